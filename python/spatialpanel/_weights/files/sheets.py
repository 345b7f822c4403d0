"""Weights in delimited text or a worksheet: a list of links, or a matrix with or without labels."""

import io
import re

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.phrases import shown
from ..._tables.cells import typed_columns
from ..._tables.grid import Grid
from ..._tables.text import line_error
from ..edges import edge_columns, names_ends
from ..links import Links, checked_ids, id_column
from ..matrices import from_matrix
from .frames import MOST_LABELS, could_be_ids, labelled, neither
from .records import Records, Request, edge_table, file_ids

_NUMBER = re.compile(r"[-+]?(?:[0-9.,]*[0-9]\.?(?:[eE][-+]?[0-9]+)?|[Ii]nf)")
_ZERO = re.compile(r"[-+]?[0.,]*(?:[eE][-+]?0+)?")


def read(grid: Grid, request: Request) -> Links:
    cells = grid.cells
    margins = _margins(cells)
    # A very small grid is a matrix only if a diagonal of zeros gives it away.
    if names_ends(cells[0].tolist()) or (
        cells.shape[1] in (2, 3, 4) and not _is_small_matrix(cells, margins)
    ):
        return _edge_list(grid, request)
    if margins is None:
        raise neither(grid.path, *cells.shape)
    top, left = margins
    body = cells[top:, left:]
    # One column lets all cells share one reading of the decimal mark.
    lines = np.repeat(grid.lines[top:], len(body))
    values = _numbers(grid._replace(cells=body.reshape(-1, 1), lines=lines), request).reshape(body.shape)
    sides = [
        file_ids(cells[top:, side]).rename(id_column(cells[0, side]) if top else None) for side in range(left)
    ]
    return labelled(grid.path, values, sides, file_ids(cells[0, left:]) if top else None, request)


def read_plain(text: str, request: Request) -> Links | None:
    """A short cut for the files that are usually the large ones: a square of numbers, and nothing else."""
    if request.decimal == "," or text.encode().translate(None, b"0123456789.eE+-, \t\n") or not text.strip():
        return None
    first = text.lstrip().partition("\n")[0]
    try:
        values = np.loadtxt(io.StringIO(text), delimiter="," if "," in first else None, ndmin=2)
    except ValueError:
        return None
    # Labels would all differ.
    if not 4 < len(values) == values.shape[1] or could_be_ids(pd.Index(values[0, 1:])):
        return None
    return from_matrix(values, request.ids, request.meaning)


def text(source: Links) -> str:
    return edge_table(source).to_csv(index=False, lineterminator="\n")


def _margins(cells: np.ndarray) -> tuple[int, int] | None:
    """How many rows and columns of labels leave a square of weights, if any do."""
    rows, columns = cells.shape
    spare = columns - rows
    if spare == -1:
        return 1, 0
    if not 0 <= spare < MOST_LABELS or rows < 2:
        return None
    if spare == 0:
        return (0, 0) if _is_weights(cells) else (1, 1)
    first = cells[0, spare:].tolist()
    numbered = "".join(first).isdigit() and len(set(first)) == len(first) and not _ZERO.fullmatch(first[0])
    top = int(numbered or not cells[0, 0] or not all(map(_NUMBER.fullmatch, first)))
    labels = cells[top:, : spare + top].T
    numbers = (pd.to_numeric(pd.Index(side), errors="coerce").dropna() for side in labels)
    sound = all(pd.Index(side).is_unique for side in labels) and all(map(could_be_ids, numbers))
    return (top, spare + top) if sound and rows - top > 1 else None


def _is_weights(cells: np.ndarray) -> bool:
    """Whether the first row and column of a square are weights, and not labels behind some corner."""
    corner, top, side = cells[0, 0], cells[0, 1:].tolist(), cells[1:, 0].tolist()
    if len(set(side)) < len(side) and all(
        _NUMBER.fullmatch(cell) or not cell for cell in (corner, *top, *side)
    ):
        return bool(corner) or len(set(top)) < len(top)
    if not _NUMBER.fullmatch(corner) or not any(map(_NUMBER.fullmatch, side)):
        return False
    return len(top) < 3 or set(top) != set(side) or not "".join(top).isdigit()


def _is_small_matrix(cells: np.ndarray, margins: tuple[int, int] | None) -> bool:
    if margins is None or (cells.shape[1] < 4 and cells.shape[1] > len(cells)):
        return False
    diagonal = cells[margins[0] :, margins[1] :].diagonal()
    nameless = cells[0, 0] == "" and not set(cells[0, 1:]) & set(cells[1:, 0])
    return len(diagonal) > 1 and (
        all(map(_ZERO.fullmatch, diagonal)) or (cells.shape[1] == 4 and not nameless)
    )


def _edge_list(grid: Grid, request: Request) -> Links:
    cells = grid.cells
    # Without a header, the first row's ids are numbers, or recur below.
    headed = bool(names_ends(cells[0])) or not (
        all(map(_NUMBER.fullmatch, cells[0, :2])) or np.isin(cells[0, :2], cells[1:, :2]).any()
    )
    names = cells[0].tolist() if headed else list(range(cells.shape[1]))
    if len(names) == 4 and not (headed and (names_ends(names) or names[0] == "")):
        raise neither(grid.path, *cells.shape)
    cells, lines = cells[int(headed) :], grid.lines[int(headed) :]
    start, end, weight, hint = edge_columns(names, cells[:, 0], request.meaning)
    blank = (cells[:, [start, end]] == "").any(axis=1)
    if blank.any():
        raise line_error(grid.path, lines[blank.argmax()], "an id is missing.")
    values = np.ones(len(cells))
    if weight is not None:
        values = _numbers(grid._replace(cells=cells[:, [weight]], lines=lines), request)
    records = Records(grid.path, cells[:, start].tolist(), cells[:, end].tolist(), values, lines)
    ids = request.ids
    if ids is None:
        ids = _ids.union(*(file_ids(pd.unique(cells[:, side])).unique() for side in (start, end)))
        ids = ids.rename(id_column(str(names[start])) if str(names[end]).upper() == "NID" else None)
    return records.among(checked_ids(ids), "is not among `ids`.", request.meaning, hint)


def _numbers(grid: Grid, request: Request) -> np.ndarray:
    """A grid of one column, which must hold numbers."""
    values = np.asarray(typed_columns(grid, request.decimal)[0])
    if values.dtype.kind not in "iufb":
        odd = next(
            (row for row, cell in enumerate(grid.cells[:, 0]) if cell and not _NUMBER.fullmatch(cell)), 0
        )
        raise line_error(
            grid.path, grid.lines[odd], f"the weight {shown(grid.cells[odd, 0])} is not a number."
        )
    return values.astype(np.float64)
