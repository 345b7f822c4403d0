"""A delimited file or a worksheet as a grid of text, without its title, notes and empty rows."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed
from .formats import EXTENSIONS, format_of
from .limits import check_cells
from .margins import SAMPLE_ROWS, header_position, is_numeral, notes_position
from .text import line_error, read_text
from .workbooks import worksheet

EXCEL = tuple(extension for extension, kind in EXTENSIONS.items() if kind == "workbook")
_SEPARATORS = ("\t", ";", ",", "|")


class Grid(NamedTuple):
    """Trimmed `cells`, whose first row is the header if there is one, and the line of each row."""

    path: Path
    cells: np.ndarray
    lines: np.ndarray
    separator: str


def read_grid(
    path: Path, sheet: str | int | None = None, encoding: str | None = None, separator: str | None = None
) -> Grid:
    if format_of(path) == "workbook":
        rows = worksheet(path, sheet)
        return _tidy(path, rows, list(range(1, len(rows) + 1)), ",")
    return text_grid(path, *delimited(read_text(path, encoding), separator))


def delimited(text: str, separator: str | None) -> tuple[str, str]:
    """The text without any line that declares its separator, and the separator."""
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text):  # Excel's own hint.
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    return text, separator or _separator(text)


def text_grid(path: Path, text: str, separator: str) -> Grid:
    if separator == " ":
        text = "\n".join(line.strip(" ") for line in text.split("\n"))
    rows, lines = split_rows(path, text, separator)
    # R quotes its row names, and gives their column no name.
    if re.match(r'".*\n"', text) and all(len(row) == len(rows[0]) + 1 for row in rows[1:] if row):
        rows[0].insert(0, "")
    return _tidy(path, rows, lines, separator)


def split_rows(path: Path, text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The trimmed cells of each row, and the line on which it starts."""
    rows, lines = [], [1]
    with _reader(text, separator, strict=True) as reader:
        try:
            for row in reader:
                rows.append(list(map(str.strip, row)))
                lines.append(reader.line_num + 1)
        except csv.Error as error:
            raise line_error(path, lines[-1], f"a quotation mark is out of place ({error}).") from error
    return rows, lines[:-1]


def report_notes(path: Path, rows: list[list[str]]) -> None:
    if notes := [" ".join(filter(None, row)) for row in rows if any(row)]:
        warn(
            f"Left out {counted(len(notes), 'line')} of notes below {path.name}: {listed(notes)}.",
            DataWarning,
        )


@contextlib.contextmanager
def _reader(text: str, separator: str, strict: bool) -> Iterator[Any]:
    if strict and '" ' in text and separator != " ":  # Padding after a closing quotation mark.
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    # A column of geometry has longer cells than the module admits by default.
    usual = csv.field_size_limit(2**31 - 1)
    try:
        yield csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    finally:
        csv.field_size_limit(usual)


def _separator(text: str) -> str:
    """The separator that splits the most lines alike. On a tie a comma is the likelier to be a decimal."""
    lines = list(itertools.islice(filter(str.strip, text[: 2**20].split("\n")), SAMPLE_ROWS))

    def agreement(separator: str, sample: list[str]) -> int:
        with _reader("\n".join(sample), separator, strict=False) as reader:
            widths = Counter(map(len, reader))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return count if width > 1 else 0

    best = max(_SEPARATORS, key=lambda separator: agreement(separator, lines))
    if agreement(best, lines):
        return best
    for separator in _SEPARATORS:  # A short table may have more lines of notes than rows.
        split = [line for line in lines if separator in line]
        if agreement(separator, split) > max(2, agreement(" ", [line.strip() for line in split])):
            return separator
    return " " if agreement(" ", lines) else best


def _tidy(path: Path, rows: list[list[str]], lines: list[int], separator: str) -> Grid:
    kept = [position for position, row in enumerate(rows) if any(row)]
    if not kept:
        raise InputError(f"{path.name} is empty.")
    first = kept[header_position([rows[position] for position in kept[:SAMPLE_ROWS]])]
    header, end = rows[first], first + 1 + notes_position(rows[first + 1 :], rows[first])
    report_notes(path, rows[end:])
    # Files that were joined repeat the header.
    repeats = not all(map(is_numeral, header))
    kept = [first, *(p for p in kept if first < p < end and not (repeats and rows[p] == header))]
    width = len(header)
    check_cells(path, len(kept), width)
    for position in kept:
        if len(row := rows[position]) != width:
            if any(row[width:]) or any(header[len(row) :]):
                raise line_error(
                    path,
                    lines[position],
                    f"found {counted(len(row), 'field')} separated by {separator!r}, but the header has "
                    f"{width}. Look for a cut line, or an unquoted value with a separator in it.",
                )
            row[:] = (row + [""] * width)[:width]
    flat = itertools.chain.from_iterable(rows[position] for position in kept)
    cells = np.fromiter(flat, dtype=object, count=width * len(kept)).reshape(-1, width)
    return Grid(path, cells[:, (cells != "").any(axis=0)], np.array(lines)[kept], separator)
