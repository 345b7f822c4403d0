"""Links from a list of pairs of units."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import listed, shown
from .._tables import as_frame
from .links import Links, checked_ids, id_column
from .meaning import DISTANCE_ADVICE, Hint, Meaning, settled

_END_NAMES = (
    ("from", "to"),
    ("focal", "neighbor"),
    ("source", "target"),
    ("origin", "destination"),
    ("orig", "dest"),
    ("src", "dst"),
    ("src", "nbr"),
    ("input", "target"),
    ("i", "j"),
)
_NEIGHBOUR = re.compile(r"nid|near_fid|neighbou?r(?:[_ .]?id)?")
_WEIGHT_NAMES = ("weight", "weights", "w", "value")
# What R, pandas and ArcGIS call a column that numbers the rows.
_ROW_NUMBERS = ("", "unnamed: 0", "field1", "oid", "oid_", "objectid", "rowid")
_DISTANCE = re.compile(
    r"dist(?!ri)|(?<![a-z])(?:d|km|mi|miles?|met(?:er|re)s?|minutes|hours|time|cost|rank)(?![a-z])"
)
_INVERSE = re.compile(r"inv|idist|weight|decay|1/")


class Columns(NamedTuple):
    """The positions of an edge list's columns, and any sign in their names that the values are distances."""

    start: int
    end: int
    weight: int | None
    hint: Hint | None


def from_edges(edges: Any, ids: Any, meaning: Meaning) -> Links:
    """Links from a table of origins, destinations and optional weights."""
    frame = as_frame(edges.to_frame() if isinstance(edges, pd.Series) else edges, "frame")
    if frame.index.nlevels == 2 and frame.shape[1] < 2:
        frame = frame.reset_index()
    start, end, weight, hint = edge_columns(
        list(frame.columns), frame.iloc[:, :1].to_numpy().ravel(), meaning
    )
    sides = [_ids.factorize(frame.iloc[:, position]) for position in (start, end)]
    unnamed = (sides[0][0] < 0) | (sides[1][0] < 0)
    if unnamed.any():
        raise InputError(f"The edge list lacks an id in rows {listed(frame.index[unnamed])}.")
    known = checked_ids(_ids.union(sides[0][1], sides[1][1]) if ids is None else ids)
    if ids is None and str(frame.columns[end]).upper() == "NID":  # ArcGIS names the origins as the map does.
        known = known.rename(id_column(str(frame.columns[start])))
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
    return from_pairs(ends[0], ends[1], values, known, meaning, hint)


def names_ends(header: Iterable[object]) -> tuple[int, int] | None:
    """The positions of the columns that `header` names as the two ends of a link, if it does."""
    names = [str(name).strip().lower() for name in header]
    for start, end in _END_NAMES:
        for position, name in enumerate(names):
            # Alone, or with the same words around them: from_id and to_id.
            partner = re.sub(rf"(?<![a-z]){start}(?=id$|[^a-z]|$)", end, name)
            if partner != name and partner in names:
                return position, names.index(partner)
    # A matrix, which has many columns, may have any labels.
    other = next((position for position, name in enumerate(names) if _NEIGHBOUR.fullmatch(name)), 0)
    return (other - 1, other) if other and len(names) < 8 and names[other - 1] not in _WEIGHT_NAMES else None


def edge_columns(header: Sequence[object], first: Any, meaning: Meaning) -> Columns:
    """The columns of an edge list: by name, or else in their order. `first` holds the first one's values."""
    names = [str(name).strip().lower() for name in header]
    ends = names_ends(header)
    kept = list(range(len(names)))
    if len(names) > 2 and names[0] in _ROW_NUMBERS and (ends or len(names) > 3 or _counts(first)):
        kept = kept if ends and 0 in ends else kept[1:]
    rest = [
        position for position in kept if position not in (ends or kept[:2]) and (names[position] or not ends)
    ]
    weights = [position for name in _WEIGHT_NAMES for position in rest if names[position] == name]
    lengths = [p for p in rest if _DISTANCE.search(names[p]) and not _INVERSE.search(names[p])]
    if ends and weights:
        return Columns(*ends, weights[0], None)
    if ends and not meaning.open:
        rest = lengths[:1] or rest
    plain = not ends and len(kept) > 1 and not any(names[p] in _WEIGHT_NAMES for p in kept[:2])
    # Beside columns with the very names that are asked for, another name does not pass for the weights.
    strict = ends and rest and meaning.open and (names[ends[0]], names[ends[1]]) in _END_NAMES[:4]
    if len(rest) < 2 and (plain or (ends and not strict)):
        hint = Hint(f"their column is {shown(header[rest[0]])}", True) if lengths else None
        return Columns(*(ends or (kept[0], kept[1])), rest[0] if rest else None, hint)
    raise InputError(
        f"An edge list has the columns from, to and optionally weight, not {listed(header)}. "
        + (
            f"If {shown(header[lengths[0]])} holds distances, they are no weights. {DISTANCE_ADVICE}"
            if lengths and ends
            else "Keep those columns only, under those names."
        )
    )


def _counts(values: Any) -> bool:
    numbers = pd.to_numeric(pd.Series(values), errors="coerce")
    return numbers.is_monotonic_increasing and numbers.is_unique


def from_pairs(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    ids: pd.Index,
    meaning: Meaning,
    hint: Hint | None = None,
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
