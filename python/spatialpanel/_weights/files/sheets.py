"""Weights in delimited text or a worksheet: a list of links, or a matrix with or without labels."""

import csv
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.phrases import shown
from ..._tables.cells import typed_columns
from ..._tables.grid import Grid
from ..._tables.heading import without_second_header
from ..._tables.text import line_error
from ..edges import edge_columns, names_ends
from ..links import Links, checked_ids, id_column
from .frames import MOST_LABELS, labelled, neither
from .records import Records, Request, edge_table, file_ids

_NUMBER = re.compile(r"[-+]?(?:[0-9.,]*[0-9]\.?(?:[eE][-+]?[0-9]+)?|[Ii]nf)|TRUE|FALSE|True|False")
_ZERO = re.compile(r"[-+]?[0.,]*(?:[eE][-+]?0+)?|FALSE|False")
_FEWEST_PLAIN = 30


def read(grid: Grid, request: Request) -> Links:
    grid = without_second_header(grid)
    cells = grid.cells
    top = int(_has_header(cells))
    labels = _label_columns(cells, top)
    if _is_list(cells, top, labels):
        return _edge_list(grid, request)
    if labels is None:
        raise neither(grid.path, len(cells) - top, cells.shape[1], bool(top))
    kept = np.delete(cells, labels, axis=1)
    body = kept[top:]
    # One column lets all cells share one reading of the decimal mark.
    lines = np.repeat(grid.lines[top:], len(body))
    values = _numbers(grid._replace(cells=body.reshape(-1, 1), lines=lines), request).reshape(body.shape)
    sides = [file_ids(cells[top:, k]).rename(id_column(cells[0, k]) if top else None) for k in labels]
    return labelled(grid.path, values, sides, file_ids(kept[0]) if top else None, request)


def read_plain(path: Path, text: str, request: Request) -> Links | None:
    """A short cut for the files that are usually the large ones: a square of plain numbers, with labels."""
    lines = text.strip("\n").split("\n")
    separator = "," if "," in lines[0] else None
    if (
        request.decimal == ","
        or len(lines) < _FEWEST_PLAIN
        or len(lines[0].split(separator)) < len(lines) - 1
    ):
        return None
    try:
        names = np.array(
            [name.strip() for name in next(csv.reader(lines[:1]))] if separator else lines[0].split()
        )
        top = int(_is_text(names) or not names[0] or _are_codes(names[1:]))
        left = len(names) - len(lines) + top
        if left not in (0, top) or (top and not separator):
            return None
        side, _, rest = zip(*(line.partition(",") for line in lines[top:]), strict=True)
        values = np.loadtxt(rest if left else lines[top:], delimiter=separator, comments=None, ndmin=2)
    except (ValueError, csv.Error):
        return None
    if values.shape != (len(lines) - top,) * 2 or values.diagonal().any():
        return None
    sides = [file_ids(cell.strip(' "') for cell in side).rename(id_column(names[0]))] if left else []
    return labelled(path, values, sides, file_ids(names[left:]) if top else None, request)


def text(source: Links) -> str:
    return edge_table(source).to_csv(index=False, lineterminator="\n")


def _is_text(cells: np.ndarray) -> bool:
    """Whether most of the first few cells that are filled hold no numbers."""
    filled = [cell for cell in cells[:50] if cell]
    return 2 * sum(_NUMBER.fullmatch(cell) is None for cell in filled) > len(filled)


def _are_codes(cells: np.ndarray) -> bool:
    """Whether the cells all differ, and any numbers among them are whole: 01, 2A and 2B."""
    if len(set(cells[:50])) < len(cells[:50]) or len(set(cells)) < len(cells):
        return False
    return all(
        code.lstrip("-").isdigit() or not _NUMBER.fullmatch(code) for code in map(str, file_ids(cells))
    )


def _has_header(cells: np.ndarray) -> bool:
    """Whether the first row of a matrix holds labels. Weights repeat or have fractions, and start with 0."""
    top, side = cells[0, 1:], cells[1:, 0]
    if _is_text(top) or (len(cells) == cells.shape[1] + 1 and len(set(top)) == len(top)):
        return True
    names, before = cells[0, 1 - len(cells) :], cells[0, -min(len(cells), cells.shape[1])]
    if not _are_codes(names):  # Codes such as 1.1 stand out only by the zeros that follow them.
        return set(top) == set(side) and not _NUMBER.fullmatch(before) and set(cells.diagonal()[1:]) == {"0"}
    return not cells[0, 0] or not _NUMBER.fullmatch(before) or (len(top) > 2 and set(top) == set(side))


def _label_columns(grid: np.ndarray, top: int) -> list[int] | None:
    """The columns without which the rows below `top` are a square of weights, if there are such."""
    rows = grid[top:]
    size, spare = len(rows), rows.shape[1] - len(rows)
    if not size or not 0 <= spare <= MOST_LABELS:
        return None
    if top and spare == 1 and set(grid[0, 1:]) == set(rows[:, 0]):
        return [0]
    texts = [position for position, cells in enumerate(rows.T) if _is_text(cells)]
    others = (
        position for position, cells in enumerate(rows.T) if position not in texts and _are_codes(cells)
    )
    labels = [*texts, *itertools.islice(others, max(spare - len(texts), 0))]
    if len(labels) != spare or (size == 1 and spare > 1):
        return None
    # Where a column is missing, ids would pass for the first column of weights.
    first = rows[:, min(set(range(rows.shape[1])) - set(labels))]
    return None if size > 4 and _are_codes(first) and "0" not in first else sorted(labels)


def _is_list(cells: np.ndarray, top: int, labels: list[int] | None) -> bool:
    """A very small grid is a matrix only if a diagonal of zeros gives it away."""
    if cells.shape[1] > 4:
        return (labels is None or cells.shape[1] < 9) and names_ends(cells[0].tolist()) is not None
    if cells.shape[1] == 1:
        return False
    if labels is None or names_ends(cells[0].tolist()):
        return True
    diagonal = np.delete(cells, labels, axis=1)[top:].diagonal()
    zeros = len(diagonal) > 1 and all(map(_ZERO.fullmatch, diagonal))
    return cells.shape[1] < 4 and not (zeros and len(cells) >= cells.shape[1])


def _edge_list(grid: Grid, request: Request) -> Links:
    cells = grid.cells
    # Without a header, the first row's ids are numbers, or recur below.
    headed = bool(names_ends(cells[0])) or not (
        all(map(_NUMBER.fullmatch, cells[0, :2])) or np.isin(cells[0, :2], cells[1:, :2]).any()
    )
    names = cells[0].tolist() if headed else list(range(cells.shape[1]))
    if len(names) == 4 and not (headed and (names_ends(names) or names[0] == "")):
        raise neither(grid.path, len(cells) - headed, cells.shape[1], headed)
    cells, lines = cells[int(headed) :], grid.lines[int(headed) :]
    if not len(cells) and request.ids is None:
        raise line_error(grid.path, grid.lines[0], "there is a header, but no links follow.")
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
