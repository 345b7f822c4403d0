"""Weights for simulated maps."""

import numpy as np
from scipy import sparse, spatial

from .._support.arguments import Seed, whole_number
from .._weights import Weights, links, matrices
from .._weights.meaning import AS_GIVEN
from ._draws import generator


def delaunay(n: int, seed: Seed, *, normalize: str | None = "row") -> Weights:
    """Contiguity among `n` uniform points in a square, with ids from 0: six neighbours each, as on a map."""
    n = whole_number("n", n, 3)
    starts, others = spatial.Delaunay(generator(seed).random((n, 2))).vertex_neighbor_vertices
    matrix = sparse.csr_array((np.ones(len(others)), others, starts), shape=(n, n))
    return _numbered(matrix, normalize)


def ring(n: int, reach: int = 1, *, normalize: str | None = "row") -> Weights:
    """`n` units on a circle, with ids from 0, each linked to `reach` units ahead and `reach` behind."""
    reach = whole_number("reach", reach, 1)
    n = whole_number("n", n, 2 * reach + 1)
    links.check_size(n, 2 * reach * n)
    others = np.sort((np.arange(n)[:, None] + np.r_[-reach:0, 1 : reach + 1]) % n).ravel()
    matrix = sparse.csr_array((np.ones(len(others)), others, 2 * reach * np.arange(n + 1)), shape=(n, n))
    return _numbered(matrix, normalize)


def _numbered(matrix: sparse.csr_array, normalize: str | None) -> Weights:
    """Weights whose units are numbered by default, like those of a lattice."""
    return Weights(
        matrices.from_matrix(matrix, None, AS_GIVEN)._replace(labels="default"), normalize=normalize
    )
