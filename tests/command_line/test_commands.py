import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import spatialpanel as spn
from spatialpanel._cli.commands import ESTIMATORS, ON_FITS, TESTS
from spatialpanel._cli.options import explanations
from spatialpanel._cli.parser import keywords

CRIME = 'columbus.csv --weights columbus_weights.csv --unit id --formula "CRIME ~ INC + HOVAL"'
FIRMS = 'grunfeld.csv --unit firm --time year --formula "inv ~ value + capital"'


def record(run, line):
    outcome = run(f"{line} --format json")
    assert (outcome.status, outcome.err) == (0, "")
    return json.loads(outcome.out)


def same(found, result):
    assert found == json.loads(result.summary().as_json())


def columbus(function, formula="CRIME ~ INC + HOVAL", normalize="row", **options):
    dataset = spn.datasets.load("columbus")
    return function(
        formula, dataset.data, spn.Weights(dataset.weights, normalize=normalize), unit="id", **options
    )


@pytest.mark.parametrize("command", ESTIMATORS + TESTS, ids=lambda command: command.name)
def test_the_example_in_the_help_runs(run, command):
    example = run(f"{command.name} --help").out.splitlines()[-1].removeprefix("  spatialpanel ")
    found = record(run, example)
    if command in ESTIMATORS:
        assert list(found["params"]) == list(found["bse"])
        assert "llf" in found
    else:
        assert all(0 <= test["pvalue"] <= 1 for test in found.get("tests", {"": found}).values())


@pytest.mark.parametrize("command", ESTIMATORS + TESTS + ON_FITS, ids=lambda command: command.name)
def test_every_option_is_explained(command):
    assert set(keywords(command)) <= set(explanations(command.function) | explanations(command.like))


@pytest.mark.parametrize("tuning", [0.0, 0.3])
def test_a_variance_model_with_its_score_test_and_influence(run, tuning):
    model = f'--formula "CRIME ~ INC" --variance "~ INC" --tuning {tuning}'
    assert run(f"dpd-regression columbus.csv {model} --save dpd.fit").status == 0
    fit = spn.dpd_regression(
        "CRIME ~ INC", spn.datasets.load("columbus").data, variance="~ INC", tuning=tuning
    )
    test = fit.score_test("variance:INC")
    same(record(run, "score-test dpd.fit --hypothesis variance:INC"), test)
    rows = record(run, "influence dpd.fit --hypothesis variance:INC")["rows"]
    assert [row["influence"] for row in rows] == pytest.approx(test.influence["influence"].tolist())


def test_the_manual_runs(run):
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8").replace("\\\n", "")
    lines = re.findall(r"^spatialpanel (?!dataset|COMMAND)([^>\n]*)", page, re.MULTILINE)
    assert len(lines) > 5
    for line in lines:
        assert run(line).status == 0, line


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--lag --no-error --vcov observed", {"lag": True, "error": False, "vcov": "observed"}),
        ("--durbin --threads 1", {"durbin": True}),
        ("--durbin INC", {"durbin": ["INC"]}),
        ("--normalize none", {"normalize": None}),
        ("--normalize spectral", {"normalize": "spectral"}),
        ('--formula "bc(HOVAL) ~ INC" --power -0.5', {"formula": "bc(HOVAL) ~ INC", "power": -0.5}),
    ],
)
def test_options_reach_the_function(run, flags, options):
    same(record(run, f"spatial-ml {CRIME} {flags}"), columbus(spn.spatial_ml, **options))


@pytest.mark.parametrize("form", ["text", "csv", "latex", "html", "markdown"])
def test_formats(run, form):
    expected = getattr(columbus(spn.spatial_ml).summary(), f"as_{form}")()
    assert run(f"spatial-ml {CRIME} --format {form}").out == expected.rstrip("\n") + "\n"


def test_error_weights_and_the_j_test(run):
    nearest = spn.datasets.load("columbus", weights="knn4").weights
    nearest.write("nearest.gal")
    null = columbus(spn.gs2sls, "CRIME ~ INC")
    with pytest.warns(spn.InferenceWarning, match="not by the score test"):
        rival = columbus(spn.gs2sls, "CRIME ~ HOVAL", error_weights=nearest)
    record(run, f'gs2sls {CRIME} --formula "CRIME ~ INC" --save null.fit')
    line = f'gs2sls {CRIME} --formula "CRIME ~ HOVAL" --error-weights nearest.gal --save rival.fit'
    outcome = run(f"{line} --format json")
    assert outcome.status == 0 and "not by the score test" in outcome.err
    same(json.loads(outcome.out), rival)
    found = record(run, "j-test null.fit rival.fit --seed 1 --bootstrap 49")
    same(found, spn.j_test(null, rival, seed=1, bootstrap=49))


def test_commands_on_saved_fits(run):
    data, fits = spn.datasets.load("grunfeld").data, {}
    for name in ("within", "gls"):
        record(run, f"panel-ls {FIRMS} --estimator {name} --save {name}.fit")
        fits[name] = spn.panel_ls("inv ~ value + capital", data, unit="firm", time="year", estimator=name)
    same(record(run, "hausman within.fit gls.fit"), spn.hausman(*fits.values()))
    same(record(run, "compare within.fit gls.fit --drop Intercept"), spn.compare(fits, drop=["Intercept"]))
    # An earlier fit may be replaced.
    record(run, f"spatial-ml {CRIME} --no-error --save within.fit")
    record(run, f"spatial-ml {CRIME} --save full.fit")
    expected = spn.lr_test(columbus(spn.spatial_ml, error=False), columbus(spn.spatial_ml))
    same(record(run, "lr-test within.fit full.fit"), expected)
    record(run, f'spatial-ml {CRIME} --formula "bc(HOVAL) ~ INC" --power 0 --save full.fit')
    expected = columbus(spn.spatial_ml, "bc(HOVAL) ~ INC", power=0).power_test(0.5)
    same(record(run, "power-test full.fit --power 0.5"), expected)
    assert "takes a fit from panel-ml" in run("power-test gls.fit --power 0").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("panel_ml", "invalid choice"),
        ("panel-ml cigarettes.csv --formula y~x --weights w.gal", "required: --unit, --time"),
        (f"spatial-ml {CRIME} --power much", "invalid float"),
        (f"spatial-ml {CRIME} --vcov best", "--vcov 'best' is not an option"),
        (f"spatial-ml {CRIME} --threads 0", "--threads 0 must be a whole number, 1 or more"),
        (f"spatial-ml {CRIME} --sheet one", "--sheet does not apply"),
        (f"spatial-ml {CRIME} --contiguity rook", "applies only to a map"),
        (f"spatial-ml {CRIME} --formula CRIME~inc", "Did you mean 'INC'"),
        (f'spatial-ml {CRIME} --formula "CRIME ~ (INC"', "formula"),
        (f"spatial-ml {CRIME} --weights absent.gal", "There is no file 'absent.gal'"),
        (f"spatial-ml {CRIME} --weights cigarettes_weights.csv", "not in"),
        (f"spatial-ml {CRIME} --save columbus.csv", "is not a saved fit"),
        (f"spatial-ml {CRIME} --save absent/a.fit", "There is no folder"),
        ("hausman columbus.csv grunfeld.csv", "columbus.csv is not a saved fit"),
        ("hausman cut.fit cut.fit", "cut.fit is damaged"),
        ("dataset columbus", "already exists"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(run, line, message):
    Path("cut.fit").write_bytes(b"\x80\x04\x95")
    outcome = run(line)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert outcome.err.startswith("spatialpanel: error: ")
    assert message in outcome.err


def test_as_a_program_with_a_warning_and_a_legacy_code_page(run):
    data = spn.datasets.load("grunfeld").data.rename(columns={"value": "wartość"})
    data.assign(inv=data["inv"].mask(data.index == 3)).to_csv("grunfeld.csv", index=False)
    line = shlex.split(f"-m spatialpanel panel-ls {FIRMS.replace('value', 'wartość')}")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, *line], capture_output=True, env=environment, check=True)
    assert "wartość" in done.stdout.decode("utf-8")
    (warning,) = done.stderr.decode("cp1252").splitlines()
    assert warning.startswith("spatialpanel: warning: Left out 1 row with missing values")


@pytest.mark.parametrize(
    ("name", "formula"), [("cigarettes", "log(sales) ~ log(price)"), ("produc", "log(gsp) ~ log(pc) + unemp")]
)
def test_the_defaults_warning_leads_to_a_robust_fit(run, name, formula):
    run(f"dataset {name}")
    line = f'panel-ml {name}.csv --weights {name}_weights.csv --formula "{formula}" --unit state --time year'
    line += " --time-effects"
    dataset, options = spn.datasets.load(name), {"unit": "state", "time": "year", "time_effects": True}
    advice = re.fullmatch(r"spatialpanel: warning: The standard errors .* Use (.*)\.\n", run(line).err)[1]
    for flags, chosen in ((advice, {"vcov": "robust"}), ("--estimator adjusted", {"estimator": "adjusted"})):
        expected = spn.panel_ml(formula, dataset.data, dataset.weights, **options, **chosen)
        assert record(run, f"{line} {flags}")["bse"] == pytest.approx(expected.bse.to_dict(), rel=1e-6)
