"""The rows of a worksheet. Numbers stay numbers: only what the workbook holds as text is read as text."""

import datetime
import importlib.util
import io
import itertools
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._support.errors import InputError
from .._support.phrases import shown
from .archives import members
from .choice import chosen
from .formats import first_bytes, reader, reading
from .limits import check_cells, check_unpacked

_MOST_ROWS = 2**20  # Excel's own limit.
_CELL_BYTES = 32
_TAG = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(?=[\s/>])[^<]*")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\+?([0-9]+)""")


class Number(str):
    """A cell that was saved as a number, in Python's spelling. No decimal mark applies to it."""

    __slots__ = ()


def worksheet(path: Path, sheet: str | int | None) -> list[list[str]]:
    """The rows of `sheet`, or of the only sheet with a table, all of one length."""
    if members(path):
        raise InputError(f"{path.name} is a zip archive, not a workbook. Unpack it.")
    with reading(path, "a workbook"), warnings.catch_warnings():
        # They are about styles and extensions, which do not touch the values.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = _sheets(path)
    if not sheets:
        raise InputError(f"{path.name} is empty.")
    widths = {name: max(map(len, rows), default=0) for name, rows in sheets.items()}
    # A sheet of notes has a single column.
    tables = [name for name, rows in sheets.items() if min(len(rows), widths[name]) > 1]
    name = chosen(path, list(sheets), sheet, "sheet", tables or list(sheets)[:1])
    check_cells(path, len(sheets[name]), widths[name])
    return [row and row + [""] * (widths[name] - len(row)) for row in sheets[name]]


def _sheets(path: Path) -> dict[str, list[list[str]]]:
    start = first_bytes(path)
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.bin" in archive.namelist():
                raise InputError(f"{path.name} is a binary workbook, which is not read. Save it as .xlsx.")
            if "content.xml" in archive.namelist():
                _check_repeats(path, archive.read("content.xml"))
                return _open_document(path)
    return _old_excel(path) if start.startswith((b"\xd0\xcf", b"\x09")) else _excel(path)


def _open_document(path: Path) -> dict[str, list[list[str]]]:
    if importlib.util.find_spec("odf") and not importlib.util.find_spec("python_calamine"):
        sheets = pd.read_excel(path, None, header=None, dtype=object, na_filter=False, engine="odf")
        return {name: _rows(path, frame.to_numpy().tolist()) for name, frame in sheets.items()}
    with path.open("rb") as file:
        book = reader("python_calamine", path).CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    return {name: _rows(path, sheet.to_python(skip_empty_area=False)) for name, sheet in sheets.items()}


def _check_repeats(path: Path, content: bytes) -> None:
    """An OpenDocument sheet packs equal rows and cells as counts, which its readers expand unchecked."""
    cells = height = width = rows = columns = 0
    for tag in _TAG.finditer(content):
        count = int(found[1]) if (found := _REPEATS.search(tag[0])) else 1
        if tag[1] == b"table":
            cells, height, width, rows = cells + height * width, 0, 0, 0
        elif tag[1] == b"table-row":
            rows, columns = rows + count, 0
        else:
            columns += count
            if b"value" in tag[0] or b"formula" in tag[0]:
                height, width = rows, max(width, columns)
    check_unpacked(path, _CELL_BYTES * (cells + height * width), path.stat().st_size)


def _excel(path: Path) -> dict[str, list[list[str]]]:
    with path.open("rb") as file:  # Given a name, openpyxl would go by its extension.
        book = reader("openpyxl", path).load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Many programs misstate them.
        return {sheet.title: _rows(path, sheet.iter_rows(values_only=True)) for sheet in book.worksheets}


def _old_excel(path: Path) -> dict[str, list[list[str]]]:
    xlrd = reader("xlrd", path)
    book = xlrd.open_workbook(file_contents=path.read_bytes(), ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return math.nan
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {sheet.name: _rows(path, (map(value, row) for row in sheet.get_rows())) for sheet in book.sheets()}


def _rows(path: Path, values: Iterable[Iterable[object]]) -> list[list[str]]:
    """The rows as text, without the empty cells and rows at their ends."""
    rows, width = [], 0
    for cells in itertools.islice(values, _MOST_ROWS + 1):
        rows.append(row := list(map(_as_text, cells)))
        while row and not row[-1]:
            row.pop()
        if len(row) > width or (row and len(rows) % 1024 == 0):
            check_cells(path, len(rows), width := max(width, len(row)))
    if len(rows) > _MOST_ROWS:
        raise InputError(f"{path.name} claims more than {_MOST_ROWS:,} rows, the limit of a worksheet.")
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _as_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        if math.isnan(cell):
            return "#N/A"
        return Number(int(cell) if cell.is_integer() and abs(cell) < 2**63 else cell)
    if isinstance(cell, int) and not isinstance(cell, bool):
        return Number(cell)
    if isinstance(cell, datetime.datetime):
        return shown(cell)
    return unicodedata.normalize("NFC", str(cell)).strip()
