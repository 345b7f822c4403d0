"""Cigarette demand, against an independent dense implementation."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

pytestmark = pytest.mark.filterwarnings("ignore:The large-T correction misleads")
REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "dynamic_cigarettes.json").read_text())
CASES, CIGARETTES = REFERENCE["cases"], spn.datasets.load("cigarettes")


@functools.cache
def fitted(name, estimator="adjusted"):
    options = CASES[name]["options"] | {"unit": "state", "time": "year", "estimator": estimator}
    return spn.dynamic_panel(REFERENCE["formula"], CIGARETTES.data, CIGARETTES.weights, **options)


def having(part):
    return pytest.mark.parametrize("name", [name for name, case in CASES.items() if part in case])


def assert_matches(fit, expected):
    assert [label.replace(" ", "") for label in fit.params.index] == list(expected["params"])
    assert_allclose(fit.params, list(expected["params"].values()), rtol=1e-6, atol=1e-6)
    assert_allclose(fit.bse, list(expected["bse"].values()), rtol=1e-5)
    assert fit._modulus == pytest.approx(expected["modulus"], abs=1e-5)
    assert fit.stable is (expected["modulus"] < 1)
    assert fit.converged
    assert fit.nobs == 46 * 29
    assert np.isnan([fit.llf, fit.aic, fit.bic]).all()


@having("impacts")
def test_the_adjusted_estimates(name):
    assert_matches(fitted(name), CASES[name]["adjusted"])


@having("large-t")
def test_the_large_t_correction(name):
    fit = fitted(name, "large-t")
    assert_matches(fit, CASES[name]["large-t"])
    assert fit._facts["Uncorrected log-likelihood"] == pytest.approx(
        CASES[name]["uncorrected"]["llf"], abs=1e-5
    )


def test_without_a_root_the_fit_says_so_and_has_no_standard_errors():
    with pytest.warns(spn.ConvergenceWarning, match=r"no root.* 93\.1% .*time_effects=True"):
        fit = fitted("one_way_durbin")
    assert_allclose(fit.params, list(CASES["one_way_durbin"]["adjusted"]["params"].values()), atol=1e-3)
    assert not fit.converged
    assert fit.bse.isna().all()
    assert str(fit).startswith("NOT CONVERGED")
    assert "no root" in str(spn.compare({"one-way": fit}))
    assert fitted("two_way_durbin").converged


@having("impacts")
@pytest.mark.parametrize("horizon", ["short", "long"])
def test_the_impacts(name, horizon):
    fit, expected = fitted(name), CASES[name]["impacts"][f"{horizon}_run"]
    if expected is None:
        with pytest.raises(spn.InputError, match=r"not stable.*1\.027.*response\(\)"):
            fit.impacts(horizon=horizon)
        assert "No long-run impacts" in str(fit)
        return
    table = fit.impacts(horizon=horizon)
    for column, key in (("estimate", "estimate"), ("std_error", "bse")):
        assert_allclose(
            table[column], np.ravel([each[key] for each in expected.values()]), rtol=1e-5, atol=1e-12
        )


@having("forecast")
def test_the_forecasts(name):
    expected, last = CASES[name]["forecast"], CIGARETTES.data.query("year == 92")
    future = pd.concat([last.assign(year=92 + step) for step in (3, 1, 2)]).set_index(["year", "state"])
    table = fitted(name).forecast(future)
    for step in (1, 3):
        rows = table.loc[92 + step].loc[expected["units"]]
        assert_allclose(rows["forecast"], expected[f"mean_{step}"], rtol=1e-5)
        assert_allclose(rows["std_error"], expected[f"sd_{step}"], rtol=1e-5)
