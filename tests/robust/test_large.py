"""Probes, series and the maps of long panels, against the exact and dense forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel._likelihood import process
from spatialpanel._likelihood.robust import between, covariance

pytestmark = pytest.mark.filterwarnings("ignore:The units' variances are related to their places")


def fitter(kind, units, periods, error=0.5, **model):
    """Fits a sample whose variances differ tenfold across the map."""
    rng = np.random.default_rng(1)
    points = rng.random((units, 2))
    weights = spn.Weights.knn(points, 5) if kind == "nearest" else spn.simulate.delaunay(units, rng)
    data = spn.simulate.spatial_panel(
        weights, periods, spatial_error=error, spatial_lag=0.3 * ("lag" in model), serial=0.4, seed=rng
    )
    data["y"] += rng.normal(size=len(data)) * (0.1 + points[:, 0] ** 2).repeat(periods)
    return lambda **options: spn.panel_ml(
        "y ~ x1 + x2", data, weights, unit="unit", time="time", **{"vcov": "robust"} | model | options
    )


@pytest.mark.parametrize(
    ("kind", "error", "model"),
    [
        ("delaunay", 0.5, {}),
        ("nearest", -0.6, {"lag": True, "serial": True, "time_effects": True}),
        ("delaunay", 0.9, {"effects": "fixed", "lag": True, "time_effects": True}),
        ("nearest", 0.5, {"effects": "kkp", "estimator": "adjusted"}),
    ],
)
def test_probes_are_within_a_hundredth_of_exact(kind, error, model, monkeypatch):
    # Start from as few probes as the largest models get, so that their number must be found from the error.
    monkeypatch.setattr(covariance, "_PROBED_UNITS", 0)
    fit = fitter(kind, 520, 2 + ("serial" in model), error, **model)
    probed, exact = fit(), fit(traces="exact")
    assert "probed" in str(probed.summary()) and "probed" not in str(exact.summary())
    assert_array_equal(probed.params, exact.params)
    assert_allclose(probed.bse, exact.bse, rtol=0.01)


def test_threads_change_nothing():
    fit = fitter("delaunay", 700, 2, estimator="adjusted")
    assert_array_equal(fit(threads=1).cov_params(), fit(threads=3).cov_params())


@pytest.mark.parametrize(("kind", "error"), [("delaunay", 0.95), ("nearest", -0.9)])
def test_the_series_equal_the_eigenvectors(kind, error, monkeypatch):
    fit = fitter(kind, 60, 4, error, lag=True, serial=True, time_effects=True, estimator="adjusted")
    expected = fit().tidy()
    monkeypatch.setattr(between, "_DENSE_UNITS", 0)
    assert_allclose(fit().tidy()[["estimate", "std_error"]], expected[["estimate", "std_error"]], rtol=1e-4)


@pytest.mark.parametrize("effects", ["random", "kkp"])
def test_long_panels_need_no_matrix_over_the_periods(effects, monkeypatch):
    fit = fitter("delaunay", 30, 6, effects=effects, serial=True, time_effects=True)
    expected = fit().bse
    monkeypatch.setattr(process, "MANY_PERIODS", 0)
    assert_allclose(fit().bse, expected, rtol=1e-6)
