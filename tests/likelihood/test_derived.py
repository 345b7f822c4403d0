"""Impacts, predictions, elasticities and profiles against dense algebra."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import special

import spatialpanel as spn
from dense_panel import DensePanel, random_panel, random_weights, slopes

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")


def model(kind="nearest", gaps=False, **parts):
    rng = np.random.default_rng(3)
    weights = random_weights(kind, 25, rng)
    return DensePanel(random_panel(weights, [1, 2, 3, 5], rng, gaps), weights, **parts)


def check_delta_method(table, function, fit):
    params = fit.params.to_dict()
    gradients = slopes(function, params, (1e-5 * fit.bse).to_dict())
    assert_allclose(table["estimate"], function(params), rtol=1e-9, atol=1e-12)
    assert_allclose(
        table["std_error"],
        np.sqrt(np.diag(gradients.T @ fit.cov_params().to_numpy() @ gradients)),
        rtol=1e-6,
        atol=1e-9,
    )


@pytest.mark.parametrize("kind", ["symmetric", "nearest", "binary", "islands"])
@pytest.mark.parametrize(
    "parts", [{"lag": True}, {"lag": True, "durbin": True, "effects": "fixed"}, {"durbin": True}, {}]
)
def test_impacts(kind, parts):
    dense = model(kind, **parts)

    def impacts(params):
        spread, found = np.linalg.inv(np.eye(25) - params.get("spatial_lag", 0) * dense.matrix), []
        for name in "xz":
            effects = spread @ (params[name] * np.eye(25) + params.get(f"W({name})", 0) * dense.matrix)
            found += [np.trace(effects), effects.sum() - np.trace(effects), effects.sum()]
        return np.array(found) / 25

    fit = dense.fit()
    check_delta_method(fit.impacts(), impacts, fit)
    assert fit.impacts().index[4] == ("z", "indirect")


@pytest.mark.parametrize("effects", ["random", "kkp", "pooled"])
@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"error": False},
        {"serial": True, "gaps": True},
        {"serial": True, "lag": True, "durbin": True, "boxcox": True},
    ],
)
def test_predictions_are_conditional_expectations(effects, parts):
    dense = model(effects=effects, **parts)
    fit = dense.fit(vcov="observed")
    params, times = fit.params.to_dict(), np.array([1, 2, 3, 5, 4, 8])
    grid = random_panel(dense.weights, times, np.random.default_rng(9))
    future = DensePanel(
        grid.assign(time=np.repeat(np.arange(6), 25)),
        dense.weights,
        **{k: v for k, v in parts.items() if k != "gaps"},
    )
    effect_root, error_root = dense.roots(params, times)
    weighted = params["sigma2"] * np.linalg.solve(dense.covariance(params), dense.residuals(params))
    unit_effects, errors = (root @ root[dense.cells].T @ weighted for root in (effect_root, error_root))
    errors[dense.cells] = 0
    trend, unfilter = future.trend(params), np.linalg.inv(future.lag_filter(params))
    expected = {
        "trend": trend,
        "reduced": unfilter @ trend,
        "blup": unfilter @ (trend + unit_effects + errors),
    }
    shuffled = grid.sample(frac=1, random_state=0)
    for kind, values in expected.items():
        found = fit.predict(shuffled, kind=kind)
        assert found.name == ("median" if dense.boxcox else "prediction")
        assert_allclose(
            found.sort_index(),
            special.inv_boxcox(values, params["boxcox"]) if dense.boxcox else values,
            rtol=1e-8,
        )
        assert_allclose(fit.predict(kind=kind), fit.predict(dense.data, kind=kind), rtol=1e-12)
    assert_allclose(fit.resid, dense.residuals(params), atol=1e-9)
    if effects != "pooled":
        assert_allclose(fit.unit_effects, unit_effects[:25], atol=1e-9)


@pytest.mark.parametrize(
    "parts",
    [
        {"serial": True, "gaps": True},
        {"time_effects": True, "gaps": True},
        {"time_effects": True, "lag": True, "durbin": True, "boxcox": True},
    ],
)
def test_fixed_effects_are_the_generalised_least_squares_dummies(parts):
    dense = model(effects="fixed", **parts)
    fit = dense.fit(vcov="observed")
    params = fit.params.to_dict()
    dummies = np.eye(25)[dense.unit]
    if dense.time_effects and not dense.lists_periods:
        dummies = np.hstack([dummies, np.eye(4)[dense.period, 1:] - 1 / 4])
    weighted = np.linalg.solve(dense.covariance(params), dummies)
    effects = np.linalg.solve(dummies.T @ weighted, weighted.T @ dense.residuals(params))
    assert_allclose(fit.unit_effects, effects[:25], atol=1e-8)
    assert_allclose(fit.resid, dense.residuals(params) - dummies @ effects, atol=1e-8)
    reduced = np.linalg.solve(dense.lag_filter(params), dense.trend(params) + dummies @ effects)
    assert_allclose(
        fit.predict(dense.data),
        special.inv_boxcox(reduced, params["boxcox"]) if dense.boxcox else reduced,
        rtol=1e-8,
    )


def test_predictions_that_cannot_be_made_say_why():
    dense = model()
    stranger = dense.data.head(1).assign(unit=99)
    assert_allclose(dense.fit().predict(stranger, kind="blup"), dense.fit().predict(stranger))
    with pytest.raises(spn.InputError, match="99"):
        model(effects="fixed").fit().predict(stranger)
    with pytest.raises(spn.InputError, match="every unit in each period"):
        model(lag=True).fit().predict(dense.data.iloc[1:])
    with pytest.raises(spn.InputError, match="no time effect for 7"):
        model(time_effects=True).fit().predict(dense.data.assign(time=7))
    with pytest.warns(spn.DataWarning, match="outside the range"):
        assert model(boxcox=True).fit(power=0.5).predict(dense.data.assign(z=-1e3)).isna().all()


@pytest.mark.parametrize("at", ["mean", "median", {"y": 7.0, "x": 12.0}])
def test_elasticities_are_derivatives_of_the_fitted_curve(at):
    dense = model(boxcox=True)
    fit = dense.fit()
    point = {
        **dense.data[["y", "x", "z"]].agg(at if isinstance(at, str) else "mean"),
        **({} if isinstance(at, str) else at),
    }

    def elasticities(params):
        slope = {name: point[name] ** (params["boxcox"] - 1) for name in "xy"}
        return np.array([params["bc(x)"] * slope["x"] * point["x"], params["z"] * point["z"]]) / (
            slope["y"] * point["y"]
        )

    check_delta_method(fit.elasticities(at), elasticities, fit)


def test_elasticities_of_logs_and_of_what_has_none():
    dense = model()
    options = {"data": dense.data, "weights": dense.weights, "unit": "unit", "time": "time"}
    logged = spn.panel_ml("log(y) ~ log(x) + z + I(z**2)", **options)
    with pytest.warns(spn.DataWarning, match="'z'"):
        table = logged.elasticities()
    assert_allclose(
        table[["estimate", "std_error"]], logged.tidy().loc[["log(x)"], ["estimate", "std_error"]]
    )
    with pytest.raises(spn.InputError, match="income"):
        dense.fit().elasticities({"income": 1})
    with pytest.raises(spn.InputError, match="positive"):
        model(boxcox=True).fit().elasticities({"x": -1})


@pytest.mark.parametrize("parts", [{"lag": True}, {"lag": True, "durbin": True}, {"durbin": True}])
def test_elasticities_with_spillovers_are_impacts_in_proportion(parts):
    dense = model(boxcox=True, **parts)
    fit, point = dense.fit(vcov="observed"), dense.data[["y", "x", "z"]].mean()

    def elasticities(params):
        spread, found = np.linalg.inv(np.eye(25) - params.get("spatial_lag", 0) * dense.matrix), []
        for term, size in (("bc(x)", point["x"] ** params["boxcox"]), ("z", point["z"])):
            effects = spread @ (params[term] * np.eye(25) + params.get(f"W({term})", 0) * dense.matrix) * size
            found += [np.trace(effects), effects.sum() - np.trace(effects), effects.sum()]
        return np.array(found) / 25 / point["y"] ** params["boxcox"]

    check_delta_method(fit.elasticities(), elasticities, fit)
    assert fit.elasticities().index[2] == ("x", "total")


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ("x + I(x**2) + z", r"'x', 'I\(x \*\* 2\)' without"),
        ("x * z", "'x', 'z', 'x:z' without"),
        ("poly(x, 2)", "poly"),
        ("x * C(time % 2)", "moves 'x' without"),
        ("log(x / (z + 9)) + log(y2 / (z + 9))", None),
        ("x + C(time % 2) + C(unit % 3, Sum)", None),
        ("I(z * (z > 0)) + I(z * (z < 0))", None),
    ],
)
def test_impacts_warn_of_a_variable_in_several_terms(terms, named):
    dense = model()
    data = dense.data.assign(y2=1 + np.arange(100) % 7)
    fit = spn.panel_ml(f"y ~ {terms}", data, dense.weights, unit="unit", time="time", lag=True, error=False)
    with pytest.warns(spn.DataWarning, match=named) if named else contextlib.nullcontext():
        assert fit.impacts()["estimate"].notna().all()


def test_the_profile_is_the_fit_at_each_power():
    dense = model(boxcox=True)
    fit = dense.fit()
    profile = dense.fit(power=0).profile([-0.5, 0, 1], alpha=0.1)
    assert (profile.estimate, profile.llf) == pytest.approx((fit.params["boxcox"], fit.llf))
    expected = pd.Series({power: dense.fit(power=power).llf for power in (-0.5, 0, 1)})
    assert_allclose(profile.tidy()["llf"], expected, atol=1e-8)
    assert_allclose(
        [2 * (fit.llf - dense.fit(power=end).llf) for end in profile.interval], 2.705543, atol=1e-4
    )
    assert "90% interval" in str(profile)

    default, ax = fit.profile(), Figure().subplots()
    assert default.plot(ax=ax) is ax
    powers = ax.lines[0].get_xdata()
    assert powers[0] < default.interval[0] < default.interval[1] < powers[-1]
    with pytest.raises(spn.InputError, match=r"no bc\(\)"):
        model().fit().profile()
