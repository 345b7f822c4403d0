"""Coverage of 95% intervals when variances differ across units and errors are serially correlated.

The regressor and the innovations both follow an AR(1) at 0.6, which the fitted models leave out. A unit's
variance grows with the size of its regressor and, in the "crowded" designs, with its number of neighbours.
With --alarms, this counts instead how often the default's warning fires when its assumptions hold.
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd
from scipy import sparse, spatial

import spatialpanel as spn

SPATIAL, PERSISTENCE = 0.5, 0.6
METHODS = {"default": {}, "robust": {"vcov": "robust"}, "adjusted": {"estimator": "adjusted"}}
LAG, PERIODS = {"lag": True, "error": False}, {"time_effects": True}
FIXED, KKP, POOLED = ({"effects": effects} for effects in ("fixed", "kkp", "pooled"))


def crowded(units):
    """Half the units have 2 near neighbours, and the others 5 to 25."""
    rng = np.random.default_rng(0)
    points = np.column_stack([np.arange(units), rng.random(units)])
    counts = np.where(np.arange(units) < units // 2, 2, rng.integers(5, 26, units))
    nearest = spatial.KDTree(points).query(points, 26)[1][:, 1:]
    rows, ranks = np.nonzero(np.arange(25) < counts[:, None])
    links = sparse.csr_array((np.ones(len(rows)), (rows, nearest[rows, ranks])), shape=(units, units))
    return spn.Weights(links, ids=range(units))


def states(island=False):
    links = spn.datasets.load("cigarettes").weights.sparse.toarray() > 0
    links[0] = links[:, 0] = links[0] & (not island)
    return spn.Weights(links * 1.0, ids=range(len(links)))


def delaunay(units):
    return spn.simulate.delaunay(units, seed=0)


def designs():
    """The weights, the periods, the share of cells missing, the model, and the methods to fit it by."""
    every, both = tuple(METHODS), ("robust", "adjusted")
    return {
        "crowded 200 x 5: fixed, error": (crowded(200), 5, 0, FIXED, every),
        "states 46 x 30: random, error, periods": (states(), 30, 0, PERIODS, both),
        "Delaunay 100 x 5: random, error": (delaunay(100), 5, 0, {}, both),
        "states 46 x 30: random, lag, periods": (states(), 30, 0, LAG | PERIODS, both),
        "states 46 x 30, an island: fixed, error, periods": (states(True), 30, 0, FIXED | PERIODS, both),
        "crowded 200 x 1: lag": (crowded(200), 1, 0, LAG, every),
        "crowded 100 x 5: kkp, lag, periods": (crowded(100), 5, 0, KKP | LAG | PERIODS, both),
        "Delaunay 100 x 5, 10% gaps: fixed, periods": (delaunay(100), 5, 0.1, FIXED | PERIODS, ("robust",)),
    }


def clean_designs():
    return {
        "49 x 1: error": (delaunay(49), 1, 0, {}),
        "49 x 1: lag": (delaunay(49), 1, 0, LAG),
        "1,000 x 1: error": (delaunay(1000), 1, 0, {}),
        "10 x 100: fixed, periods": (delaunay(10), 100, 0, FIXED | PERIODS),
        "46 x 30: random, periods": (states(), 30, 0, PERIODS),
        "46 x 10: random, serial": (states(), 10, 0, {"serial": True}),
        "46 x 10: pooled, lag": (states(), 10, 0, POOLED | LAG),
        "100 x 2: fixed, lag": (delaunay(100), 2, 0, FIXED | LAG),
        "100 x 3: kkp": (delaunay(100), 3, 0, KKP),
        "40 x 5, 25% gaps: random": (delaunay(40), 5, 0.25, {}),
        "40 x 5, 25% gaps: fixed": (delaunay(40), 5, 0.25, FIXED),
    }


def autoregression(shocks):
    for period in range(1, shocks.shape[1]):
        shocks[:, period] = (
            PERSISTENCE * shocks[:, period - 1] + np.sqrt(1 - PERSISTENCE**2) * shocks[:, period]
        )
    return shocks


def fitted(data, weights, gaps, rng, **options):
    """The fit, and whether it warned of its standard errors."""
    # Every unit keeps its first period, so that it stays on the map.
    data = data[(rng.random(len(data)) >= gaps) | (data["time"] == data["time"].min())]
    formula = "y ~ " + " + ".join(name for name in data if name.startswith("x"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        if data["time"].nunique() == 1:
            fit = spn.spatial_ml(formula, data, weights, unit="unit", threads=1, **options)
        else:
            fit = spn.panel_ml(formula, data, weights, unit="unit", time="time", threads=1, **options)
    return fit, any('vcov="robust"' in str(each.message) for each in caught)


def covers(weights, periods, gaps, model, methods, spread, rng):
    units, effects = weights.n, model.get("effects", "random") if periods > 1 else "pooled"
    x, innovations = (autoregression(rng.normal(size=(units, periods))) for _ in range(2))
    neighbours = np.diff(weights.sparse.indptr)
    variances = (0.5 + x**2) * (neighbours[:, None] if neighbours.max() > 20 else 1)
    innovations *= np.sqrt(variances / variances.mean())
    effect, shock = rng.normal(size=(units, 1)) * (effects != "pooled"), rng.normal(size=periods)
    mean = 1 + x + shock * ("time_effects" in model)
    if "lag" in model:
        y = spread @ (mean + effect + innovations)
    else:
        y = mean + (spread @ (effect + innovations) if effects == "kkp" else effect + spread @ innovations)
    unit, time = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x": x.ravel()})
    truth = {"slope": ("x", 1), "spatial": ("spatial_lag" if "lag" in model else "spatial_error", SPATIAL)}
    if "time_effects" in model:
        truth["period"] = f"time[T.{periods - 1}]", shock[-1] - shock[0]
    results, seed = {}, rng.integers(2**32)
    for method in methods:
        fit, warned = fitted(data, weights, gaps, np.random.default_rng(seed), **model, **METHODS[method])
        table = fit.tidy().dropna()
        for label, (name, value) in truth.items():
            if name in table.index:
                results[f"{label} {method}"] = float(table.conf_low[name] <= value <= table.conf_high[name])
        if method == "default":
            results["default warns"] = float(warned)
    return results


def alarms(weights, periods, gaps, model, rng):
    """Whether the default warns, with normal shocks, and with skewed shocks and a skewed regressor."""
    truth = {"spatial_lag": SPATIAL, "spatial_error": 0} if "lag" in model else {"spatial_error": SPATIAL}
    truth |= {"serial": PERSISTENCE * ("serial" in model)}
    effects, results = model.get("effects", "random") if periods > 1 else "pooled", {}
    for label, shocks in (("normal", "normal"), ("skewed", "chi2")):
        data = spn.simulate.spatial_panel(weights, periods, effects=effects, shocks=shocks, seed=rng, **truth)
        if label == "skewed":
            data["x3"] = rng.exponential(size=len(data))
        results[label] = float(fitted(data, weights, gaps, rng, **model)[1])
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--alarms", action="store_true")
    parser.add_argument("--only", default="", help="Run the designs whose names contain this.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", spn.WeightsWarning)
    for design, parts in (clean_designs() if arguments.alarms else designs()).items():
        if arguments.only not in design:
            continue
        if arguments.alarms:
            replicate = functools.partial(alarms, *parts)
        else:
            spread = np.linalg.inv(np.eye(parts[0].n) - SPATIAL * parts[0].sparse.toarray())
            replicate = functools.partial(covers, *parts, spread)
        study = spn.monte_carlo(replicate, arguments.replications, seed=0)
        print(f"\n{design}: {len(study.failures)} of {arguments.replications} replications failed")
        print((100 * study.draws.mean()).sort_index().to_string(float_format="{:.1f}".format), flush=True)
