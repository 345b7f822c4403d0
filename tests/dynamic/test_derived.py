"""What follows a dynamic fit: responses, forecasts, predictions, tests and tables."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import special

import spatialpanel as spn
from dynamic.dense import fit, grid, matrices, weights_of


@functools.cache
def sample(kind="contiguity", **options):
    """A fit of periods 0 to 5, the table of periods 0 to 8, and the weights."""
    weights = weights_of(kind, 60)
    truth = {"spatial_lag": 0.3, "space_time_lag": -0.1, "spatial_error": 0.3, "durbin": (0.5, 0)}
    data = spn.simulate.dynamic_panel(weights, 8, seed=0, **truth)
    return fit(data.query("time <= 5"), weights, **{"durbin": ["x1"], "error": True} | options), data, weights


def trend(params, data, weights):
    x1, x2 = grid(data, "x1"), grid(data, "x2")
    return params["x1"] * x1 + params["x2"] * x2 + params["W(x1)"] * x1 @ weights.sparse.T


@pytest.mark.parametrize("kind", ["contiguity", "nearest", "islands", "one-way"])
@pytest.mark.parametrize("options", [{}, {"lag": False}, {"lag": False, "space_time_lag": False}])
def test_the_response_runs_from_the_short_run_to_the_long(kind, options):
    found, _, weights = sample(kind, **options)

    def means(params):
        lag, _, carry = matrices(params, weights)
        effects = [np.linalg.solve(lag, params["x1"] * np.eye(60) + params["W(x1)"] * weights.sparse)]
        for _ in range(4):
            effects.append(np.linalg.solve(lag, carry @ effects[-1]))
        direct, total = np.array([(each.trace(), each.sum()) for each in effects]).T / 60
        return np.concatenate([direct, total - direct, total])

    steps = 1e-6 * np.eye(len(found.params))
    slopes = np.array([means(found.params + step) - means(found.params - step) for step in steps]) / 2e-6
    passing = found.response(4, cumulative=False).loc["x1"]
    assert_allclose(passing["estimate"], means(found.params), atol=1e-8)
    assert_allclose(passing["std_error"], np.diag(slopes.T @ found.cov_params() @ slopes) ** 0.5, atol=1e-7)
    lasting = found.response(300)[["estimate", "std_error"]]
    for period, horizon in ((0, "short"), (300, "long")):
        expected = found.impacts(horizon=horizon)[["estimate", "std_error"]]
        assert_allclose(lasting.xs(period, level="period"), expected, rtol=1e-5, atol=1e-8)


def test_a_lagged_regressor_counts_in_the_long_run_only():
    _, data, weights = sample()
    found = fit(data, weights, "y ~ x1 + lag(x1) + x2")
    assert found.nobs == 60 * 8
    slopes, lags = found.params[:2], found.params[["time_lag", "space_time_lag", "spatial_lag"]]
    short, long = (
        found.impacts(by="variable", horizon=each).loc["x1", "total"] for each in ("short", "long")
    )
    assert short["estimate"] == pytest.approx(slopes["x1"] / (1 - lags["spatial_lag"]))
    assert long["estimate"] == pytest.approx(slopes.sum() / (1 - lags.sum()))
    early = fit(data.query("time <= 6"), weights, "y ~ x1 + lag(x1) + x2")
    stated = fit(data.query("time <= 6").assign(z=data["x1"].shift()), weights, "y ~ x1 + z + x2")
    future = data.assign(z=data["x1"].shift()).query("time > 6")
    pd.testing.assert_frame_equal(early.forecast(future), stated.forecast(future))


@pytest.mark.parametrize("kind", ["contiguity", "islands"])
@pytest.mark.parametrize("time_effects", [False, True])
def test_effects_predictions_and_forecasts(kind, time_effects):
    found, data, weights = sample(kind, time_effects=time_effects)
    (lag, error, carry), y = matrices(found.params, weights), grid(data, "y")
    level = trend(found.params, data, weights) + found.unit_effects.to_numpy()
    periods = np.r_[0, found.period_effects, 1, 2, 3] if time_effects else np.zeros(9)
    level += periods[:, None]
    known = y[:5] @ carry.T + level[1:6]
    residuals, fitted = y[1:6] @ lag.T - known, data.query("time <= 5")
    assert_allclose(
        grid(fitted.assign(e=found.resid), "e"), np.vstack([np.full(60, np.nan), residuals]), atol=1e-10
    )
    assert_allclose(residuals.mean(axis=0), 0, atol=1e-10)
    assert_allclose(grid(fitted.assign(e=found.innovations), "e")[1:], residuals @ error.T, atol=1e-10)
    for rows in (None, fitted[::-1]):
        assert_allclose(grid(fitted.assign(p=found.predict(rows)), "p")[1:], np.linalg.solve(lag, known.T).T)
        assert_allclose(grid(fitted.assign(p=found.predict(rows, kind="trend")), "p")[1:], known)

    future = data.query("time > 5").sample(frac=1, random_state=0)
    table = future.join(
        found.forecast(future, 0.1, period_effects={8: 3, 6: 1, 7: 2} if time_effects else None)
    )
    mean, shocks = y[5], np.zeros((60, 60 * 8))
    for step in range(3):
        # The fitted innovations enter through the unit effects, and then each period brings its own.
        weight = np.r_[[-1 / 5] * 5, np.arange(3) == step]
        shocks = np.linalg.solve(lag, carry @ shocks + np.kron(weight, np.linalg.inv(error)))
        mean = np.linalg.solve(lag, carry @ mean + level[6 + step])
        errors = np.sqrt(found.params["sigma2"] * np.sum(shocks**2, axis=1))
        assert_allclose(grid(table, "forecast")[step], mean)
        assert_allclose(grid(table, "conf_high")[step], mean + special.ndtri(0.95) * errors)


def test_forecast_intervals_cover():
    weights = spn.Weights.lattice(50, 50)
    data = spn.simulate.dynamic_panel(weights, 8, spatial_lag=0.3, spatial_error=0.2, seed=0)
    future = data.query("time > 5")
    table = fit(data.query("time <= 5"), weights, error=True).forecast(future)
    covered = future["y"].between(table["conf_low"], table["conf_high"]).groupby(future["time"]).mean()
    assert covered.between(0.93, 0.97).all(), covered


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("time >= 5", {}, r"after 5, but the table holds 5\."),
        ("time > 6", {}, "skips the period before 7"),
        ("time in (6, 8)", {}, "skips the period before 8"),
        ("time > 5 and not (unit == 3 and time == 7)", {}, "3 has 0 rows in 7"),
        ("time > 9", {}, "no rows"),
        ("time > 5", {"period_effects": 1}, "needs a fit with time_effects=True"),
    ],
)
def test_a_faulty_future_is_refused(rows, options, message):
    found, data, _ = sample()
    with pytest.raises(spn.InputError, match=message):
        found.forecast(data.query(rows), **options)


def test_future_period_effects_are_never_guessed_in_silence():
    found, data, _ = sample(time_effects=True)
    future = data.query("time > 5")
    with pytest.warns(spn.InferenceWarning, match="taken as 0"):
        pd.testing.assert_frame_equal(found.forecast(future), found.forecast(future, period_effects=0))
    for given, message in (([1, 2], "one for each"), ({6: 1, 7: 1}, "lacks 8"), ("last", "finite number")):
        with pytest.raises(spn.InputError, match=message):
            found.forecast(future, period_effects=given)
    with pytest.raises(spn.InputError, match=r"Use forecast\(\)"):
        found.predict(data)


def test_tests_and_tables():
    found, data, weights = sample()
    row = found.combination("(x1 + W(x1)) / (1 - time_lag - space_time_lag - spatial_lag)")
    assert_allclose(row, found.impacts(horizon="long").loc["x1", "total"], rtol=1e-6)
    assert found.wald_test("time_lag = 0").statistic == pytest.approx(found.tvalues["time_lag"] ** 2)
    assert found.nested_tests()["sdem"].df == 2
    assert found.residual_tests().tidy()["pvalue"].min() > 0.01
    at = {"x2": 2.0, "y": 4.0}
    elasticity = found.elasticities(at, horizon="long").loc[("x2", "total"), "estimate"]
    assert elasticity == pytest.approx(found.impacts(horizon="long").loc[("x2", "total"), "estimate"] / 2)
    static = spn.panel_ml("y ~ x1 + x2", data.query("1 <= time <= 5"), weights, unit="unit", time="time")
    for text in (str(found), str(spn.compare({"dynamic": found, "static": static}, impacts=True))):
        assert "Short-run" in text
        assert "Long-run" in text
    with pytest.raises(spn.InputError, match="no likelihood"):
        spn.lr_test(static, found)
    with pytest.raises(spn.InputError, match="dynamic"):
        spn.hausman(found, static)


def test_predictions_on_other_weights_are_refused():
    found, _, weights = sample()
    with pytest.raises(spn.InputError, match="only on its own weights"):
        found.predict(weights=weights)


def test_a_saved_fit_forecasts_alike():
    found, data, _ = sample()
    future = data.query("time > 5")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).forecast(future), found.forecast(future))


def test_the_plot_draws_the_response():
    found = sample()[0]
    ax = found.plot_response("x2", 7)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(lines["Total"], found.response(7).xs(("x2", "total"))["estimate"])
    assert len(ax.collections) == 3
    pyplot.close(ax.figure)
    with pytest.raises(spn.InputError, match="'x3'"):
        found.plot_response("x3")
