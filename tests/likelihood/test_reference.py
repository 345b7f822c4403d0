"""Published and independently computed fits."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
ROOT = Path(__file__).parents[2]
CIGARETTES, SPLM, COLUMBUS = (
    json.loads((ROOT / "tests/reference" / f"{name}.json").read_text())
    for name in ("cigarettes", "splm_produc", "columbus_boxcox")
)
SPLM_NAMES = {"(Intercept)": "Intercept", "rho": "spatial_error", "lambda": "spatial_lag", "psi": "serial"}


@pytest.fixture(scope="module")
def cigarette_fits():
    return runpy.run_path(str(ROOT / "studies/cigarettes.py"))["fit_all"]()


@pytest.mark.parametrize("name", CIGARETTES["fits"])
def test_the_cigarette_table(cigarette_fits, name):
    fit, expected = cigarette_fits[name], CIGARETTES["fits"][name]
    assert fit.converged
    assert fit.params.iloc[:7].tolist() == pytest.approx(expected["coef"], rel=1e-4, abs=1e-6)
    assert np.sqrt(fit.params["sigma2"]) == pytest.approx(expected["sigma"], rel=1e-4)
    for parameter in {"phi", "spatial_error", "boxcox"} & set(expected):
        assert fit.params[parameter] == pytest.approx(expected[parameter], rel=1e-4)
    assert fit.llf == pytest.approx(expected["llf"], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "printed", "tolerance"),
    [
        ("Ia", [10.3897, -26.9902, 3.7527, -3.6285, 1.2369, 13.4010, 4.3832], {"abs": 1e-4}),
        ("Ib", [3.9208, -25.3071, 3.4942, -3.4032, 1.0572, 11.9816, -1.0909], {"abs": 1e-4}),
        ("IIa", [9.6844, -2.0934, 1.0072, -0.9044, 0.8545, 2.0805, 1.6402], {"rel": 0.1}),
        ("IIIa", [-7.2281, -11.0216, 5.9917, -6.4724, -1.7875, 6.1429, -1.6236], {"rel": 0.1}),
    ],
)
def test_the_printed_t_ratios(cigarette_fits, name, printed, tolerance):
    fit = cigarette_fits[name]
    assert (fit.params / fit.bse).iloc[:7].tolist() == pytest.approx(printed, **tolerance)


@pytest.mark.parametrize(
    ("restricted", "full", "statistic", "df"),
    [
        ("Ia", "IIa", 169.23, 1),
        ("Ib", "IIb", 160.90, 1),
        ("Ia", "IIIa", 412.37, 1),
        ("IIIa", "IIIb", 182.20, 24),
    ],
)
def test_the_likelihood_ratios(cigarette_fits, restricted, full, statistic, df):
    test = spn.lr_test(cigarette_fits[restricted], cigarette_fits[full])
    assert (test.statistic, test.df) == (pytest.approx(statistic, abs=0.01), df)


def produc(**options):
    source = spn.datasets.load("produc")
    return spn.panel_ml(
        SPLM["formula"], source.data, source.weights, unit="state", time="year", vcov="expected", **options
    )


def renamed(values):
    return {SPLM_NAMES.get(name, name): value for name, value in values.items()}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("semre", {}),
        ("sem2re", {"effects": "kkp"}),
        ("sem", {"effects": "pooled"}),
        ("re+lag", {"error": False, "lag": True}),
        ("semre+lag", {"lag": True}),
    ],
)
def test_splm_random_effects(name, options):
    fit, expected = produc(**options), SPLM[name]
    estimates = renamed(expected["coef"] | expected["errcomp"]) | (
        {"spatial_lag": expected["lag"]} if expected["lag"] else {}
    )
    assert fit.params[list(estimates)].to_dict() == pytest.approx(estimates, rel=1e-4, abs=1e-6)
    assert fit.llf == pytest.approx(expected["loglik"], abs=1e-6)
    errors = renamed(expected["se"])
    if expected["lag"]:
        # splm's treat the lag as known, which ours do once they are conditioned on it and the variances.
        information = np.linalg.inv(fit.cov_params())[:5, :5]
        assert_allclose(np.sqrt(np.diag(np.linalg.inv(information))), list(errors.values()), rtol=1e-4)
    else:
        assert fit.bse[list(errors)].to_dict() == pytest.approx(errors, rel=1e-4)


def test_the_maximum_that_splm_stops_short_of():
    fit, expected = produc(serial=True), SPLM["semsrre"]["maximum"]
    assert fit.llf == pytest.approx(expected["loglik"], abs=1e-6)
    estimates = renamed({name: expected[name] for name in ("phi", "psi", "rho")})
    assert fit.params[list(estimates)].to_dict() == pytest.approx(estimates, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [("fe_error", {}), ("fe_lag", {"error": False, "lag": True}), ("fe_sarar", {"lag": True})],
)
def test_splm_fixed_effects(name, options):
    fit, expected = produc(effects="fixed", **options), SPLM[name]
    estimates = renamed(expected["coef"])
    assert fit.params[list(estimates)].to_dict() == pytest.approx(estimates, rel=1e-4)
    # splm counts 17 periods where the transformation leaves 16.
    assert fit.params["sigma2"] * 16 / 17 == pytest.approx(expected["sigma2"], rel=1e-4)
    assert (fit.bse[list(estimates)] * np.sqrt(16 / 17)).to_dict() == pytest.approx(
        renamed(expected["se"]), rel=1e-4
    )


@pytest.mark.filterwarnings("ignore:.*Delta_0")
def test_the_columbus_box_cox_fit():
    source = spn.datasets.load("columbus_1988")
    fit = spn.spatial_ml(COLUMBUS["formula"], source.data, source.weights, unit="id")
    found = {"llf": fit.llf, **fit.params[["spatial_error", "boxcox"]]}
    assert found == pytest.approx(COLUMBUS["fit"], rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "coefficients", "lag", "error", "llf"),
    [
        ("CRIME ~ INC", [42.54970156, -1.51277875], 0.4107926906, -0.04821396417, -187.2945735),
        (
            "CRIME ~ INC + HOVAL",
            [49.05143076, -1.06878145, -0.2831135097],
            0.3532618419,
            0.1319935146,
            -183.0731255,
        ),
    ],
)
def test_the_columbus_fits_with_lag_and_error(formula, coefficients, lag, error, llf):
    source = spn.datasets.load("columbus")
    fit = spn.spatial_ml(formula, source.data, source.weights, unit="id", lag=True)
    assert fit.params.drop("sigma2").tolist() == pytest.approx(
        [*coefficients, error, lag], rel=1e-7, abs=1e-7
    )
    assert fit.llf == pytest.approx(llf, abs=1e-6)
