"""panel_ls with effects after the |, against dense dummies and pyfixest."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from absorbed.dummies import KEYS, TERMS, dummies, panel
from components import dense

DATA = panel(absent=0.15).assign(mass=lambda rows: np.exp(rows["size"])).sample(frac=1, random_state=0)


def fit(terms, data=DATA, **options):
    return spn.panel_ls(f"y ~ x + z | {terms}", data, **KEYS, **options)


@pytest.mark.parametrize("weights", [None, "mass"])
@pytest.mark.parametrize("terms", [*TERMS, "year", "unit + year"])
def test_the_fit_and_its_degrees_of_freedom_are_those_of_dense_dummies(terms, weights):
    own, x = fit(terms, observation_weights=weights), np.hstack([DATA[["x", "z"]], dummies(DATA, terms)])
    expected = dense.Weighted(DATA, x, weights)
    assert list(own.params.index) == ["x", "z", "sigma2"] and own._facts["Residual df"] == expected.df
    assert_allclose(own.params, [*expected.coefficients[:2], expected.sigma2], rtol=1e-8)
    dense.assert_covariance(own, expected.covariance("classical", np.eye(x.shape[1])[:2]))
    assert_allclose(own.resid, expected.errors, atol=1e-8)
    moved = DATA[::4].assign(x=lambda rows: rows["x"] + 1)
    prediction = pickle.loads(pickle.dumps(own)).predict(moved)
    assert_allclose(prediction, (DATA["y"] - expected.errors)[::4] + own.params["x"], atol=1e-7)


@pytest.mark.parametrize(
    ("terms", "weights", "cluster"),
    [
        ("unit + firm", None, None),
        ("unit + region^year", "mass", "firm"),
        ("region^year + firm", None, "unit"),
    ],
)
def test_pyfixest_agrees(terms, weights, cluster):
    with warnings.catch_warnings(action="ignore"):
        pyfixest = pytest.importorskip("pyfixest")
        # Its factors for clusters are switched off, and those of classical errors are degrees of freedom.
        factors = pyfixest.ssc(k_adj=cluster is None, G_adj=False)
        vcov = {"CRV1": cluster} if cluster else "iid"
        peer = pyfixest.feols(
            f"y ~ x + z | {terms}", DATA, vcov, weights=weights, ssc=factors, fixef_rm="none"
        )
        own = fit(terms, observation_weights=weights, cluster=cluster)
    assert_allclose(own.params[:2], peer.coef(), rtol=1e-6)
    assert_allclose(own.bse[:2], peer.se(), rtol=1e-6)


def test_the_options_add_their_effects_to_those_that_are_written():
    own = fit("firm", estimator="within", time_effects=True)
    assert_allclose(own.tidy(), fit("firm + unit + year").tidy())
    assert "Absorbed" in str(own) and set(own.absorbed_effects) == {"firm", "unit", "year"}


@pytest.mark.parametrize("terms", ["unit + year", "unit + year + firm"])
def test_the_effects_add_up_to_the_fitted_values(terms):
    own = fit(terms)
    effects = sum(table[DATA[name]].to_numpy() for name, table in own.absorbed_effects.items())
    assert_allclose(DATA[["x", "z"]] @ own.params[:2] + effects, own.fittedvalues)
    pd.testing.assert_series_equal(own.unit_effects, own.absorbed_effects["unit"], check_names=False)


def test_absorbed_unit_effects_are_the_within_fit_for_hausman():
    random = spn.panel_ls("y ~ x + z", DATA, estimator="gls", **KEYS)
    within = spn.panel_ls("y ~ x + z", DATA, estimator="within", **KEYS)
    assert spn.hausman(fit("unit"), random).statistic == spn.hausman(within, random).statistic


def test_a_model_may_have_effects_alone():
    own = spn.panel_ls("y ~ 1 | firm", DATA, vcov="cluster", **KEYS)
    assert_allclose(own.predict(DATA), DATA.groupby("firm")["y"].transform("mean"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("firm", estimator="gls"), "cannot take effects after the"),
        (lambda: fit("firm", slopes="time"), "unit and period effects only"),
        (lambda: fit("region^year", DATA.assign(z=DATA["year"])), "absorb 'z'"),
        (lambda: fit("firm").unit_effects, "absorbed_effects holds 'firm'"),
        (lambda: fit("firm").predict(DATA.assign(firm=99)), "no effect of 'firm' for 99"),
    ],
)
def test_what_cannot_be_absorbed_is_refused(call, message):
    with pytest.raises(spn.InputError, match=message):
        call()
