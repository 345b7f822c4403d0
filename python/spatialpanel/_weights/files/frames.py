"""Weights in a table with typed columns, such as a Stata or dBASE file: a list of links, or a matrix."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.errors import InputError
from ..._support.phrases import counted
from ..._tables import read_table
from ..edges import from_edges, names_ends
from ..links import Links
from ..matrices import counter_stem, from_matrix
from .records import Request, file_ids, renamed

# A row's number, its id and its name.
MOST_LABELS = 3


def read(path: Path, request: Request) -> Links:
    return from_frame(path, read_table(path, encoding=request.encoding), request)


def from_frame(path: Path, frame: pd.DataFrame, request: Request) -> Links:
    size, spare = len(frame), frame.shape[1] - len(frame)
    if size > 1 and 0 <= spare <= MOST_LABELS and (size > 8 or not names_ends(frame.columns)):
        labels = _label_positions(frame, spare)
        body = frame.iloc[:, np.delete(np.arange(frame.shape[1]), labels)]
        numeric = all(map(pd.api.types.is_numeric_dtype, body.dtypes))
        values = body.to_numpy(np.float64, na_value=np.nan) if numeric else np.eye(size)
        sides = [_ids.as_index(frame.iloc[:, position]) for position in labels]
        if not labels and frame.index.dtype.kind not in "iu":
            sides = [file_ids(map(str, frame.index))]
        if numeric and all(map(could_be_ids, sides)) and (size > 3 or not values.diagonal().any()):
            names = file_ids(map(str, body.columns))
            # A variable needs a name, and a count is the usual one.
            return labelled(path, values, sides, None if counter_stem(names) else names, request)
    if frame.shape[1] > 4 and not names_ends(frame.columns):
        raise neither(path, size, frame.shape[1], headed=False)
    return from_edges(frame, request.ids, request.meaning)


def could_be_ids(labels: pd.Index) -> bool:
    return labels.is_unique and not (labels.dtype.kind == "f" and np.any(labels != np.rint(labels)))


def labelled(
    path: Path, values: np.ndarray, sides: list[pd.Index], names: pd.Index | None, request: Request
) -> Links:
    """A matrix, with any columns of labels at its side, and any names above it."""
    if names is not None:
        names = _without_prefix(names, sides)
    # A column of remarks names no units.
    sides = [side for side in sides if side.is_unique] or sides[:1]
    # The labels that the names repeat, or else the first that do more than count.
    matching = [side for side in sides if names is not None and _ids.permutation(side, names) is not None]
    rows = next(iter(matching + [side for side in sides if counter_stem(side) != ""] + sides), None)
    if rows is None and names is None:
        return from_matrix(values, request.ids, request.meaning)
    # Without labels at the side, the names are those of the rows too.
    if rows is None and names is not None and not counter_stem(names):
        rows = names
    found = from_matrix(pd.DataFrame(values, rows, rows if names is None else names), None, request.meaning)
    if len(sides) > 1:
        found = found._replace(columns=pd.DataFrame({str(side.name): side for side in sides if side.name}))
    return renamed(path, found, request.ids)


def neither(path: Path, rows: int, columns: int, headed: bool) -> InputError:
    size = f"{counted(rows, 'row')}{' below its header' * headed} and {counted(columns, 'column')}"
    return InputError(
        f"{path.name} has {size}. Labels aside, that is neither a square matrix nor a list with the columns "
        "from, to and optionally weight. Look for a row or column that is missing, or holds sums or notes."
    )


def _label_positions(frame: pd.DataFrame, count: int) -> list[int]:
    """The columns of text, then those not named like the rest, and then the first."""
    stems = [re.sub(r"[0-9]+$", "", str(name)) for name in frame.columns]
    usual, times = Counter(stems).most_common(1)[0]
    ranks = [
        (pd.api.types.is_numeric_dtype(dtype), times < len(frame) or stem == usual)
        for dtype, stem in zip(frame.dtypes, stems, strict=True)
    ]
    return sorted(sorted(range(len(ranks)), key=ranks.__getitem__)[:count])


def _without_prefix(names: pd.Index, sides: list[pd.Index]) -> pd.Index:
    """Numbers as R and Stata spell them in a name, X1001 or _1001, if no label at the side is spelt so."""
    spelt = names.dtype.kind == "O" and all(re.fullmatch(r"[X_][0-9]{1,18}", str(name)) for name in names)
    if not spelt or counter_stem(names) or any(side.isin(names).any() for side in sides):
        return names
    return pd.Index([int(name[1:]) for name in names])
