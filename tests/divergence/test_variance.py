import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import spatialpanel as spn
from divergence import textbook

DATA = textbook.scedastic(0)
TRUTH = np.array([1, 1, -1, 0.5, 1.2, -0.5])


def fitted(data=DATA, **options):
    return spn.dpd_regression("y ~ a + b", data, **{"variance": "~ z + a"} | options)


@pytest.mark.parametrize("tuning", [0, 0.005, 0.3, 0.8])
def test_the_fit_is_the_minimum_that_a_general_optimiser_finds_from_the_truth(tuning):
    fit = fitted(tuning=tuning)
    found = optimize.minimize(
        lambda params: textbook.row_divergences(DATA, params, tuning).mean(),
        TRUTH,
        jac=lambda params: textbook.row_scores(DATA, params, tuning).mean(axis=0),
        bounds=[(None, None)] * 3 + [(0.01, None)] + [(None, None)] * 2,
        tol=1e-15,
    )
    assert fit.converged
    assert_allclose(fit.params, found.x, rtol=1e-4)
    assert (fit.objective if tuning else -fit.llf / fit.nobs) == pytest.approx(found.fun, rel=1e-10)


@pytest.mark.parametrize("variance", ["~ z + a", None])
@pytest.mark.parametrize("vcov", ["robust", "expected"])
@pytest.mark.parametrize("tuning", [0, 0.4])
def test_the_covariance_is_the_sandwich_of_numerical_derivatives(tuning, vcov, variance):
    fit = fitted(tuning=tuning, vcov=vcov, variance=variance)
    bread, meat = textbook.bread_and_meat(DATA, fit.params.to_numpy(), tuning, vcov == "expected")
    inverse = np.linalg.inv(bread)
    assert_allclose(fit.cov_params(), inverse @ meat @ inverse / fit.nobs, rtol=1e-5, atol=1e-9)


def test_what_the_fit_says_of_each_row():
    data = DATA.sample(frac=1, random_state=0)
    fit = pickle.loads(pickle.dumps(fitted(data)))
    assert list(fit.params.index[3:]) == ["sigma2", "variance:z", "variance:a"]
    intercept, *slopes = fit.variance_params[["Intercept", "z", "a"]]
    assert np.exp(intercept) == pytest.approx(fit.params["sigma2"])
    variances = np.exp(intercept + data[["z", "a"]] @ slopes)
    pd.testing.assert_series_equal(fit.variances, variances, check_names=False)
    assert_allclose(fit.weights, np.exp(-0.15 * fit.resid**2 / variances))
    assert list(fit.outliers) == list(data.index[fit.resid**2 > 9 * variances])


def test_outliers_move_the_likelihood_but_not_the_divergence():
    clean = fitted(textbook.scedastic(0, share=0), tuning=0)
    robust, plain = ((fitted(tuning=tuning).params - clean.params) / clean.bse for tuning in (0.3, 0))
    assert abs(robust).max() < 1.5 and abs(plain).max() > 4


def test_likelihood_ratios_compare_variance_models():
    small, large = fitted(tuning=0, variance=None), fitted(tuning=0)
    test = spn.lr_test(small, large)
    assert (test.statistic, test.df) == (pytest.approx(2 * (large.llf - small.llf)), 2)


@pytest.mark.parametrize("tuning", [0, 0.3])
def test_variances_that_differ_by_ten_orders_of_magnitude(tuning):
    rng = np.random.default_rng(1)
    size = 10 ** rng.uniform(0, 5, 500)
    data = pd.DataFrame({"size": size, "y": 2 + 3 * size + size * rng.normal(size=500)})
    fit = spn.dpd_regression("y ~ size", data, variance="~ log(size)", tuning=tuning)
    assert fit.converged and (abs(fit.params - [2, 3, 1, 2]) < 3 * fit.bse).all()


def test_covariates_far_from_zero_cost_only_sigma2():
    with pytest.warns(spn.InferenceWarning, match="Centre the covariates"):
        far = fitted(DATA.assign(z=1e-3 * DATA.z + 2000, y=1e9 * DATA.y))
    near = fitted()
    assert_allclose(far.tvalues.drop("sigma2"), near.tvalues.drop("sigma2"), rtol=1e-6)
    assert_allclose(far.variances, 1e18 * near.variances, rtol=1e-6)
    assert np.isfinite(far.variance_params).all()
    assert far.score_test("variance:z").statistic == pytest.approx(near.score_test("variance:z").statistic)


@pytest.mark.parametrize("tuning", [0, 0.3])
def test_a_row_with_a_variance_of_its_own_is_refused_and_the_remedy_works(tuning):
    data = DATA.assign(group=np.where(DATA.index == 7, "alone", np.where(DATA.z > 2, "high", "low")))
    with pytest.raises(spn.InputError, match=r"collapses to 0 in 1 row.*merge categories"):
        spn.dpd_regression("y ~ a + group", data, variance="~ group", tuning=tuning)
    assert spn.dpd_regression("y ~ a + group", data.replace("alone", "low"), variance="~ group").converged


def test_a_missing_covariate_leaves_its_row_out():
    with pytest.warns(spn.DataWarning):
        fit = fitted(DATA.assign(z=DATA.z.mask(DATA.index < 3)))
    assert_allclose(fit.params, fitted(DATA[3:]).params, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "white"}, "formula of covariates"),
        ({"variance": ["z"]}, "formula of covariates"),
        ({"variance": "~ z + I(2 * z)"}, "collinear"),
        ({"variance": "~ z + abs(y)"}, "cannot depend on the response y"),
        ({"vcov": "cluster"}, "not an option"),
        ({"data": DATA[:6], "tuning": 0}, "at least 7 rows"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(spn.InputError, match=message):
        fitted(**options)


def test_a_constant_variance_has_no_variance_params():
    with pytest.raises(spn.InputError, match="pass variance="):
        _ = fitted(variance=None).variance_params
