"""Wald tests and combinations against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialpanel as spn

PRODUC = spn.datasets.load("produc")
PANEL = {"unit": "state", "time": "year"}
FORMULA = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"


@pytest.fixture(scope="module")
def clustered():
    return spn.panel_ls(FORMULA, PRODUC.data, **PANEL, estimator="within", vcov="cluster")


@pytest.fixture(scope="module")
def durbin():
    return spn.panel_ml(
        FORMULA, PRODUC.data, PRODUC.weights, **PANEL, effects="fixed", model="sdm", vcov="expected"
    )


def quadratic(fit, function):
    """The Wald statistic of function(params) = 0, with derivatives by complex steps."""
    params = fit.params.astype(complex)
    jacobian = np.array([np.imag(function(params + 1e-30j * step)) / 1e-30 for step in np.eye(len(params))]).T
    values = np.real(function(params))
    return values @ np.linalg.solve(jacobian @ fit.cov_params().fillna(0).to_numpy() @ jacobian.T, values)


def test_equations_give_the_quadratic_form_and_the_fits_reference(clustered, durbin):
    for fit, tail in ((clustered, lambda w: stats.f.sf(w / 2, 2, 47)), (durbin, stats.chi2(2).sf)):
        test = fit.wald_test("log(pcap) = log(pc), 2 * log(emp) = 1.5")
        expected = quadratic(
            fit, lambda b: np.array([b["log(pcap)"] - b["log(pc)"], 2 * b["log(emp)"] - 1.5])
        )
        assert_allclose([test.statistic, test.df, test.pvalue], [expected, 2, tail(expected)])


ROWS = np.array([[1, -1, 0, 0], [0, 0, 2, 0]])


@pytest.mark.parametrize(
    "arguments",
    [
        ["log( pcap )==log(pc); log(emp)/2 = .25"],
        ["-(log(pc) - `log(pcap)`), log(emp) * 2^2 = 2e0"],
        [["log(pcap) - log(pc)", "1 = 2 * log(emp)"]],
        ["log(pcap) = log(pc), log(emp) = 0.5, log(pcap) + log(emp) = log(pc) + 0.5"],
        [ROWS, [0, 1]],
        [(np.pad(ROWS, ((0, 0), (0, 1))), np.array([[0], [1]]))],
        [pd.DataFrame({"log(emp)": [0, 2], "log(pc)": [-1, 0], "log(pcap)": [1, 0]}), [0, 1]],
    ],
)
def test_spellings_agree(clustered, arguments):
    test, plain = (
        clustered.wald_test(*arguments),
        clustered.wald_test("log(pcap) = log(pc), 2 * log(emp) = 1"),
    )
    assert_allclose([test.statistic, test.df], [plain.statistic, 2])


def test_the_null_is_spelt_out(clustered):
    assert clustered.wald_test(ROWS, [0, 1]).null == "log(pcap) - log(pc) = 0, 2 * log(emp) = 1"
    assert clustered.wald_test(["unemp", "log(pc) = 1"]).null == "unemp = 0, log(pc) = 1"


def test_awkward_names_are_found():
    data = PRODUC.data.assign(**{"a-b": PRODUC.data.hwy, "a": PRODUC.data.util, "b": PRODUC.data.water})
    formula = "log(gsp) ~ a + b + `a-b` + I(unemp**2) + unemp:log(emp) + C(region, Treatment(2))"
    fit = spn.panel_ls(formula, data, **PANEL)
    for name, row in fit.tidy().drop("sigma2").iterrows():
        assert_allclose(fit.wald_test(name).pvalue, row.pvalue)
        assert_allclose(fit.combination(name), row)
    assert_allclose(fit.combination("`a` - `b`").estimate, fit.params["a"] - fit.params["b"])
    regions = [name for name in fit.params.index if "region" in name]
    whole = fit.wald_test("C(region, Treatment(2))")
    assert_allclose([whole.statistic, whole.df], [quadratic(fit, lambda b: b[regions].to_numpy()), 8])


def test_nonlinear_combinations_follow_the_delta_method(durbin):
    def total(b):
        return (b["log(pc)"] + b["W(log(pc))"]) / (1 - b["spatial_lag"])

    def other(b):
        return np.exp(b["unemp"]) + np.sqrt(b["log(emp)"]) * np.log(2 * b["log(pc)"]) ** 2

    table = durbin.combination(
        {
            "total": "(log(pc) + W(log(pc))) / (1 - spatial_lag)",
            "other": "exp(unemp) + sqrt((log(emp))) * log(2 * log(pc)) ** 2",
        }
    )
    assert_allclose(table.loc["total"], durbin.impacts().loc["log(pc)", "total"], rtol=1e-8)
    for name, function in (("total", total), ("other", other)):
        assert_allclose(table.estimate[name], function(durbin.params))
        assert_allclose(table.statistic[name] ** 2, quadratic(durbin, lambda b, f=function: np.array([f(b)])))


def test_tests_of_zero_do_not_depend_on_units_under_an_estimated_power():
    weights = spn.simulate.delaunay(60, 1)
    data = spn.simulate.spatial_panel(weights, 4, intercept=12, slopes=(1, 0.9), boxcox=0.5, seed=1)
    fits = [
        spn.panel_ml("bc(y) ~ x1 + x2", each, weights, unit="unit", time="time")
        for each in (data, data.assign(y=1000 * data.y))
    ]
    assert_allclose(fits[0].wald_test("x1").statistic, fits[0].tvalues["x1"] ** 2)
    for hypothesis in (["x1", "x2"], "x1 = x2", "x1 / x2 = 1"):
        assert_allclose(*(fit.wald_test(hypothesis).statistic for fit in fits), rtol=1e-3)
    assert_allclose(*(fit.combination("x1 - x2").statistic for fit in fits), rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["log(pca) = 0"], r"no estimate named 'log\(pca\)'\. Did you mean 'log\(pcap\)'"),
        (["log(unemp) = 0"], r"write log\(\(unemp\)\)"),
        (["unemp:log(pc)"], r"named 'unemp:log\(pc\)'"),
        (["unemp > 0"], "no equation"),
        (["unemp = 0, unemp = 1"], "contradicts"),
        (["2 unemp = 1"], "cannot be read"),
        ([""], "cannot be read"),
        (["unemp = unemp"], "none of the estimates"),
        (["unemp / 0"], "no finite value"),
        (["__import__('os')"], "no estimate named"),
        (["sigma2 = 1"], "no standard error for 'sigma2'"),
        ([np.ones((1, 3))], "3 columns"),
        ([np.zeros(4)], "restricts nothing"),
        ([ROWS, [1, 2, 3]], "one of values="),
        (["unemp", 1], "goes with a matrix"),
        ([[]], "A hypothesis is"),
        ([None], "A hypothesis is"),
    ],
)
def test_mistakes_are_named(clustered, arguments, message):
    with pytest.raises(spn.InputError, match=message):
        clustered.wald_test(*arguments)


def test_more_restrictions_than_clusters_are_refused():
    data = PRODUC.data[PRODUC.data.state.isin(PRODUC.data.state.unique()[:3])]
    fit = spn.panel_ls(FORMULA, data, **PANEL, vcov="cluster")
    with pytest.raises(spn.InputError, match="only 2 directions of the 4"):
        fit.wald_test(["log(pcap)", "log(pc)", "log(emp)", "unemp"])


def test_a_durbin_model_is_tested_against_each_simpler_one(durbin):
    own = ["log(pcap)", "log(pc)", "log(emp)", "unemp"]
    lags = [f"W({name})" for name in own]
    expected = {
        "sar": lambda b: b[lags].to_numpy(),
        "sem": lambda b: b[lags].to_numpy() + b["spatial_lag"] * b[own].to_numpy(),
        "slx": lambda b: b[["spatial_lag"]].to_numpy(),
        "nonspatial": lambda b: b[["spatial_lag", *lags]].to_numpy(),
    }
    tests = durbin.nested_tests()
    assert list(tests) == list(expected)
    assert_allclose(tests.tidy().statistic, [quadratic(durbin, each) for each in expected.values()])
    assert list(tests.tidy().df) == [4, 4, 1, 5]


@pytest.mark.parametrize(
    ("model", "simpler"),
    [
        ("sar", ["nonspatial"]),
        ("sac", ["sar", "sem", "nonspatial"]),
        ("sdem", ["sem", "slx", "nonspatial"]),
        ("gns", ["sdm", "sac", "sdem", "sar", "sem", "slx", "nonspatial"]),
    ],
)
def test_each_model_lists_those_within_it(model, simpler):
    columbus = spn.datasets.load("columbus")
    fit = spn.spatial_ml("CRIME ~ INC", columbus.data, columbus.weights, unit="id", model=model)
    assert list(fit.nested_tests()) == simpler


def test_a_partial_durbin_model_holds_no_error_model(clustered):
    columbus = spn.datasets.load("columbus")
    fit = spn.spatial_ml(
        "CRIME ~ INC + HOVAL", columbus.data, columbus.weights, unit="id", model="sdm", durbin=["INC"]
    )
    assert "Durbin terms of 'HOVAL'" in fit.nested_tests()["sem"].unavailable
    with pytest.raises(spn.InputError, match="no simpler spatial model"):
        clustered.nested_tests()
