import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import spatialpanel as spn
from divergence import textbook

DATA = textbook.scedastic(0, rows=200)
HYPOTHESES = {
    "a = -b": lambda p: [p[1] + p[2]],
    "b = -1.2, variance:z = 1": lambda p: [p[2] + 1.2, p[4] - 1],
    "a * b = -1.3": lambda p: [p[1] * p[2] + 1.3],
    "sigma2 = a / 2, variance:a": lambda p: [p[3] - p[1] / 2, p[5]],
}


def fitted(data=DATA, **options):
    return spn.dpd_regression("y ~ a + b", data, **{"variance": "~ z + a"} | options)


def by_definition(fit, restrictions, vcov):
    """The restricted estimates, and the matrix of the paper's (23) and (41)."""
    params = optimize.minimize(
        lambda params: textbook.row_divergences(DATA, params, fit.tuning).mean(),
        fit.params.to_numpy(),
        jac=lambda params: textbook.row_scores(DATA, params, fit.tuning).mean(axis=0),
        constraints={"type": "eq", "fun": restrictions},
        tol=1e-15,
    ).x
    steps = 1e-30j * np.eye(len(params))
    gradients = np.array([np.imag(restrictions(params + step)) * 1e30 for step in steps])
    bread, meat = textbook.bread_and_meat(DATA, params, fit.tuning, vcov == "expected")
    if vcov == "robust":
        # Away from a free minimum the Hessian depends on the coordinates. Ours has log(sigma2).
        bread[3, 3] += textbook.row_scores(DATA, params, fit.tuning)[:, 3].mean() / params[3]
    sides = np.linalg.solve(bread, gradients)
    return params, sides @ np.linalg.solve(sides.T @ meat @ sides, sides.T)


@pytest.mark.parametrize("hypothesis", HYPOTHESES)
@pytest.mark.parametrize(("tuning", "vcov"), [(0, "robust"), (0.3, "robust"), (0.3, "expected")])
def test_the_statistic_and_the_influence_are_the_papers(hypothesis, tuning, vcov):
    fit = fitted(tuning=tuning, vcov=vcov)
    test = fit.score_test(hypothesis)
    params, form = by_definition(fit, HYPOTHESES[hypothesis], vcov)
    scores = textbook.row_scores(DATA, params, tuning)
    mean = scores.mean(axis=0)
    assert test.df == len(HYPOTHESES[hypothesis](params))
    assert test.statistic == pytest.approx(len(DATA) * mean @ form @ mean, rel=1e-4)
    assert_allclose(test.influence["influence"], np.sum(scores @ form * scores, axis=1), rtol=1e-3, atol=1e-5)
    assert_allclose(test.influence["contribution"], scores @ form @ mean, rtol=1e-3, atol=1e-5)


def test_the_sensitivity_is_the_greatest_influence_of_any_response():
    fit, hypothesis = fitted(), "b = -1.2, variance:z = 1"
    test = pickle.loads(pickle.dumps(fit.score_test(hypothesis)))
    params, form = by_definition(fit, HYPOTHESES[hypothesis], "robust")
    residuals = DATA.y.to_numpy() - textbook.arrays(DATA)[0] @ params[:3]
    scales, greatest = residuals / test.influence["residual"].to_numpy(), 0
    for reach in np.linspace(-8, 8, 321):
        scores = textbook.row_scores(DATA, params, 0.3, DATA.y.to_numpy() - residuals + reach * scales)
        greatest = np.maximum(greatest, np.sum(scores @ form * scores, axis=1))
    assert_allclose(test.influence["sensitivity"], greatest, rtol=2e-3)
    assert test.gross_error_sensitivity == test.influence["sensitivity"].max()


@pytest.mark.parametrize("tuning", [0, 0.3])
def test_a_constant_variance_gives_the_breusch_pagan_test(tuning):
    test = fitted(tuning=tuning, vcov="expected").score_test(["variance:z", "variance:a"])
    known = spn.breusch_pagan("y ~ a + b", DATA, variance="~ z + a", tuning=tuning, studentize=False)
    assert (test.statistic, test.df) == (pytest.approx(known.statistic, rel=1e-6), 2)
    pd.testing.assert_frame_equal(test.influence, known.influence, rtol=1e-5, atol=1e-6)


def test_a_zero_coefficient_at_tuning_0_gives_the_textbook_lm_test():
    residuals = spn.dpd_regression("y ~ a", DATA, tuning=0).resid
    left = np.linalg.lstsq(textbook.arrays(DATA)[0], residuals, rcond=None)[1][0]
    test = fitted(tuning=0, variance=None, vcov="expected").score_test("b")
    assert test.statistic == pytest.approx(len(DATA) * (1 - left / (residuals @ residuals)))
    assert test.gross_error_sensitivity == np.inf


def test_the_spelling_of_a_hypothesis_does_not_matter():
    fit = fitted()
    for first, second in (
        (["a * b = -1.3"], ["a = -1.3 / b"]),
        (["a = 1, b = -1"], ["a + b = 0, a = 1, 2 * b = -2"]),
        (["a = 1"], [[0, 1, 0], 1]),
    ):
        one, other = fit.score_test(*first), fit.score_test(*second)
        assert (one.statistic, one.df) == (pytest.approx(other.statistic, rel=1e-5), other.df)


@pytest.mark.parametrize("hypothesis", ["a = 30", "Intercept = 1e4", "sigma2 = 100", "variance:z = -3"])
@pytest.mark.parametrize("tuning", [0, 0.3])
def test_a_hypothesis_far_from_the_data_is_rejected(hypothesis, tuning):
    assert fitted(tuning=tuning).score_test(hypothesis).pvalue < 1e-3


def test_every_parameter_can_be_restricted():
    fit, params = fitted(variance=None), np.array([1, 1, -1, 6.0])
    scores = textbook.row_scores(DATA, params, 0.3)
    expected = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    assert fit.score_test(np.eye(4), params).statistic == pytest.approx(expected)


def test_evidence_that_the_restricted_fit_takes_for_outliers_gives_a_warning():
    data = textbook.scedastic(1, share=0).assign(treated=lambda data: 1.0 * (data.index < 20))
    fit = spn.dpd_regression(
        "y ~ a + b + treated", data.assign(y=data.y + 80 * data.treated), vcov="expected"
    )
    with pytest.warns(spn.InferenceWarning, match="more rows for outliers"):
        assert fit.score_test("treated").pvalue > 0.05


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [("sigma2 = -1", "No estimates meet"), ("sigma2", "No estimates meet"), ("c = 1", "no estimate named")],
)
def test_bad_hypotheses(hypothesis, message):
    with pytest.raises(spn.InputError, match=message):
        fitted().score_test(hypothesis)
