"""Inputs that could mean something else: distances, pairs listed once, coordinates, units and rounding."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import distance

import spatialpanel as spn
from spatialpanel._weights import as_network
from weights.advice import option, said

COLUMBUS = spn.datasets.load("columbus")
APART = distance.squareform(distance.pdist(COLUMBUS.data[["X", "Y"]]))
INVERSE = np.divide(1, APART, out=np.zeros((49, 49)), where=APART > 0)
NEAR = (APART.argsort().argsort() <= 6) & (APART > 0)
BORDERS = COLUMBUS.weights.sparse.toarray() > 0
RNG = np.random.default_rng(1)
LON, LAT, X, Y = RNG.uniform(5, 30, 60), RNG.uniform(55, 70, 60), *RNG.normal(size=(2, 60))


def edges(matrix, names=("from", "to", "weight")):
    start, end = np.nonzero(matrix)
    return pd.DataFrame(dict(zip(names, (start, end, matrix[start, end]), strict=False)))


def dense(weights):
    return weights.sparse.toarray()


@pytest.mark.parametrize("present", [NEAR, BORDERS, APART > 0])
@pytest.mark.parametrize(
    "build", [spn.Weights, lambda matrix, **k: spn.Weights.from_edges(edges(matrix), **k)]
)
def test_distances_do_not_pass_for_weights(build, present):
    given = APART * present
    message = said(lambda: build(given))
    assert_array_equal(dense(build(given, normalize=None, **option(message, "binary"))), present)
    assert_allclose(dense(build(given, normalize=None, **option(message, "distances"))), INVERSE * present)
    assert_array_equal(dense(build(given, normalize=None, **option(message, "distances", 1))), given)


@pytest.mark.parametrize("present", [NEAR, BORDERS, APART > 0])
def test_weights_do_not_pass_for_distances(present):
    size, noise = RNG.lognormal(size=49), RNG.random((49, 49))
    kinds = [
        INVERSE,
        INVERSE**2,
        INVERSE**0.5,
        np.exp(-APART / 5),
        np.exp(-APART / 50),
        np.exp(-(APART**2) / 99),
    ]
    for values in (*kinds, INVERSE * np.outer(size, size), np.tile(size, (49, 1)), noise, noise + noise.T):
        assert_array_equal(dense(spn.Weights(values * present, normalize=None)), values * present)


def test_a_doubt_shows_in_the_summary():
    with pytest.warns(spn.WeightsWarning):
        weights = spn.Weights(APART * NEAR)
    assert "look like distances" in " ".join(
        str(spn.spatial_tests("CRIME ~ INC", COLUMBUS.data, weights)).split()
    )


def test_a_distance_of_zero_has_no_inverse():
    table = {"from": [1, 2], "to": [2, 1], "weight": [0, 0]}
    message = said(lambda: spn.Weights.from_edges(table, distances=True))
    assert spn.Weights.from_edges(table, **option(message, "binary")).sparse.nnz == 2


def test_pairs_listed_once():
    half = np.triu(BORDERS)
    flipped = half & (RNG.random((49, 49)) < 0.5)
    for build, source in (
        (spn.Weights, half),
        (spn.Weights.from_edges, edges(half, ["from", "to"])),
        (spn.Weights.from_edges, edges(half & ~flipped | flipped.T, ["i", "j"])),
    ):
        message = said(lambda: build(source))  # noqa: B023
        weights = build(source, **option(message, "symmetric"))
        assert_allclose(dense(weights), dense(COLUMBUS.weights))
        assert build(source, **option(message, "symmetric", 1)).sparse.nnz == half.sum()
    fit = spn.spatial_ml("CRIME ~ INC + HOVAL", COLUMBUS.data, weights, lag=True, error=False)
    assert fit.params["spatial_lag"] == pytest.approx(0.40389, abs=1e-5)


def test_symmetric_fills_a_blank_triangle_and_refuses_a_clash():
    lower = np.where(np.tri(49, k=-1), INVERSE, np.nan)
    assert_array_equal(dense(spn.Weights(lower, symmetric=True, normalize=None)), INVERSE)
    assert_array_equal(dense(spn.Weights(spn.Weights(NEAR), symmetric=True)) > 0, NEAR | NEAR.T)
    assert "another weight" in said(lambda: spn.Weights(dense(COLUMBUS.weights), symmetric=True))


@pytest.mark.parametrize("own", [1.0, np.inf])
def test_the_diagonal_may_be_dropped(own):
    kernel = INVERSE + np.diag(np.full(49, own))
    message = said(lambda: spn.Weights(kernel))
    assert_array_equal(
        dense(spn.Weights(kernel, normalize=None, **option(message, "drop_diagonal"))), INVERSE
    )


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("lat_dd", "lon_dd"),
        ("INTPTLAT", "INTPTLONG"),
        ("Latitud", "Longitud"),
        ("centLat", "centLng"),
        ("lat", "b"),
    ],
)
def test_latitude_first(latitude, longitude):
    right = dense(spn.Weights.knn(np.c_[LON, LAT], 4, great_circle=True))
    table = pd.DataFrame({latitude: LAT, longitude: LON})
    message = said(lambda: spn.Weights.knn(table, 4))
    for points in (table, table.assign(y=Y, x=X, population=1))[: 1 + (longitude != "b")]:
        assert_array_equal(dense(spn.Weights.knn(points, 4, **option(message, "great_circle"))), right)


@pytest.mark.parametrize(
    "names", [["_CX", "_CY"], ["easting", "northing"], ["POINT_X", "POINT_Y"], ["lon_dd", "lat_dd"]]
)
def test_a_regressor_and_a_response_are_not_coordinates(names):
    table = pd.DataFrame({"x": X, "y": Y, names[0]: LON, names[1]: LAT})
    for points in (table, table.rename(columns={"x": "a"})):
        message = said(lambda: spn.Weights.knn(points, 4))  # noqa: B023
        assert f"points[{names}]" in message or "great_circle=True" in message
    found = spn.Weights.knn(table[names], 4, great_circle=False)
    assert_array_equal(dense(found), dense(spn.Weights.knn(np.c_[LON, LAT], 4)))
    unknown = pd.DataFrame({"y": Y, "x": X, "u": LON, "v": LAT})
    assert "a regressor and a response" in said(lambda: spn.Weights.knn(unknown, 4))


def test_a_threshold_in_the_wrong_unit():
    def band(threshold, **options):
        return spn.Weights.distance_band(np.c_[LON, LAT], threshold, great_circle=True, **options)

    assert "every other alike. Distances are measured in kilometres" in said(lambda: band(300_000))
    assert "without a neighbour" in said(lambda: band(0.3))
    message = said(lambda: band(300_000, decay=1))
    assert band(decay=1, **option(message, "threshold")).sparse.nnz == 60 * 59
    assert band(300).sparse.nnz < 60 * 59 / 4


def test_all_units_linked_alike():
    weights = spn.Weights(1 - np.eye(10))
    data = spn.simulate.spatial_panel(spn.Weights.lattice(2, 5), 6, seed=0)
    keys = {"lag": True, "error": False, "unit": "unit"}
    with pytest.raises(spn.InputError, match="cannot be estimated"):
        spn.spatial_ml("y ~ x1", data[::6], weights, **keys)
    with pytest.raises(spn.InputError, match="cannot be estimated"):
        spn.panel_ml("y ~ x1", data, weights, time="time", time_effects=True, **keys)
    with pytest.raises(spn.InputError, match="instrument"):
        spn.gs2sls("y ~ x1", data[::6], weights, unit="unit")
    assert "means of the periods" in said(lambda: spn.panel_ml("y ~ x1", data, weights, time="time", **keys))


ROUNDINGS = {
    "single": lambda matrix: matrix.astype(np.float32),
    "single as text": lambda matrix: np.char.mod("%.15g", matrix.astype(np.float32)).astype(float),
    "five decimals": lambda matrix: matrix.round(5),
    "five decimals, single": lambda matrix: matrix.round(5).astype(np.float32),
    "five digits": lambda matrix: np.char.mod("%.5g", matrix).astype(float),
    "four decimals": lambda matrix: matrix.round(4),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("raw", [BORDERS, INVERSE * BORDERS, INVERSE, INVERSE * NEAR])
def test_rounded_weights_keep_the_properties_that_choose_a_method(raw, rounded):
    exact = as_network(spn.Weights(raw))
    given = rounded(exact.matrix.toarray())
    for weights in (given, *(spn.Weights(given, normalize=how) for how in (None, "row", "spectral"))):
        found = as_network(weights)
        assert found.stochastic and (found.symmetrizer is None) == (exact.symmetrizer is None)
        assert_allclose(found.matrix.toarray(), exact.matrix.toarray(), atol=1e-4)
    assert found.equals(exact) or rounded is ROUNDINGS["four decimals"]
    assert_array_equal(dense(spn.Weights(given, normalize=None)), given)


def test_weights_that_are_off_by_more_than_rounding_are_left_alone():
    standard = dense(spn.Weights(INVERSE * BORDERS))
    for given in (
        0.999 * standard,
        (0.999 * standard).round(5),
        (standard * RNG.uniform(0.99, 1, (49, 49))).round(6),
    ):
        assert_allclose(as_network(given).matrix.toarray(), given, atol=1e-5)
        assert not as_network(given).stochastic
    assert as_network(given).symmetrizer is None


@pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
def test_rounding_does_not_change_the_estimator():
    cigarettes = spn.datasets.load("cigarettes")
    exact, ids = dense(cigarettes.weights), cigarettes.weights.ids
    model = {"effects": "fixed", "time_effects": True, "lag": True, "error": False, "durbin": True}
    for matrix in (exact.astype(np.float32), exact.round(5), exact.round(3)):
        fit = spn.panel_ml(
            "log(sales) ~ log(price / cpi) + log(ndi / cpi)",
            cigarettes.data,
            pd.DataFrame(matrix, ids, ids),
            unit="state",
            time="year",
            **model,
        )
        assert fit.params["spatial_lag"] == pytest.approx(0.2795, abs=1e-4)
        assert "But for rounding" in str(fit)
