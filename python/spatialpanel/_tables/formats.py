"""Which format a file is in, by its first bytes and else by its extension."""

import contextlib
import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._support.errors import InputError

EXTENSIONS = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xls", ".ods"], "workbook"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    **dict.fromkeys([".feather", ".arrow"], "Feather"),
    **dict.fromkeys([".rds", ".rda", ".rdata"], "R"),
    **dict.fromkeys([".sav", ".zsav", ".por"], "SPSS"),
    **dict.fromkeys([".sas7bdat", ".xpt"], "SAS"),
    **dict.fromkeys([".dbf", ".shp"], "dBASE"),
    ".dta": "Stata",
    ".gpkg": "GeoPackage",
    ".geojson": "GeoJSON",
}
TEXT_EXTENSIONS = (".csv", ".tsv", ".txt", ".tab", ".dat")
_SIGNATURES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1": "Parquet",
    rb"ARROW1|FEA1": "Feather",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "R",
    rb"\$FL[23]": "SPSS",
    rb"<stata_dta>": "Stata",
}
_FOREIGN_BINARY = {
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": "an image",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file",
    rb"MATLAB": "a MATLAB file",
    rb"SQLite format": "an SQLite database",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"(?s:.{257})ustar": "a tar archive",
    rb"\x1f\x8b\x08": "a gzip archive",
    rb"\0\0\x27\x0a": "the geometry of a shapefile",
}
_FOREIGN_TEXT = {
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"(?i:<!doctype html|<html|<head|<table)": "a web page",
    rb"<\?xml": "an XML document",
    rb'\{\s*"[^"\n]*"\s*:|\[\s*(\{\s*"|\[\s*["0-9])': "a JSON document",
    rb"version https://git-lfs": "a Git LFS pointer (`git lfs pull` fetches the file itself)",
}
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(1024)
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from error


def is_binary(start: bytes) -> bool:
    return _CONTROL.search(start) is not None


def format_of(path: Path) -> str:
    """One of the values of `EXTENSIONS`, or "text". A format that has no reader is refused by name."""
    start, named = first_bytes(path), EXTENSIONS.get(path.suffix.lower(), "text")
    if not start:
        raise InputError(f"{path.name} is empty.")
    if is_binary(start) and (found := _matching(_SIGNATURES, start)):
        return found
    own = {"GeoPackage": "an SQLite database", "GeoJSON": "a JSON document"}.get(named)
    if path.suffix.lower() != ".shp" and (foreign := described(path)) not in (None, own):
        remedy = "Unpack it" if "archive" in str(foreign) else "Save the table as CSV"
        raise InputError(f"{path.name} is {foreign}, a format that is not read as a table. {remedy}.")
    return named


def described(path: Path) -> str | None:
    """What a file is, such as "a PDF document", if it is in a well-known format that holds no table."""
    start = first_bytes(path)
    binary = _matching(_FOREIGN_BINARY, start) if is_binary(start) else None
    return binary or _matching(_FOREIGN_TEXT, start.removeprefix(b"\xef\xbb\xbf").lstrip())


def _matching(signatures: dict[bytes, str], start: bytes) -> str | None:
    return next((name for mark, name in signatures.items() if re.match(mark, start)), None)


def reader(module: str, path: Path, extra: str = "io") -> Any:
    """The module that reads `path`, which comes with an extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {path.name} needs {module.partition('.')[0]}: `pip install 'spatialpanel[{extra}]'`."
        ) from error


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report whatever another library raises on a damaged file as the file's fault."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:  # Each reader has errors of its own.
        cause = str(error).replace(str(path), path.name).strip().rstrip(".") or type(error).__name__
        remedy = "It may be damaged or cut short: save it again."
        if isinstance(error, MemoryError):
            remedy = "It is damaged, or too large for the memory available."
        elif not is_binary(first_bytes(path)) and path.suffix.lower() != ".geojson":
            remedy = "It holds text: if that is a delimited table, give it the extension .csv."
        raise InputError(f"{path.name} cannot be read as {kind} ({cause[:200]}). {remedy}") from error
