"""The housing example against an independent implementation, statsmodels and the printed p-values."""

import json
from pathlib import Path

import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import het_breuschpagan, het_white

import spatialpanel as spn

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "hprice1_robust.json").read_text())
FORMULA, DATA = REFERENCE["formula"], spn.datasets.load("hprice1").data
CASES = [(tuning, start) for tuning, fits in REFERENCE["fits"].items() for start in fits]


@pytest.mark.parametrize(("tuning", "start"), CASES)
def test_every_reference_value(tuning, start):
    expected, options = REFERENCE["fits"][tuning][start], {"tuning": float(tuning), "start": start}
    fit = spn.dpd_regression(FORMULA, DATA, **options)
    assert_allclose(fit.params, [*expected["coef"], expected["sigma2"]], rtol=1e-6)
    assert_allclose(fit.objective, expected.get("objective", float("nan")), rtol=1e-8)
    for key, variance in (("regressors", None), ("white", "white")):
        for form, studentize in (("breusch_pagan", False), ("koenker", True)):
            test = spn.breusch_pagan(FORMULA, DATA, variance=variance, studentize=studentize, **options)
            assert (test.statistic, test.df) == (
                pytest.approx(expected[key][form], rel=1e-6),
                9 if variance else 3,
            )


def test_tuning_zero_is_statsmodels():
    peer = smf.ols(FORMULA, DATA).fit(cov_type="HC0")
    fit = spn.dpd_regression(FORMULA, DATA, tuning=0)
    assert_allclose([fit.params[:-1], fit.bse[:-1]], [peer.params, peer.bse], rtol=1e-10)
    assert fit.llf == pytest.approx(peer.llf)
    for studentize in (True, False):
        test = spn.breusch_pagan(FORMULA, DATA, studentize=studentize)
        expected = het_breuschpagan(peer.resid, peer.model.exog, robust=studentize)[:2]
        assert_allclose([test.statistic, test.pvalue], expected, rtol=1e-10)
        assert ("Koenker" in str(test)) == studentize
    white = spn.breusch_pagan(FORMULA, DATA, variance="white")
    assert_allclose([white.statistic, white.pvalue], het_white(peer.resid, peer.model.exog)[:2], rtol=1e-6)


def test_the_printed_pvalues_without_the_three_outliers():
    data = DATA.drop(index=[41, 72, 75])
    pvalues = [
        spn.breusch_pagan(FORMULA, data, variance=variance, studentize=studentize).pvalue
        for variance in (None, "white")
        for studentize in (False, True)
    ]
    # The paper truncates its figures.
    assert [int(1e4 * pvalue) for pvalue in pvalues] == [615, 898, 1743, 2576]


def test_the_summaries_say_that_the_ols_start_ends_elsewhere():
    assert "OLS start ends elsewhere" in str(spn.dpd_regression(FORMULA, DATA))
    assert "p-value 0.0262" in " ".join(str(spn.breusch_pagan(FORMULA, DATA, tuning=0.3)).split())
    assert "minimum at tuning 0.3." in str(spn.breusch_pagan_path(FORMULA, DATA, tunings=[0, 0.3]))
    assert "elsewhere" not in str(spn.dpd_regression(FORMULA, DATA.drop(index=76)))


def test_the_path_holds_the_same_tests():
    path = spn.breusch_pagan_path(FORMULA, DATA, variance="white").tidy()
    assert path.notna().all(axis=None)
    for tuning in ("0.15", "0.3", "0.6"):
        expected = REFERENCE["fits"][tuning]["global"]["white"]
        assert_allclose(path.loc[float(tuning), list(expected)], list(expected.values()), rtol=1e-6)
    assert path.koenker_pvalue[0] == pytest.approx(9.952e-05, rel=2e-4)
