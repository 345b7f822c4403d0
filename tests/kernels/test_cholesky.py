"""The sparse factorisation, its solves and its selected inverse against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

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
    line = sparse.diags_array([-1.0, 2.05, -1.0], offsets=[-1, 0, 1], shape=(13, 13))
    cube = sparse.kronsum(sparse.kronsum(line, line), line)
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
    for width in (1, 5, 12, 37):
        block = np.random.default_rng(width).normal(size=(len(matrix), width))
        assert_allclose(factor.solve(block, context), inverse @ block, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("seed", range(60))
def test_random_patterns(seed):
    check_against_dense(random_matrix(seed), threads=1)


def test_fronts_wider_than_a_tile():
    check_against_dense(wide_matrix(), threads=2)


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
