"""The results that are held against R, live and through the values committed in reference/r_values.json."""

import functools
import itertools
import warnings

import numpy as np

import spatialpanel as spn
from spatialpanel.datasets import load

PRODUC = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"
CIGARETTES = "log(sales) ~ log(price) + log(ndi) + log(pimin)"
CRIME = "CRIME ~ INC + HOVAL"
# The formula and first year of each panel. splm is slow, so most of its cases use the last few years.
PANELS = {
    "Produc": ("produc", PRODUC, 0),
    "Produc 1983-86": ("produc", PRODUC, 1983),
    "cigarettes": ("cigarettes", CIGARETTES, 0),
    "cigarettes 1989-92": ("cigarettes", CIGARETTES, 89),
    "Grunfeld": ("grunfeld", "inv ~ value + capital", 0),
}
# (function, data, model) -> (the R packages that it needs, a function that makes the result)
CASES = {}


def add(function, data, model, packages, make):
    CASES[f"{function} | {data} | {model}"] = packages.split(), make


def described(options):
    return ", ".join(f"{name}={value!r}" for name, value in options.items()) or "defaults"


@functools.cache
def result(name):
    with warnings.catch_warnings(action="ignore", category=spn.SpatialPanelWarning):
        return CASES[name][1]()


def on_panel(function, panel, formula=None, gaps=False, island=False, **options):
    name, usual, first = PANELS[panel]
    dataset = load(name)
    data = dataset.data[dataset.data["year"] >= first]
    data = data[np.arange(len(data)) % 7 != 3] if gaps else data
    if "points" in options:  # A made-up place for each unit.
        place = data[dataset.unit].factorize(sort=True)[0]
        data = data.assign(lon=place % 8, lat=40 + place // 8)
    weights = [dataset.weights] if function in ("panel_gm", "panel_ml", "spatial_tests") else []
    if island:
        # Without its only neighbour, Maine is an island.
        data = data[data["state"] != "NEW_HAMPSHIRE"]
        weights = [dataset.weights.subset(data["state"])]
    return getattr(spn, function)(formula or usual, data, *weights, unit=dataset.unit, time="year", **options)


def add_panel(function, panel, packages, **options):
    add(function, panel, described(options), packages, lambda: on_panel(function, panel, **options))


def cross_section(name):
    """A formula, a table and weights, whose rows are in one order."""
    if name == "Produc 1986":
        dataset = load("produc")
        return PRODUC, dataset.data[dataset.data["year"] == 1986], dataset.weights, "state"
    dataset = load("columbus", weights="knn4" if "nearest" in name else None)
    links = (dataset.weights.sparse.toarray() > 0) * 1.0
    if "island" in name:
        links[3] = links[:, 3] = 0
    weights = spn.Weights(links, dataset.weights.ids, normalize=None if "binary" in name else "row")
    return CRIME, dataset.data, weights, "id"


def on_cross_section(function, name, formula=None, **options):
    usual, data, weights, unit = cross_section(name)
    if "error_weights" in options:
        options["error_weights"] = load("columbus", weights=options["error_weights"]).weights
    return getattr(spn, function)(formula or usual, data, weights, unit=unit, **options)


def add_cross_section(function, name, packages="spatialreg", **options):
    add(function, name, described(options), packages, lambda: on_cross_section(function, name, **options))


def large_cross_section(**options):
    weights = spn.Weights.lattice(35, 35)
    data = spn.simulate.spatial_panel(weights, 1, effects="pooled", spatial_error=0.5, seed=1)
    return spn.spatial_ml("y ~ x1 + x2", data, weights, unit="unit", **options)


LAG, BOTH = {"error": False, "lag": True}, {"lag": True}

add_panel("panel_ml", "Produc", "splm")
for effects, space, serial in itertools.product(("random", "kkp", "pooled"), ({}, LAG, BOTH), (False, True)):
    if (effects, space) != ("kkp", LAG):
        panel = "Produc 1983-86" if serial else "cigarettes 1989-92"
        add_panel("panel_ml", panel, "splm", effects=effects, **space, **({"serial": True} if serial else {}))
for space in ({}, LAG, BOTH):
    add_panel("panel_ml", "Produc", "splm", effects="fixed", **space)
add_panel("panel_ml", "cigarettes 1989-92", "splm", effects="fixed", time_effects=True)
add_panel("panel_ml", "Produc 1983-86", "splm", effects="fixed", time_effects=True, durbin=True, **LAG)
add_panel("panel_ml", "Produc 1983-86", "splm", time_effects=True, durbin=["unemp"])
for effects in ("random", "fixed"):
    add_panel(
        "panel_ml", "cigarettes 1989-92", "splm", formula="bc(sales) ~ bc(price) + bc(ndi)", effects=effects
    )
for panel in ("Produc", "cigarettes"):
    add_panel("panel_ml", panel, "nlme", error=False)
    add_panel("panel_ml", panel, "plm", error=False, effects="fixed", time_effects=True)
add_panel("panel_ml", "Produc 1983-86", "nlme", error=False, serial=True, gaps=True)
add_panel("panel_ml", "cigarettes 1989-92", "nlme", error=False, effects="pooled", serial=True)
add_panel("panel_ml", "Produc", "plm", error=False, effects="fixed", formula="bc(gsp) ~ bc(emp)", gaps=True)
add_panel("panel_ml", "Produc", "nlme spdep", error=False, formula="bc(gsp) ~ bc(emp)", durbin=True)

for name, space in itertools.product(("Columbus", "Produc 1986", "Columbus, 4 nearest"), ({}, LAG, BOTH)):
    add_cross_section("spatial_ml", name, **space)
    add_cross_section("gs2sls", name, instrument_order=1, **space)
for space in ({}, LAG, BOTH):
    add_cross_section("spatial_ml", "Columbus", durbin=True, **space)
    add_cross_section("spatial_ml", "Columbus", durbin=["HOVAL"], vcov="expected", **space)
    add_cross_section("gs2sls", "Columbus, binary", **space)
for name in ("Columbus, binary", "Columbus, an island"):
    add_cross_section("spatial_ml", name, **LAG)
    add_cross_section("spatial_ml", name, durbin=True)
add_cross_section("spatial_ml", "Columbus", formula="bc(CRIME) ~ bc(INC) + HOVAL", durbin=True, **LAG)
add_cross_section("spatial_ml", "Columbus", formula="bc(CRIME) ~ bc(INC) + HOVAL", power=0)
add_cross_section("spatial_ml", "Columbus", "spatialreg spdep", error=False, durbin=True)
add("spatial_ml", "35 x 35 lattice", "defaults", "spatialreg", large_cross_section)
add_cross_section("gs2sls", "Columbus")
add_cross_section("gs2sls", "Columbus", **LAG)
add_cross_section("gs2sls", "Columbus", error_weights="knn4")
add_cross_section("gs2sls", "Columbus, an island")
HOUSES = {"endogenous": ["HOVAL"], "instruments": ["X", "Y"]}
NO_SPACE, NEARBY = {"lag": False, "error": False}, {"vcov": "hac", "points": ["X", "Y"]}
add_cross_section("gs2sls", "Columbus", **HOUSES)
add_cross_section("gs2sls", "Columbus", lag=False, **HOUSES)
for name, options in (
    ("Columbus", {"moments": "efficient", "instrument_order": 1}),
    ("Columbus", {"vcov": "robust", "instrument_order": 1, **HOUSES}),
    ("Columbus", {"vcov": "robust"}),
    ("Columbus", {"vcov": "robust", "lag": False}),
    ("Columbus", {"moments": "efficient", "error_weights": "knn4", **HOUSES}),
    ("Columbus, an island", {"vcov": "robust", **HOUSES}),
    ("Columbus", LAG | HOUSES),
    ("Columbus", {"vcov": "robust", **NO_SPACE, **HOUSES}),
    ("Columbus", {"neighbours": 10, **LAG, **NEARBY, **HOUSES}),
    ("Columbus", {"bandwidth": 3, "kernel": "parzen", **NO_SPACE, **NEARBY}),
    ("Columbus, binary", {"bandwidth": 2, "kernel": "uniform", **LAG, **NEARBY}),
):
    add_cross_section("gs2sls", name, "sphet", **options)
CAPITAL = {"endogenous": ["log(pcap)"], "instruments": ["log(hwy)", "log(water)"]}
for options in (
    {},
    {"moments": "all", "time_effects": True},
    {"effects": "fixed"},
    {"lag": True, "instrument_order": 1, "moments": "all", **CAPITAL},
    {"lag": True, "instrument_order": 1, "effects": "fixed"},
    {"lag": True},
    {"lag": True, "effects": "fixed", "time_effects": True, **CAPITAL},
    {"time_effects": True, **CAPITAL},
    {"island": True, **CAPITAL},
    LAG | CAPITAL,
    {"error": False, "vcov": "robust", **CAPITAL},
):
    add_panel("panel_gm", "Produc", "splm", **options)
add_panel("panel_gm", "Produc", "plm spdep", effects="fixed", **LAG)
add_panel(
    "panel_gm",
    "Produc",
    "plm",
    effects="fixed",
    error=False,
    vcov="robust",
    time_effects=True,
    gaps=True,
    **CAPITAL,
)


def on_table(function, name, **options):
    formula = {"hprice1": "price ~ lotsize + sqrft + bdrms + colonial", "columbus": CRIME}[name]
    return getattr(spn, function)(formula, load(name).data, **options)


for name, label, variance in (("hprice1", "hprice1", "~ log(sqrft)"), ("columbus", "Columbus", "~ X + Y")):
    for options in ({}, {"studentize": False}, {"variance": "white"}, {"variance": variance}):
        make = functools.partial(on_table, "breusch_pagan", name, **options)
        add("breusch_pagan", label, described(options), "lmtest", make)
    add(
        "dpd_regression", label, "tuning=0", "", functools.partial(on_table, "dpd_regression", name, tuning=0)
    )
    options = {"variance": variance, "tuning": 0, "vcov": "expected"}
    add(
        "dpd_regression",
        label,
        described(options),
        "nlme",
        functools.partial(on_table, "dpd_regression", name, **options),
    )

for panel in ("Grunfeld", "Produc"):
    for estimator in ("pooled", "within", "gls"):
        add_panel("panel_ls", panel, "plm", estimator=estimator)
        add_panel("panel_ls", panel, "plm", estimator=estimator, time_effects=True, gaps=panel == "Produc")
        add_panel("panel_ls", panel, "plm", estimator=estimator, vcov="cluster", gaps=panel == "Grunfeld")
    add_panel("error_components", panel, "nlme plm")
    add_panel("error_components", panel, "nlme", time_effects=True)
WEIGHTED, PLACES = {"observation_weights": "emp"}, {"vcov": "hac", "points": ["lon", "lat"]}
for options in (
    {"estimator": "within", "vcov": "driscoll-kraay", "gaps": True},
    {"estimator": "gls", "vcov": "driscoll-kraay", "lags": 3},
    {"estimator": "within", "vcov": "two-way", "time_effects": True, "gaps": True},
    {"estimator": "gls", "cluster": "region"},
    {"estimator": "within", "great_circle": True, "bandwidth": 200, **PLACES},
    {"great_circle": False, "neighbours": 5, "kernel": "parzen", **PLACES, **WEIGHTED},
    {"estimator": "within", "vcov": "driscoll-kraay", "gaps": True, **WEIGHTED},
    {"formula": f"{PRODUC} | state[year] + region^year", "cluster": ["region", "year"], **WEIGHTED},
    {"slopes": "unit", "gaps": True},
    {"slopes": "time", "gaps": True},
):
    add_panel("panel_ls", "Produc", "plm sandwich", **options)
add_panel("panel_ls", "Grunfeld", "plm", slopes="unit")
add_panel("panel_ls", "Grunfeld", "", slopes="both", gaps=True)
for panel, gaps in itertools.product(("Grunfeld", "Produc"), (False, True)):
    add_panel("effects_tests", panel, "plm", gaps=gaps)
add_panel("effects_tests", "Grunfeld", "plm", time_effects=True, gaps=True)
add_panel("error_components", "Grunfeld", "nlme", serial=True, gaps=True)
add_panel("error_components", "Grunfeld", "nlme", serial=True, time_effects=True, variance="~ log(value)")
add_panel("error_components", "cigarettes 1989-92", "nlme", serial=True, variance="~ log(pop)")


def hausman(panel, fixed, random):
    return spn.hausman(*(on_panel(function, panel, **options) for function, options in (fixed, random)))


def add_hausman(panel, label, packages, fixed, random):
    add("hausman", panel, label, packages, lambda: hausman(panel, fixed, random))


WITHIN = "panel_ls", {"estimator": "within"}
for panel in ("Grunfeld", "Produc"):
    add_hausman(panel, "panel_ls", "plm", WITHIN, ("panel_ls", {"estimator": "gls"}))
add_hausman("Grunfeld", "error_components", "plm nlme", WITHIN, ("error_components", {}))
for panel, space in (
    ("Produc 1983-86", {}),
    ("cigarettes 1989-92", {}),
    ("cigarettes 1989-92", LAG),
    ("Produc 1983-86", {"time_effects": True}),
):
    fits = (("panel_ml", {"effects": effects, **space}) for effects in ("fixed", "kkp"))
    add_hausman(panel, f"panel_ml, {described(space)}", "splm", *fits)

for name in ("Columbus", "Produc 1986", "Columbus, 4 nearest", "Columbus, binary", "Columbus, an island"):
    add_cross_section("spatial_tests", name, "spdep")
for panel in ("Produc 1983-86", "cigarettes 1989-92"):
    add_panel("spatial_tests", panel, "splm")
add_panel("spatial_tests", "Produc 1983-86", "splm", island=True)
add_panel("panel_ml", "Produc 1983-86", "splm", island=True, effects="fixed", lag=True)
add_cross_section("spatial_ml", "Columbus", formula="I(1e4 * CRIME) ~ I(INC / 1e4) + HOVAL", **LAG)


def dynamic_cigarettes():
    dataset, formula = load("cigarettes"), "log(sales) ~ log(price / cpi) + log(ndi / cpi)"
    keys = {"unit": "state", "time": "year", "estimator": "large-t"}
    return spn.dynamic_panel(formula, dataset.data, dataset.weights, **keys)


def dynamic_lattice(normalize="row", **options):
    weights = spn.Weights.lattice(7, 7, normalize=normalize)
    data = spn.simulate.dynamic_panel(weights, 12, spatial_lag=0.3, seed=0)
    keys = {"unit": "unit", "time": "time", "estimator": "large-t"}
    return spn.dynamic_panel("y ~ x1 + x2", data, weights, **keys, **options)


add("dynamic_panel", "cigarettes", "large-t", "SDPDmod", dynamic_cigarettes)
for options in (
    {"time_effects": True, "durbin": ["x1"]},
    {"normalize": "spectral", "space_time_lag": False},
):
    make = functools.partial(dynamic_lattice, **options)
    add("dynamic_panel", "7 x 7 lattice", described(options), "SDPDmod", make)
