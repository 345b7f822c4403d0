"""Links from an array, a sparse matrix, a labelled table or a libpysal object."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed
from . import storage
from .links import Links, check_size, checked_ids
from .meaning import Meaning, settled

# How R, Stata, SPSS and spreadsheets start the names of columns that have none.
_MADE_UP = ("v", "x", "m", "var", "col", "column", "column_", "column ")


def from_matrix(source: Any, ids: Any, meaning: Meaning) -> Links:
    """Links from any matrix-like `source`. `ids` names its rows, in place of any labels that it has."""
    own, made_up = None, False
    if isinstance(source, pd.DataFrame):
        unlabelled = source.index.equals(pd.RangeIndex(len(source)))
        source, own = _align_columns(source)
        made_up = unlabelled and counter_stem(own) in _MADE_UP
    elif hasattr(source, "id_order") and hasattr(source, "sparse"):  # libpysal's W
        source, own = source.sparse, source.id_order
    elif hasattr(source, "unique_ids") and hasattr(source, "sparse"):  # libpysal's Graph
        source, own = source.sparse, source.unique_ids
    matrix = _as_values(source)
    positions = pd.RangeIndex(matrix.shape[0])
    if ids is None and own is None:
        return settled(Links(matrix, positions, "none"), meaning)
    index = checked_ids(own if ids is None else ids)
    if len(index) != len(positions):
        raise InputError(f"W has {counted(len(positions), 'row')}, but {counted(len(index), 'id')}.")
    labels = "default" if ids is None and (made_up or index.equals(positions)) else "ids"
    return settled(Links(matrix, index, labels), meaning)


def from_links(links: Links, ids: Any, meaning: Meaning) -> Links:
    """Existing links under new `ids` or a new meaning. Doubts were raised when they were made."""
    if ids is None and meaning == Meaning():
        return links
    quiet = meaning._replace(distances=bool(meaning.distances), symmetric=bool(meaning.symmetric))
    found = from_matrix(links.values, ids, quiet)
    if ids is None:
        found = found._replace(ids=links.ids, labels=links.labels, columns=links.columns)
    return found._replace(notes=links.notes if meaning == Meaning() else ())


def _as_values(source: Any) -> storage.Values:
    if not sparse.issparse(source):
        if isinstance(source, str) or hasattr(source, "__fspath__"):
            raise InputError(f"W must be a matrix, not a file name. Use Weights.read({str(source)!r}).")
        try:
            source = np.asarray(source)
            if source.dtype.kind != "c":
                source = source.astype(np.float64, copy=False)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"W must be a matrix of numbers, a labelled DataFrame or a libpysal object ({error})."
            ) from error
    if source.ndim != 2 or source.shape[0] != source.shape[1]:
        raise InputError(
            f"W must be square, but its shape is {source.shape}. For a list of links use Weights.from_edges."
        )
    if source.dtype.kind == "c":
        raise InputError("W must be real, but it holds complex numbers.")
    check_size(source.shape[0], 0)
    if storage.is_dense(source) and storage.suits_dense(len(source), int(np.count_nonzero(source))):
        return np.array(source, order="C")
    return sparse.csr_array(source, dtype=np.float64, copy=True)


def _align_columns(frame: pd.DataFrame) -> tuple[Any, pd.Index]:
    """The values of a labelled matrix with its columns in the order of its rows, and the labels."""
    if frame.shape[0] != frame.shape[1]:
        raise InputError(
            f"W must be square, but its shape is {frame.shape}. If a column holds the ids, make it the "
            "index; for a list of links use Weights.from_edges."
        )
    rows, columns = checked_ids(frame.index), checked_ids(frame.columns)
    values = frame.to_numpy()
    if values.dtype == object:
        values = np.where(pd.isna(values), np.nan, values)
    positions = _ids.permutation(rows, columns)
    if positions is not None:
        return values[:, positions], rows
    counting = pd.RangeIndex(len(rows))
    if rows.equals(counting) or columns.equals(counting):  # Only one side is labelled.
        return values, columns if rows.equals(counting) else rows
    # Where the names could be the ids as well as a count, the zeros of the diagonal tell which.
    respelt = _ids.permutation(_as_variables(rows), _as_variables(columns))
    stem = counter_stem(columns)
    if respelt is not None and (
        stem is None or _is_zero(values[counting, respelt]) > _is_zero(values.diagonal())
    ):
        return values[:, respelt], rows
    if stem is not None:
        return values, rows
    if counter_stem(rows) == "":
        return values, columns
    positions = _ids.match(rows, columns)
    raise InputError(
        "The rows and columns of W must bear the same labels, but the columns "
        f"{listed(columns.delete(positions[positions >= 0]))} match no row. Label them alike, or number the "
        "columns 1, 2, 3, ... if they are in the order of the rows."
    )


def _is_zero(values: np.ndarray) -> bool:
    return bool(np.all(values == 0))


def counter_stem(names: pd.Index) -> str | None:
    """The text before the number, in lower case, if `names` only count: 1, 2, 3 or V1, V2, V3."""
    first = re.fullmatch(r"(\D*)([01])", str(next(iter(names), "")))
    if first is None or any(str(name) != f"{first[1]}{k}" for k, name in enumerate(names, int(first[2]))):
        return None
    return first[1].lower()


def _as_variables(labels: pd.Index) -> pd.Index:
    """What labels keep when R or Stata makes variables of them: New York as New.York, and 1001 as X1001."""
    return pd.Index(
        [re.sub(r"^[a-z]{1,3}(?=[0-9]+$)", "", re.sub(r"[\W_]", "", str(label).lower())) for label in labels]
    )
