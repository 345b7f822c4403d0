"""The estimates and their covariance: against dense algebra on any W, and against the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from dynamic.dense import KINDS, Scores, fit, matrices, weights_of

TRUTH = {"time_lag": 0.5, "space_time_lag": -0.1, "spatial_lag": 0.3}


def assert_near_truth(found, truth):
    assert found.converged
    for name, value in truth.items():
        assert abs(found.params[name] - value) < 3.5 * found.bse[name], found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("time_effects", [False, True])
def test_the_scores_vanish_and_give_the_covariance(kind, time_effects):
    weights = weights_of(kind, 36)
    parts = {"spatial_error": 0.3, "durbin": (0.5, 0), "time_effects": time_effects, "shocks": "chi2"}
    data = spn.simulate.dynamic_panel(weights, 3, slopes=(2, 2), seed=0, **TRUTH, **parts)
    found = fit(data, weights, error=True, durbin=["x1"], time_effects=time_effects)
    scores = Scores(data, weights, time_effects)
    values = scores.with_dummies(found.params)
    assert_allclose(scores.by_unit(values).sum(axis=0), 0, atol=1e-7)
    scales = np.outer(found.bse, found.bse)
    assert_allclose(found.cov_params() / scales, scores.covariance(values) / scales, atol=1e-5)
    lag, _, carry = matrices(found.params, weights)
    assert found.stable == (abs(np.linalg.eigvals(np.linalg.solve(lag, carry))).max() < 1)
    assert ("estimated as dummies" in " ".join(str(found).split())) == bool(scores.dummies.size)


@pytest.mark.parametrize("time_effects", [False, True])
def test_a_model_without_space_needs_no_weights(time_effects):
    """With three periods, the score of the time lag has the mean -(2 + time_lag) / 3 in each unit."""
    weights = spn.Weights.lattice(20, 20)
    data = spn.simulate.dynamic_panel(weights, 3, slopes=(), time_lag=0.3, burn_in=0, seed=0)
    found = fit(data, None, "y ~ 1", lag=False, space_time_lag=False, time_effects=time_effects)
    y = data["y"].to_numpy().reshape(400, 4)
    y = y - time_effects * y.mean(axis=0)
    now, before = (part - part.mean(axis=1, keepdims=True) for part in (y[:, 1:], y[:, :-1]))
    estimate = found.params["time_lag"]
    errors = now - estimate * before
    assert 2 * np.sum(before * errors) / np.sum(errors**2) == pytest.approx(-(2 + estimate) / 3)
    assert found.params["sigma2"] == pytest.approx(np.sum(errors**2) / (2 * (400 - time_effects)))
    assert_near_truth(found, {"time_lag": 0.3})


def test_intervals_cover_in_a_short_panel_with_unequal_variances():
    weights, rng = spn.simulate.delaunay(100, 0), np.random.default_rng(0)
    lag, _, carry = matrices(TRUTH, weights)
    inverse, scales, cells = (
        np.linalg.inv(lag),
        rng.uniform(0.4, 1.4, 100),
        spn.simulate.dynamic_panel(weights, 4, seed=0),
    )
    covered = []
    for _ in range(150):
        x, y = rng.normal(size=(5, 100)), [rng.normal(size=100)]
        for period in range(1, 5):
            y.append(inverse @ (carry @ y[-1] + 2 * x[period] + y[0] + scales * rng.standard_t(5, 100)))
        limits = fit(cells.assign(y=np.ravel(y, "F"), x1=np.ravel(x, "F")), weights, "y ~ x1").conf_int()
        covered.append([limits.loc[name, 0] < value < limits.loc[name, 1] for name, value in TRUTH.items()])
    assert np.min(np.mean(covered, axis=0)) > 0.89


@pytest.mark.parametrize("units", [200, 1500])
@pytest.mark.parametrize("kind", ["contiguity", "nearest"])
def test_a_spatial_lag_below_minus_one(kind, units):
    weights, truth = weights_of(kind, units), {"time_lag": 0.1, "spatial_lag": -1.15}
    assert_near_truth(fit(spn.simulate.dynamic_panel(weights, 5, seed=0, **truth), weights), truth)


@pytest.mark.parametrize(("kind", "units"), [("nearest", 100), ("nearest", 600), ("contiguity", 600)])
def test_a_long_panel_that_would_explode_at_an_eigenvalue_of_minus_one(kind, units):
    weights, truth = weights_of(kind, units), {"time_lag": 0.75, "space_time_lag": -0.45, "spatial_lag": 0.05}
    found = fit(spn.simulate.dynamic_panel(weights, 250, seed=0, **truth), weights)
    assert_near_truth(found, truth)
    assert found.stable


def test_no_scale_or_trend_costs_digits():
    weights = weights_of("contiguity", 60)
    data = spn.simulate.dynamic_panel(weights, 6, seed=0, **TRUTH)
    expected = fit(data, weights, "y ~ x1 + x2 + time", error=True).tvalues.drop("time")
    moved = data.assign(x1=data["x1"] * 1e-12, x2=data["x2"] * 1e12 + 1e16, y=data["y"] + 1e6 * data["time"])
    for scale in (1e-9, 1e9):
        found = fit(
            moved, spn.Weights(weights.sparse * scale, normalize=None), "y ~ x1 + x2 + time", error=True
        )
        assert_allclose(found.tvalues.drop("time"), expected, rtol=1e-6)


def test_a_spatial_parameter_at_the_end_of_its_range():
    """Period means hide the eigenvalue 1, which alone keeps the likelihood's maximum below it."""
    weights = spn.Weights.distance_band(np.random.default_rng(0).random((40, 2)), 2, decay=1)
    data = spn.simulate.dynamic_panel(weights, 6, time_lag=0.1, seed=0)
    spread = np.linalg.solve(
        np.eye(40) - 1.5 * weights.sparse.toarray(), data["y"].to_numpy().reshape(40, -1)
    )
    with pytest.warns(spn.BoundaryWarning, match="spatial_lag is 0.9999"):
        found = fit(data.assign(y=spread.ravel()), weights, time_effects=True)
    assert (found.boundary, found.converged) == (("spatial_lag",), False)
    with pytest.raises(spn.InputError, match="end of its range"):
        found.impacts()


def test_period_dummies_warn_of_the_bias_that_they_bring():
    islands, linked = (weights_of(kind, 30) for kind in ("islands", "contiguity"))
    data = spn.simulate.dynamic_panel(islands, 400, slopes=(0.3, 0.3), time_effects=True, seed=0, **TRUTH)
    with pytest.warns(spn.InferenceWarning, match="biases spatial_lag by about") as caught:
        found = fit(data, islands, time_effects=True)
    stated = float(str(caught[0].message).split("about ")[1].split(",")[0])
    assert found.params["spatial_lag"] - 0.3 == pytest.approx(stated, abs=2.5 * found.bse["spatial_lag"])
    data = spn.simulate.dynamic_panel(linked, 400, slopes=(0.3, 0.3), time_effects=True, seed=0, **TRUTH)
    assert_near_truth(fit(data, linked, time_effects=True), TRUTH)


@pytest.mark.parametrize(
    ("side", "periods", "time_lag", "reason"),
    [(10, 4, 0.3, "only 4 periods"), (10, 15, 0.9, "too persistent"), (150, 10, 0.6, "from the adjusted")],
)
def test_the_large_t_correction_warns_where_it_misleads(side, periods, time_lag, reason):
    weights = spn.Weights.lattice(side, side)
    data = spn.simulate.dynamic_panel(weights, periods, slopes=(0.3, 0.3), time_lag=time_lag, seed=0)
    with pytest.warns(spn.InferenceWarning, match=reason):
        found = fit(data, weights, estimator="large-t")
    assert "misleads" in str(found)


def test_in_a_long_panel_the_two_estimators_agree_without_a_warning():
    weights = spn.Weights.lattice(10, 10)
    data = spn.simulate.dynamic_panel(weights, 60, seed=0, **TRUTH)
    adjusted, corrected = (fit(data, weights, estimator=name) for name in ("adjusted", "large-t"))
    assert_allclose(corrected.params / adjusted.bse, adjusted.params / adjusted.bse, atol=0.05)
