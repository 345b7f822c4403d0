"""Weights files, told apart by their extension."""

import os
from typing import Any

from ..._support.errors import InputError
from ..._tables.grid import EXCEL
from ..._tables.text import as_path, existing
from ..links import Links
from ..meaning import Meaning
from . import geoda, market, sheets

_READERS = {".gal": geoda.read_gal, ".gwt": geoda.read_gwt, ".mtx": market.read} | dict.fromkeys(
    (".csv", ".tsv", ".txt", *EXCEL), sheets.read
)
_WRITERS = {".gal": geoda.gal_text, ".gwt": geoda.gwt_text, ".mtx": market.text, ".csv": sheets.text}


def read(path: str | os.PathLike[str], ids: Any, meaning: Meaning) -> Links:
    file = existing(path)
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise InputError(
            f"{file.name} is not a weights file by its extension: use {', '.join(_READERS)}. For a map, use "
            "Weights.contiguity."
        )
    return reader(file, ids, meaning)


def write(path: str | os.PathLike[str], links: Links, normalization: str | None) -> None:
    file = as_path(path)
    writer = _WRITERS.get(file.suffix.lower())
    if writer is None:
        raise InputError(f"{file.name} must end in one of {', '.join(_WRITERS)}, to name its format.")
    if writer is geoda.gal_text:
        geoda.check_unweighted(links, normalization)
    file.write_text(writer(links), encoding="utf-8", newline="\n")
