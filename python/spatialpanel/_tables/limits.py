"""The sizes that a file may claim, which are checked before anything that large is allocated."""

from pathlib import Path

from .._runtime.limits import available_memory
from .._support.errors import InputError

MOST_CELLS = 2**31
_MOST_BYTES = 2**32
# Tables seldom pack tighter than 50 to 1, while a run of one byte packs 1,000 to 1 or more.
_MOST_RATIO, _ALWAYS_ALLOWED = 200, 2**26


def check_cells(path: Path, rows: int, columns: int) -> None:
    """Refuse a table of more cells than the limit, or than fit in memory as numbers."""
    cells = rows * max(columns, 1)
    most = MOST_CELLS if cells < 2**20 else int(min(MOST_CELLS, available_memory() / 8))
    if cells > most:
        raise InputError(
            f"{path.name} claims {rows:,} rows by {columns:,} columns, more than the limit of {most:,} "
            "cells here. If it is not damaged, save only the rows and columns that you need."
        )


def check_unpacked(path: Path, size: int, packed: int) -> None:
    """Refuse `packed` bytes that unpack to `size`, if that is more than a table plausibly would."""
    most = min(_MOST_BYTES, max(_ALWAYS_ALLOWED, _MOST_RATIO * packed))
    if size > most:
        raise InputError(
            f"{path.name} unpacks to more than {most:,} bytes, the limit for a compressed file of its size. "
            "If it is not damaged, unpack it, or save the table without compression."
        )
