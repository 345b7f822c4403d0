"""lag(): on the calendar, in every kind of model, and in predictions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel._data import prepare

PANEL = {"unit": "id", "time": "year"}


def by_merging(data, name, periods=1):
    """The lag of a column, from a join of the table with itself."""
    earlier = data[["id", "year", name]].assign(year=data["year"] + periods)
    return data[["id", "year"]].merge(earlier, how="left")[name].to_numpy()


@pytest.fixture(scope="module")
def weights():
    return spn.Weights(spn.Weights.lattice(4, 5), range(20))


@pytest.fixture(scope="module")
def data():
    """Twenty units in eight years, without 2005, in no order."""
    rng = np.random.default_rng(0)
    cells = pd.MultiIndex.from_product([range(20), [2001, 2002, 2003, 2004, *range(2006, 2010)]])
    table = pd.DataFrame(rng.uniform(1, 9, (160, 3)), cells, ["y", "x", "z"]).rename_axis(["id", "year"])
    table = table.reset_index().assign(group=rng.choice(list("abc"), 160))
    table["y"] += 3 * rng.random(20)[table["id"]]
    return table.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(x)", lambda lag: lag("x")),
        ("lag(x, 2)", lambda lag: lag("x", 2)),
        ("lag(lag(x), k=1)", lambda lag: lag("x", 2)),
        ("lag(x, -1)", lambda lag: lag("x", -1)),
        ("log(lag(`x`))", lambda lag: np.log(lag("x"))),
        ("lag(np.log(x / Q('z')) * half)", lambda lag: np.log(lag("x") / lag("z")) / 2),
        ("I(x - lag(x))", lambda lag: lag("x", 0) - lag("x")),
        ("lag(x):z", lambda lag: lag("x") * lag("z", 0)),
        ("bc(lag(x))", lambda lag: lag("x")),
    ],
)
def test_lags_follow_the_calendar_and_never_cross_a_gap(term, expected, data):
    holed, half = data.iloc[12:], 0.5  # noqa: F841
    values = expected(lambda name, periods=1: by_merging(holed, name, periods))
    design = prepare(f"y ~ {term}", holed, **PANEL, gaps=True)
    assert_allclose(design.layout.restore(design.regressors[:, 1]), values)
    assert design.notes[0].startswith(f"Left out {np.isnan(values).sum()} rows with no period to take lag(")


def test_lagged_categories_and_coded_periods(data):
    quarters = data.assign(year=[f"{year // 4 + 1500}Q{year % 4 + 1}" for year in data["year"]])
    design = prepare("y ~ lag(group)", quarters, **PANEL)
    assert design.names[1:] == ("lag(group)[T.b]", "lag(group)[T.c]")
    kept = design.layout.restore(design.regressors[:, 2]).dropna()
    assert_array_equal(kept, (pd.Series(by_merging(data, "group"), data.index) == "c")[kept.index])


MODELS = {
    "within": (spn.panel_ls, {"estimator": "within", "time_effects": True}),
    "pooled": (spn.panel_ls, {"estimator": "pooled", "time_effects": True}),
    "components": (spn.error_components, {"serial": True}),
    "spatial lag": (spn.panel_ml, {"lag": True, "error": False, "durbin": True, "effects": "fixed"}),
    "spatial error": (spn.panel_ml, {"time_effects": True}),
}


@pytest.mark.parametrize("model", MODELS)
def test_fits_and_predictions_equal_those_with_a_column(model, data, weights):
    function, options = MODELS[model]
    options = options | PANEL | ({"weights": weights} if function is spn.panel_ml else {})
    table = data.assign(before=by_merging(data, "x"))
    fit, plain = (
        function("y ~ z + lag(x)", data, **options),
        function("y ~ z + before", table.dropna(), **options),
    )
    assert_allclose(fit.params, plain.params)
    assert fit.nobs == 120 and "Left out 40 rows" in fit.summary().as_text()
    fit = pickle.loads(pickle.dumps(fit))
    assert_allclose(fit.predict(data), plain.predict().reindex(data.index))
    # The lag comes from the fitted table where the new one lacks it, and else from the new one.
    last = data["year"] == 2009
    assert_allclose(fit.predict(data[last].drop(columns="x")), plain.predict(table[last]))
    doubled = plain.predict(table[last].eval("before = 2 * before"))
    assert_allclose(fit.predict(data.eval("x = 2 * x"))[last], doubled)


@pytest.mark.filterwarnings("ignore:The data plainly have")
def test_tests_take_lags_too(data, weights):
    table = data.assign(before=by_merging(data, "x")).dropna()
    for test, options in (
        (spn.spatial_tests, {"weights": weights}),
        (spn.error_component_tests, {"variance": "~ z"}),
    ):
        found, expected = (
            test("y ~ lag(x)", data, **PANEL, **options),
            test("y ~ before", table, **PANEL, **options),
        )
        assert_allclose(found.tidy()["statistic"], expected.tidy()["statistic"])


def test_future_periods(data):
    fit = spn.panel_ls("y ~ lag(x)", data, **PANEL, estimator="pooled")
    future = pd.DataFrame({"id": [3, 3, 3, 99], "year": [2011, 2010, 2013, 2010], "x": [0.0, 5, 0, 0]})
    with pytest.warns(spn.DataWarning, match=r"no prediction for 2 rows without 'lag\(x\)': 2, 3"):
        found = fit.predict(future)
    last = data.query("id == 3 and year == 2009")["x"].item()
    assert_allclose(
        found, fit.params["Intercept"] + fit.params["lag(x)"] * np.array([5, last, np.nan, np.nan])
    )
    for table, message in ((future[2:], "No row of the new data"), (future.iloc[[0, 1, 1]], "repeated")):
        with pytest.raises(spn.InputError, match=message):
            fit.predict(table)


def test_values_that_no_row_uses_may_be_missing(data):
    table = data.assign(x=data["x"].mask(data["year"] == 2009), y=data["y"].mask(data["year"] == 2001))
    assert_array_equal(*(prepare("y ~ lag(x)", each, **PANEL).regressors for each in (table, data)))


def test_the_callers_own_lag_keeps_its_meaning(data):
    def lag(values):
        return 2 * values

    design = prepare("y ~ lag(x)", data, **PANEL)
    del lag
    assert_array_equal(design.layout.restore(design.regressors[:, 1]), 2 * data["x"])
    assert_array_equal(design.terms.matrix(data)[:, 1], 2 * data["x"])


def test_a_difference_may_be_the_response(data):
    design = prepare("I(y - lag(y)) ~ x", data, **PANEL)
    assert_allclose(design.layout.restore(design.response), data["y"] - by_merging(data, "y"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ lag(y) + x", "biased"),
        ("log(y / z) ~ x:lag(log(y), 2)", "biased"),
        ("I(y - lag(y)) ~ lag(y)", "biased"),
        ("lag(y, -1) ~ y", "biased"),
        ("y ~ lag(x, 20)", "No row has lag"),
        ("y ~ lag(x, 0.5)", "whole number of periods"),
        ("y ~ lag(x, 1:2)", r"lag\(x, 1\) \+ ... \+ lag\(x, 2\)"),
        ("y ~ lag(x.cumsum())", "Add its result"),
        ("y ~ lag(x * data.z)", "cannot shift your own 'data'"),
        ("y ~ lag(price)", "'price', which is not in the table"),
        ("y ~ x.shift()", r"write lag\(x\)"),
    ],
)
def test_faults_are_named(formula, message, data):
    with pytest.raises(spn.InputError, match=message):
        prepare(formula, data, **PANEL)


def test_an_unclear_calendar_has_no_lags(data):
    with pytest.raises(spn.InputError, match="which period follows which"):
        prepare("y ~ lag(x)", data.replace({"year": {2009: 2009.3}}), **PANEL)
