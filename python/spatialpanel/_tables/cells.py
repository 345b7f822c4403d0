"""Columns of text as numbers, where they are numbers, under either convention for the decimal mark."""

import re
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.errors import DataWarning, warn
from .._support.phrases import listed, shown
from .annotations import ERRORS, FULL_WIDTH, MISSING, is_placeholder, unannotated
from .grid import Grid
from .text import line_error
from .workbooks import Number

_GROUPING = " '\u00a0\u202f\u2009\u2019"
_MINUS = "\u2212\u2013"
_PADDED = re.compile(r"0[0-9]+")
_WHOLE = re.compile(r"[-+]?[0-9]+")


def _number_pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+"
    digits = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+{_MINUS}]?(?:(?:{digits})(?:[eE][-+]?[0-9]+)?|[Ii]nf(?:inity)?)")


_OTHER = {".": ",", ",": "."}
_NUMBER = {mark: _number_pattern(mark, other) for mark, other in _OTHER.items()}
_TO_PLAIN = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(_MINUS, "-") | dict.fromkeys(other + _GROUPING))
    for mark, other in _OTHER.items()
}


class _Column(NamedTuple):
    cells: np.ndarray
    stored: np.ndarray  # The cells that a workbook holds as numbers.
    written: np.ndarray  # The other cells that are not missing.
    values: list[str]  # Their text, without annotations.
    marks: str  # The decimal marks under which all are numbers: "" for text, and "any" if none has one.
    annotated: str | None = None  # The first cell that had a currency sign, flag or footnote.


def typed_columns(grid: Grid, decimal: str | None = None, names: Sequence[str] = ()) -> list[Any]:
    """Each column of `grid` as integers, floats, booleans or text. Ids keep their leading zeros."""

    def line_of(position: int, cell: str) -> int:
        return grid.lines[grid.cells[:, position].tolist().index(cell)]

    return typed(list(grid.cells.T), names, grid.path, grid.separator, decimal, line_of)


def typed(
    cells: list[np.ndarray],
    names: Sequence[str],
    path: Path,
    separator: str,
    decimal: str | None,
    line_of: Callable[[int, str], int],
) -> list[Any]:
    """`typed_columns` for columns of any lengths. `line_of` finds a cell in the column at a position."""
    columns = [_examined(column, decimal) for column in cells]
    # A column that reads only one way settles those, such as 1.234, that read both ways.
    evidence = {column.marks for column in columns if len(column.marks) == 1 and not column.annotated}
    results, stripped = [], {}
    for position, column in enumerate(columns):
        mark = column.marks
        if len(mark) == 2:
            cell = next(value for value in column.values if "." in value or "," in value)
            mark = _settled_mark(cell, evidence, separator)
            if not (mark or column.annotated):
                readings = (f"{float(cell.translate(table)):.15g}" for table in _TO_PLAIN.values())
                raise line_error(
                    path,
                    line_of(position, cell),
                    f"{shown(cell)} could be {' or '.join(readings)}. Name the decimal mark, with "
                    "decimal='.' or decimal=','.",
                )
        numbers = _numbers(column, mark) if mark else None
        results.append(_labels(column.cells) if numbers is None else numbers)
        if numbers is not None and column.annotated:
            stripped[names[position] if len(names) else position + 1] = column.annotated
    if stripped:
        warn(
            f"In {path.name}, cells such as {shown(next(iter(stripped.values())))} were read as numbers, "
            f"without their currency signs, flags or footnotes. The columns: {listed(stripped)}.",
            DataWarning,
        )
    return results


def written_numbers(cells: np.ndarray) -> np.ndarray | None:
    """The numbers that a column of text spells, or None if it does not, or if they read both ways."""
    column = _examined(cells, None)
    mark = "." if column.marks == "any" else column.marks
    return _numbers(column, mark) if len(mark) == 1 else None


def as_ids(cells: Any) -> pd.Index:
    """Ids from a file: integers if that loses nothing of how they are written, else text."""
    text = list(map(str, cells))
    try:
        numbers = np.array([int(cell) for cell in text], dtype=np.int64)
    except (ValueError, OverflowError):
        return pd.Index(text)
    return pd.Index(numbers if list(map(str, numbers.tolist())) == text else text)


def possible_marks(column: list[str], decimal: str | None) -> str:
    """The decimal marks under which every cell is a number: "" for text, and "any" if no cell has one."""
    joined = "".join(column)
    if joined.isascii() and joined.isdigit():
        return "any"
    found = "".join(mark for mark in decimal or ".," if _all_numbers(column, joined, mark))
    return "any" if found and "." not in joined and "," not in joined else found


def _examined(cells: np.ndarray, decimal: str | None) -> _Column:
    stored = np.zeros(len(cells), dtype=bool)
    if Number in set(map(type, cells)):
        stored[:] = [type(cell) is Number for cell in cells]
    written = ~(pd.Index(cells, dtype=object).isin(MISSING) | stored)
    values = cells[written].tolist()
    column = _Column(cells, stored, written, values, possible_marks(values, decimal))
    return column if column.marks else _without_annotations(column, decimal) or column


def _without_annotations(column: _Column, decimal: str | None) -> _Column | None:
    """The column without placeholders, currency signs, flags and footnotes, if numbers are then left."""
    bare, currencies = {}, set()
    for cell in dict.fromkeys(column.values):
        if not is_placeholder(cell):
            bare[cell], currency = unannotated(cell.translate(FULL_WIDTH))
            currencies.add(currency)
            if not any(pattern.fullmatch(bare[cell]) for pattern in _NUMBER.values()):
                return None
    currencies -= {None}
    marks = possible_marks(list(bare.values()), decimal)
    if not marks or len(currencies) > 1 or not (bare or column.stored.any()):
        return None
    if len(marks) == 2 and currencies & {"$", "US$", "£", "¥", "₹"} and "," in "".join(bare.values()):
        marks = "."  # These are not written with a decimal comma and three decimals.
    written = column.written.copy()
    written[written] = [cell in bare for cell in column.values]
    return column._replace(
        written=written,
        values=[bare[cell] for cell in column.values if cell in bare],
        marks=marks,
        annotated=next((cell for cell, number in bare.items() if len(cell) != len(number)), None),
    )


def _all_numbers(column: list[str], joined: str, mark: str) -> bool:
    if joined.isascii() and not joined.encode().translate(None, f"0123456789eE+-{mark}".encode()):
        # On these characters float() is as strict as the pattern, and several times faster.
        try:
            deque(map(float, column if mark == "." else (cell.replace(",", ".") for cell in column)), 0)
        except ValueError:
            return False
        return True
    return all(map(_NUMBER[mark].fullmatch, column))


def _settled_mark(cell: str, evidence: set[str], separator: str) -> str:
    """The decimal mark of a cell that reads both ways, or "" if the file does not settle it."""
    own, customary = "." if "." in cell else ",", "," if separator == ";" else "."
    if not evidence:
        return "." if own == customary == "." else ""
    # Against the custom of the separator, the evidence may be only a column of codes such as 1.1.
    mark = next(iter(evidence)) if len(evidence) == 1 else ""
    return mark if mark in (own, customary) else ""


def _numbers(column: _Column, mark: str) -> np.ndarray | None:
    """The numbers of a column, or None if it holds codes that numbers would not preserve."""
    values, stored = column.values, column.cells[column.stored].tolist()
    numbers = np.full(len(column.cells), np.nan)
    if mark == "any" and _all_whole(values) and _all_whole(stored):
        complete = len(values) + len(stored) == len(numbers)
        if any(map(_PADDED.fullmatch, values)) or max(map(len, values), default=0) > (18 if complete else 15):
            return None
        if complete and max(map(len, stored), default=0) <= 18:
            numbers = np.empty(len(numbers), dtype=np.int64)
    table, convert = _TO_PLAIN["," if mark == "," else "."], int if numbers.dtype.kind == "i" else float
    plain = "\n".join(values).translate(table).split("\n") if values else []
    for rows, text in ((column.written, plain), (column.stored, stored)):
        numbers[rows] = np.fromiter(map(convert, text), dtype=numbers.dtype, count=len(text))
    return numbers


def _all_whole(values: list[str]) -> bool:
    return "".join(values).isdigit() or all(map(_WHOLE.fullmatch, values))


def _labels(cells: np.ndarray) -> Any:
    distinct = set(cells.tolist())
    if all(cell.lower() in ("true", "false") for cell in distinct):
        return np.array([cell.lower() == "true" for cell in cells])
    # Among two-letter codes, NA is Namibia or North America.
    codes = all(len(cell) == 2 and cell.isupper() for cell in distinct - ERRORS - {""})
    absent = ERRORS | ({""} if codes else {"", "NA", "N/A", "NaN", "NULL", "<NA>", ".", ":"})
    changed: dict[str, str | None] = dict.fromkeys(absent)
    # ="01001" is how an export keeps a spreadsheet from dropping the zeros.
    changed |= {cell: cell[2:-1] for cell in distinct if cell[:2] == '="' and cell[-1] == '"'}
    return pd.Series(list(map(changed.get, cells, map(str, cells))))
