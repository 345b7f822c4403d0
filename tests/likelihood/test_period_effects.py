"""Period effects are absorbed: the spatial parameters stay unbiased, and the effects are still reported."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import spatialpanel as spn
from dense_panel import random_panel, random_weights

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
KEYS = {"unit": "unit", "time": "time"}


def common_shocks(weights, periods, lag, rng, spatial=0.4):
    size = weights.n
    spread = np.linalg.inv(np.eye(size) - spatial * weights.sparse.toarray())
    x, errors = rng.normal(size=(2, size, periods))
    mean = x + rng.normal(size=(size, 1)) + rng.normal(size=periods)
    y = spread @ (mean + errors) if lag else mean + spread @ errors
    cells = {"unit": np.repeat(weights.ids, periods), "time": np.tile(range(periods), size)}
    return pd.DataFrame(cells | {"y": y.ravel(), "x": x.ravel()})


@pytest.mark.parametrize("lag", [False, True])
@pytest.mark.parametrize("kind", ["islands", "binary", "nearest"])
def test_the_estimate_is_the_root_of_the_centred_score(kind, lag):
    rng = np.random.default_rng(0)
    weights = random_weights(kind, 16, rng)
    top = weights.interval[1]
    data = common_shocks(weights, 5, lag, rng, 0.4 * top)
    dummies = np.hstack([pd.get_dummies(data[name]).to_numpy(float) for name in KEYS])
    lagged, y, x = np.kron(weights.sparse.toarray(), np.eye(5)), data["y"].to_numpy(), data[["x"]].to_numpy()

    def score(value):
        spatial_filter = np.eye(80) - value * lagged
        multiplier = lagged @ np.linalg.inv(spatial_filter)
        basis = linalg.null_space((dummies if lag else spatial_filter @ dummies).T)
        response, regressors = basis.T @ spatial_filter @ y, basis.T @ (x if lag else spatial_filter @ x)
        residuals = basis @ (response - regressors @ np.linalg.lstsq(regressors, response, rcond=None)[0])
        moved = lagged @ y if lag else multiplier @ residuals
        return moved @ residuals / (residuals @ residuals) * basis.shape[1] - np.trace(
            basis.T @ multiplier @ basis
        )

    fit = spn.panel_ml(
        "y ~ x", data, weights, effects="fixed", time_effects=True, lag=lag, error=not lag, **KEYS
    )
    assert_allclose(fit.params.iloc[-1], optimize.brentq(score, -0.5 * top, 0.95 * top), rtol=1e-7)


@pytest.mark.parametrize(
    "options",
    [{}, {"effects": "kkp"}, {"lag": True, "error": False}, {"effects": "fixed", "gaps": True}],
    ids=str,
)
def test_few_units_and_many_periods_leave_no_bias(options):
    # Plain dummies give about 0.16 here, with a standard error of 0.03 in one long panel.
    weights, options = spn.simulate.delaunay(15, seed=0), dict(options)
    data = common_shocks(weights, 400, "lag" in options, np.random.default_rng(1))
    data = data.iloc[int(options.pop("gaps", False)) :]
    estimate, error = (
        spn.panel_ml("y ~ x", data, weights, time_effects=True, **options, **KEYS).tidy().iloc[-1, :2]
    )
    assert error < 0.04
    assert abs(estimate - 0.4) < 2.5 * error


def test_one_missing_row_barely_moves_the_cigarette_fit():
    cigarettes = spn.datasets.load("cigarettes")
    options = {"unit": "state", "time": "year", "effects": "fixed", "time_effects": True}
    with warnings.catch_warnings(action="ignore", category=spn.InferenceWarning):
        whole, short = (
            spn.panel_ml(
                "log(sales) ~ log(price / cpi) + log(ndi / cpi)", data, cigarettes.weights, **options
            )
            for data in (cigarettes.data, cigarettes.data.drop(cigarettes.data.index[700]))
        )
    assert (
        abs(whole.params["spatial_error"] - short.params["spatial_error"]) < 0.1 * whole.bse["spatial_error"]
    )


@pytest.mark.parametrize("start", ["1", "0", "0 + C(unit % 3)"])
@pytest.mark.parametrize("gaps", [False, True])
def test_without_space_the_effects_are_those_of_least_squares(start, gaps):
    rng = np.random.default_rng(2)
    weights = random_weights("symmetric", 12, rng)
    data = random_panel(weights, [1, 2, 3, 5], rng, gaps)
    data["z"] += 1e6
    options = {"effects": "pooled", "error": False, "time_effects": True, "vcov": "expected"}
    fit = spn.panel_ml(f"y ~ {start} + x + z", data, weights, **options, **KEYS)
    plain = spn.panel_ls(f"y ~ {start} + x + z", data, time_effects=True, **KEYS)
    assert list(fit.params.index) == list(plain.params.index)
    assert_allclose(fit.params[:-1], plain.params[:-1], rtol=1e-7)
    ratio = fit.params["sigma2"] / plain.params["sigma2"]
    assert_allclose(fit.cov_params().iloc[:-1, :-1], ratio * plain.cov_params().iloc[:-1, :-1], rtol=1e-6)
    assert_allclose(fit.predict(data.iloc[::-1]), plain.predict(data.iloc[::-1]), atol=1e-7)


@pytest.mark.parametrize("effects", ["random", "fixed"])
def test_dummies_in_the_formula_stay_regressors_and_are_warned_of(effects):
    weights = spn.Weights.lattice(4, 4)
    data = common_shocks(weights, 5, False, np.random.default_rng(3))
    with pytest.warns(spn.InferenceWarning, match="time_effects=True") as caught:
        plain = spn.panel_ml("y ~ x + C(time)", data, weights, effects=effects, **KEYS)
    assert str(caught[0].message) in " ".join(str(plain).split())
    absorbed = spn.panel_ml("y ~ x", data, weights, effects=effects, time_effects=True, **KEYS)
    assert plain.params["spatial_error"] < absorbed.params["spatial_error"] - 0.05
    # Nothing is amiss in some dummies, or in all of them without a spatial parameter.
    spn.panel_ml("y ~ x + C(time > 2)", data, weights, effects=effects, **KEYS)
    spn.panel_ml("y ~ x + C(time)", data, weights, effects=effects, error=False, **KEYS)


def test_what_the_period_effects_absorb_is_named():
    weights = spn.Weights.lattice(4, 4)
    data = common_shocks(weights, 5, False, np.random.default_rng(3)).eval("rate = time ** 2")
    with pytest.raises(spn.InputError, match="period effects absorb 'rate'"):
        spn.panel_ml("y ~ x + rate", data, weights, time_effects=True, **KEYS)
    with pytest.raises(spn.InputError, match="net of the period effects, are collinear"):
        spn.panel_ml("y ~ x + I(x + rate)", data, weights, time_effects=True, **KEYS)
    apart = data[(data["unit"] < 8) == (data["time"] < 2)]
    with pytest.raises(spn.InputError, match="share no unit"):
        spn.panel_ml("y ~ x", apart, weights, effects="fixed", time_effects=True, **KEYS)
