"""Weights without ids, or with ids that the table disputes: joined rightly, or with a warning."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import spatialpanel as spn
from spatialpanel._data import prepare
from spatialpanel._report.maps import map_values
from weights.advice import follow, option, said

RNG = np.random.default_rng(0)
W = spn.Weights.lattice(8, 8, "queen").sparse.toarray()
CODES = 1000 + RNG.permutation(64)
SHAPES = geopandas.GeoDataFrame(
    {"code": CODES, "name": [f"Place {code}" for code in CODES]},
    geometry=[shapely.box(column, row, column + 1, row + 1) for row, column in np.ndindex(8, 8)],
)
PANEL = {"unit": "code", "time": "year"}


def year(number):
    x = RNG.normal(size=64)
    y = np.linalg.solve(np.eye(64) - 0.8 * W, x + RNG.normal(size=64))
    return pd.DataFrame({"code": CODES, "year": number, "x": x, "y": y, "lag": W @ y})


DATA = pd.concat(map(year, range(3)), ignore_index=True)
SECTION = DATA[:64]


def shuffled(table):
    return table.sample(frac=1, random_state=1).reset_index(drop=True)


def assert_joined(data, weights, **keys):
    """Each row must get the spatial lag that it was made with."""
    design = prepare("y ~ x", data, weights, **keys)
    lagged = design.weights.matrix @ design.response.reshape(design.weights.n, -1)
    assert_allclose(design.layout.restore(lagged.ravel()), data["lag"], atol=1e-12)


@pytest.mark.parametrize(
    "shapes",
    [
        SHAPES,
        SHAPES.sort_values("name"),
        SHAPES.set_index("name"),
        SHAPES.rename(columns={"code": "CODE"}),
        SHAPES.rename(columns={"code": "GEOID"}).assign(GEOID=[f"{code:05}" for code in CODES]),
    ],
)
def test_a_map_is_joined_by_its_own_column(shapes):
    weights = pickle.loads(pickle.dumps(spn.Weights.contiguity(shapes)))
    for data in (DATA, shuffled(DATA), DATA.sort_values("code")):
        assert_joined(data, weights, **PANEL)
    assert_joined(shuffled(SECTION), weights, unit="code")


def test_a_panel_on_a_map_without_ids_has_the_fit_with_ids():
    fits = [
        spn.panel_ml("y ~ x", DATA, weights, effects="fixed", lag=True, error=False, **PANEL)
        for weights in (spn.Weights.contiguity(SHAPES), spn.Weights(W, CODES))
    ]
    assert_allclose(fits[0].params, fits[1].params, rtol=1e-7)
    assert "its map's column 'code'" in " ".join(str(fits[0]).split())


def test_the_column_prevails_over_row_numbers_that_happen_to_match():
    shapes, data = SHAPES.assign(code=CODES - 1000), DATA.assign(code=DATA["code"] - 1000)
    for source in (shapes, shapes.sample(frac=1, random_state=0)):
        assert_joined(data, spn.Weights.contiguity(source), **PANEL)


def test_another_shared_column_joins_them():
    data = shuffled(DATA.assign(name="Place " + DATA["code"].astype(str), code=-DATA["code"]))
    weights = spn.Weights.contiguity(SHAPES.drop(columns="code"))
    assert_joined(data, weights, **PANEL)
    assert_joined(data.query("year == 0"), weights)
    assert_joined(data.query("year == 0").set_index("name").rename_axis(None), weights)


def test_points_are_joined_like_maps():
    points = pd.DataFrame({"code": CODES, "x": np.arange(64) % 8, "y": np.arange(64) // 8})
    assert_joined(shuffled(DATA), spn.Weights.distance_band(points, 1.5), **PANEL)


def test_a_sorted_map_is_not_joined_by_its_old_row_numbers():
    order = np.argsort(CODES)
    data, shapes = SECTION.iloc[order].reset_index(drop=True), SHAPES.iloc[order]
    assert_joined(data, spn.Weights.contiguity(shapes))
    weights = spn.Weights.contiguity(shapes.geometry)
    message = said(lambda: prepare("y ~ x", data, weights))
    assert_joined(data, follow(message, data=data, weights=weights)["weights"])


def test_a_permuted_response_does_not_reorder_the_map():
    shapes = SHAPES[["geometry"]].assign(x=SECTION["x"], y=SECTION["y"])
    data = shapes.assign(y=RNG.permutation(shapes["y"]))
    assert_joined(data.assign(lag=W @ data["y"]), spn.Weights.contiguity(shapes))


def test_row_numbers_on_both_sides_are_a_doubt_and_no_proof():
    shapes, data = SHAPES[["geometry"]].assign(FID=range(64)), shuffled(SECTION.assign(FID=range(64)))
    message = said(lambda: prepare("y ~ x", data, spn.Weights.contiguity(shapes)))
    assert_joined(data, spn.Weights.contiguity(shapes, **option(message, "ids")), **option(message, "unit"))


def test_a_map_with_a_misspelt_id():
    weights = spn.Weights.contiguity(
        SHAPES.assign(code=np.where(CODES == 1007, 7, CODES))[["code", "geometry"]]
    )
    assert_joined(SECTION, weights, unit="code")
    assert "lacks 1007" in said(lambda: prepare("y ~ x", DATA, weights, **PANEL))


@pytest.mark.parametrize(
    "weights", [W, spn.Weights.lattice(8, 8, "queen"), spn.Weights.contiguity(SHAPES.geometry)]
)
@pytest.mark.parametrize(
    "data", [DATA, DATA.sort_values("year", ascending=False, kind="stable"), DATA.set_index("code")]
)
def test_a_panel_that_lists_its_units_in_an_order_of_its_own(data, weights):
    message = said(lambda: prepare("y ~ x", data, weights, **PANEL))
    assert "lists them in another order" in message
    assert_joined(data, follow(message, data=data, weights=weights)["weights"], **PANEL)


def test_sorted_and_shuffled_panels_suggest_no_order():
    order = np.argsort(CODES)
    for data in (
        DATA.sort_values(["year", "code"]),
        DATA.sort_values("code", ascending=False),
        shuffled(DATA),
    ):
        assert_joined(data, W[np.ix_(order, order)], **PANEL)


@pytest.mark.parametrize("keys", [{}, {"unit": "code"}])
@pytest.mark.parametrize("weights", [W, spn.Weights.contiguity(SHAPES.geometry)])
@pytest.mark.parametrize("column", ["code", "y"])
def test_an_index_that_shows_a_sort(column, weights, keys):
    data = SECTION.sort_values(column)
    message = said(lambda: prepare("y ~ x", data, weights, **keys))
    assert_joined(follow(message.split(";")[0], data=data)["data"], weights, **keys)
    assert_joined(data, follow(message.split(";")[1], weights=weights, ids=CODES)["weights"], unit="code")


def test_a_matrix_in_the_order_of_the_ids():
    order = np.argsort(CODES)
    weights, data = W[np.ix_(order, order)], shuffled(SECTION)
    assert_joined(SECTION.iloc[order], weights, unit="code")
    message = said(lambda: prepare("y ~ x", data, weights, unit="code"))
    assert_joined(follow(message.split(";")[0], data=data)["data"].reset_index(), weights, unit="code")


@pytest.mark.parametrize("first", [0, 1])
def test_the_column_that_the_ids_come_from(first):
    numbers = pd.Index(range(first, 64 + first), name="POLYID")
    weights = spn.Weights(W, numbers)
    data = SECTION.assign(polyid=numbers, district=RNG.permutation(numbers))
    message = said(lambda: prepare("y ~ x", data, weights, unit="district"))
    assert_joined(data, weights, **option(message, "unit"))
    swapped = data.rename(columns={"polyid": "district", "district": "polyid"})
    assert_joined(swapped, follow(message, weights=weights)["weights"], unit="district")
    assert_joined(shuffled(data), weights, unit="code")
    assert_joined(data, weights)
    for table in (shuffled(data).assign(row=numbers), data.set_index("district")):
        assert_joined(table, weights, **option(said(lambda: prepare("y ~ x", table, weights)), "unit"))  # noqa: B023


def test_a_map_whose_ids_dispute_its_unit_column():
    shapes = SHAPES.assign(other=RNG.permutation(CODES))
    message = said(lambda: prepare("y ~ x", DATA, spn.Weights.contiguity(shapes, ids="other"), **PANEL))
    assert_joined(DATA, spn.Weights.contiguity(shapes, **option(message, "ids")), **PANEL)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    "weights",
    [spn.Weights(W, CODES), spn.Weights(W, [f"{code:05}" for code in CODES]), spn.Weights.contiguity(SHAPES)],
)
def test_the_advice_keeps_the_units_that_both_have(weights, index):
    data = SECTION[8:].assign(code=[*CODES[8:-1], 5])
    data = data.set_index("code") if index else data
    mended = follow(said(lambda: prepare("y ~ x", data, weights, unit="code")), data=data, weights=weights)
    kept = spn.Weights(W[8:-1, 8:-1]).sparse @ SECTION["y"][8:-1]
    assert_joined(mended["data"].assign(lag=kept), mended["weights"], unit="code")


def test_new_ids_keep_the_normalisation():
    weights = spn.Weights(W > 0, range(1, 65), normalize="spectral")
    message = said(lambda: prepare("y ~ x", SECTION, weights, unit="code"))
    named = follow(message, weights=weights, ids=CODES)["weights"]
    assert_joined(SECTION.assign(lag=weights.sparse @ SECTION["y"]), named, unit="code")


def painted(values, shapes, **options):
    return np.asarray(
        map_values(values, shapes, ax=Figure().subplots(), **options).collections[0].get_array()
    )


def test_effects_are_painted_by_the_column_that_holds_their_ids():
    ids = CODES[:6].argsort()
    values, shapes = pd.Series(np.arange(6.0)).rename_axis("code"), SHAPES[:6].assign(code=ids)
    assert_allclose(painted(values, shapes), ids)
    assert_allclose(
        painted(
            values.set_axis(values.index + 50),
            shapes.assign(code=ids + 50)[["geometry"]].assign(key=ids + 50),
        ),
        ids,
    )
    renamed = shapes.rename(columns={"code": "number"})
    message = said(lambda: painted(values, renamed))
    assert_allclose(painted(values, renamed, **option(message, "unit")), ids)
    assert_allclose(painted(values, renamed.reset_index(), **option(message, "unit", 1)), range(6))
    counted = values.set_axis(values.index + 1), renamed.assign(number=ids + 1)
    assert_allclose(painted(*counted, **option(said(lambda: painted(*counted)), "unit")), ids)
    assert "row numbers" in said(lambda: painted(values[1:], shapes[["geometry"]]))
