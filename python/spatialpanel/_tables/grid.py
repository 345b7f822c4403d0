"""A delimited file or a worksheet as a grid of text, without its title, notes and empty rows."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed, shown, suggestion
from .text import line_error, read_text

EXCEL = (".xlsx", ".xlsm", ".xls", ".ods")
_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_ROWS = 200
_NUMERAL = re.compile(r"[-+]?[0-9.,]*[0-9]")


class Grid(NamedTuple):
    """Trimmed `cells`, whose first row is the header if there is one, and the line of each row."""

    path: Path
    cells: np.ndarray
    lines: np.ndarray
    separator: str


def read_grid(
    path: Path, sheet: str | int | None = None, encoding: str | None = None, separator: str | None = None
) -> Grid:
    if path.suffix.lower() in EXCEL:
        rows = _worksheet(path, sheet)
        return _tidy(path, rows, list(range(1, len(rows) + 1)), ",")
    text = read_text(path, encoding)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):  # Excel's own hint.
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    separator = separator or _separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader, rows, lines = _reader(text, separator, strict=True), [], [0]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as error:
        raise line_error(path, lines[-1] + 1, f"a quotation mark is out of place ({error}).") from error
    # R quotes its row names, and gives their column no name.
    if re.match(r'".*\n"', text) and all(len(row) == len(rows[0]) + 1 for row in rows[1:] if row):
        rows[0].insert(0, "")
    return _tidy(path, rows, [line + 1 for line in lines[:-1]], separator)


def is_numeral(cell: str) -> bool:
    return _NUMERAL.fullmatch(cell) is not None


def _reader(text: str, separator: str, strict: bool) -> Any:
    if strict and '" ' in text and separator != " ":  # Padding after a closing quotation mark.
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(text: str) -> str:
    """The separator that splits the most lines alike. On a tie a comma is the likelier to be a decimal."""
    sample = "\n".join(itertools.islice(filter(str.strip, text[: 2**20].split("\n")), _SAMPLE_ROWS))

    def agreement(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in _reader(sample, separator, strict=False))
        except csv.Error:
            return 0
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return count if width > 1 else 0

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) or not agreement(" ") else " "


def _worksheet(path: Path, sheet: str | int | None) -> list[list[str]]:
    try:
        sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, na_filter=False)
    except ImportError as error:
        raise ImportError(f"{error} For .xlsx files, `pip install 'spatialpanel[io]'`.") from error
    except Exception as error:  # Each engine has errors of its own.
        raise InputError(f"{path.name} cannot be read as a workbook ({error}).") from error
    names = list(sheets)
    if sheet is None:
        # A sheet of notes has a single column.
        tables = [name for name in names if min(sheets[name].shape) > 1] or names[:1]
        if len(tables) > 1:
            raise InputError(f"{path.name} has tables on the sheets {listed(tables)}. Pick one with sheet=.")
        sheet = tables[0]
    elif sheet not in sheets:
        if sheet not in range(len(names)):
            raise InputError(f"{path.name} has no sheet {shown(sheet)}. {suggestion(sheet, names, 'sheets')}")
        sheet = names[int(sheet)]
    return [[_as_text(cell) for cell in row] for row in sheets[sheet].to_numpy().tolist()]


def _as_text(cell: object) -> str:
    return shown(cell) if isinstance(cell, datetime.datetime) else unicodedata.normalize("NFC", str(cell))


def _tidy(path: Path, rows: list[list[str]], lines: list[int], separator: str) -> Grid:
    kept = [position for position, row in enumerate(rows) if "".join(row).strip()]
    if not kept:
        raise InputError(f"{path.name} is empty.")
    kept = kept[_header_position([rows[position] for position in kept[:_SAMPLE_ROWS]]) :]
    header, notes = rows[kept[0]], []
    while len(kept) > 1 and _is_note(rows[kept[-1]], header):
        notes.append("".join(rows[kept.pop()]).strip())
    if notes:
        warn(
            f"Left out {counted(len(notes), 'line')} of notes below {path.name}: {listed(notes[::-1])}.",
            DataWarning,
        )
    # Files that were joined repeat the header.
    repeats = not all(map(is_numeral, header))
    kept = kept[:1] + [position for position in kept[1:] if not (repeats and rows[position] == header)]
    body = [rows[position] for position in kept[1:]]
    width = len(header)
    for position, row in zip(kept[1:], body, strict=True):
        if len(row) != width:
            if any(cell.strip() for cell in (*row[width:], *header[len(row) :])):
                raise line_error(
                    path,
                    lines[position],
                    f"found {counted(len(row), 'field')} separated by {separator!r}, but the header has "
                    f"{width}. Look for a cut line, or an unquoted value with a separator in it.",
                )
            row[:] = (row + [""] * width)[:width]
    trimmed = map(str.strip, itertools.chain(header, *body))
    cells = np.fromiter(trimmed, dtype=object, count=width * len(kept)).reshape(-1, width)
    return Grid(path, cells[:, (cells != "").any(axis=0)], np.array(lines)[kept], separator)


def _header_position(rows: list[list[str]]) -> int:
    """How many rows of titles stand above the table."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    width = max(filled)
    for position, row in enumerate(rows):
        if filled[position] == width and not any(is_numeral(cell.strip()) for cell in row):
            # The row above may be the header, with no name over a column of row names.
            if not (
                position and filled[position - 1] == width - 1 and _lacks_corner(rows[position - 1], row)
            ):
                return position
            return position - 1
        if filled[position] == width:
            break
    return next(
        position
        for position, row in enumerate(rows)
        if 2 * filled[position] > width or (filled[position] == width - 1 and not row[0].strip())
    )


def _lacks_corner(header: list[str], row: list[str]) -> bool:
    return not header[0].strip() and bool(row[0].strip())


def _is_note(row: list[str], header: list[str]) -> bool:
    """Whether a last row is a remark: words in a single cell of a wide table."""
    filled = [cell for cell in row if cell.strip()]
    return len(header) > 2 and len(filled) == 1 and " " in filled[0].strip() and not is_numeral(filled[0])
