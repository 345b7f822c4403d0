"""Exported scripts, run as a co-author would run them."""

import subprocess

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from r_cases import CASES, result
from spatialpanel import rcompat

pytestmark = pytest.mark.filterwarnings(
    "ignore:The standard errors assume one error variance", "ignore:The data plainly have"
)
HOSTILE = 'a"); stop("x'
EXPORTED = [
    "spatial_ml | Columbus | formula='bc(CRIME) ~ bc(INC) + HOVAL', durbin=True, error=False, lag=True",
    "panel_ml | cigarettes 1989-92 | effects='fixed', time_effects=True",
    "hausman | Grunfeld | panel_ls",
]


def printed(script, folder):
    """The table that the script prints."""
    done = subprocess.run(["Rscript", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.split("\n\n")[1].splitlines()[1:]
    rows = [line.rsplit(maxsplit=3) for line in lines]
    table = pd.DataFrame(rows, columns=["quantity", "r", "ours", "agrees"]).set_index("quantity")
    return table.astype({"r": float, "ours": float})


def check_script(ours, folder):
    table = printed(rcompat.to_script(ours, folder / "for a co-author"), folder)
    live = rcompat.crosscheck(ours).tidy()
    assert list(table.index) == list(live.index) and (table["agrees"] == "yes").all()
    assert_allclose(table["ours"], live["ours"], rtol=1e-9)
    # R's reader may round a last digit differently, which moves its optimiser a little.
    assert (abs(table["r"] - live["r"]) <= 0.1 * live["tolerance"]).all()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.r(*CASES[name][0])) for name in EXPORTED]
)
def test_a_script_prints_the_same_numbers(name, tmp_path):
    check_script(result(name), tmp_path)


@pytest.fixture
def hostile_fit():
    columbus = spn.datasets.load("columbus")
    ids = [f"{HOSTILE}\n{number}" for number in columbus.data["id"]]
    data = columbus.data.rename(columns={"INC": HOSTILE, "HOVAL": "sigma2", "CRIME": "x1"}).assign(id=ids)
    weights = spn.Weights(columbus.weights, ids)
    return spn.spatial_ml(f"x1 ~ `{HOSTILE}` + sigma2", data.iloc[::-1], weights, unit="id")


@pytest.mark.r("spatialreg")
def test_names_stay_names(hostile_fit, tmp_path):
    check_script(hostile_fit, tmp_path)
    assert HOSTILE in rcompat.crosscheck(hostile_fit).tidy().index


def test_no_name_reaches_the_code_and_no_file_is_lost(hostile_fit, tmp_path):
    script = rcompat.to_script(hostile_fit, tmp_path)
    assert HOSTILE not in script.read_text()
    assert HOSTILE in list(pd.read_csv(tmp_path / "variables.csv")["variable"])
    script.write_text("edited")
    with pytest.raises(spn.InputError, match="overwrite=True"):
        rcompat.to_script(hostile_fit, tmp_path)
    assert script.read_text() == "edited"
    assert "errorsarlm" in rcompat.to_script(hostile_fit, tmp_path, overwrite=True).read_text()
    with pytest.raises(spn.InputError, match="is a file"):
        rcompat.to_script(hostile_fit, script)
