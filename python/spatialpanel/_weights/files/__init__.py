"""Weights files, told apart by their content and else by their extension."""

import os
import re
from pathlib import Path

from ..._support.arguments import check_choice
from ..._support.errors import InputError
from ..._tables.archives import members, unpacked
from ..._tables.formats import described, first_bytes, format_of, is_binary
from ..._tables.grid import delimited, read_grid, text_grid
from ..._tables.text import as_path, existing, line_error, read_text
from ..links import Links, id_column
from . import arcgis, bugs, frames, geoda, market, matlab, r_files, sheets, stata
from .records import Request

__all__ = ["MAPS", "Request", "read", "write"]

MAPS = (".shp", ".gpkg", ".geojson", ".json", ".fgb")
_TEXT_READERS = {".gal": geoda.read_gal, ".gwt": geoda.read_gwt, ".kwt": geoda.read_gwt, ".mtx": market.read}
_WRITERS = {".gal": geoda.gal_text, ".gwt": geoda.gwt_text, ".mtx": market.text, ".csv": sheets.text}
_UNREAD = {
    ".wk1": "a Lotus 1-2-3 worksheet (WK1). Open it in LibreOffice, and save it as CSV",
    ".spmat": "an spmat object of Stata. There, run `spmat use`, then `spmat export`, and read that file",
    ".stswm": "an spmatrix of Stata. There, run `spmatrix use`, then `spmatrix export`, and read that file",
    ".npy": "a NumPy array. Use weights = spn.Weights(np.load(path))",
    ".npz": "a NumPy archive. Use weights = spn.Weights(scipy.sparse.load_npz(path)), or else np.load",
}


def read(path: str | os.PathLike[str], request: Request) -> Links:
    given = existing(path)
    check_choice("decimal", request.decimal, (None, ".", ","))
    _refuse_by_name(given)
    with unpacked(given, request.sheet) as file:
        _refuse_by_name(file)
        if len(members(given)) > 1:
            request = request._replace(sheet=None)
        return _read(file, request)


def write(path: str | os.PathLike[str], links: Links, normalization: str | None) -> None:
    file = as_path(path)
    writer = _WRITERS.get(file.suffix.lower())
    if writer is None:
        raise InputError(f"{file.name} must end in one of {', '.join(_WRITERS)}, to name its format.")
    if writer is geoda.gal_text:
        geoda.check_unweighted(links, normalization)
    file.write_text(writer(links), encoding="utf-8", newline="\n")


def _refuse_by_name(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in MAPS and suffix != ".json":
        raise InputError(
            f"{path.name} is a map, not a weights file. Use weights = spn.Weights.contiguity(path)."
        )
    if suffix in _UNREAD:
        raise InputError(f"{path.name} is not read here: it is {_UNREAD[suffix]}.")


def _read(path: Path, request: Request) -> Links:
    suffix, start = path.suffix.lower(), first_bytes(path)
    if is_binary(start) and (start.startswith(b"MATLAB") or (suffix == ".mat" and b"\0\0" in start[:20])):
        return matlab.read(path, request)
    if suffix != ".swm" and (foreign := described(path)):
        raise InputError(f"{path.name} is {foreign}, a format that is not read as weights. Save them as CSV.")
    kind = "swm" if suffix == ".swm" else "text" if suffix in _TEXT_READERS else format_of(path)
    if kind == "workbook":
        return sheets.read(read_grid(path, request.sheet), request)
    if kind == "R":
        return r_files.read(path, request)
    if request.sheet is not None:
        raise InputError(f"sheet= does not apply to a file like {path.name}.")
    if kind == "swm":
        return arcgis.read_swm(path, request)
    if kind != "text":
        return frames.read(path, request)
    text = read_text(path, request.encoding)
    if not text.strip():
        raise line_error(path, 1, "the file is empty.")
    return _TEXT_READERS.get(suffix, _read_any_text)(path, text, request)


def _read_any_text(path: Path, text: str, request: Request) -> Links:
    """Text whose extension, such as .txt or .dat, is used for many formats."""
    lines, (_, header) = geoda.split_lines(path, text[: 2**16])
    widths = {len(fields) for _, (_, fields) in zip(range(3), lines, strict=False)}
    if header[0].lower() == "%%matrixmarket":
        return market.read(path, text, request)
    if re.match(r"\s*(structure\()?list\s*\(", text):
        return bugs.read(path, text, request)
    if re.fullmatch(r"[01] [0-9]+ \D\S*( \S+)+", " ".join(header)) and widths & {2, 3}:
        return (geoda.read_gwt if widths == {3} else geoda.read_gal)(path, text, request)
    if len(header) in (1, 3) and all(map(str.isdecimal, header)):
        if (found := stata.read(path, text, request)) is not None:
            return found
        if len(header) == 1 and len(widths) > 1:
            return geoda.read_gal(path, text, request)
    if (found := sheets.read_plain(path, text, request)) is not None:
        return found
    # Lists of numbers are often aligned with tabs and spaces alike.
    if widths == {3} and not re.search(r"[^-+.0-9eE \t\n]", text.partition("\n")[2]):
        text = text.replace("\t", " ")
    found = sheets.read(text_grid(path, *delimited(text, None)), request)
    # ArcGIS puts the name of the id column above its list.
    if len(header) == 1 and header[0].isidentifier() and widths == {3} and request.ids is None:
        return found._replace(ids=found.ids.rename(id_column(header[0])))
    return found
