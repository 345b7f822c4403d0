"""`gs2sls` with endogenous regressors, efficient moments, and robust or Conley standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from instrumental import textbook
from instrumental.markets import (
    FORMULA,
    ROLES,
    assert_diagnosed,
    assert_matches,
    covariance_options,
    dense,
    maps,
    market,
)
from spatialpanel._instrumental.specification import Compiled
from spatialpanel._runtime import kernels

MAPS = maps(120)
WEIGHTS = MAPS["rows"]
DATA = market(WEIGHTS)
ALLOW_WEAK = pytest.mark.filterwarnings("ignore:The instruments are weak", "ignore:.*not by the score test")


def fit(formula=FORMULA, data=DATA, weights=WEIGHTS, **options):
    return spn.gs2sls(formula, data, weights, unit="unit", **ROLES | options)


@ALLOW_WEAK
@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("endogenous", [False, True])
@pytest.mark.parametrize("lag", [False, True])
@pytest.mark.parametrize(
    ("error", "moments", "vcov"),
    [
        (True, "simple", "classical"),
        (True, "efficient", "classical"),
        (True, "efficient", "robust"),
        (False, "simple", "robust"),
        (False, "simple", "hac"),
    ],
)
def test_against_dense_algebra(name, endogenous, lag, error, moments, vcov):
    weights = MAPS[name]
    data = market(weights)
    options, kernel = covariance_options(data, vcov)
    options |= {"lag": lag, "error": error, "moments": moments} | (ROLES if endogenous else {})
    found = spn.gs2sls(FORMULA, data, weights, unit="unit", **options)
    model = dense(data, weights, endogenous, lag=lag, error=error)
    expected = textbook.gs2sls(model, moments, kernel)
    assert_matches(found, expected)
    assert_diagnosed(found, *textbook.diagnostics(model, expected.last, len(data), kernel=kernel))
    assert_allclose(found.resid, model.response - model.explanatory @ expected.coefficients, atol=1e-6)


@pytest.mark.parametrize("vcov", ["classical", "robust"])
@pytest.mark.parametrize("dense_error", [False, True])
def test_error_weights_of_their_own(vcov, dense_error):
    fading = np.exp(-12 * np.random.default_rng(0).random((120, 120))) * (1 - np.eye(120))
    other = spn.Weights(fading, WEIGHTS.ids) if dense_error else MAPS["nearest"]
    assert other._network.dense == dense_error
    found = fit(error_weights=other, moments="efficient", vcov=vcov)
    model = dense(DATA, WEIGHTS, True, lag=True, error=True, error_weights=other.sparse.toarray())
    assert_matches(found, textbook.gs2sls(model, "efficient", covariance_options(DATA, vcov)[1]))


@pytest.mark.parametrize(("vcov", "theirs"), [("classical", "unadjusted"), ("robust", "robust")])
def test_without_space_it_is_linearmodels_two_stage_least_squares(vcov, theirs):
    iv = pytest.importorskip("linearmodels.iv")
    found = fit(weights=None, lag=False, error=False, vcov=vcov)
    peer = iv.IV2SLS.from_formula("y ~ 1 + income + [price ~ cost + tax]", DATA).fit(cov_type=theirs)
    assert_allclose(found.params[peer.params.index], peer.params, rtol=1e-9)
    assert_allclose(found.bse[peer.params.index], peer.std_errors, rtol=1e-9)
    test = peer.sargan if vcov == "classical" else peer.wooldridge_overid
    assert_allclose(
        [found.overidentification.statistic, found.overidentification.pvalue], [test.stat, test.pval]
    )


def test_robust_errors_imply_the_moments_that_allow_them():
    implied = fit(vcov="robust")
    pd.testing.assert_frame_equal(implied.tidy(), fit(vcov="robust", moments="efficient").tidy())
    assert "efficient" in str(implied)


@pytest.mark.parametrize("vcov", ["classical", "robust"])
def test_groups_of_one_size_leave_one_moment_condition(vcov):
    groups = spn.Weights(np.kron(np.eye(200), 1 - np.eye(4)), np.arange(800))
    found = fit(data=market(groups, lag=0), weights=groups, lag=False, moments="efficient", vcov=vcov)
    assert 0.02 < found.bse["spatial_error"] < 0.06
    assert abs(found.params["spatial_error"] - 0.4) < 3 * found.bse["spatial_error"]


def test_a_lone_island_does_not_make_weak_instruments_look_strong():
    links = WEIGHTS.sparse.toarray()
    links[5] = links[:, 5] = 0
    weights, noise = spn.Weights(links, WEIGHTS.ids), np.random.default_rng(5).normal(size=120)
    with pytest.warns(spn.InferenceWarning, match="weak for price"):
        found = fit(
            data=DATA.assign(noise=noise), weights=weights, lag=False, instruments="noise", vcov="robust"
        )
    assert found.first_stage["price"] < 4


@pytest.mark.parametrize("name", ["rows", "islands"])
def test_scales_and_offsets_change_no_statistic(name):
    data, options = market(MAPS[name]), {"weights": MAPS[name], "vcov": "robust"}
    moved = data.assign(y=data.y * 1e90, price=data.price + 1e8, cost=data.cost * 1e-9, tax=data.tax * 1e9)
    moved["cost"] += 0.1 * (name == "rows")
    found, expected = fit(data=moved, **options), fit(data=data, **options)
    assert_allclose(found.tvalues[1:], expected.tvalues[1:], rtol=1e-5)
    assert_allclose(found.first_stage, expected.first_stage, rtol=1e-5)
    assert found.overidentification.statistic == pytest.approx(
        expected.overidentification.statistic, rel=1e-5
    )


def test_the_summary_holds_the_diagnostics():
    found = fit()
    text, test = " ".join(str(found).split()), found.overidentification
    assert f"First-stage F, price: {found.first_stage['price']:.4g}" in text
    assert f"First-stage F, spatial_lag: {found.first_stage['spatial_lag']:.4g}" in text
    assert f"Sargan {test.statistic:.3f} on {test.df} df" in text
    exact = fit(instruments=["cost"], lag=False, error=False)
    assert "exactly identified" in str(exact)
    assert exact.overidentification.unavailable


def test_an_invalid_instrument_is_rejected():
    spoilt = DATA.assign(y=DATA.y + 1.5 * DATA.tax)
    assert fit(data=spoilt).overidentification.pvalue < 1e-4 < 0.05 < fit().overidentification.pvalue


@pytest.mark.parametrize("lag", [False, True])
@pytest.mark.parametrize("vcov", ["classical", "robust"])
def test_absorbed_effects_are_their_dummies(lag, vcov):
    options = {"lag": lag, "error": False, "vcov": vcov}
    found = fit(f"{FORMULA} | region", **options)
    model = dense(DATA, WEIGHTS, True, lag=lag, error=False)
    dummies = pd.get_dummies(DATA.region).to_numpy(float)
    sweep = np.eye(120) - dummies @ np.linalg.pinv(dummies)
    residuals, kernel = model.residuals(sweep), covariance_options(DATA, vcov)[1]
    expected = model.outcome(model.regression([sweep]), {"sigma2": residuals @ residuals / 116}, kernel)[0]
    assert_matches(found, expected, slice(1, None))
    assert_allclose(found.resid, residuals, atol=1e-9)
    spillover = found.params.get("spatial_lag", 0) * (WEIGHTS.sparse @ DATA.y)
    assert_allclose(found.predict(DATA, kind="trend") + spillover + found.resid, DATA.y)
    assert len(found.absorbed_effects["region"]) == 4


def test_the_j_statistic_instruments_endogenous_regressors():
    fits = [fit(weights=MAPS[name]) for name in ("rows", "nearest")]
    null, rival = (dense(DATA, MAPS[name], True, lag=True, error=True) for name in ("rows", "nearest"))
    own = textbook.gs2sls(null)
    filtering = null.identity - own.parameters["spatial_error"] * null.by_error
    prediction = rival.explanatory @ rival.fitted([rival.identity])
    regressors = np.column_stack([filtering @ null.explanatory, prediction, rival.by_error @ prediction])
    instruments = textbook.basis(np.hstack([null.own_instruments, rival.own_instruments]))
    added = textbook.influence(regressors, instruments)[-2:]
    estimates = added @ filtering @ null.response
    expected = estimates @ np.linalg.solve(own.parameters["sigma2"] * added @ added.T, estimates)
    assert spn.j_test(*fits, bootstrap=0).statistic == pytest.approx(expected, rel=1e-6)
    with pytest.raises(spn.InputError, match="bootstrap=0"):
        spn.j_test(*fits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vcov": "robust"}, "one variance"),
        ({"formula": f"{FORMULA} | region", "error": False}, "no effects after"),
        ({"lag": False, "error": False}, "compares spatial models"),
    ],
)
def test_what_the_j_test_cannot_honour_is_refused(options, message):
    with pytest.raises(spn.InputError, match=message):
        spn.j_test(fit(weights=MAPS["nearest"]), fit(**options), bootstrap=0)


def test_many_absorbed_effects_are_noted_to_shrink_robust_errors():
    data, options = DATA.assign(block=DATA.unit // 3), {"lag": False, "error": False, "vcov": "robust"}
    assert "18% too small" in " ".join(str(fit(f"{FORMULA} | block", data, **options)).split())
    assert "too small" not in str(fit(f"{FORMULA} | region", **options))


def test_the_kernel_of_the_j_test_fits_as_gs2sls_does():
    found = fit(error_weights=MAPS["islands"])
    with kernels(1) as context:
        fits = Compiled(found._specification, {}, context).kernel.fit(DATA.y.to_numpy(), context)
    assert_allclose([fits.error[0], fits.sigma2[0]], found.params[["spatial_error", "sigma2"]], rtol=1e-9)
    assert_allclose(fits.residuals[:, 0], found.resid, atol=1e-9)


def test_threads_change_no_digit():
    weights = spn.Weights.lattice(150, 150)
    data = spn.simulate.spatial_panel(weights, 3, effects="kkp", spatial_error=0.4, spatial_lag=0.3, seed=0)
    data["x3"] = data.x1 + 1e-4 * np.sin(data.index)
    options = {"unit": "unit", "time": "time", "lag": True, "vcov": "robust"}
    one, two = (spn.panel_gm("y ~ x1 + x2 + x3", data, weights, threads=count, **options) for count in (1, 2))
    pd.testing.assert_frame_equal(one.tidy(), two.tidy(), check_exact=True)
    assert (
        abs(one.params - pd.Series({"x2": 1, "spatial_error": 0.4, "spatial_lag": 0.3})) / one.bse
    ).max() < 3
