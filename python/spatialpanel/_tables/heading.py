"""The names of a table's columns, and the rows at its ends that may not be data."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.errors import DataWarning, warn
from .._support.phrases import listed, shown
from .annotations import MISSING, is_placeholder, unannotated
from .grid import Grid
from .margins import is_numeral
from .text import line_error


def column_names(path: Path, header: Sequence[str], line: int) -> list[str]:
    names = pd.Index([str(name) or f"column_{position}" for position, name in enumerate(header, 1)])
    if all(map(is_numeral, header)):
        raise line_error(path, line, "the first row holds numbers only. Add a row of column names.")
    if not names.is_unique:
        raise line_error(path, line, f"the names {listed(names[names.duplicated()])} repeat. Rename them.")
    return list(names)


def has_second_header(rows: np.ndarray) -> bool:
    """Whether the first of `rows` gives units or labels: it has words above numbers, and no number."""
    if len(rows) < 3 or any(is_numeral(unannotated(cell)[0]) for cell in rows[0]):
        return False
    words = gaps = 0
    for first, *below in rows[:20].T:
        values = [cell for cell in below if not _is_absent(cell)]
        numeric = len(values) > 1 and all(map(is_numeral, values))
        words += numeric and not _is_absent(first)
        gaps += bool(values) and not (numeric or first)
    # A dash may stand for no unit, in a row that lacks the labels of the others.
    dashes = "-" in rows[0] and all(map(_is_absent, rows[0]))
    return words > 1 or (dashes and (gaps > 0 or set(rows[0]) == {"-"}))


def without_second_header(grid: Grid) -> Grid:
    """A grid whose first row names its columns, without any row of units or labels below that."""
    if not has_second_header(grid.cells[1:]):
        return grid
    words = list(filter(None, grid.cells[1]))
    warn(
        f"Left out line {grid.lines[1]} of {grid.path.name} as a second header: {listed(words)}.", DataWarning
    )
    return grid._replace(cells=np.delete(grid.cells, 1, axis=0), lines=np.delete(grid.lines, 1))


def report_total(path: Path, row: Sequence[str]) -> None:
    """Warn if `row`, a table's last, is named as a sum."""
    first = next(filter(None, row), "")
    if first.lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
        warn(f"The last row of {path.name} is {shown(first)}. Drop it if it is a sum.", DataWarning)


def _is_absent(cell: str) -> bool:
    return cell in MISSING or is_placeholder(cell)
