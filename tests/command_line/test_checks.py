"""The commands that test a saved fit give what Python gives."""

import json
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import spatialpanel as spn

CIGARETTES = spn.datasets.load("cigarettes")
FORMULA = "log(sales) ~ log(price) + log(ndi)"
PANEL = f'cigarettes.csv --unit state --time year --formula "{FORMULA}"'
WEIGHTS = "--weights cigarettes_weights.csv"


def found(run, line):
    outcome = run(f"{line} --format json")
    assert (outcome.status, outcome.err) == (0, "")
    return json.loads(outcome.out)


def test_a_saved_fit_is_tested(run):
    record = found(
        run, f"panel-ml {PANEL} {WEIGHTS} --model sdm --effects fixed --vcov robust --save sdm.fit"
    )
    options = {"unit": "state", "time": "year", "model": "sdm", "effects": "fixed", "vcov": "robust"}
    fit = spn.panel_ml(FORMULA, CIGARETTES.data, CIGARETTES.weights, **options)
    assert_allclose(record["rsquared"], fit.rsquared)
    wald = found(run, 'wald-test sdm.fit --hypothesis "log(price) = -1" "log(ndi)"')
    assert_allclose(wald["pvalue"], fit.wald_test("log(price) = -1, log(ndi) = 0").pvalue)
    (row,) = found(run, 'combination sdm.fit --expression "log(price) + W(log(price))"')["rows"]
    assert_allclose(row["std_error"], fit.combination("log(price) + W(log(price))").std_error)
    for command, battery in (("nested-tests", fit.nested_tests()), ("residual-tests", fit.residual_tests())):
        tests = found(run, f"{command} sdm.fit")["tests"]
        assert_allclose([test["statistic"] for test in tests.values()], battery.tidy().statistic, rtol=1e-6)
    assert run("residuals sdm.fit --output residuals.csv").status == 0
    assert_allclose(pd.read_csv("residuals.csv").innovations, fit.innovations, atol=1e-8)


def test_weights_can_be_given_after_the_fit(run):
    found(run, f"panel-ls {PANEL} --estimator within --save within.fit")
    fit = spn.panel_ls(FORMULA, CIGARETTES.data, unit="state", time="year", estimator="within")
    moran = found(run, f"residual-tests within.fit {WEIGHTS} --subset")["tests"]["moran"]
    assert_allclose(moran["statistic"], fit.residual_tests(CIGARETTES.weights)["moran"].statistic)


def test_moran_and_its_plot(run):
    line = f'moran cigarettes.csv {WEIGHTS} --unit state --time year --variable "log(sales)"'
    record = found(run, f"{line} --figure moran.png --period 92")
    expected = spn.moran("log(sales)", CIGARETTES.data, CIGARETTES.weights, unit="state", time="year")
    assert_allclose(list(record["moran"].values()), expected.tidy().moran)
    assert Path("moran.png").read_bytes().startswith(b"\x89PNG")
    assert run(f"{line} --period 92").status == 2
