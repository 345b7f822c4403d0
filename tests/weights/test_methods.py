"""`Weights.lag`, `summary` and `to_libpysal`."""

import json

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import lag_spatial
from numpy.testing import assert_allclose

import spatialpanel as spn

# The links b -> c and d -> a go one way, and e is an island.
MATRIX = np.array([[0, 1, 3, 0, 0], [2, 0, 1, 0, 0], [1, 0, 0, 0, 0], [4, 0, 0, 0, 0], [0, 0, 0, 0, 0]])
WEIGHTS = spn.Weights(MATRIX, list("badce"))
VALUES = np.random.default_rng(0).uniform(1, 2, (5, 3))
PANEL = pd.DataFrame(
    {"unit": np.repeat(list("badce"), 3), "year": [2001, 2002, 2004] * 5, "x": VALUES.ravel(), "a b": 1}
)


def test_the_lag_is_taken_within_periods_and_keeps_the_table_s_order():
    shuffled = PANEL.sample(frac=1, random_state=0)
    lagged = WEIGHTS.lag(shuffled, "x", unit="unit", time="year")
    assert lagged.name == "W(x)" and lagged.index.equals(shuffled.index)
    assert_allclose(lagged.sort_index(), (WEIGHTS.sparse @ VALUES).ravel())
    several = WEIGHTS.lag(PANEL.set_index(["unit", "year"]), ["log(x)", "a b"], unit="unit", time="year")
    assert_allclose(several["W(log(x))"], (WEIGHTS.sparse @ np.log(VALUES)).ravel())
    assert_allclose(several["W(a b)"], [1] * 12 + [0] * 3)


def test_the_lag_as_a_regressor_is_the_durbin_term():
    columbus = spn.datasets.load("columbus")
    data, weights = columbus.data.iloc[::-1], columbus.weights
    data = data.assign(near=weights.lag(data, "INC", unit="id"))
    own, durbin = (
        spn.spatial_ml(formula, data, weights, unit="id", model=model)
        for formula, model in (("CRIME ~ INC + near", "sar"), ("CRIME ~ INC", "sdm"))
    )
    assert_allclose(own.params, durbin.params, rtol=1e-6)


@pytest.mark.parametrize("table", [PANEL.drop(6), PANEL.assign(x=PANEL["x"].drop(6))], ids=["absent", "NaN"])
def test_only_the_neighbours_of_a_missing_value_lose_their_lag(table):
    with pytest.warns(spn.DataWarning, match=r"NaN in 2 rows.*\('d', 2001\)"):
        lagged = WEIGHTS.lag(table, "x", unit="unit", time="year")
    expected = pd.Series((WEIGHTS.sparse @ VALUES).ravel()).drop([0, 3]).reindex(table.index)
    assert_allclose(lagged, expected)


@pytest.mark.parametrize(
    ("table", "variable", "time", "message"),
    [
        (PANEL, "x", None, "is repeated"),
        (PANEL, "y", "year", "'y', which is not in the table"),
        (PANEL, "x + year", "year", "neither a column nor one term"),
        (PANEL, "unit", "year", "must be one column of numbers"),
        (PANEL, PANEL["x"], "year", "by its name"),
        (PANEL.assign(x=np.inf), "x", "year", "infinite"),
        (PANEL.iloc[3:], "x", "year", "in W but not in the data"),
    ],
)
def test_a_lag_that_cannot_be_taken_says_why(table, variable, time, message):
    with pytest.raises(spn.InputError, match=message):
        WEIGHTS.lag(table, variable, unit="unit", time=time)


def test_the_summary_counts_what_can_be_counted_by_eye():
    record = json.loads(WEIGHTS.summary().as_json())
    counts = ("units", "links", "one_way_links", "islands", "components", "largest_component")
    assert [record[name] for name in counts] == [5, 6, 2, 1, 2, 4]
    assert record["neighbours"] == {"min": 0, "median": 1, "mean": 1.2, "max": 2}
    assert record["units_by_neighbours"] == {"0": 1, "1": 2, "2": 2}
    assert (record["weights"]["min"], record["island_ids"]) == (0.25, ["e"])


def test_dense_and_empty_weights_have_a_summary():
    record = json.loads(spn.Weights(np.tri(70, k=-1), symmetric=False).summary().as_json())
    assert record["one_way_links"] == record["links"] == 70 * 69 / 2
    assert record["units_by_neighbours"]["0 to 5"] == 6
    assert "Islands" in str(spn.Weights(np.zeros((3, 3))).summary())


@pytest.mark.r("spdep")
def test_spdep_counts_and_lags_alike():
    from spatialpanel.rcompat._session import evaluate, numbers

    weights = spn.datasets.load("columbus", weights="knn4").weights
    code = (
        "c(sum(spdep::card(x$neighbours)), spdep::n.comp.nb(x$neighbours)$nc, spdep::lag.listw(x, 1:49 + 0))"
    )
    links, components, *lagged = numbers(evaluate(code, x=spn.rcompat.to_listw(weights)))
    record = json.loads(weights.summary().as_json())
    assert (record["links"], record["components"]) == (links, components)
    assert_allclose(weights.lag({"id": weights.ids, "x": np.arange(1, 50)}, "x", unit="id"), lagged)


@pytest.mark.parametrize("normalize", ["row", "spectral", None])
def test_libpysal_gets_the_same_ids_and_values(normalize):
    weights = spn.Weights(WEIGHTS, normalize=normalize)
    theirs = weights.to_libpysal()
    assert (theirs.id_order, theirs.islands) == (list("badce"), ["e"])
    assert (theirs.transform == "R") == (normalize == "row")
    assert_allclose(lag_spatial(theirs, VALUES), weights.sparse @ VALUES)
    assert_allclose(spn.Weights(theirs, normalize=None).sparse.toarray(), weights.sparse.toarray())
