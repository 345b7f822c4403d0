"""The two forms that a matrix of links is held in, and what must be asked of each in its own way."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

# A `csr_array` with sorted 32-bit indices and no stored zeros, or a C-ordered array. Both hold float64.
Values: TypeAlias = Any

# From this share of all pairs, a factor is nearly full anyway, and dense products are the faster.
_DENSE_FILL = 0.25
_FEWEST_DENSE_UNITS = 64
_EXCERPT_UNITS = 200


def suits_dense(units: int, links: int) -> bool:
    return units >= _FEWEST_DENSE_UNITS and links >= _DENSE_FILL * units**2


def is_dense(values: Values) -> bool:
    return isinstance(values, np.ndarray)


def entries(values: Values) -> np.ndarray:
    """The stored entries, row by row. Those of a dense matrix include its zeros."""
    return values.ravel() if is_dense(values) else values.data


def link_counts(values: Values) -> np.ndarray:
    """The number of links in each row."""
    return np.count_nonzero(values, axis=1) if is_dense(values) else np.diff(values.indptr)


def as_sparse(values: Values) -> sparse.csr_array:
    """The matrix itself, or a sparse copy that is read-only, since a write would never reach the original."""
    if not is_dense(values):
        return values
    linked = values != 0
    columns = np.broadcast_to(np.arange(len(values), dtype=np.int32), values.shape)[linked]
    starts = np.append(0, np.cumsum(linked.sum(axis=1))).astype(np.int32)
    matrix = sparse.csr_array((values[linked], columns, starts), shape=values.shape)
    matrix.data.flags.writeable = False
    return matrix


def excerpt(values: Values) -> sparse.csr_array:
    """Links to draw samples from: all of a sparse matrix, and of a dense one those among some units."""
    if not is_dense(values):
        return values
    units = np.sort(np.random.default_rng(0).permutation(len(values))[:_EXCERPT_UNITS])
    return as_sparse(values[np.ix_(units, units)])


def permuted(values: Values, order: np.ndarray, rank: np.ndarray) -> Values:
    """The matrix with its units in `order`, whose inverse is `rank`."""
    if is_dense(values):
        result = np.empty_like(values)
        for row, source in zip(result, order, strict=True):
            values[source].take(order, out=row, mode="clip")
        return result
    matrix = values[order]
    indices = rank.astype(np.int32)[matrix.indices]
    matrix = type(matrix)((matrix.data, indices, matrix.indptr.astype(np.int32)), shape=matrix.shape)
    matrix.sort_indices()
    return matrix
