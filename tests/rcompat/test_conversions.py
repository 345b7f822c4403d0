"""Weights, tables and data sets, in both directions."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel import rcompat
from spatialpanel.rcompat._session import evaluate, numbers, texts

pytestmark = pytest.mark.r("spdep")

HOSTILE = 'a"); stop("x'
# The third unit is an island, and the links are neither binary nor symmetric.
LINKS = np.array([[0, 2, 0, 1], [1, 0, 0, 3], [0, 0, 0, 0], [0, 5, 0, 0]], dtype=float)


def dense(listw):
    return numbers(evaluate("as.vector(t(spdep::listw2mat(x)))", x=listw))


@pytest.mark.parametrize("ids", [["01001", HOSTILE, "NA", "São Tomé"], [40, 7, 1001, 3], [2**40, 1, 2, 3]])
@pytest.mark.parametrize("links", [LINKS, np.sign(LINKS)])
@pytest.mark.parametrize(("normalize", "style"), [("row", "W"), (None, "B"), ("spectral", "B")])
def test_weights_keep_their_values_ids_islands_and_style(ids, links, normalize, style):
    weights = spn.Weights(links, ids, normalize=normalize)
    listw = rcompat.to_listw(weights)
    assert listw.rx2("style")[0] == style
    assert list(evaluate("spdep::card(x$neighbours)", x=listw)) == [2, 2, 0, 1]
    assert_allclose(dense(listw), weights.sparse.toarray().ravel(), rtol=1e-15)

    back = rcompat.from_listw(listw)
    assert (list(back.ids), list(back.islands)) == (ids, [ids[2]])
    assert back.normalization == ("row" if style == "W" else None)
    # A subset is normalised afresh, which shows that the raw links came back too.
    for part in (ids, ids[:2] + ids[3:]) if normalize != "spectral" else (ids,):
        assert_allclose(back.subset(part).sparse.toarray(), weights.subset(part).sparse.toarray(), rtol=1e-14)

    neighbours = rcompat.from_nb(rcompat.to_nb(weights), normalize=None)
    assert list(neighbours.ids) == ids
    assert_array_equal(neighbours.sparse.toarray(), np.sign(links))


@pytest.mark.parametrize("style", ["W", "B", "C", "U", "S", "minmax"])
def test_every_style_of_spdep_keeps_its_values(style):
    listw = evaluate("spdep::nb2listw(spdep::cell2nb(3, 4), style = style)", style=style)
    weights = rcompat.from_listw(listw)
    assert_allclose(weights.sparse.toarray().ravel(), dense(listw), rtol=1e-15)
    again = rcompat.to_listw(weights)
    assert_allclose(dense(again), dense(listw), rtol=1e-14)
    assert again.rx2("style")[0] == (style if style in "WBCU" else "B")


def test_a_listw_that_was_edited_keeps_its_edits():
    listw = evaluate("x <- spdep::nb2listw(spdep::cell2nb(2, 3)); x$weights[[1]] <- c(0.1, 0.3); x")
    assert_allclose(rcompat.from_listw(listw).sparse.toarray().ravel(), dense(listw))


def test_the_wrong_object_is_refused():
    weights = spn.Weights(LINKS)
    for call, argument, advice in [
        (rcompat.from_listw, rcompat.to_nb(weights), "use from_nb"),
        (rcompat.from_nb, rcompat.to_listw(weights), "use from_listw"),
        (rcompat.from_nb, evaluate('structure(list(2L, 9L), class = "nb")'), "do not match"),
        (rcompat.to_listw, LINKS, "spn.Weights"),
        (rcompat.from_data_frame, pd.DataFrame(), "R data frame"),
        (rcompat.from_data_frame, evaluate("data.frame(a = I(list(1, 2)))"), "'a' is an R list"),
        (rcompat.to_data_frame, pd.DataFrame({"a": [1, "b"]}), "column 'a'"),
    ]:
        with pytest.raises(spn.InputError, match=advice):
            call(argument)


def test_a_table_comes_back_as_it_went():
    moments = pd.to_datetime(["2020-06-01 12:30", None, "1999-01-01 00:00"]).as_unit("us")
    table = pd.DataFrame(
        {
            HOSTILE: [0.1, np.nan, -np.inf],
            "two words": [1, -2, 3],
            "some missing": pd.array([1, None, 3], "Int64"),
            "flag": [True, False, True],
            "maybe": pd.array([True, None, False], "boolean"),
            "text": ["NA", None, "Zürich 東京"],
            "grade": pd.Categorical(["low", None, "high"], ["low", "high"], ordered=True),
            "day": pd.to_datetime(["1969-12-31", None, "2020-02-29"]).as_unit("us"),
            "moment": moments.tz_localize("Europe/Rome"),
        },
        index=["a", "b", "c"],
    )
    before, frame = table.copy(), rcompat.to_data_frame(table)
    assert texts(evaluate("names(x)", x=frame)) == list(table.columns)
    classes = texts(evaluate("sapply(x, function(column) class(column)[1])", x=frame))
    assert " ".join(classes) == "numeric integer integer logical logical character ordered Date POSIXct"
    assert list(evaluate("as.integer(colSums(is.na(x)))", x=frame)) == list(table.isna().sum())
    pd.testing.assert_frame_equal(rcompat.from_data_frame(frame), table)
    pd.testing.assert_frame_equal(table, before)


def test_large_integers_indexes_and_other_libraries_lose_nothing():
    table = pd.DataFrame({"state": ["a", "a"], "year": [1, 2], "id": [2**60 + 1, 5], "wide": [2**40, 1]})
    back = rcompat.from_data_frame(rcompat.to_data_frame(table.set_index(["state", "year"])))
    assert back.to_dict("list") == table.to_dict("list") | {"id": [str(2**60 + 1), "5"]}
    polars = pl.DataFrame({"x": [1.5, None], "day": [datetime.date(2001, 2, 3), None]})
    back = rcompat.from_data_frame(rcompat.to_data_frame(polars))
    assert back.iloc[0].tolist() == [1.5, pd.Timestamp("2001-02-03")] and back.iloc[1].isna().all()
    assert rcompat.from_data_frame(rcompat.to_data_frame(table.iloc[:0])).shape == (0, 4)


@pytest.mark.r("plm", "spData")
def test_data_sets_load_by_name():
    ours = spn.datasets.load("grunfeld").data
    assert_allclose(rcompat.load_dataset("Grunfeld")[ours.columns], ours)
    contiguity = rcompat.load_dataset("col.gal.nb", "spData")
    assert_allclose(contiguity.sparse.toarray(), spn.datasets.load("columbus").weights.sparse.toarray())
    assert rcompat.load_dataset("us_states", "spData")["geometry"].str.startswith("MULTIPOLYGON").all()
    with pytest.raises(spn.InputError, match="Did you mean 'Grunfeld'"):
        rcompat.load_dataset("Grunfield", "plm")
    with pytest.raises(spn.InputError, match="no data set"):
        rcompat.load_dataset(HOSTILE, "plm")


@pytest.mark.r("wooldridge")
def test_wooldridge_in_r_is_wooldridge_in_python():
    ours = spn.datasets.load("hprice1").data
    assert_allclose(rcompat.load_dataset("hprice1")[ours.columns], ours, rtol=1e-7)
