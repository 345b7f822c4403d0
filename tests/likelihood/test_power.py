"""The Box-Cox power under non-normal errors, and what does and does not depend on the data's units."""

import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import spatialpanel as spn
from dense_panel import slopes

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one")

WEIGHTS = spn.simulate.delaunay(200, seed=0)
W = WEIGHTS.sparse.toarray()
SPREAD = np.linalg.inv(np.eye(200) - 0.4 * W)


def sample(errors="normal", slope=1, seed=0, lag=False):
    """A log-linear panel, by unit and then period."""
    rng = np.random.default_rng(seed)
    logs, effects = rng.normal(0, 0.5, (200, 5)), rng.normal(0, 0.3, (200, 1))
    shocks = (
        (rng.standard_gamma(2, (200, 5)) - 2) / 2**0.5 if errors == "skewed" else rng.normal(size=(200, 5))
    )
    shocks *= 0.3 * (np.exp(-effects) if errors == "unequal" else 1)
    mean = 1 + slope * logs + effects
    y = np.exp(SPREAD @ (mean + shocks) if lag else mean + SPREAD @ shocks)
    keys = {"unit": np.repeat(WEIGHTS.ids, 5), "time": np.tile(range(5), 200)}
    return pd.DataFrame(keys | {"y": y.ravel(), "x": np.exp(logs).ravel(), "z": rng.normal(size=1000)})


def fit(data, formula="bc(y) ~ bc(x)", **options):
    return spn.panel_ml(formula, data, WEIGHTS, unit="unit", time="time", **{"vcov": "observed"} | options)


@pytest.mark.parametrize(
    ("errors", "effects", "cause"),
    [
        ("skewed", "fixed", "are skewed"),
        ("skewed", "random", "are skewed"),
        ("unequal", "fixed", "vary more"),
    ],
)
def test_residuals_that_move_the_power_get_a_warning(errors, effects, cause):
    with pytest.warns(spn.InferenceWarning, match=f"{cause}.*power_test"):
        moved = fit(sample(errors), effects=effects)
    assert abs(moved.tvalues["boxcox"]) > 3
    assert moved.power_test(0).pvalue > 0.05
    with pytest.warns(spn.InferenceWarning, match=cause):
        moved.profile([0])


@pytest.mark.parametrize("effects", ["fixed", "random"])
def test_normal_errors_get_no_warning_and_no_claim_is_made_for_others(effects):
    text = " ".join(str(fit(sample(), effects=effects, vcov="qml")).split())
    assert "power assumes normal errors" in text and "valid for non-normal" not in text


@pytest.mark.parametrize("power", [0, 0.5])
def test_power_test_equals_dense_algebra(power):
    data = sample("skewed", slope=2)
    held = fit(data, effects="fixed", power=power)
    logs = np.log(data[["y", "x"]].to_numpy().T.reshape(2, 200, 5))
    y, x = logs - logs.mean(axis=(1, 2), keepdims=True)

    def within(grid):
        return grid - grid.mean(axis=1, keepdims=True)

    def whitened(grid):
        return (np.eye(200) - held.params["spatial_error"] * W) @ within(grid)

    def net(grid, column):
        return grid - column * np.vdot(column, grid) / np.vdot(column, column)

    def transformed(grid, at):
        return whitened(special.boxcox(np.exp(grid), at))

    guess, column = x * np.vdot(within(x), y) / np.vdot(within(x), x), transformed(x, power)
    slope = np.vdot(column, transformed(y, power)) / np.vdot(column, column)
    below, above = (
        transformed(guess, at) - slope * transformed(x, at) for at in (power - 1e-5, power + 1e-5)
    )
    totals = np.sum(net(above - below, column) * net(transformed(y, power), column), axis=1)
    assert held.power_test(power).statistic == pytest.approx(totals.sum() / np.linalg.norm(totals), rel=1e-6)


@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
@pytest.mark.parametrize(
    ("options", "gaps"),
    [
        ({"time_effects": True}, True),
        ({"effects": "fixed", "serial": True}, True),
        ({"effects": "kkp", "lag": True, "error": False, "durbin": True}, False),
        ({"effects": "fixed", "lag": True, "time_effects": True}, False),
    ],
)
def test_power_test_tells_the_true_power_in_any_units(options, gaps):
    data = sample("skewed", slope=2, seed=1, lag="lag" in options)
    data = data[data.index % 7 > 0] if gaps else data
    held, other = (
        fit(each, "bc(y) ~ bc(x) + z", power=0, **options)
        for each in (data, data.assign(y=1e3 * data["y"], x=data["x"] / 50))
    )
    assert held.power_test(0).pvalue > 0.05
    assert held.power_test(0.3).pvalue < 0.01
    assert other.power_test(0.3).statistic == pytest.approx(held.power_test(0.3).statistic, rel=1e-5)


def test_what_power_test_cannot_test_is_named():
    data = sample()
    assert "at any power" in fit(data, "bc(y) ~ I(z > 0)", power=0).power_test(0).unavailable
    with pytest.raises(spn.InputError, match=r"no bc\(\)"):
        fit(data, "y ~ x").power_test(0)
    with pytest.raises(spn.InputError, match="finite number"):
        fit(data, power=0).power_test("log")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"effects": "fixed", "serial": True}, "no consistent likelihood"),
        ({"vcov": "robust"}, "a fixed Box-Cox"),
    ],
)
def test_the_profile_refuses_what_the_fit_refuses(options, reason):
    with pytest.raises(spn.InputError, match=reason):
        fit(sample(), **options)
    with pytest.raises(spn.InputError, match=f"power_test.*{reason}"):
        fit(sample(), power=0, **options).profile()


@pytest.mark.parametrize("options", [{"effects": "fixed", "durbin": True}, {"time_effects": True}])
def test_tests_of_slopes_and_impacts_are_free_of_units(options):
    data = sample(lag=True)
    tables = data, data.assign(y=1e4 * data["y"], x=data["x"] / 1e8)
    fits = [fit(each, "bc(y) ~ bc(x) + z", lag=True, error=False, **options) for each in tables]
    one, other = (each.tidy().drop("Intercept", errors="ignore") for each in fits)
    assert_allclose(one["statistic"], other["statistic"], rtol=1e-5)
    assert_allclose(*(each.impacts()["statistic"] for each in fits), rtol=1e-5)
    assert "free of the data's units" in " ".join(str(spn.compare({"Box-Cox": fits[0]})).split())
    assert other.eval("estimate / std_error")["bc(x)"] < other["statistic"]["bc(x)"] / 3

    def unit_free(params):
        return np.array([params["bc(x)"] * np.exp(params["boxcox"] * np.log(data["x"] / data["y"]).mean())])

    params = fits[0].params.to_dict()
    gradient = slopes(unit_free, params, (1e-5 * fits[0].bse).to_dict())[:, 0]
    expected = unit_free(params)[0] / np.sqrt(gradient @ fits[0].cov_params() @ gradient)
    assert pickle.loads(pickle.dumps(fits[1])).tvalues["bc(x)"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*needs no instruments")
@pytest.mark.parametrize("kind", ["island", "spectral"])
def test_a_lag_that_depends_on_the_unit_gets_a_remedy_that_works(kind):
    columbus = spn.datasets.load("columbus")
    links = 1.0 * (columbus.weights.sparse.toarray() > 0)
    links[0] = links[:, 0] = links[0] * (kind == "spectral")
    weights = spn.Weights(links, columbus.weights.ids, normalize="row" if kind == "island" else kind)
    data = columbus.data.assign(
        sums=columbus.data["id"].map(dict(zip(weights.ids, weights.sparse.sum(axis=1), strict=True)))
    )

    def lag_fit(formula, scale=1, **options):
        options = {"lag": True, "error": False} | options
        return spn.spatial_ml(formula, data.assign(y=scale * data["HOVAL"]), weights, unit="id", **options)

    for formula, options, named in (
        ("log(y) ~ INC", {}, r"log\(y\)"),
        ("y ~ log(INC)", {"lag": False, "durbin": True}, r"log\(INC\)"),
        ("y ~ log(INC)", {}, None),
    ):
        with pytest.warns(spn.WeightsWarning, match=named) if named else contextlib.nullcontext():
            lag_fit(formula, **options)
    for function in (spn.gs2sls, spn.spatial_tests):
        with pytest.warns(spn.WeightsWarning, match="depend on the unit"):
            function("log(CRIME + 9) ~ INC", data, weights, unit="id")
    lags = [lag_fit("log(y) ~ INC + sums", scale).params["spatial_lag"] for scale in (1, 1e3)]
    assert lags[0] == pytest.approx(lags[1])
