"""What follows the choice of covariance and estimator, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import spatialpanel as spn
from spatialpanel._likelihood.robust import adjusted
from spatialpanel.rcompat._jobs import job_for

LAG = {"lag": True, "error": False, "effects": "fixed", "time_effects": True}
GAPS = slice(3, None)


def test_cluster_is_another_name_for_robust(demand):
    robust, cluster = demand(vcov="robust"), demand(vcov="cluster")
    assert_array_equal(robust.cov_params(), cluster.cov_params())
    assert cluster._options == robust._options and robust._options["vcov"] == "robust"
    assert_array_equal(robust.params, demand(vcov="expected").params)
    assert_allclose(robust.pvalues, 2 * stats.t.sf(abs(robust.tvalues), 45))


def test_impacts_tables_and_pickles_follow_the_covariance(demand):
    fit = pickle.loads(pickle.dumps(demand(vcov="robust", **LAG)))
    price, lag = fit.params[names := [fit.params.index[0], "spatial_lag"]]
    gradient = np.array([1, price / (1 - lag)]) / (1 - lag)
    error = np.sqrt(gradient @ fit.cov_params().loc[names, names] @ gradient)
    total = fit.impacts().loc[names[0], "total"]
    assert_allclose(
        [total.std_error, total.conf_high - total.estimate], [error, stats.t.ppf(0.975, 45) * error]
    )
    assert "robust to unequal variances" in str(fit.summary())
    table = str(spn.compare({"Robust": fit}))
    assert f"({fit.bse.iloc[0]:.4})" in table and "Robust standard errors" in table
    fit = demand("log(sales) ~ log(price) + log(ndi)", vcov="robust")
    assert_allclose(fit.elasticities()[fit.tidy().columns], fit.tidy().iloc[1:3])


def test_a_fixed_power_equals_the_transformed_columns(demand):
    options = {"estimator": "adjusted", "lag": True, "time_effects": True}
    boxcox = demand("bc(sales) ~ bc(price) + log(ndi)", power=0.5, **options)
    plain = demand("I(2 * sales**0.5 - 2) ~ I(2 * price**0.5 - 2) + log(ndi)", **options)
    assert_allclose(boxcox.params / plain.bse.to_numpy(), plain.tvalues, atol=1e-5)
    assert_allclose(boxcox.bse, plain.bse, rtol=1e-4)


def test_an_adjusted_fit_has_no_likelihood(demand):
    fit = demand("bc(sales) ~ log(price/cpi)", power=0, estimator="adjusted", **LAG)
    assert np.isnan([fit.llf, fit.aic]).all() and fit._options["vcov"] == "robust"
    assert "adjusted" in fit._title and "Log-likelihood" not in str(fit.summary())
    assert_allclose(fit.resid.groupby(spn.datasets.load("cigarettes").data["state"]).sum(), 0, atol=1e-9)
    for refused in (fit.profile, lambda: spn.lr_test(fit, fit)):
        with pytest.raises(spn.InputError, match="likelihood"):
            refused()


def test_without_a_spatial_parameter_there_is_nothing_to_adjust(demand):
    fits = [demand(error=False, durbin=True, vcov="robust", estimator=name) for name in ("qml", "adjusted")]
    assert_allclose(fits[0].tidy(), fits[1].tidy())


def test_a_root_that_is_not_found_is_reported(demand, monkeypatch):
    monkeypatch.setattr(adjusted, "_ITERATIONS", 1)
    with pytest.warns(spn.ConvergenceWarning, match="found no solution"):
        assert not demand(estimator="adjusted").converged


@pytest.mark.parametrize("estimator", ["qml", "adjusted"])
def test_no_effects_leave_the_pooled_fit(estimator):
    weights = spn.simulate.delaunay(80, 0)
    data = spn.simulate.spatial_panel(weights, 4, effects="pooled", spatial_error=0.4, serial=-0.5, seed=0)
    options = {"unit": "unit", "time": "time", "vcov": "robust", "estimator": estimator}
    with pytest.warns(spn.BoundaryWarning, match="phi is 0"):
        fit = spn.panel_ml("y ~ x1 + x2", data, weights, effects="kkp", **options)
    pooled = spn.panel_ml("y ~ x1 + x2", data, weights, effects="pooled", **options)
    assert fit.converged and np.isnan(fit.bse["phi"])
    assert_allclose(fit.bse.drop("phi"), pooled.bse, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message", "remedy"),
    [
        ({"formula": "bc(sales) ~ bc(price)", "vcov": "robust"}, "fixed Box-Cox power", {"power": 0}),
        ({"formula": "bc(sales) ~ bc(price)", "estimator": "adjusted"}, "power=0", {"power": 0}),
        ({"rows": GAPS, "vcov": "robust"}, 'effects="kkp"', {"effects": "kkp"}),
        (
            {"rows": GAPS, "estimator": "adjusted"},
            'vcov="robust" with effects="kkp" or "fixed"',
            {"estimator": "qml", "vcov": "robust", "effects": "fixed"},
        ),
        ({"estimator": "adjusted", "vcov": "observed"}, "Leave vcov= out", {"vcov": "qml"}),
        ({"estimator": "gmm", "vcov": "robust"}, "adjusted", {"estimator": "adjusted"}),
    ],
)
def test_a_refusal_names_a_remedy_that_works(demand, options, message, remedy):
    with pytest.raises(spn.InputError, match=message):
        demand(**options)
    assert demand(**options | remedy).bse.iloc[0] > 0


def test_two_units_are_too_few():
    weights = spn.Weights(np.array([[0, 1.0], [1, 0]]), ids=range(2))
    data = spn.simulate.spatial_panel(weights, 20, seed=0)
    with pytest.raises(spn.InputError, match="at least 3"):
        spn.panel_ml("y ~ x1", data, weights, unit="unit", time="time", effects="fixed", vcov="robust")


@pytest.mark.parametrize("model", [LAG, {}])
def test_adjusting_removes_the_bias_that_the_robust_fit_warns_of(model):
    """Units in groups of 2 and of 10, in which the small groups have 9 times the variance."""
    rng, sizes, periods = np.random.default_rng(0), np.repeat([2, 10], [250, 50]), 8
    links = sparse.block_diag([sparse.coo_array(1 - np.eye(size)) for size in sizes], "csr")
    weights = spn.Weights(links, ids=range(1000))
    x, innovations = rng.normal(size=(2, 1000, periods))
    innovations *= np.where(sizes == 2, 3, 1).repeat(sizes)[:, None]
    name, spatial = "spatial_lag" if model else "spatial_error", sparse.eye_array(1000) - 0.5 * weights.sparse
    mean = x + rng.normal(size=(1000, 1))
    y = sparse.linalg.spsolve(spatial.tocsc(), innovations + mean * bool(model)) + mean * (not model)
    unit, time = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x": x.ravel()})

    def error(**options):
        fit = spn.panel_ml("y ~ x", data, weights, unit="unit", time="time", **model, **options)
        return (fit.params[name] - 0.5) / fit.bse[name]

    with pytest.warns(spn.InferenceWarning, match='use estimator="adjusted"'):
        assert error(vcov="robust") > 5
    assert abs(error(estimator="adjusted")) < 2.5


def test_r_is_given_standard_errors_of_its_own_kind(demand):
    def compared(**options):
        quantities = job_for(demand(effects="kkp", **options)).quantities
        return {row.key: row.ours for row in quantities}

    assert compared(vcov="robust") == pytest.approx(compared(vcov="expected"))
    with pytest.raises(spn.InputError, match="no counterpart of the adjusted"):
        compared(estimator="adjusted")


@pytest.mark.parametrize("effects", ["random", "fixed"])
@pytest.mark.parametrize("options", [{}, {"vcov": "robust"}, {"estimator": "adjusted"}])
def test_a_model_of_effects_alone(effects, options):
    weights = spn.simulate.delaunay(150, 0)
    data = spn.simulate.spatial_panel(weights, 4, slopes=(), spatial_error=0.4, seed=0)
    model = {"unit": "unit", "time": "time", "effects": effects, "time_effects": True}
    expected = spn.panel_ml("y ~ 1", data, weights, **model, vcov="expected").bse
    # With one variance, all kinds estimate the same thing.
    assert_allclose(spn.panel_ml("y ~ 1", data, weights, **model, **options).bse, expected, rtol=0.25)


def test_a_shift_that_chance_explains_gets_no_warning():
    """With two periods and small effects, the between layer holds half of what is known of the error."""
    weights, shifts = spn.simulate.delaunay(100, 0), []
    for seed in range(8):
        data = spn.simulate.spatial_panel(weights, 2, spatial_error=0.4, phi=0.6, seed=seed)
        fit = spn.panel_ml("y ~ x1 + x2", data, weights, unit="unit", time="time", vcov="robust")
        shifts.append(float(fit._facts["spatial_error if adjusted"].split()[0]))
    assert np.abs(shifts).max() > 0.5


def test_a_likelihood_ratio_says_that_it_is_not_robust(demand):
    with pytest.warns(spn.InferenceWarning, match="assumes one error variance"):
        spn.lr_test(demand(vcov="robust", error=False), demand(vcov="robust"))
