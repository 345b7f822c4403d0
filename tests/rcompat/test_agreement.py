"""Every case against R's committed values, and against R itself where it is installed."""

import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spatialpanel as spn
from r_cases import CASES, on_panel, result
from spatialpanel.rcompat._crosscheck import compare
from spatialpanel.rcompat._jobs import job_for

pytestmark = pytest.mark.filterwarnings(
    "ignore:The standard errors assume one error variance", "ignore:The data plainly have"
)
REFERENCE = Path(__file__).parents[1] / "reference"
COMMITTED = json.loads((REFERENCE / "r_values.json").read_text())
COLUMBUS = "spatial_ml | Columbus | defaults"


def beside_committed(name, ours):
    return compare(ours, job_for(ours), COMMITTED["cases"][name], COMMITTED["versions"])


def with_estimates(fit, **changes):
    return dataclasses.replace(fit, _estimates=dataclasses.replace(fit._estimates, **changes))


def perturbed(ours):
    """The result with one number off by 1%."""
    if hasattr(ours, "params"):
        values = ours._estimates.values.copy()
        values[ours._estimates.position("sigma2")] *= 1.01
        return with_estimates(ours, values=values)
    if hasattr(ours, "statistic"):
        return dataclasses.replace(ours, statistic=1.01 * ours.statistic)
    name = "error" if "error" in ours else next(iter(ours))
    return dataclasses.replace(ours, _tests={**ours, name: perturbed(ours[name])})


@pytest.mark.parametrize("name", CASES)
def test_the_committed_values_agree_and_would_catch_a_fault(name):
    check = beside_committed(name, result(name))
    assert check.agrees is True, check
    if "statistic in R's form" not in check.tidy().index:
        assert beside_committed(name, perturbed(result(name))).agrees is False


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.r(*packages)) for name, (packages, _) in CASES.items()]
)
def test_r_agrees(name):
    check = spn.rcompat.crosscheck(result(name))
    assert check.agrees is True, check


@pytest.mark.r("spatialreg")
@pytest.mark.parametrize("term", ["Intercept", "INC", "sigma2", "spatial_error"])
def test_a_perturbed_estimate_is_named(term):
    fit = result(COLUMBUS)
    wrong = with_estimates(fit, values=fit._estimates.values * np.where(fit.params.index == term, 1.001, 1))
    check = spn.rcompat.crosscheck(wrong)
    assert check.agrees is False
    assert list(check.tidy().query("not agrees").index) == [term]


def test_perturbed_standard_errors_and_likelihoods_are_caught():
    name = "spatial_ml | Columbus | durbin=['HOVAL'], vcov='expected'"
    fit = result(name)
    check = beside_committed(name, with_estimates(fit, covariance=1.01 * fit._estimates.covariance))
    assert not check.tidy().loc[["std. error of INC", "std. error of spatial_error"], "agrees"].any()
    lower = dataclasses.replace(fit, _likelihood=dataclasses.replace(fit._likelihood, value=fit.llf - 0.01))
    check = beside_committed(name, lower)
    assert (check.agrees, check.higher) == (False, "R")
    assert check.llf_at_r == pytest.approx(fit.llf, abs=1e-8)


def test_a_number_that_r_lacks_does_not_agree():
    fit = result(COLUMBUS)
    assert not compare(fit, job_for(fit), COMMITTED["cases"][COLUMBUS] | {"x1": np.nan}, {}).agrees


def test_where_splm_stops_short_ours_is_shown_to_be_higher():
    splm = json.loads((REFERENCE / "splm_produc.json").read_text())["semsrre"]
    names = {"phi": "phi", "psi": "serial", "rho": "spatial_error"}
    values = {names[name]: value for name, value in splm["errcomp"].items()} | {"llf": splm["loglik"]}
    fit = on_panel("panel_ml", "Produc", serial=True)
    check = compare(fit, job_for(fit), values, {})
    assert (check.agrees, check.higher) == (False, "ours")
    assert check.llf_at_r == pytest.approx(splm["loglik"], abs=1e-6)
    assert "higher by 0.163" in " ".join(repr(check).split())


def test_the_comparison_reports_its_call_and_versions_in_every_format():
    check = beside_committed(COLUMBUS, result(COLUMBUS))
    assert list(check.tidy().columns) == ["ours", "r", "difference", "tolerance", "agrees"]
    assert "spatialreg::errorsarlm(y ~ x1 + x2" in check.call
    summary = check.summary()
    for text in (summary.as_text(), summary.as_markdown(), summary.as_html(), summary.as_latex()):
        assert "x2 is HOVAL" in text and "spatialreg 1." in text
    assert json.loads(summary.as_json())["r"]["INC"] == COMMITTED["cases"][COLUMBUS]["x1"]


def test_a_comparison_unpickles_in_a_fresh_process_without_r():
    code = (
        "import pickle, sys; check = pickle.load(sys.stdin.buffer); "
        "print(check.agrees, len(check.tidy()), 'rpy2' in sys.modules)"
    )
    stored = pickle.dumps(beside_committed(COLUMBUS, result(COLUMBUS)))
    done = subprocess.run([sys.executable, "-c", code], input=stored, capture_output=True, check=True)
    assert done.stdout.split() == [b"True", b"10", b"False"]
