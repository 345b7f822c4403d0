"""Columns of text as numbers, where they are numbers, under either convention for the decimal mark."""

import re
from collections import deque
from typing import Any

import numpy as np
import pandas as pd

from .._support.errors import InputError
from .._support.phrases import shown
from .grid import Grid
from .text import line_error

_MISSING = frozenset(
    ["", "NA", "N/A", "n/a", "na", "n.a.", "NaN", "nan", "NULL", "null", "None", "<NA>", ".", "..", "-"]
) | {"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"}
_GROUPING = " '\u00a0\u202f\u2019"
_MINUS = "\u2212"
_PADDED = re.compile(r"0[0-9]+")
_WHOLE = re.compile(r"[-+]?[0-9]+")


def _number_pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+"
    digits = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+{_MINUS}]?(?:(?:{digits})(?:[eE][-+]?[0-9]+)?|[Ii]nf(?:inity)?)")


_OTHER = {".": ",", ",": "."}
_NUMBER = {mark: _number_pattern(mark, other) for mark, other in _OTHER.items()}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", _MINUS: "-"} | dict.fromkeys(other + _GROUPING))
    for mark, other in _OTHER.items()
}


def typed_columns(grid: Grid, decimal: str | None = None) -> list[Any]:
    """Each column of `grid` as integers, floats, booleans or text. Ids keep their leading zeros."""
    present = [~pd.Index(cells, dtype=object).isin(_MISSING) for cells in grid.cells.T]
    values = [cells[mask].tolist() for cells, mask in zip(grid.cells.T, present, strict=True)]
    marks = [_possible_marks(column, decimal) for column in values]
    # A column that reads only one way settles those, such as 1.234, that read both ways.
    evidence = {found for found in marks if len(found) == 1}
    columns = []
    for cells, mask, column, found in zip(grid.cells.T, present, values, marks, strict=True):
        if len(found) == 2:
            first = next(row for row, cell in enumerate(cells) if mask[row] and ("." in cell or "," in cell))
            found = _settled_mark(cells[first], evidence, grid.separator)
            if not found:
                raise _ambiguous(grid, first, cells[first])
        numbers = None if not found else _numbers(column, mask, found)
        columns.append(_labels(cells) if numbers is None else numbers)
    return columns


def as_ids(cells: Any) -> pd.Index:
    """Ids from a file: integers if that loses nothing of how they are written, else text."""
    text = list(cells)
    try:
        numbers = np.array([int(cell) for cell in text], dtype=np.int64)
    except (ValueError, OverflowError):
        return pd.Index(text)
    return pd.Index(numbers if list(map(str, numbers.tolist())) == text else text)


def _possible_marks(column: list[str], decimal: str | None) -> str:
    """The decimal marks under which every cell is a number: "" for text, and "any" if no cell has one."""
    joined = "".join(column)
    if joined.isascii() and joined.isdigit():
        return "any"
    found = "".join(mark for mark in decimal or ".," if _all_numbers(column, joined, mark))
    return "any" if found and "." not in joined and "," not in joined else found


def _all_numbers(column: list[str], joined: str, mark: str) -> bool:
    if not joined.encode().translate(None, f"0123456789eE+-{mark}".encode()):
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


def _numbers(column: list[str], present: np.ndarray, mark: str) -> np.ndarray | None:
    """The numbers of a column, or None if it holds codes that numbers would not preserve."""
    if mark == "any" and all(map(_WHOLE.fullmatch, column)):
        longest = max(map(len, column), default=0)
        if any(map(_PADDED.fullmatch, column)) or longest > (18 if present.all() else 15):
            return None
        if present.all():
            return np.array(column, dtype=object).astype(np.int64)
    numbers = np.full(len(present), np.nan)
    table = _TO_PLAIN["," if mark == "," else "."]
    plain = "\n".join(column).translate(table).split("\n") if column else []
    numbers[present] = np.fromiter(map(float, plain), dtype=np.float64, count=len(column))
    return numbers


def _labels(cells: np.ndarray) -> Any:
    distinct = set(cells.tolist())
    if {cell.lower() for cell in distinct} <= {"true", "false"}:
        return np.array([cell.lower() == "true" for cell in cells])
    # Among two-letter codes, NA is Namibia or North America.
    codes = all(len(cell) == 2 and cell.isupper() for cell in distinct - {""})
    absent = {""} if codes else {"", "NA", "N/A", "#N/A", "NaN", "NULL", "<NA>", "."}
    # ="01001" is how an export keeps a spreadsheet from dropping the zeros.
    return pd.Series([None if cell in absent else _unwrapped(cell) for cell in cells])


def _unwrapped(cell: str) -> str:
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _ambiguous(grid: Grid, row: int, cell: str) -> InputError:
    readings = " or ".join(f"{float(cell.translate(table)):.15g}" for table in _TO_PLAIN.values())
    return line_error(
        grid.path,
        grid.lines[row],
        f"{shown(cell)} could be {readings}. Name the decimal mark, with spn.read_table(path, decimal='.') "
        "or decimal=','.",
    )
