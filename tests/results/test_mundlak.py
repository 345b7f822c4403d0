import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import spatialpanel as spn
from components import dense

WEIGHTS = spn.simulate.delaunay(40, seed=0)
SPATIAL = spn.simulate.spatial_panel(WEIGHTS, 5, spatial_lag=0.3, seed=1)


def with_means(data):
    return data.join(data.groupby("unit")[["x1", "x2"]].transform("mean").add_prefix("mean_"))


def wald(fit, names):
    return fit.params[names] @ np.linalg.solve(fit.cov_params().loc[names, names], fit.params[names])


def least_squares(data, formula="y ~ x1 + x2", **options):
    return [
        spn.panel_ls(formula, data, estimator=name, **dense.KEYS, **options) for name in ("within", "gls")
    ]


def test_clustered_fits_get_the_wald_test_of_the_pooled_regression():
    """In a balanced panel the unit means make pooled least squares equal to GLS."""
    data = with_means(dense.panel(0, units=40, gaps=False))
    peer = sm.OLS(data["y"], sm.add_constant(data[["x1", "x2", "mean_x1", "mean_x2"]])).fit(
        cov_type="cluster", cov_kwds={"groups": data["unit"].factorize()[0], "use_correction": False}
    )
    test = spn.hausman(*least_squares(data, vcov="cluster"))
    assert (test.statistic, test.df) == (pytest.approx(wald(peer, ["mean_x1", "mean_x2"])), 2)
    assert test.pvalue == pytest.approx(stats.f.sf(test.statistic / 2 * 36 / 40, 2, 36))
    with pytest.raises(spn.InputError, match='form="mundlak"'):
        spn.hausman(*least_squares(data, vcov="cluster"), form="contrast")


def test_the_classical_form_sets_the_within_against_the_between_slopes():
    data = dense.panel(0, units=40, gaps=False)
    fixed, random = least_squares(data)
    means, names = data.groupby("unit").mean(), ["x1", "x2"]
    between = sm.OLS(means["y"], sm.add_constant(means[names])).fit()
    gap, variance = fixed.params - between.params, fixed.cov_params() + between.cov_params()
    expected = gap[names] @ np.linalg.solve(variance.loc[names, names], gap[names])
    assert spn.hausman(fixed, random, form="mundlak").statistic == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
@pytest.mark.parametrize("gaps", [False, True])
def test_period_effects_that_move_with_a_regressor_are_no_evidence(gaps):
    data = dense.panel(0, units=40, gaps=gaps)
    moved = data.assign(x1=data["x1"] + data["time"], y=data["y"] + 5 * data["time"] ** 2)
    tests = [spn.hausman(*least_squares(each, vcov="cluster", time_effects=True)) for each in (data, moved)]
    assert tests[1].statistic == pytest.approx(tests[0].statistic)
    assert spn.hausman(*least_squares(data, "y ~ x1 + x2 + C(time)", vcov="cluster")).df == 2


@pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"lag": True, "time_effects": True},
        {"vcov": "robust"},
        {"lag": True, "error": False, "estimator": "adjusted"},
    ],
)
def test_spatial_fits_get_the_wald_test_of_the_means_added_by_hand(options):
    def fit(effects, formula="y ~ x1 + x2"):
        return spn.panel_ml(formula, with_means(SPATIAL), WEIGHTS, effects=effects, **dense.KEYS, **options)

    test = spn.hausman(fit("fixed"), fit("random"))
    larger = fit("random", "y ~ x1 + x2 + mean_x1 + mean_x2")
    assert (test.statistic, test.df) == (pytest.approx(wald(larger, ["mean_x1", "mean_x2"]), rel=1e-5), 2)
    assert "Mundlak" in str(test)


def test_durbin_terms_have_means_too_and_constant_means_are_left_out():
    options = {"lag": True, "error": False, "durbin": ["x1"], **dense.KEYS}
    data = SPATIAL.assign(x2=SPATIAL["x2"] - with_means(SPATIAL)["mean_x2"])
    fits = [
        spn.panel_ml("y ~ x1 + x2 + time", data, WEIGHTS, effects=e, **options) for e in ("fixed", "random")
    ]
    assert spn.hausman(*fits).df == 2


def test_too_little_to_test_is_refused():
    data = dense.panel(0, units=40, gaps=False)
    with pytest.raises(spn.InputError, match="no unit mean to test"):
        spn.hausman(*least_squares(data, "y ~ time", vcov="cluster"))
    with pytest.raises(spn.InputError, match="at least 5 units"):
        spn.hausman(*least_squares(dense.panel(1, units=4, gaps=False)), form="mundlak")
