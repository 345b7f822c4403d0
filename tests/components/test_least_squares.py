import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import spatialpanel as spn
from components import dense
from spatialpanel._components.inputs import panel_design
from spatialpanel._components.swamy_arora import swamy_arora
from spatialpanel._components.sweep import Columns
from spatialpanel._components.within import within
from spatialpanel._runtime import kernels


def fit(data, estimator, formula="y ~ x1 + x2", **options):
    return spn.panel_ls(formula, data, estimator=estimator, **dense.KEYS, **options)


def inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values) @ vectors.T


def test_pooled_has_the_likelihood_and_inference_of_ordinary_least_squares():
    data = dense.panel(0)
    own, peer = fit(data, "pooled"), smf.ols("y ~ x1 + x2", data).fit()
    assert_allclose([own.llf, own.params["sigma2"]], [peer.llf, peer.scale])
    assert_allclose(own.pvalues[:3], peer.pvalues)
    assert_allclose(own.resid, peer.resid)
    assert_allclose(own._facts["R-squared"], peer.rsquared)


@pytest.mark.parametrize("shape", ["balanced", "holes"])
@pytest.mark.parametrize("terms", ["x1 + x2", "0 + x1 + x2", "0 + x1 + C(unit % 2)", "1"])
def test_pooled_period_effects_equal_the_regression_on_dummies(shape, terms):
    data = dense.long_panel(shape, periods=200).sample(frac=1, random_state=0)
    own = fit(data, "pooled", f"y ~ {terms}", time_effects=True)
    columns = smf.ols(f"y ~ {terms}", data).exog
    if "C(" in terms:  # statsmodels puts categories first.
        columns = np.roll(columns, 1, axis=1)
    x = np.column_stack([columns, dense.dummies(data["time"])[:, int(terms != "0 + x1 + x2") :]])
    inverse = np.linalg.pinv(x)
    errors = data["y"] - x @ (inverse @ data["y"])
    sigma2 = errors @ errors / (len(x) - x.shape[1])
    assert_allclose(own.params, [*inverse @ data["y"], sigma2], rtol=1e-9)
    assert own.params.index[-2] in ("time[T.200]", "time[200]") and np.isnan(own.bse["sigma2"])
    assert_allclose(own.cov_params().iloc[:-1, :-1], sigma2 * inverse @ inverse.T, atol=1e-12)
    assert_allclose(own.pvalues[:-1], 2 * stats.t.sf(abs(own.tvalues[:-1]), len(x) - x.shape[1]))
    assert_allclose(own.llf, stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum())
    assert_allclose(own.resid, errors, atol=1e-10)
    assert_allclose(own.predict(), data["y"] - errors)
    assert_allclose(own.predict(data[::7]), (data["y"] - errors)[::7])
    influence = inverse * errors.to_numpy() @ dense.dummies(data["unit"])
    clustered = fit(data, "pooled", f"y ~ {terms}", time_effects=True, vcov="cluster")
    assert_allclose(clustered.cov_params().iloc[:-1, :-1], influence @ influence.T, atol=1e-11)


def test_pooled_period_effects_keep_their_digits_far_from_zero():
    data = dense.panel(0).round(2).mul({"unit": 1, "time": 1, "y": 100, "z": 1, "x1": 100, "x2": 1}).round()
    near, far = (
        fit(data.assign(y=data["y"] + level, x1=data["x1"] + level), "pooled", time_effects=True)
        for level in (0, 1e9)
    )
    assert_allclose(far.params[1:], near.params[1:], rtol=1e-9)
    assert_allclose(far.bse[1:], near.bse[1:], rtol=1e-9)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 + I(time / 3)", r"period effects absorb 'I\(time / 3\)'"),
        ("y ~ 0 + x1 + I(time / 3 + 1e7)", "period effects absorb"),
        ("y ~ x1 + I(x1 + time)", "collinear"),
        ("I(time / 3) ~ x1", "absorb the response"),
    ],
)
def test_pooled_names_what_the_period_effects_absorb(gaps, formula, message):
    with pytest.raises(spn.InputError, match=message):
        fit(dense.panel(0, gaps=gaps), "pooled", formula, time_effects=True)


@pytest.mark.parametrize("formula", ["y ~ x1 + x2", "y ~ 0 + x1 + x2"])
def test_pooled_period_effects_count_against_the_rows(formula):
    with pytest.raises(spn.InputError, match="at least 5 rows"):
        fit(dense.panel(0, 2, 2, gaps=False), "pooled", formula, time_effects=True)


@pytest.mark.parametrize("two_way", [False, True])
@pytest.mark.parametrize("shape", ["short", "short, in two groups", *dense.SHAPES])
def test_within_equals_the_regression_on_dummies(two_way, shape):
    data = dense.long_panel(shape) if shape in dense.SHAPES else dense.panel(1, units=20)
    if shape == "short, in two groups":
        data = data[(data["unit"] <= 10) == (data["time"] < 4)]
    effects = [dense.dummies(data[name]) for name in ["unit", "time"][: 1 + two_way]]
    x = np.column_stack([data[["x1", "x2"]], *effects])
    inverse = np.linalg.pinv(x, 1e-10)
    errors = data["y"] - x @ inverse @ data["y"]
    sigma2 = errors @ errors / (len(x) - np.linalg.matrix_rank(x))
    own = fit(data, "within", time_effects=two_way)
    assert_allclose(own.params, [*inverse[:2] @ data["y"], sigma2])
    assert_allclose(own.cov_params().iloc[:2, :2], sigma2 * inverse[:2] @ inverse[:2].T)
    assert_allclose(own.resid, errors, atol=1e-10)
    assert_allclose(own.predict(data), data["y"] - errors)
    assert_allclose(own.predict(), data["y"] - errors)
    if two_way:  # Of all the period effects that fit, these are the shortest: centred in each group.
        swept = effects[1] - effects[0] @ np.linalg.pinv(effects[0]) @ effects[1]
        left = data["y"] - x[:, :2] @ own.params[:2]
        assert_allclose(own.period_effects, np.linalg.pinv(swept, 1e-10) @ left, atol=1e-10)


def test_within_predicts_no_unit_that_it_has_not_seen():
    data = dense.panel(1)
    with pytest.raises(spn.InputError, match="no unit effect for 13"):
        fit(data, "within").predict(data.assign(unit=data["unit"] + 1))


@pytest.mark.parametrize(
    ("periods", "gaps"), [(10, False), (10, True), (50, "holes"), (25, "entry and exit")]
)
@pytest.mark.parametrize("two_way", [False, True])
def test_gls_equals_dense_algebra_at_its_own_components(periods, gaps, two_way):
    data = dense.panel(2, 15, periods, gaps) if periods == 10 else dense.long_panel(gaps, 15, periods)
    own = fit(data, "gls", time_effects=two_way)
    phi, phi_time = own.params["phi"], own.params.get("phi_time", 0)
    matrix = dense.covariance(data, 1, phi, phi_time, 0)
    slopes, spread, errors, _ = dense.gls(data, matrix)
    weighted, units = np.linalg.solve(matrix, errors), dense.dummies(data["unit"])
    assert_allclose(own.params[:3], slopes)
    assert_allclose(own.cov_params().iloc[:3, :3], spread * (errors @ weighted) / (len(data) - 3))
    assert_allclose(own.resid, errors)
    assert_allclose(own.unit_effects, phi * weighted @ units)
    if two_way:
        assert_allclose(own.period_effects, phi_time * weighted @ dense.dummies(data["time"]))

    # The rows that are clustered: unit effects are whitened away first, and then period effects.
    first = inverse_root(dense.covariance(data, 1, phi, 0, 0))
    whitener = inverse_root(first @ matrix @ first) @ first
    scores = units.T @ (whitener @ dense.regressors(data) * (whitener @ errors)[:, None])
    clustered = fit(data, "gls", time_effects=two_way, vcov="cluster")
    assert_allclose(clustered.cov_params().iloc[:3, :3], spread @ scores.T @ scores @ spread)
    assert_allclose(clustered.pvalues[:3], 2 * stats.t.sf(abs(clustered.tvalues[:3]), 14))
    assert "only 15 units" in str(clustered) and "Swamy-Arora" in str(clustered)


@pytest.mark.parametrize("units", [8, 40])
@pytest.mark.parametrize("gaps", [False, True])
def test_year_dummies_and_unit_constants_work_under_gls(units, gaps):
    data, formula = dense.panel(4, units=units, periods=14, gaps=gaps), "y ~ x1 + z + C(time)"
    own = fit(data, "gls", formula)
    x = np.column_stack([np.ones(len(data)), data[["x1", "z"]], dense.dummies(data["time"])[:, 1:]])
    weighted = np.linalg.solve(dense.covariance(data, 1, own.params["phi"], 0, 0), x)
    assert_allclose(own.params[:-2], np.linalg.solve(weighted.T @ x, weighted.T @ data["y"]))
    assert_allclose(own.params["sigma2"], fit(data, "within", "y ~ x1", time_effects=True).params["sigma2"])
    both = fit(data, "gls", formula, time_effects=True)
    pd.testing.assert_series_equal(both.params, own.params)
    assert "already give each period an effect" in " ".join(str(both).split())


def test_the_unit_variance_is_unbiased_when_year_dummies_outnumber_the_units():
    """It is a quadratic form in y, so its mean is its sum over the columns of a root of y's covariance."""
    data = dense.panel(5, units=6, periods=9)
    design, mean = panel_design("y ~ x1 + C(time)", data, "unit", "time"), 0
    with kernels() as context:
        for response in np.linalg.cholesky(dense.covariance(data, 2, 3, 0, 0)).T.copy():
            columns = Columns(design, context).beside((*design.regressors.T, response))
            found = swamy_arora(columns, within(columns, False), False)
            mean += found.variances[0]
    assert "keep their within slopes" in found.notes[0]
    assert_allclose(mean, 3)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("term", "two_way", "message"),
    [
        ("z", False, "unit effects absorb 'z'"),
        ("I(time / 3)", True, r"unit and period effects absorb 'I\(time / 3\)'"),
        ("I(time + z)", True, "absorb"),
        ("I(x1 + z)", False, "collinear"),
    ],
)
def test_within_names_what_the_effects_absorb(gaps, term, two_way, message):
    with pytest.raises(spn.InputError, match=message):
        fit(dense.panel(0, gaps=gaps), "within", f"y ~ x1 + {term}", time_effects=two_way)


@pytest.mark.parametrize("estimator", ["pooled", "within", "gls"])
def test_nearly_collinear_regressors_keep_their_digits(estimator):
    data = dense.panel(6)
    near = fit(data.assign(x2=data["x1"] + data["x2"] / 2**18), estimator)
    plain = fit(data, estimator)
    assert_allclose(near.params["x2"] / 2**18, plain.params["x2"], rtol=1e-8)
    assert_allclose(near.bse["x2"] / 2**18, plain.bse["x2"], rtol=1e-8)


def test_a_negative_component_is_set_to_zero_and_flagged():
    data = dense.panel(0, gaps=False)
    data["y"] -= (data["y"] - data["x1"] + data["x2"]).groupby(data["unit"]).transform("mean")
    with pytest.warns(spn.BoundaryWarning, match="no unit effects"):
        own = fit(data, "gls")
    assert own.boundary == ("phi",)
    assert_allclose(own.params[:3], fit(data, "pooled").params[:3])


@pytest.mark.parametrize(
    ("shape", "estimator", "options", "message"),
    [
        ((9, 1), "within", {}, "at least 2 periods"),
        ((2, 2), "within", {}, "at least 5 rows"),
        ((3, 6), "gls", {}, "at least 4 units"),
        ((1, 6), "gls", {}, "at least 2 units"),
        ((9, 3), "gls", {"time_effects": True}, "at least 4 periods"),
        ((1, 6), "pooled", {"vcov": "cluster"}, "at least 2 units"),
        ((5, 5), "random", {}, "'pooled', 'within', 'gls'"),
        ((5, 5), "gls", {"vcov": "white"}, "'classical', 'cluster'"),
    ],
)
def test_too_little_data_and_unknown_options_are_refused(shape, estimator, options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(dense.panel(0, *shape, gaps=False), estimator, **options)
