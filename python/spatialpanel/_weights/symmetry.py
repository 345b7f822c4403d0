"""Whether W is a symmetric matrix in disguise, and whether its graph is bipartite."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_TOLERANCE = 1e-12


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


def symmetrizer(matrix: sparse.csr_array) -> np.ndarray | None:
    """A positive s such that diag(s) W diag(1/s) is symmetric, or None if there is none."""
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


def bipartite_units(matrix: sparse.csr_array, components: np.ndarray) -> np.ndarray:
    """Whether each unit's component is bipartite. `components` labels the strongly connected ones."""
    parents = _spanning_forest(matrix, components)
    sides = _products_to_root(parents, np.where(parents == np.arange(len(parents)), 1, -1).astype(np.int8))
    rows = entry_rows(matrix)
    odd = np.zeros(components.max() + 1, dtype=bool)
    odd[components[rows[sides[rows] == sides[matrix.indices]]]] = True
    return ~odd[components]


def _spanning_forest(matrix: sparse.csr_array, components: np.ndarray | None = None) -> np.ndarray:
    """Each unit's parent in a breadth-first forest. A root is its own parent."""
    n = matrix.shape[0]
    if components is None:
        components = csgraph.connected_components(matrix, connection="strong")[1]
    roots = np.empty(components.max() + 1, dtype=np.int32)
    roots[components] = np.arange(n)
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
