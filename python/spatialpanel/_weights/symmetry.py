"""Whether W is a symmetric matrix in disguise, and whether its graph is bipartite."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from . import storage

_TOLERANCE = 1e-12
_ROWS_AT_ONCE = 32


def entry_rows(matrix: sparse.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def mirrored(matrix: sparse.csr_array) -> np.ndarray | None:
    """The weight of each link's reverse, or None if a link lacks one."""
    mirror = matrix.T.tocsr()
    alike = np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(matrix.indices, mirror.indices)
    return mirror.data if alike else None


def forest_squares(matrix: sparse.csr_array, ratios: np.ndarray) -> np.ndarray:
    """The d for which d[i] / d[j] is the ratio of link (i, j), on the links of a spanning forest."""
    rows, parents = entry_rows(matrix), _spanning_forest(matrix)
    upward = parents[rows] == matrix.indices
    steps = np.ones(len(parents))
    steps[rows[upward]] = ratios[upward]
    return _products_to_root(parents, steps)


def components(matrix: storage.Values, connection: str) -> np.ndarray:
    """The label of each unit's "strong" or "weak" component."""
    if storage.is_dense(matrix) and all(
        np.sum(_dense_forest(side) == np.arange(len(matrix))) == 1 for side in (matrix, matrix.T)
    ):
        return np.zeros(len(matrix), dtype=np.int32)
    return csgraph.connected_components(storage.as_sparse(matrix), connection=connection)[1]


def symmetrizer(matrix: storage.Values) -> np.ndarray | None:
    """A positive s such that diag(s) W diag(1/s) is symmetric, or None if there is none."""
    if storage.is_dense(matrix):
        return _dense_symmetrizer(matrix)
    mirror = mirrored(matrix)
    if mirror is None:
        return None
    if np.array_equal(matrix.data, mirror):
        return np.ones(matrix.shape[0])
    rows = entry_rows(matrix)
    with np.errstate(all="ignore"):
        # The squares d of s satisfy d[i] / d[j] = W[j, i] / W[i, j]: a spanning forest fixes them.
        ratios = mirror / matrix.data
        if ratios.min() <= 0:
            return None
        squares = forest_squares(matrix, ratios)
        mismatch = np.abs(squares[rows] / squares[matrix.indices] / ratios - 1).max()
    return np.sqrt(squares) if mismatch <= _TOLERANCE else None


def bipartite_units(matrix: sparse.csr_array, labels: np.ndarray) -> np.ndarray:
    """Whether each unit's component is bipartite. `labels` are those of the strong components."""
    parents = _spanning_forest(matrix, labels)
    sides = _products_to_root(parents, np.where(parents == np.arange(len(parents)), 1, -1).astype(np.int8))
    rows = entry_rows(matrix)
    odd = np.zeros(labels.max() + 1, dtype=bool)
    odd[labels[rows[sides[rows] == sides[matrix.indices]]]] = True
    return ~odd[labels]


def _dense_symmetrizer(matrix: np.ndarray) -> np.ndarray | None:
    if linalg.issymmetric(matrix):
        return np.ones(len(matrix))
    parents, units = _dense_forest(matrix), np.arange(len(matrix))
    with np.errstate(all="ignore"):
        steps = np.where(parents == units, 1.0, matrix[parents, units] / matrix[units, parents])
        squares = _products_to_root(parents, steps)
    if not np.all((squares > 0) & np.isfinite(squares)):
        return None
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        own, mirror = squares[rows, None] * matrix[rows, first:], squares[first:] * matrix[first:, rows].T
        if np.any(np.abs(own - mirror) > _TOLERANCE * np.abs(own)):
            return None
    return np.sqrt(squares)


def _dense_forest(matrix: np.ndarray) -> np.ndarray:
    """Each unit's parent in a breadth-first forest along the rows' links. A root is its own parent."""
    parents = np.arange(len(matrix))
    unseen, frontier = parents.copy(), parents[:0]
    while len(unseen):
        if not len(frontier):
            frontier, unseen = unseen[:1], unseen[1:]
        linked = matrix[np.ix_(frontier, unseen)] != 0
        reached = linked.any(axis=0)
        parents[unseen[reached]] = frontier[linked.argmax(axis=0)[reached]]
        frontier, unseen = unseen[reached], unseen[~reached]
    return parents


def _spanning_forest(matrix: sparse.csr_array, labels: np.ndarray | None = None) -> np.ndarray:
    """Each unit's parent in a breadth-first forest. A root is its own parent."""
    n = matrix.shape[0]
    if labels is None:
        labels = components(matrix, "strong")
    roots = np.empty(labels.max() + 1, dtype=np.int32)
    roots[labels] = np.arange(n)
    # One extra node, linked to every root, lets a single search cover all components.
    indices = np.concatenate([matrix.indices, roots])
    indptr = np.append(matrix.indptr, np.int32(len(indices)))
    joined = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(n + 1, n + 1))
    parents = csgraph.breadth_first_order(joined, n)[1][:n]
    parents[roots] = roots
    return parents


def _products_to_root(parents: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The product of `steps` along each path to a root, by pointer doubling."""
    while not np.array_equal(grandparents := parents[parents], parents):
        steps, parents = steps * steps[parents], grandparents
    return steps
