"""Picking one of the tables that a file holds."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from .._support.errors import InputError
from .._support.phrases import listed, shown, suggestion


def chosen(
    path: Path, names: Sequence[str], sheet: str | int | None, noun: str, tables: Sequence[str] = ()
) -> str:
    """The one of `names` that `sheet` gives by name or position, or else the only one of `tables`."""
    if sheet is None:
        tables = tables or names
        if len(tables) > 1:
            raise InputError(
                f"{path.name} has tables in the {noun}s {listed(tables, limit=12)}. Pick one with sheet=."
            )
        return tables[0]
    if sheet in names:
        return str(sheet)
    if len(inside := [name for name in names if PurePosixPath(name).name == sheet]) == 1:
        return inside[0]
    # The command line gives a position as text.
    if str(sheet) in map(str, range(len(names))):
        return names[int(sheet)]
    raise InputError(f"{path.name} has no {noun} {shown(sheet)}. {suggestion(sheet, names, f'{noun}s')}")
