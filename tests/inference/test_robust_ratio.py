"""Where the errors' shape matters to a likelihood ratio, and the tests that stand in for it."""

import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

WEIGHTS = spn.simulate.delaunay(300, 0)
PANEL = {"unit": "unit", "time": "time"}


def fits(data, *changes, formula="y ~ x1 + x2", **shared):
    shared |= PANEL | {"formula": formula, "data": data, "weights": WEIGHTS}
    return [spn.panel_ml(**shared | each) for each in changes]


def sample(shocks, periods=3, seed=0, **truth):
    return spn.simulate.spatial_panel(WEIGHTS, periods, shocks=shocks, seed=seed, **truth)


@pytest.mark.filterwarnings("ignore:The residuals are skewed")
def test_skewness_makes_the_ratio_reject_a_true_power_and_it_says_so():
    truth = {"boxcox": 0, "slopes": (0.1, 0.1), "sigma2": 0.02, "phi": 0}
    shared = {"formula": "bc(y) ~ x1 + x2", "effects": "pooled"}
    pair = fits(sample("gamma", **truth), {"power": 0}, {}, **shared)
    with pytest.warns(spn.InferenceWarning, match="non-normal innovations .skewness 1.*robust=True"):
        assert spn.lr_test(*pair).pvalue < 1e-6
    robust = spn.lr_test(*pair, robust=True)
    assert robust.pvalue == pair[1].power_test(0).pvalue > 0.05
    assert robust.null == "boxcox = 0"
    assert "non-normal" not in str(spn.lr_test(*fits(sample("normal", **truth), {"power": 0}, {}, **shared)))
    with pytest.raises(spn.InputError, match="one step tests the Box-Cox power"):
        spn.lr_test(*fits(sample("gamma", **truth), {"power": 0, "error": False}, {}, **shared), robust=True)


@pytest.mark.filterwarnings("ignore:The restricted fit has non-normal")
def test_the_variance_of_effects_gets_the_studentised_test():
    data, options = sample("chi2", phi=4), PANEL | {"time_effects": False}
    pair = [spn.error_components("y ~ x1", data, variance=each, **options) for each in (None, "~ x2")]
    assert "non-normal unit effects" in str(spn.lr_test(*pair))
    expected = spn.error_component_tests("y ~ x1", data, variance="~ x2", studentize=True, **options)
    serial = [
        spn.error_components("y ~ x1", data, variance=each, serial=True, **options) for each in (None, "~ x2")
    ]
    assert_allclose(spn.lr_test(*serial, robust=True).statistic, expected["heteroscedasticity"].statistic)


@pytest.mark.filterwarnings("ignore:The restricted fit has non-normal")
def test_a_regression_s_variance_gets_its_score_test():
    pair = [
        spn.dpd_regression("y ~ x1", sample("lognormal"), variance=each, tuning=0) for each in (None, "~ x2")
    ]
    assert "non-normal innovations" in str(spn.lr_test(*pair))
    assert_allclose(spn.lr_test(*pair, robust=True).pvalue, pair[1].score_test("variance:x2").pvalue)


@pytest.mark.filterwarnings("ignore:The restricted fit has non-normal")
@pytest.mark.parametrize(("periods", "matters"), [(3, True), (25, False)])
def test_the_shape_matters_to_serial_correlation_in_short_panels(periods, matters):
    pair = fits(sample("chi2", periods), {}, {"serial": True}, effects="fixed", error=False)
    assert ("non-normal" in str(spn.lr_test(*pair))) == matters
    expected = pair[0].residual_tests()["serial"] if matters else pair[1].wald_test("serial")
    assert_allclose(spn.lr_test(*pair, robust=True).pvalue, expected.pvalue)


@pytest.mark.parametrize(
    ("restricted", "full", "hypothesis"),
    [
        ({"formula": "y ~ x1", "error": False}, {}, "x2, spatial_error"),
        ({"formula": "y ~ I(x1 + 2 * x2)"}, {}, "x2 = 2 * x1"),
        ({}, {"model": "sdm"}, "W(x1) + spatial_lag * x1, W(x2) + spatial_lag * x2"),
    ],
)
def test_other_restrictions_get_a_wald_test(restricted, full, hypothesis):
    pair = fits(sample("chi2", spatial_error=0.3), restricted, full, effects="fixed")
    plain, robust = spn.lr_test(*pair), spn.lr_test(*pair, robust=True)
    assert "shape does not matter" in " ".join(plain._notes)
    assert (robust.null, robust.df) == (plain.null, plain.df)
    assert_allclose(robust.statistic, pair[1].wald_test(hypothesis).statistic)


def test_a_variance_of_zero_keeps_the_ratio():
    pair = fits(sample("chi2", phi=0.1), {"effects": "pooled"}, {})
    assert spn.lr_test(*pair, robust=True).pvalue == spn.lr_test(*pair).pvalue
