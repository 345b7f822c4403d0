"""The admissible interval, the spectral radius and the symmetrizer, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, spatial

import spatialpanel as spn
from spatialpanel._weights import eigen


def nearest(n, rng, k=5):
    points = rng.random((n, 2))
    found = spatial.KDTree(points).query(points, k + 1)[1][:, 1:]
    return sparse.csr_array((np.ones(n * k), found.ravel(), np.arange(n + 1) * k), shape=(n, n)).toarray()


def symmetric(n, rng):
    links = nearest(n, rng) * rng.uniform(0.1, 3, (n, n))
    return links + links.T


def with_islands(n, rng):
    links = symmetric(n, rng)
    links[:3] = 0
    return links


def disconnected(n, rng):
    return linalg.block_diag(symmetric(n - 22, rng), nearest(20, rng), [[0, 1], [1, 0]])


def signed(n, rng):
    signs = np.triu(rng.choice([-1, 1], (n, n)))
    return symmetric(n, rng) * (signs + signs.T)


def signed_nearest(n, rng):
    return nearest(n, rng) * rng.choice([-1, 1, 1], (n, n))


def complete(n, rng):
    return 1 - np.eye(n)


def rook(n, rng):
    return spn.Weights.lattice(n // 10, 10, normalize=None).sparse.toarray()


def dense_interval(matrix):
    values = np.linalg.eigvals(matrix)
    real = values.real[np.abs(values.imag) < 1e-7]
    radius = np.abs(values).max()
    return 1 / (real.min(initial=0) or -radius), 1 / (real.max(initial=0) or radius)


@pytest.mark.parametrize("n", [40, 260])
@pytest.mark.parametrize("normalize", ["row", "spectral", None])
@pytest.mark.parametrize(
    "build", [nearest, symmetric, with_islands, disconnected, signed, signed_nearest, complete, rook]
)
def test_interval_and_radius_equal_dense_eigenvalues(build, normalize, n):
    links = build(n, np.random.default_rng(n))
    weights = spn.Weights(np.abs(links) if normalize == "row" else links, normalize=normalize)
    matrix = weights.sparse.toarray()
    assert_allclose(weights.interval, dense_interval(matrix), rtol=1e-8)
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    assert weights._network.radius == (1 if normalize == "row" else pytest.approx(radius, rel=1e-8))


@pytest.mark.parametrize("build", [nearest, symmetric, with_islands, signed, signed_nearest])
@pytest.mark.parametrize("normalize", ["spectral", None])
def test_an_unfinished_search_errs_inwards(build, normalize, monkeypatch):
    for name, value in {"_WORK": 0, "_FEWEST_STEPS": 25, "_DENSE_FALLBACK_SIZE": 0}.items():
        monkeypatch.setattr(eigen, name, value)
    weights = spn.Weights(build(300, np.random.default_rng(1)), normalize=normalize)
    shares = np.divide(weights.interval, dense_interval(weights.sparse.toarray()))
    assert np.all((shares > 0.5) & (shares <= 1 + 1e-12))


def test_a_clustered_spectrum_is_bounded_closely():
    side = 150
    cosine = np.cos(np.pi / (side + 1))
    truth = np.array([-1 / (4 * cosine**2), 1 / (4 * cosine + 4 * cosine**2)])
    shares = spn.Weights.lattice(side, side, "queen", normalize=None).interval / truth
    assert np.all((shares > 0.999) & (shares <= 1 + 1e-12))
    assert spn.Weights.lattice(side, side).interval == (-1, 1)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (np.zeros((3, 3)), (-1, 1)),
        (2 * np.eye(400, k=1), (-0.5, 0.5)),
        (np.roll(np.eye(401), 1, axis=1), (-1, 1)),
        (np.array([[0, 2], [-2, 0]]), (-0.5, 0.5)),
    ],
)
def test_a_side_without_real_eigenvalues_has_a_finite_end(matrix, expected):
    assert_allclose(spn.Weights(matrix, normalize=None).interval, expected)


def test_the_interval_does_not_depend_on_the_order_of_the_units():
    rng = np.random.default_rng(2)
    links, order = symmetric(200, rng), rng.permutation(200)
    for normalize in ("row", "spectral", None):
        shuffled = spn.Weights(links[np.ix_(order, order)], order, normalize=normalize)
        assert shuffled.interval == spn.Weights(links, normalize=normalize).interval


@pytest.mark.parametrize("seed", range(5))
def test_symmetrizer_symmetrises_or_is_none(seed):
    rng = np.random.default_rng(seed)
    links = linalg.block_diag(symmetric(50, rng), [[0]], symmetric(30, rng))
    rows = spn.Weights(links)
    scaled = links * rng.uniform(0.1, 10, (81, 1))
    for weights in (
        rows,
        spn.Weights(rows.sparse, normalize=None),
        spn.Weights(scaled, normalize="spectral"),
    ):
        scales = weights._network.symmetrizer
        similar = weights.sparse.toarray() * scales[:, None] / scales
        assert scales.min() > 0
        assert_allclose(similar, similar.T, rtol=1e-12)
    links[0, np.flatnonzero(links[0])[0]] *= 1 + 1e-9
    assert spn.Weights(links)._network.symmetrizer is None
    assert spn.Weights(nearest(50, rng))._network.symmetrizer is None
