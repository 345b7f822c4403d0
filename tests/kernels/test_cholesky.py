"""The sparse factorisation, its solves and its selected inverse against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg

from spatialpanel import _core


def random_matrix(seed):
    """A positive definite matrix that is diagonal, banded, scattered, arrow-shaped or dense."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 120))
    density = [0, 0.01, 0.03, 0.1, 1][seed % 5]
    links = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    if seed % 3 == 0:
        links += np.eye(size, k=1)
    if seed % 7 == 0:
        links[0] = 1
    links += links.T
    return links + np.diag(np.abs(links).sum(axis=1) + 0.1)


def wide_matrix():
    """A three-dimensional grid, whose fronts span several tiles."""
    chain = sparse.diags_array([-1.0, 2.05, -1.0], offsets=[-1, 0, 1], shape=(13, 13))
    cube = sparse.kronsum(sparse.kronsum(chain, chain), chain)
    return (cube @ cube).toarray()


def factorise(matrix, threads=1):
    context = _core.Context(threads, 1e10)
    lower = sparse.csr_array(np.tril(matrix))
    factor = _core.Cholesky(lower.indptr, lower.indices, context)
    assert factor.factorise(lower.data, context)
    return factor, lower, context


def check_against_dense(matrix, threads):
    factor, lower, context = factorise(matrix, threads)
    inverse = np.linalg.inv(matrix)
    assert_allclose(factor.log_determinant(), np.linalg.slogdet(matrix)[1], rtol=1e-12)
    assert_allclose(factor.selected_inverse(context), inverse[lower.nonzero()], rtol=1e-9, atol=1e-13)
    for width in (1, 2, 3, 5, 8, 12, 13, 37):
        block = np.random.default_rng(width).normal(size=(len(matrix), width))
        assert_allclose(factor.solve(block, context), inverse @ block, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("seed", range(60))
def test_random_patterns(seed):
    check_against_dense(random_matrix(seed), threads=1)


def test_fronts_wider_than_a_tile():
    check_against_dense(wide_matrix(), threads=2)


def line(size, ring=False):
    return sparse.eye_array(size, k=1) + ring * sparse.eye_array(size, k=1 - size)


def with_lakes(links):
    kept = np.flatnonzero(np.sin(np.arange(120)[:, None] / 9) * np.sin(np.arange(120) / 7) < 0.8)
    return links.tocsr()[kept][:, kept]


REGULAR = {
    "grid": lambda: sparse.kronsum(line(90), line(120)),
    "lakes": lambda: with_lakes(sparse.kronsum(line(120), line(120))),
    "torus": lambda: sparse.kronsum(line(100, True), line(101, True)),
    "ring": lambda: line(10_000, True),
    "islands": lambda: sparse.kron(sparse.eye_array(25), sparse.kronsum(line(20), line(21))),
    "star": lambda: sparse.csr_array(np.ones((1, 10_000))).T @ sparse.eye_array(1, 10_000),
    "no links": lambda: sparse.eye_array(10_000),
}


@pytest.mark.parametrize("shape", REGULAR)
def test_large_regular_patterns_against_superlu(shape):
    links = sparse.csr_array(REGULAR[shape]())
    links = links + links.T
    matrix = (sparse.diags_array(links.sum(axis=1) + 0.5) - links).tocsc()
    context, lower = _core.Context(2, 1e9), sparse.csr_array(sparse.tril(matrix))
    lower.sort_indices()
    factor = _core.Cholesky(lower.indptr.astype(np.int32), lower.indices.astype(np.int32), context)
    assert factor.factorise(lower.data, context)
    peer, block = linalg.splu(matrix), np.random.default_rng(0).normal(size=(matrix.shape[0], 3))
    assert_allclose(factor.log_determinant(), np.log(abs(peer.U.diagonal())).sum(), rtol=1e-11)
    assert_allclose(factor.solve(block, context), peer.solve(block), rtol=1e-9, atol=1e-11)


def test_every_thread_count_gives_the_same_bits():
    matrix = wide_matrix()
    block = np.random.default_rng(0).normal(size=(len(matrix), 5))
    results = []
    for threads in (1, 2, 7):
        factor, _, context = factorise(matrix, threads)
        parts = (
            [factor.log_determinant()],
            factor.selected_inverse(context),
            factor.solve(block, context).ravel(),
        )
        results.append(np.concatenate(parts))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


@pytest.mark.parametrize("threads", [1, 2])
def test_an_indefinite_matrix_is_reported_and_the_analysis_survives(threads):
    factor, lower, context = factorise(wide_matrix(), threads)
    before = factor.log_determinant()
    assert not factor.factorise(-lower.data, context)
    with pytest.raises(ValueError, match="no valid factorisation"):
        factor.log_determinant()
    assert factor.factorise(2 * lower.data, context)
    assert_allclose(factor.log_determinant(), before + lower.shape[0] * np.log(2), rtol=1e-12)
