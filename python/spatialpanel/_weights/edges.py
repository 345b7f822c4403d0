"""Links from a list of pairs of units."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import listed, shown
from .._tables import as_frame
from .links import Links, checked_ids
from .meaning import Meaning, settled

_END_NAMES = (("from", "to"), ("focal", "neighbor"), ("source", "target"), ("origin", "destination"))
_WEIGHT_NAMES = ("weight", "weights", "w", "value")


def from_edges(edges: Any, ids: Any, meaning: Meaning) -> Links:
    """Links from a table of origins, destinations and optional weights."""
    frame = as_frame(edges.to_frame() if isinstance(edges, pd.Series) else edges, "frame")
    if frame.index.nlevels == 2 and frame.shape[1] < 2:
        frame = frame.reset_index()
    start, end, weight = edge_columns(list(frame.columns))
    sides = [_ids.factorize(frame.iloc[:, position]) for position in (start, end)]
    unnamed = (sides[0][0] < 0) | (sides[1][0] < 0)
    if unnamed.any():
        raise InputError(f"The edge list lacks an id in rows {listed(frame.index[unnamed])}.")
    known = checked_ids(_ids.union(sides[0][1], sides[1][1]) if ids is None else ids)
    ends = []
    for codes, names in sides:
        positions = _ids.match(names, known)
        if np.any(positions < 0):
            raise InputError(
                f"The edge list names units that `ids` lacks: {listed(names[positions < 0])}. To keep only "
                "some units, leave `ids` out and call .subset(ids)."
            )
        ends.append(positions[codes])
    values = np.ones(len(frame))
    if weight is not None:
        try:
            values = frame.iloc[:, weight].to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The weights in {shown(frame.columns[weight])} must be numbers ({error})."
            ) from error
    return from_pairs(ends[0], ends[1], values, known, meaning)


def names_ends(header: Iterable[object]) -> tuple[str, str] | None:
    """The words by which `header` names the two ends of a link, if it does."""
    names = {str(name).strip().lower() for name in header}
    return next((pair for pair in _END_NAMES if names.issuperset(pair)), None)


def edge_columns(header: Sequence[object]) -> tuple[int, int, int | None]:
    """The positions of an edge list's origins, destinations and weights: by name, or else in that order."""
    names = [str(name).strip().lower() for name in header]
    weight = next((names.index(name) for name in _WEIGHT_NAMES if name in names), None)
    if pair := names_ends(header):
        # Another column, of distances perhaps, must not pass for the weights. A nameless one counts the rows.
        if weight is not None or len(list(filter(None, names))) == 2:
            return names.index(pair[0]), names.index(pair[1]), weight
    elif len(names) in (2, 3) and weight in (None, 2):
        return 0, 1, 2 if len(names) == 3 else None
    raise InputError(
        f"An edge list has the columns from, to and optionally weight, not {listed(header)}. Keep those "
        "columns only, under those names."
    )


def from_pairs(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, ids: pd.Index, meaning: Meaning, hint: str = ""
) -> Links:
    """Links from the positions of each pair among `ids`. A pair may repeat only with the same weight."""
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(ids), len(ids)))
    if matrix.nnz < len(values):
        pairs = pd.DataFrame({"row": rows, "column": columns, "value": values}).drop_duplicates()
        repeated = np.flatnonzero(pairs.duplicated(["row", "column"]))
        rows, columns, values = (pairs[name].to_numpy() for name in pairs)
        if repeated.size:
            raise InputError(
                f"The link from {shown(ids[rows[repeated[0]]])} to {shown(ids[columns[repeated[0]]])} is "
                "listed more than once, with different weights. Keep one of them, or add them up."
            )
        matrix = sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
    return settled(Links(matrix, ids, "ids"), meaning, hint, listed=True)
