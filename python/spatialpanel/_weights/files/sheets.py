"""Weights in a CSV file or a worksheet: a list of links, or a matrix with or without labels."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.errors import InputError
from ..._support.phrases import shown
from ..._tables.cells import as_ids, typed_columns
from ..._tables.grid import Grid, is_numeral, read_grid
from ..._tables.text import line_error
from .. import links
from ..edges import edge_columns, names_ends
from ..links import Links
from ..matrices import from_matrix
from ..meaning import Meaning
from .records import Records, edge_table


def read(path: Path, ids: Any, meaning: Meaning) -> Links:
    grid = read_grid(path)
    rows, columns = grid.cells.shape
    header = grid.cells[0].tolist()
    if names_ends(header) or (columns in (2, 3) and not _is_matrix(grid.cells)):
        return _edge_list(grid, ids, meaning)
    if rows - columns not in (0, 1):
        raise InputError(
            f"{path.name} has {rows:,} rows and {columns:,} columns, so it is neither a square matrix nor a "
            "list with the columns from, to and optionally weight."
        )
    return _matrix(grid, ids, meaning)


def text(source: Links) -> str:
    return edge_table(source).to_csv(index=False, lineterminator="\n")


def _is_matrix(cells: np.ndarray) -> bool:
    """Whether a very small grid is a matrix, which its diagonal of zeros gives away."""
    size = min(cells.shape) - _has_row_labels(cells)
    diagonal = cells[-size:, -size:].diagonal()
    return len(cells) - cells.shape[1] in (0, 1) and size > 1 and all(map(_is_zero, diagonal))


def _is_zero(cell: str) -> bool:
    return not cell.strip("0.,")


def _has_row_labels(cells: np.ndarray) -> bool:
    return cells.shape[0] == cells.shape[1] and not (is_numeral(cells[0, 0]) and _weights_like(cells))


def _weights_like(cells: np.ndarray) -> bool:
    """Whether a first row and column of numbers are weights, and not ids behind a corner of 0."""
    top, side = cells[0, 1:].tolist(), cells[1:, 0].tolist()
    return len(top) < 3 or set(top) != set(side) or len(set(top)) < len(top) or not "".join(top).isdigit()


def _matrix(grid: Grid, ids: Any, meaning: Meaning) -> Links:
    cells = grid.cells
    left = int(_has_row_labels(cells))
    top = left or len(cells) - cells.shape[1]
    if ids is not None and top:
        raise InputError(f"{grid.path.name} names every unit. To rename them, use spn.Weights(weights, ids).")
    body = cells[top:, left:]
    # One column lets all cells share one reading of the decimal mark.
    lines = np.repeat(grid.lines[top:], len(body))
    values = _numbers(grid._replace(cells=body.reshape(-1, 1), lines=lines)).reshape(body.shape)
    if not top:
        return from_matrix(values, ids, meaning)
    names = as_ids(cells[0, left:])
    return from_matrix(pd.DataFrame(values, as_ids(cells[1:, 0]) if left else names, names), None, meaning)


def _edge_list(grid: Grid, ids: Any, meaning: Meaning) -> Links:
    cells = grid.cells
    # Without a header, the first row's ids are numbers, or recur below.
    headed = bool(names_ends(cells[0])) or not (
        all(map(is_numeral, cells[0, :2])) or np.isin(cells[0, :2], cells[1:, :2]).any()
    )
    names = cells[0].tolist() if headed else list(range(cells.shape[1]))
    start, end, weight = edge_columns(names)
    cells, lines = cells[int(headed) :], grid.lines[int(headed) :]
    blank = (cells[:, [start, end]] == "").any(axis=1)
    if blank.any():
        raise line_error(grid.path, lines[blank.argmax()], "an id is missing.")
    values = np.ones(len(cells))
    if weight is not None:
        values = _numbers(grid._replace(cells=cells[:, [weight]], lines=lines))
    records = Records(grid.path, cells[:, start].tolist(), cells[:, end].tolist(), values, lines)
    if ids is None:
        ids = _ids.union(as_ids(pd.unique(cells[:, start])), as_ids(pd.unique(cells[:, end])))
    return records.among(links.checked_ids(ids), "is not among `ids`.", meaning)


def _numbers(grid: Grid) -> np.ndarray:
    """A grid of one column, which must hold numbers."""
    values = np.asarray(typed_columns(grid)[0])
    if values.dtype == object:
        odd = next((row for row, cell in enumerate(grid.cells[:, 0]) if not is_numeral(cell)), 0)
        raise line_error(
            grid.path, grid.lines[odd], f"the weight {shown(grid.cells[odd, 0])} is not a number."
        )
    return values.astype(np.float64)
