import dataclasses
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from components import dense

DATA = dense.panel(0, units=40, gaps=False)
WEIGHTS = spn.simulate.delaunay(80, seed=0)


def least_squares(estimator, formula="y ~ x1 + x2", data=DATA, **options):
    return spn.panel_ls(formula, data, estimator=estimator, **(dense.KEYS | options))


def spatial(effects, data, weights=WEIGHTS, formula="y ~ x1 + x2", **options):
    return spn.panel_ml(formula, data, weights, effects=effects, vcov="expected", **dense.KEYS, **options)


def textbook(fixed, random, names, scale=1.0):
    difference = (fixed.params - random.params)[names]
    variance = (fixed.cov_params() - scale * random.cov_params()).loc[names, names]
    return difference @ np.linalg.pinv(variance, 1e-9) @ difference


def with_covariance(fit, change):
    covariance = change(fit._estimates.covariance.copy())
    return dataclasses.replace(fit, _estimates=dataclasses.replace(fit._estimates, covariance=covariance))


def test_unit_constants_may_stand_in_the_random_fit_alone():
    fixed, random = least_squares("within"), least_squares("gls", "y ~ z + x2 + x1")
    test = spn.hausman(fixed, random)
    assert_allclose([test.statistic, test.df], [textbook(fixed, random, ["x1", "x2"]), 2])


def test_a_maximum_likelihood_fit_can_be_the_random_one():
    fixed, random = least_squares("within"), spn.error_components("y ~ x1 + x2", DATA, **dense.KEYS)
    assert_allclose(spn.hausman(fixed, random).statistic, textbook(fixed, random, ["x1", "x2"]))


def test_year_dummies_add_no_degrees_of_freedom():
    formula = "y ~ x1 + x2 + C(time)"
    random = least_squares("gls", formula)
    written, swept = (
        spn.hausman(fixed, random)
        for fixed in (least_squares("within", formula), least_squares("within", time_effects=True))
    )
    assert written.df == swept.df == 2 and "rank 2, not 8" in str(written)
    assert written.statistic == pytest.approx(swept.statistic, rel=0.1)


def test_a_negative_statistic_gives_way_to_the_one_on_a_common_variance():
    """That one is the Wald test of the within against the between slopes (Hausman and Taylor 1981)."""
    rng = np.random.default_rng(0)
    data = DATA.assign(x1=rng.normal(size=len(DATA)))
    data["y"] += 40 * data.groupby("unit")["x1"].transform("mean")
    fixed, random = least_squares("within", "y ~ x1", data), least_squares("gls", "y ~ x1", data)
    assert textbook(fixed, random, ["x1"]) < 0
    between = least_squares("pooled", "y ~ x1", data.groupby("unit", as_index=False).mean())
    wald = (fixed.params["x1"] - between.params["x1"]) ** 2 / (fixed.bse["x1"] ** 2 + between.bse["x1"] ** 2)
    test = spn.hausman(fixed, random)
    assert test.statistic == pytest.approx(wald) and "not positive definite" in str(test)


def test_a_rejection_that_only_the_two_error_variances_make_is_not_kept():
    data = spn.simulate.error_components(30, 20, seed=0)
    data["x1"] = np.random.default_rng(0).normal(size=len(data))
    means, overturned = data.groupby("unit")["x1"].transform("mean"), 0
    for strength in np.arange(0, 6, 0.5):
        fits = [
            least_squares(e, "y ~ x1", data.assign(y=data["y"] + strength * means)) for e in ("within", "gls")
        ]
        test, sound = spn.hausman(*fits), spn.hausman(*fits, form="mundlak").statistic
        assert test.pvalue > 0.05 or sound > 3.84
        overturned += "owes its significance" in " ".join(test._notes)
    assert overturned


def test_contrasts_without_a_variance_are_left_out_with_a_warning():
    fixed, random = least_squares("within"), least_squares("gls")
    with pytest.warns(spn.InferenceWarning, match="leaves out 1 contrast of 2"):
        test = spn.hausman(fixed, with_covariance(random, lambda c: c + np.diag([0, 1, 0, 0, 0])))
    assert test.df == 1 and test.statistic >= 0
    with pytest.warns(spn.InferenceWarning, match="unavailable"):
        assert np.isnan(spn.hausman(fixed, with_covariance(random, lambda c: 9 * c)).pvalue)


@pytest.mark.parametrize("effects", ["random", "kkp"])
def test_spatial_fits_compare_their_slopes_and_lag(effects):
    def fits(truth):
        data = spn.simulate.spatial_panel(
            WEIGHTS, 4, effects=truth, spatial_lag=0.3, spatial_error=0.3, seed=1
        )
        return [spatial(each, data, lag=True) for each in ("fixed", effects)]

    fixed, random = fits(effects)
    test = spn.hausman(fixed, random, form="contrast")
    assert test.df == 3 and test.pvalue > 0.05
    assert_allclose(test.statistic, textbook(fixed, random, ["x1", "x2", "spatial_lag"]))
    assert f"slopes alone give {textbook(fixed, random, ['x1', 'x2']):.3f} on 2 df" in test._notes[-1]
    with warnings.catch_warnings(action="ignore", category=spn.SpatialPanelWarning):
        assert spn.hausman(*fits("fixed")).pvalue < 1e-3


@pytest.mark.parametrize(
    ("random", "message"),
    [
        (lambda: "gls", "type str"),
        (lambda: least_squares("pooled"), "must have random unit effects"),
        (lambda: least_squares("gls", data=DATA[1:]), "280 and 279 rows"),
        (lambda: least_squares("gls", unit="time", time="unit"), "units or periods differ"),
        (lambda: least_squares("gls", "I(2 * y) ~ x1 + x2"), "responses"),
        (lambda: least_squares("gls", "y ~ x1"), "only one has 'x2'"),
        (lambda: least_squares("gls", "y ~ x1 * x2"), "only one has 'x1:x2'"),
        (lambda: least_squares("gls", data=DATA.assign(x1=DATA["x1"] * 2)), "values of 'x1'"),
        (lambda: least_squares("gls", time_effects=True), "only one has period effects"),
        (lambda: spn.error_components("y ~ x1 + x2", DATA, serial=True, **dense.KEYS), "parameter serial"),
        (lambda: dataclasses.replace(least_squares("gls"), converged=False), "did not converge"),
    ],
)
def test_mismatched_fits_are_refused(random, message):
    with pytest.raises(spn.InputError, match=message):
        spn.hausman(least_squares("within"), random())


def test_swapped_fits_are_refused():
    with pytest.raises(spn.InputError, match="comes first"):
        spn.hausman(least_squares("gls"), least_squares("within"))


def test_mismatched_spatial_fits_are_refused():
    data = spn.simulate.spatial_panel(WEIGHTS, 4, intercept=20, seed=0)
    fixed, transformed = spatial("fixed", data), "bc(y) ~ x1 + x2"
    for one, other, message in (
        (fixed, spatial("random", data, spn.simulate.delaunay(80, seed=1)), "different weights"),
        (fixed, spatial("random", data, lag=True), "parameter spatial_lag"),
        (fixed, spatial("random", data, durbin=True), "only one has"),
        (spatial("fixed", data, formula=transformed), spatial("random", data, formula=transformed), "power="),
        (
            spatial("fixed", data, formula=transformed, power=0),
            spatial("random", data, formula=transformed, power=1),
            "powers differ",
        ),
    ):
        with pytest.raises(spn.InputError, match=message):
            spn.hausman(one, other)


def test_serial_correlation_takes_mundlaks_form():
    data = spn.simulate.spatial_panel(WEIGHTS, 5, spatial_error=0.4, serial=0.5, seed=0)
    fits = [spatial(effects, data, serial=True) for effects in ("fixed", "random")]
    chosen = spn.hausman(*fits)
    assert "Mundlak" in str(chosen)
    assert chosen.statistic == spn.hausman(*fits, form="mundlak").statistic
