"""Probed traces against exact ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from dynamic.dense import fit, matrices, weights_of
from spatialpanel._dynamic import forecast, stability

pytestmark = pytest.mark.filterwarnings("ignore:The large-T correction misleads")


def assert_close(probed, exact):
    assert np.max(abs(probed.params - exact.params) / exact.bse) < 0.01
    assert_allclose(probed.bse, exact.bse, rtol=0.01)
    assert probed.stable == exact.stable


@pytest.mark.parametrize("kind", ["contiguity", "nearest", "islands", "binary"])
@pytest.mark.parametrize(
    ("lag", "error", "time_effects"), [(0.3, 0, False), (0.8, 0.5, True), (0.95, 0, False)]
)
def test_probes_move_no_estimate_by_a_hundredth_of_its_standard_error(kind, lag, error, time_effects):
    weights = weights_of(kind, 700)
    lag, error = lag * weights.interval[1], error * weights.interval[1]
    truth = {"spatial_lag": lag, "space_time_lag": -0.5 * lag, "spatial_error": error, "slopes": (0.5, 0.5)}
    data = spn.simulate.dynamic_panel(weights, 6, time_effects=time_effects, seed=0, **truth)
    for estimator in ("adjusted", "large-t"):
        options = {"error": bool(error), "time_effects": time_effects, "estimator": estimator}
        probed, exact = (fit(data, weights, traces=traces, **options) for traces in ("auto", "exact"))
        assert "Traces" in probed._facts
        assert "Traces" not in exact._facts
        assert_close(probed, exact)


@pytest.mark.parametrize("kind", ["dense", "dense asymmetric"])
def test_dense_weights_have_exact_estimates_and_probed_diagonals(kind):
    weights = weights_of(kind, 520)
    data = spn.simulate.dynamic_panel(weights, 8, time_lag=0.7, spatial_lag=0.6, space_time_lag=-0.4, seed=0)
    probed, exact = (fit(data, weights, traces=traces, time_effects=True) for traces in ("auto", "exact"))
    assert_allclose(probed.params, exact.params, rtol=1e-12)
    assert_close(probed, exact)


def test_a_large_scattered_map_in_any_order_and_on_any_threads():
    weights = spn.simulate.delaunay(12_000, 0)
    data = spn.simulate.dynamic_panel(weights, 9, spatial_lag=0.4, space_time_lag=-0.1, burn_in=2, seed=0)
    one, several = (fit(data, weights, error=True, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one.tidy(), several.tidy(), check_exact=True)
    y, w = data["y"].to_numpy().reshape(-1, 10), weights.sparse
    time, space_time, lag = one.params[2:5]
    trend = (data[["x1", "x2"]].to_numpy() @ one.params[:2].to_numpy()).reshape(-1, 10)
    errors = y[:, 1:] - time * y[:, :-1] - w @ (space_time * y[:, :-1] + lag * y[:, 1:]) - trend[:, 1:]
    assert_allclose(one.unit_effects, errors.mean(axis=1), atol=1e-10)
    assert_allclose(one.resid.dropna(), (errors - errors.mean(axis=1, keepdims=True)).ravel(), atol=1e-10)
    assert_allclose(
        one.response(60).xs(60, level="period"), one.impacts(horizon="long"), rtol=2e-3, atol=1e-9
    )


@pytest.mark.parametrize("lag", [0.5, 0.9])
def test_probed_forecast_errors(lag, monkeypatch):
    weights = weights_of("contiguity", 900)
    data = spn.simulate.dynamic_panel(weights, 8, spatial_lag=lag, space_time_lag=-0.5 * lag, seed=0)
    found, future = fit(data.query("time < 6"), weights), data.query("time >= 6")
    exact = found.forecast(future)
    monkeypatch.setattr(forecast, "_EXACT_UNITS", 0)
    assert 0 < abs(found.forecast(future)["std_error"] / exact["std_error"] - 1).max() < 0.02


@pytest.mark.parametrize("kind", ["contiguity", "nearest", "islands", "signed"])
@pytest.mark.parametrize(
    "lags", [(0.5, 0.1, 0.3), (0.5, 0.3, 0.3), (0.8, -0.3, 0), (0.8, -0.6, 0), (-0.9, -0.2, 0)]
)
def test_stability_without_the_eigenvalues(kind, lags):
    weights = weights_of(kind, 200)
    lag, _, carry = matrices(
        dict(zip(["time_lag", "space_time_lag", "spatial_lag"], lags, strict=True)), weights
    )
    expected = abs(np.linalg.eigvals(np.linalg.solve(lag, carry))).max()
    with spn._runtime.kernels(1) as context:
        found = stability.modulus(np.array([*lags, 0, 1]), weights._network, False, context)
    assert found == pytest.approx(expected, abs=1e-3) if expected >= 1 else expected - 1e-3 <= found < 1
