"""What a user is told when R is missing, fails, would be slow, or has no such model."""

import os
import subprocess
import sys
import warnings

import pytest

import spatialpanel as spn
from r_cases import on_cross_section, on_panel, on_table, result
from spatialpanel import rcompat
from spatialpanel.rcompat import _crosscheck
from spatialpanel.rcompat._session import evaluate, require, run

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
CHECK = """
import spatialpanel as spn
test = spn.breusch_pagan("CRIME ~ INC", spn.datasets.load("columbus").data)
try:
    print(spn.rcompat.crosscheck(test).agrees)
except ImportError as error:
    print(type(error).__name__, error)
"""


def output(code, **environment):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=kept | environment, capture_output=True, text=True, check=True).stdout


def test_importing_never_starts_r_and_a_missing_rpy2_is_explained():
    code = """
import sys, spatialpanel as spn
print("spatialpanel.rcompat" in sys.modules, callable(spn.rcompat.crosscheck), "rpy2" in sys.modules)
sys.modules["rpy2"] = None
"""
    lines = output(code + CHECK).splitlines()
    assert lines[0] == "False True False"
    assert lines[1].startswith("RUnavailableError") and "pip install 'spatialpanel[r]'" in lines[1]


def test_a_missing_r_is_explained(tmp_path):
    assert "apt-get install r-base" in output(CHECK, PATH=str(tmp_path))


@pytest.mark.r("lmtest")
def test_an_rpy2_that_cannot_load_this_r_is_worked_around():
    code = 'import sys; sys.modules["rpy2.rinterface"] = None\n' + CHECK
    code += """
from spatialpanel.rcompat._jobs import job_for
from spatialpanel.rcompat._rscript import run_script
lacking, failing = job_for(test), job_for(test)
lacking.functions, failing.call = ["notapackage::test"], "solve(matrix(0, 2, 2))"
for call, argument in (spn.rcompat.load_dataset, "cars"), (run_script, lacking), (run_script, failing):
    try:
        call(argument)
    except (spn.rcompat.RUnavailableError, spn.rcompat.RError) as error:
        print(error)
"""
    agrees, conversion, package, failure = output(code).splitlines()
    assert agrees == "True" and "pip install rpy2==3.5.17" in conversion
    assert 'install.packages("notapackage")' in package and "exactly singular" in failure


@pytest.mark.r
def test_a_missing_package_is_explained():
    with pytest.raises(rcompat.RUnavailableError, match=r'install\.packages\("notapackage"\)'):
        require(["stats", "notapackage"])


@pytest.mark.r
def test_r_errors_are_exceptions_and_its_warnings_are_kept():
    with pytest.raises(rcompat.RError, match="exactly singular"):
        evaluate("solve(matrix(0, 2, 2))")
    assert run('warning("take care"); 1').warnings == ["take care"]


@pytest.mark.r("lmtest")
def test_the_users_workspace_is_neither_read_nor_written():
    evaluate('assign("c", function(...) stop("masked"), globalenv())')
    try:
        assert rcompat.crosscheck(result("breusch_pagan | hprice1 | defaults")).agrees
        assert list(evaluate("ls(globalenv())")) == ["c"]
    finally:
        evaluate('rm("c", envir = globalenv())')


def likelihood_ratio():
    return spn.lr_test(*(on_cross_section("spatial_ml", "Columbus", lag=lag) for lag in (False, True)))


@pytest.mark.parametrize(
    ("make", "nearest"),
    [
        (lambda: on_panel("panel_ml", "Produc 1983-86", gaps=True), "complete units"),
        (lambda: on_panel("panel_ml", "Grunfeld", effects="fixed", serial=True, error=False), "serial=False"),
        (lambda: on_panel("error_component_tests", "Grunfeld", variance="~ value"), "pbltest"),
        (lambda: on_table("breusch_pagan", "columbus", tuning=0.3), "tuning=0"),
        (lambda: on_table("dpd_regression", "columbus"), "tuning=0"),
        (likelihood_ratio, "each of the two fits"),
    ],
)
def test_without_a_counterpart_the_nearest_case_is_named(make, nearest):
    with pytest.raises(spn.InputError, match=f"R has no counterpart.*nearest case.*{nearest}"):
        rcompat.crosscheck(make())


def test_only_results_are_checked():
    with pytest.raises(spn.InputError, match="not Series"):
        rcompat.crosscheck(result("spatial_ml | Columbus | defaults").params)


def test_a_long_run_is_announced_and_an_impossible_one_refused(monkeypatch):
    monkeypatch.setattr(_crosscheck, "require", lambda packages: {})
    monkeypatch.setattr(_crosscheck, "values_in_r", lambda job: pytest.fail("R was started"))
    weights = spn.Weights.lattice(20, 20)
    data = spn.simulate.spatial_panel(weights, 10, seed=0)
    fit = spn.panel_ml("y ~ x1", data, weights, unit="unit", time="time")
    monkeypatch.setattr(_crosscheck, "available_memory", lambda: 8e9)
    with warnings.catch_warnings(action="error"), pytest.raises(rcompat.SlowRWarning, match="3 minutes"):
        rcompat.crosscheck(fit)
    monkeypatch.setattr(_crosscheck, "available_memory", lambda: 1e8)
    with pytest.raises(spn.InputError, match=r"dense matrices.*to_script"):
        rcompat.crosscheck(fit)


@pytest.mark.r("lmtest")
def test_starting_r_leaves_the_library_path_of_worker_processes_alone():
    code = CHECK + 'import os; print(os.environ["LD_LIBRARY_PATH"])'
    assert output(code, LD_LIBRARY_PATH="mine").splitlines() == ["True", "mine"]
