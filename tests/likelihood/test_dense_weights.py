"""Weights that are held as an array give what the sparse path and dense textbook algebra give."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse, spatial

import spatialpanel as spn
from spatialpanel import _core
from spatialpanel._weights import storage

CONTEXT = _core.Context(2, 1e9)
KINDS = ["distance", "standardised", "gravity", "asymmetric", "island", "signed"]


def raw_matrix(kind, size):
    rng = np.random.default_rng(size)
    matrix = spatial.distance.squareform(spatial.distance.pdist(rng.random((size, 2))) ** -1.5)
    if kind == "standardised":
        matrix /= matrix.sum(axis=1, keepdims=True)
    elif kind == "gravity":
        matrix *= rng.lognormal(size=size)
    elif kind == "asymmetric":
        matrix *= rng.random((size, size)) < 0.6
    elif kind == "island":
        matrix[3] = matrix[:, 3] = 0
    elif kind == "signed":
        matrix -= np.median(matrix) * (1 - np.eye(size))
    return matrix


def make(kind, size=70):
    normalize = {"standardised": None, "signed": "spectral"}.get(kind, "row")
    return spn.Weights(
        raw_matrix(kind, size), np.random.default_rng(0).permutation(size), normalize=normalize
    )


def fit(data, weights, formula="y ~ x1 + x2", **options):
    return spn.panel_ml(formula, data, weights, unit="unit", time="time", **options)


def on_both_paths(monkeypatch, kind, run):
    weights = make(kind)
    assert weights._network.dense
    dense = run(weights)
    monkeypatch.setattr(storage, "_FEWEST_DENSE_UNITS", np.inf)
    weights = make(kind)
    assert not weights._network.dense
    return dense, run(weights)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {"lag": True}) for kind in KINDS),
        *(
            (kind, options)
            for kind in ("distance", "asymmetric")
            for options in (
                {"vcov": "observed", "serial": True},
                {"effects": "fixed", "time_effects": True, "lag": True, "error": False, "durbin": True},
                {"effects": "kkp", "formula": "bc(y) ~ x1 + x2"},
                {"gaps": True},
            )
        ),
    ],
)
def test_both_paths_give_one_fit(kind, options, monkeypatch):
    options = dict(options)
    data = spn.simulate.spatial_panel(make(kind), 3, spatial_error=0.4, spatial_lag=0.2, intercept=20, seed=2)
    data = data.drop(data.index[::17]) if options.pop("gaps", False) else data
    dense, other = on_both_paths(monkeypatch, kind, lambda weights: fit(data, weights, **options))
    assert dense.llf == pytest.approx(other.llf, rel=1e-11)
    assert_allclose(dense.params, other.params, rtol=1e-6)
    assert_allclose(dense.bse, other.bse, rtol=1e-6)
    assert_frame_equal(dense.impacts(), other.impacts(), rtol=1e-5)


@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
@pytest.mark.parametrize("kind", ["distance", "asymmetric"])
@pytest.mark.filterwarnings("ignore:The data plainly have", "ignore:.*needs no instruments")
def test_both_paths_give_the_same_tests_and_instruments(kind, monkeypatch):
    data = spn.simulate.spatial_panel(make(kind), 3, phi=0.2, slopes=(3, 3), seed=2)

    def run(weights):
        rivals = [spn.gs2sls(f"y ~ {x}", data.query("time == 1"), weights, unit="unit") for x in ("x1", "x2")]
        tests = spn.spatial_tests("y ~ x1 + x2", data, weights, unit="unit", time="time")
        return tests.tidy(), rivals[0].tidy(), spn.j_test(*rivals, bootstrap=19, seed=0).tidy()

    for dense, other in zip(*on_both_paths(monkeypatch, kind, run), strict=True):
        assert_frame_equal(dense, other, rtol=1e-6)


@pytest.mark.parametrize(("kind", "size"), [*((kind, 160) for kind in KINDS), ("gravity", 290)])
def test_the_filter_against_the_inverse(kind, size):
    weights = make(kind, size)
    matrix, block = weights.sparse.toarray(), np.random.default_rng(0).normal(size=(size, 3))
    eigenvalues = np.linalg.eigvals(matrix)
    real = eigenvalues.real[abs(eigenvalues.imag) < 1e-9]
    assert_allclose(weights.interval, (1 / real.min(), 1 / real.max()), rtol=1e-8)
    assert (weights._network.symmetrizer is None) == (kind == "asymmetric")
    factor = _core.Filter(weights._network.neighbours(), CONTEXT)
    for value in 0.95 * np.array(weights.interval):
        assert factor.update(value, CONTEXT)
        inverse = np.linalg.inv(np.eye(size) - value * matrix)
        multiplier = matrix @ inverse
        assert factor.log_determinant() == pytest.approx(-np.linalg.slogdet(inverse)[1], rel=1e-10)
        assert factor.slope(CONTEXT) == pytest.approx(-multiplier.trace(), rel=1e-9)
        assert factor.curvature(size, 0, CONTEXT) == pytest.approx(
            -np.sum(multiplier * multiplier.T), rel=1e-9
        )
        assert_allclose(factor.diagonal(CONTEXT), multiplier.diagonal(), atol=1e-10)
        assert_allclose(factor.solve(block, False, CONTEXT), inverse @ block, atol=1e-9)
        assert_allclose(factor.solve(block[:, 0], True, CONTEXT), inverse.T @ block[:, 0], atol=1e-9)
    assert kind == "asymmetric" or not factor.update(1.01 * weights.interval[1], CONTEXT)


@pytest.mark.parametrize("size", [1, 2, 32, 33, 34, 35, 65, 66, 97])
def test_eigenvalues_at_the_edges_of_the_band(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    matrix = np.ascontiguousarray(matrix + matrix.T)
    found = _core.Eigenvalues(_core.WeightMatrix(matrix), np.ones(size)).values(CONTEXT)
    assert_allclose(found, np.linalg.eigvalsh(matrix), atol=1e-12)


def test_no_sparse_copy_is_made_and_nothing_depends_on_threads_or_earlier_fits(monkeypatch):
    points = np.random.default_rng(0).random((560, 2))
    sizes, as_sparse = [], storage.as_sparse
    monkeypatch.setattr(storage, "as_sparse", lambda values: sizes.append(len(values)) or as_sparse(values))
    weights, fresh = (spn.Weights.distance_band(points, np.inf, decay=2) for _ in range(2))
    data = spn.simulate.spatial_panel(weights, 3, spatial_error=0.4, spatial_lag=0.3, seed=0)
    options = {"effects": "fixed", "lag": True, "error": False}
    exact = fit(data, weights, traces="exact", threads=1, **options)
    later, first = fit(data, weights, threads=3, **options), fit(data, fresh, threads=1, **options)
    assert_array_equal(fit(data, weights, threads=1).bse, fit(data, weights, threads=2).bse)
    assert later.llf == first.llf
    assert_frame_equal(later.tidy(), first.tidy(), check_exact=True)
    assert_frame_equal(later.impacts(), pickle.loads(pickle.dumps(first)).impacts(), check_exact=True)
    assert_allclose(first.bse, exact.bse, rtol=0.005)
    assert "probed" in str(first)
    assert max(sizes) < weights.n
    assert later._design.weights.spectrum.eigenvalues is weights._network.spectrum.eigenvalues


def test_dense_weights_from_any_source_are_the_same(tmp_path):
    matrix = raw_matrix("island", 70)
    weights = spn.Weights(matrix, np.arange(70))
    weights.write(tmp_path / "w.mtx")
    for other in (spn.Weights(sparse.coo_array(matrix)), spn.Weights.read(tmp_path / "w.mtx")):
        assert other._network.dense
        assert other._network.equals(weights._network)
    assert "4,692 links, 1 island, 2 components" in repr(weights)
    assert_array_equal(
        spn.Weights.read(tmp_path / "w.mtx", binary=True, normalize=None).sparse.toarray(), matrix > 0
    )
    for kept in ([5, 2, 9], np.arange(69, 3, -1)):
        part = matrix[np.ix_(kept, kept)]
        assert_allclose(weights.subset(kept).sparse.toarray(), part / part.sum(axis=1, keepdims=True))
    matrix[5, 7] = -2
    assert weights.sparse.min() == 0
    with pytest.raises(spn.InputError, match=r"W has -2 at \(5, 7\)"):
        spn.Weights(matrix)


@pytest.mark.parametrize(("great_circle", "threshold"), [(False, 0.5), (True, 60), (True, np.inf)])
def test_a_wide_band_is_the_same_on_both_paths(great_circle, threshold, monkeypatch):
    points = np.random.default_rng(0).random((80, 2))
    options = {"threshold": threshold, "decay": 1, "great_circle": great_circle}
    dense = spn.Weights.distance_band(points, **options)
    with pytest.raises(spn.InputError, match=r"units 4(,| and) 80 are at the same place"):
        spn.Weights.distance_band(np.vstack([points, points[4]]), **options)
    monkeypatch.setattr(storage, "_FEWEST_DENSE_UNITS", np.inf)
    assert dense._network.dense
    assert dense._network.equals(spn.Weights.distance_band(points, **options)._network)
