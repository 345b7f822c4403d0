"""Moran's I and the tests of a fit against spdep, plm, lmtest and spatialreg."""

import numpy as np
import pytest

import spatialpanel as spn
from r_cases import cross_section, on_cross_section, on_panel

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
PRODUC = spn.datasets.load("produc")
SOME = {"unit": "state", "time": "year"}


def moran(name):
    _, data, weights, unit = cross_section(name)
    return spn.moran("log(HOVAL)", data, weights, unit=unit)


def after_least_squares(weights=None, **options):
    return on_panel("panel_ls", "Produc", **options).residual_tests(weights)


CASES = {
    "moran": (lambda: moran("Columbus"), 2),
    "moran, nearest": (lambda: moran("Columbus, nearest"), 2),
    "moran, binary with an island": (lambda: moran("Columbus, binary, island"), 2),
    "moran, gaps": (
        lambda: spn.moran("unemp", PRODUC.data[np.arange(816) % 5 > 0], PRODUC.weights, **SOME),
        34,
    ),
    "pooled": (lambda: after_least_squares(PRODUC.weights), 3),
    "within": (lambda: after_least_squares(PRODUC.weights, estimator="within"), 2),
    "two-way": (lambda: after_least_squares(PRODUC.weights, estimator="within", time_effects=True), 1),
    "within, gaps": (lambda: after_least_squares(estimator="within", gaps=True), 1),
    "pooled, gaps": (lambda: after_least_squares(gaps=True), 2),
    "island": (lambda: on_cross_section("spatial_ml", "Columbus, island", error=False).residual_tests(), 2),
    "innovations": (lambda: on_cross_section("spatial_ml", "Columbus", model="sac").residual_tests(), 1),
    "durbin": (lambda: on_cross_section("spatial_ml", "Columbus", model="sdm").nested_tests(), 5),
    "durbin, binary": (
        lambda: on_cross_section("spatial_ml", "Columbus, binary", model="sdm").nested_tests(),
        5,
    ),
}


@pytest.mark.r("spdep", "plm", "lmtest", "spatialreg")
@pytest.mark.parametrize("name", CASES)
def test_r_agrees(name):
    make, quantities = CASES[name]
    check = spn.rcompat.crosscheck(make())
    assert check.agrees is True, check
    assert len(check.tidy()) == quantities


def test_what_r_lacks_is_refused():
    with pytest.raises(spn.InputError, match="classical standard errors"):
        spn.rcompat.crosscheck(after_least_squares(estimator="within", vcov="cluster"))
    with pytest.raises(spn.InputError, match='model="sdm"'):
        spn.rcompat.crosscheck(on_cross_section("spatial_ml", "Columbus").nested_tests())
