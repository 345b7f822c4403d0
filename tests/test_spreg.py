"""The rows for spreg in the manual's page on other tools, against spreg itself."""

import contextlib
import io
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

with warnings.catch_warnings(action="ignore"):
    spreg = pytest.importorskip("spreg")
pytestmark = pytest.mark.filterwarnings("ignore")
COLUMBUS, PRODUC = spn.datasets.load("columbus"), spn.datasets.load("produc")


def theirs(name, y, x, weights, **options):
    with contextlib.redirect_stdout(io.StringIO()):
        return getattr(spreg, name)(y.to_numpy()[:, None], x.to_numpy(), w=weights.to_libpysal(), **options)


def on_columbus(name, **options):
    data = COLUMBUS.data.set_index("id").loc[COLUMBUS.weights.ids]
    return theirs(name, data["CRIME"], data[["INC", "HOVAL"]], COLUMBUS.weights, **options)


def on_produc(name, function, **options):
    """Our fit and theirs, which takes the periods one after another."""
    data = PRODUC.data.sort_values(["year", "state"])
    fit = function(
        "log(gsp) ~ log(emp) + log(pc)", data, PRODUC.weights, unit="state", time="year", **options
    )
    return fit, theirs(name, np.log(data["gsp"]), np.log(data[["emp", "pc"]]), PRODUC.weights)


def check(fit, other):
    """spreg lists the coefficients, the lag and the error, and sometimes a variance after them."""
    names = [name for name in fit.params.index if name not in ("sigma2", "phi") and "spatial" not in name]
    names += [name for name in ("spatial_lag", "spatial_error") if name in fit.params]
    assert_allclose(fit.params[names], np.ravel(other.betas)[: len(names)], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "function", "ours"),
    [
        ("ML_Lag", {}, spn.spatial_ml, {"model": "sar"}),
        ("ML_Error", {}, spn.spatial_ml, {"model": "sem"}),
        ("ML_Lag", {"slx_lags": 1}, spn.spatial_ml, {"model": "sdm"}),
        ("ML_Error", {"slx_lags": 1}, spn.spatial_ml, {"model": "sdem"}),
        ("OLS", {"slx_lags": 1}, spn.spatial_ml, {"model": "slx"}),
        ("GM_Lag", {"w_lags": 2}, spn.gs2sls, {"model": "sar"}),
        ("GM_Error", {}, spn.gs2sls, {"model": "sem"}),
        ("GM_Combo", {"w_lags": 2}, spn.gs2sls, {"instrument_order": 1}),
        ("GM_Combo_Hom", {"w_lags": 2}, spn.gs2sls, {"instrument_order": 1, "moments": "efficient"}),
        ("GM_Combo_Het", {"w_lags": 2}, spn.gs2sls, {"instrument_order": 1, "vcov": "robust"}),
    ],
)
def test_cross_sections(name, options, function, ours):
    fit = function("CRIME ~ INC + HOVAL", COLUMBUS.data, COLUMBUS.weights, unit="id", **ours)
    check(fit, on_columbus(name, **options))


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("ML_LagFE", {"model": "sar", "effects": "fixed"}),
        ("ML_ErrorFE", {"model": "sem", "effects": "fixed"}),
        ("ML_LagRE", {"model": "sar"}),
    ],
)
def test_panels(name, ours):
    check(*on_produc(name, spn.panel_ml, **ours))


@pytest.mark.parametrize(("name", "function"), [("ML_ErrorRE", spn.panel_ml), ("GM_KKP", spn.panel_gm)])
def test_random_effects_with_a_spatial_error_are_close(name, function):
    fit, other = on_produc(name, function)
    assert np.all(abs(fit.params.iloc[:3] - other.betas[:3, 0]) < fit.bse.iloc[:3] / 2)


def test_diagnostics():
    tests = spn.spatial_tests("CRIME ~ INC + HOVAL", COLUMBUS.data, COLUMBUS.weights, unit="id")
    other = on_columbus("OLS", spat_diag=True, moran=True)
    expected = [other.moran_res[1], other.lm_error[0], other.lm_lag[0], other.rlm_error[0], other.rlm_lag[0]]
    assert_allclose(tests.tidy()["statistic"].iloc[:5], expected, rtol=1e-8)
