import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from instrumental import textbook
from instrumental.markets import (
    FORMULA,
    KEYS,
    ROLES,
    assert_diagnosed,
    assert_matches,
    covariance_options,
    dense,
    maps,
    market,
)

UNITS, PERIODS = 45, 3
MAPS = maps(UNITS)
WEIGHTS = MAPS["rows"]
DATA = market(WEIGHTS, PERIODS)
GAPS = DATA.drop(DATA.index[[0, 1, 7, 30, 31, 50, 64, 100]])
NO_SPACE = {"weights": None, "error": False}
pytestmark = pytest.mark.filterwarnings("ignore:The instruments are weak")


def fit(formula=FORMULA, data=DATA, weights=WEIGHTS, **options):
    return spn.panel_gm(formula, data, weights, **KEYS, **ROLES | options)


def check_against_dense_algebra(name, effects, endogenous, vcov, moments="within", **parts):
    weights = MAPS[name]
    data = market(weights, PERIODS)
    options, kernel = covariance_options(data, vcov)
    regressors = ["price", "income"] + ["area"] * (effects == "kkp")
    options |= {"effects": effects, "moments": moments, "instrument_order": 1} | (ROLES if endogenous else {})
    found = spn.panel_gm(f"y ~ {' + '.join(regressors)}", data, weights, **KEYS, **options, **parts)
    model = dense(data, weights, endogenous, regressors, order=1, **parts)
    expected = textbook.panel_gm(model, effects, moments, kernel)
    residuals, dummies = model.response - model.explanatory @ expected.coefficients, model.dummies.shape[1]
    if effects == "fixed":
        assert_matches(found, expected, [1, 2, *[-1] * model.lag])
        residuals = model.within @ residuals
    else:
        assert_matches(found, expected)
    assert_allclose(found.resid, residuals, atol=1e-6)
    observations = UNITS * (PERIODS - (effects == "fixed"))
    assert_diagnosed(found, *textbook.diagnostics(model, expected.last, observations, dummies, kernel))


@pytest.mark.parametrize("effects", ["fixed", "kkp"])
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize(("lag", "endogenous"), [(False, False), (False, True), (True, False), (True, True)])
@pytest.mark.parametrize(
    ("error", "vcov"), [(True, "classical"), (True, "robust"), (False, "classical"), (False, "robust")]
)
def test_every_combination(effects, time_effects, lag, endogenous, error, vcov):
    check_against_dense_algebra(
        "rows", effects, endogenous, vcov, lag=lag, error=error, time_effects=time_effects
    )


@pytest.mark.parametrize("name", ["nearest", "islands", "binary"])
@pytest.mark.parametrize("effects", ["fixed", "kkp"])
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize(("lag", "vcov"), [(False, "classical"), (True, "classical"), (True, "robust")])
def test_other_weights(name, effects, time_effects, lag, vcov):
    check_against_dense_algebra(name, effects, lag, vcov, lag=lag, error=True, time_effects=time_effects)


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("lag", [False, True])
def test_all_six_moments(name, lag):
    check_against_dense_algebra(name, "kkp", lag, "classical", "all", lag=lag, error=True, time_effects=lag)


@pytest.mark.parametrize("effects", ["fixed", "kkp"])
def test_conley_errors(effects):
    check_against_dense_algebra("rows", effects, True, "hac", lag=False, error=False, time_effects=True)


@pytest.mark.parametrize("effects", ["fixed", "kkp"])
@pytest.mark.parametrize("vcov", ["classical", "robust"])
@pytest.mark.parametrize("intercept", ["", " - 1"])
def test_period_effects_are_their_dummies(effects, vcov, intercept):
    options = {"effects": effects, "vcov": vcov, "lag": True}
    found = fit(FORMULA + intercept * (effects == "kkp"), time_effects=True, **options)
    expected = fit(f"{FORMULA} + C(time)", **options)
    shared = expected.params.filter(regex="^(?!C|Intercept)").index
    pd.testing.assert_frame_equal(found.tidy().loc[shared], expected.tidy().loc[shared], rtol=1e-7)
    assert_allclose(found.predict(), expected.predict(), atol=1e-8)


@pytest.mark.parametrize("data", [DATA, GAPS], ids=["balanced", "gaps"])
@pytest.mark.parametrize(("effects", "estimator"), [("fixed", "within"), ("kkp", "gls")])
@pytest.mark.parametrize("vcov", ["classical", "cluster"])
def test_with_no_space_and_no_instruments_it_is_least_squares(data, effects, estimator, vcov):
    options = {"vcov": vcov, "time_effects": effects == "fixed", **KEYS}
    found = spn.panel_gm(FORMULA, data, None, effects=effects, error=False, **options)
    expected = spn.panel_ls(FORMULA, data, estimator=estimator, **options)
    pd.testing.assert_series_equal(found.params, expected.params, rtol=1e-9)
    assert_allclose(found.resid, expected.resid, atol=1e-9)
    assert_allclose(found.unit_effects, expected.unit_effects, atol=1e-9)
    scale = 1 if vcov == "cluster" else found._covariance_scale / expected._covariance_scale
    assert_allclose(found.bse, expected.bse * np.sqrt(scale), rtol=1e-9)


@pytest.mark.parametrize("effects", ["unit + time", "unit + region^time", "unit[time]"])
def test_fixed_effects_with_gaps_are_two_stage_least_squares_on_dummies(effects):
    iv = pytest.importorskip("linearmodels.iv")
    data = market(WEIGHTS, 5).drop([0, 7, 33, 34, 101])
    units, cells = (pd.get_dummies(each).to_numpy(float) for each in (data.unit, data.region * 9 + data.time))
    others = {"unit + time": np.eye(5)[data.time], "unit + region^time": cells}.get(effects)
    dummies = textbook.basis(np.c_[units, units * data[["time"]].to_numpy() if others is None else others])
    peer = iv.IV2SLS(data.y, np.c_[data.income, dummies], data.price, data[["cost", "tax"]])
    for vcov, theirs in (
        ("classical", {"cov_type": "unadjusted", "debiased": True}),
        ("robust", {"cov_type": "clustered", "clusters": data.unit}),
    ):
        found, expected = (
            fit(f"{FORMULA} | {effects}", data, effects="fixed", vcov=vcov, **NO_SPACE),
            peer.fit(**theirs),
        )
        assert_allclose(found.params[:2], expected.params.iloc[[-1, 0]], rtol=1e-8)
        assert_allclose(found.bse[:2], expected.std_errors.iloc[[-1, 0]], rtol=1e-8)
        assert_allclose(data.y - found.predict(data), expected.resids, atol=1e-8)


def test_random_effects_with_gaps_are_two_stage_least_squares_on_quasi_deviations():
    found = fit(data=GAPS, time_effects=True, **NO_SPACE)
    dummies = pd.get_dummies(GAPS.unit).to_numpy(float)
    between, sizes = dummies @ np.linalg.pinv(dummies), dummies @ dummies.sum(axis=0)
    parts = np.eye(len(GAPS)) - between, between / np.sqrt(1 + sizes * found.params["phi"])
    regressors = np.c_[np.ones(len(GAPS)), GAPS[["price", "income"]], np.eye(PERIODS)[GAPS.time][:, 1:]]
    exogenous = np.c_[np.delete(regressors, 1, axis=1), GAPS[["cost", "tax"]]]
    own = textbook.influence(
        sum(parts) @ regressors, textbook.basis(np.hstack([part @ exogenous for part in parts]))
    )
    assert_allclose(found.params[:5], own @ sum(parts) @ GAPS.y, rtol=1e-8)
    assert_allclose(found.bse[:5] ** 2, found.params["sigma2"] * np.sum(own**2, axis=1), rtol=1e-8)


@pytest.mark.parametrize("effects", ["fixed", "kkp"])
def test_predictions_impacts_tests_and_pickles(effects):
    found = pickle.loads(pickle.dumps(fit(effects=effects, lag=True, time_effects=True, vcov="robust")))
    lag, w = found.params["spatial_lag"], WEIGHTS.sparse.toarray()
    inverse, grid = np.linalg.inv(np.eye(UNITS) - lag * w), DATA.y.to_numpy().reshape(UNITS, -1)
    trend = (grid - lag * w @ grid).ravel() - found.resid
    assert_allclose(found.predict(DATA[::-1], kind="trend")[::-1], trend)
    assert_allclose(found.predict(), (inverse @ trend.to_numpy().reshape(UNITS, -1)).ravel())
    if effects == "kkp":
        share = 1 - 1 / (1 + PERIODS * found.params["phi"])
        assert_allclose(found.unit_effects, share * found.resid.groupby(DATA.unit).mean())
        added = np.repeat(inverse @ found.unit_effects, PERIODS)
        assert_allclose(found.predict(kind="blup"), found.predict() + added)
    total = found.impacts().loc[("price", "total")]
    combined = found.combination("price / (1 - spatial_lag)")
    assert_allclose(total[["estimate", "std_error"]], combined[["estimate", "std_error"]])
    assert found.nested_tests()["sar"].statistic == pytest.approx(found.tvalues["spatial_error"] ** 2)
    assert "price" in str(spn.compare({"GM": found, "QML": spn.panel_ml(FORMULA, DATA, WEIGHTS, **KEYS)}))


def test_a_variance_of_zero_is_flagged():
    flat = DATA.copy()
    for name in ("y", "price"):
        flat[name] += (flat.cost - flat[name]).groupby(flat.unit).transform("mean")
    with pytest.warns(spn.BoundaryWarning, match="phi is 0"):
        found = fit(data=flat)
    assert (found.params["phi"], found.boundary) == (0, ("phi",))


def test_terms_that_vary_only_within_or_only_between_units():
    data = DATA.assign(cycle=DATA.tax - DATA.groupby("unit").tax.transform("mean"), age=DATA.area + DATA.time)
    regressors = ["price", "income", "cycle", "age", "time"]
    found = fit(f"y ~ {' + '.join(regressors)}", data, lag=True, instrument_order=1)
    model = dense(data, WEIGHTS, True, regressors, lag=True, error=True, order=1)
    assert_matches(found, textbook.panel_gm(model, "kkp"))


def test_the_bias_from_many_period_effects_is_noted():
    assert "too low by roughly" in str(fit(data=market(WEIGHTS, 20), time_effects=True))
    assert "too low" not in str(fit(time_effects=True))


def test_a_lag_in_time_as_an_instrument():
    data = market(WEIGHTS, 5)
    by_hand = data.assign(earlier=data.groupby("unit").cost.shift()).dropna()
    found, expected = (
        fit(data=data, instruments=["cost", "lag(cost)"]),
        fit(data=by_hand, instruments=["cost", "earlier"]),
    )
    assert_allclose(found.tidy(), expected.tidy(), rtol=1e-9)
    assert found.predict(data[data.time > 0]).notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effects": "random"}, 'use effects="kkp"'),
        ({"effects": "pooled"}, "not an option"),
        ({"moments": "all", "effects": "fixed"}, "fixed effects take away"),
        ({"moments": "all", "error": False}, "no use"),
        ({"moments": "all", "vcov": "robust"}, "one variance"),
        ({"vcov": "hac", "points": ["east", "north"], "bandwidth": 1}, "needs error=False"),
        ({"vcov": "hac", "points": ["east", "cost"], "bandwidth": 1, "error": False}, "cost"),
        ({"bandwidth": 1}, 'belongs to vcov="hac"'),
        ({"data": GAPS}, "balanced panel"),
        ({"data": DATA[DATA.time == 0]}, "at least 2 periods"),
        ({"weights": None}, "needs spatial weights"),
        ({"formula": "y ~ price + bc(I(income + 9))"}, "Box-Cox"),
        ({"formula": f"{FORMULA} + area", "effects": "fixed"}, "unit effects absorb 'area'"),
        ({"formula": f"{FORMULA} + time", "time_effects": True}, "period effects absorb 'time'"),
        ({"formula": "area ~ price", "effects": "fixed"}, "absorb the response"),
        ({"formula": f"{FORMULA} | region^time", "effects": "fixed"}, "With a spatial error"),
        ({"formula": f"{FORMULA} | region^time", "error": False}, 'Use effects="fixed"'),
        ({"formula": f"{FORMULA} + area | unit + region^time", "error": False}, "absorb 'area'"),
        ({"instruments": ["cost", "area"], "effects": "fixed"}, "'area' is absorbed by the unit effects"),
        ({"instruments": ["cost", "time"], "time_effects": True}, "'time' is absorbed by the period effects"),
        (
            {"formula": f"{FORMULA} | unit + region^time", "error": False, "instruments": "I(region * time)"},
            "is absorbed by the effects of",
        ),
        (
            {"instruments": ["I(income + area)"], "effects": "fixed"},
            "net of the unit effects, is a regressor",
        ),
        ({"formula": "y ~ price", "instruments": ["area"]}, "not identified within units"),
        ({"formula": "y ~ price", "instruments": ["time"]}, "not identified in the unit means"),
        (
            {"lag": True, "data": DATA[DATA.unit < 8], "weights": spn.Weights.lattice(2, 4)},
            "exactly in 8 units",
        ),
        ({"data": DATA.assign(y=DATA.price - DATA.income + DATA.area)}, "exactly"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(**options)


@pytest.mark.parametrize(
    "options", [{"error": False}, {"lag": True}, {"vcov": "robust", "time_effects": True}]
)
def test_hausman_tells_effects_that_move_with_a_regressor(options):
    weights = maps(150)["rows"]
    sound = market(weights, PERIODS, lag=0.3 * ("lag" in options), error=0.4 * options.get("error", True))
    spoilt = sound.assign(y=sound.y + sound.groupby("unit").income.transform("mean"))
    tests = [
        spn.hausman(*(fit(data=data, weights=weights, effects=kind, **options) for kind in ("fixed", "kkp")))
        for data in (sound, spoilt)
    ]
    assert tests[1].pvalue < 1e-4 < 0.05 < tests[0].pvalue
    with pytest.raises(spn.InputError, match="instruments= differ"):
        spn.hausman(fit(effects="fixed"), fit(instruments=["cost"]))
