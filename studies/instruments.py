"""Coverage of 95% intervals, and size of the 5% test of over-identification, with an endogenous regressor.

Price moves with the shocks, and two valid instruments explain it. Unless a design says otherwise, a shock's
variance grows with the size of the first instrument and with its unit's number of neighbours, and in panels
shocks and regressors follow an AR(1) at 0.6. Any lag and any error are 0.4.
"""

import argparse
import functools
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from robust_errors import autoregression, states
from scipy import sparse, spatial
from scipy.sparse.linalg import splu

import spatialpanel as spn

SPATIAL = 0.4
TRUTH = {"price": -1.0, "spatial_lag": SPATIAL, "spatial_error": SPATIAL}
ROLES = {"endogenous": ["price"], "instruments": ["cost", "tax"], "threads": 1}
BOTH, LAG, NEITHER = (
    {"lag": lag, "error": error} for lag, error in ((True, True), (True, False), (False, False))
)
CLASSICAL, ROBUST = {"classical": {}}, {"robust": {"vcov": "robust"}}
EFFICIENT = {"classical": {"moments": "efficient"}}
CONLEY = {"hac": {"vcov": "hac", "points": ["east", "north"], "bandwidth": 0.12}}
TWO_WAY = {"effects": "fixed", "time_effects": True}


class Design(NamedTuple):
    units: int
    periods: int
    model: dict
    methods: dict
    equal: bool = False
    # Whether the shocks and the instruments are spatially correlated, which the model leaves out.
    hidden: bool = False


DESIGNS = {
    "500 x 1: lag, error": Design(500, 1, BOTH, EFFICIENT | ROBUST),
    "500 x 1: lag": Design(500, 1, LAG, CLASSICAL | ROBUST),
    "300 x 5: fixed, lag, error": Design(300, 5, BOTH | {"effects": "fixed"}, CLASSICAL | ROBUST),
    "300 x 5: kkp, lag, error": Design(300, 5, BOTH | {"effects": "kkp"}, CLASSICAL | ROBUST),
    "300 x 5: fixed, periods": Design(300, 5, NEITHER | TWO_WAY, CLASSICAL | ROBUST),
    "500 x 1, one variance: lag, error": Design(500, 1, BOTH, EFFICIENT, equal=True),
    "300 x 5, one variance: kkp, lag, error": Design(
        300, 5, BOTH | {"effects": "kkp"}, CLASSICAL, equal=True
    ),
    "2,000 x 1, unmodelled correlation": Design(2000, 1, NEITHER, ROBUST | CONLEY, hidden=True),
    "states 46 x 30: fixed, periods, error": Design(46, 30, TWO_WAY | {"lag": False, "error": True}, ROBUST),
}


@functools.cache
def map_of(units):
    """The weights, the places, the numbers of neighbours, and the inverse of the filter as a function."""
    places = np.random.default_rng(0).random((units, 2))
    weights = states()
    if units != weights.n:
        starts, neighbours = spatial.Delaunay(places).vertex_neighbor_vertices
        links = sparse.csr_array((np.ones(len(neighbours)), neighbours, starts))
        weights = spn.Weights(links, ids=range(units))
    spread = splu(sparse.csc_array(sparse.identity(units) - SPATIAL * weights.sparse)).solve
    return weights, places, np.diff(weights.sparse.indptr)[:, None], spread


def sample(design, rng):
    weights, places, neighbours, spread = map_of(design.units)
    shape = design.units, design.periods

    def draw():
        values = rng.normal(size=shape)
        values = values if design.equal else autoregression(values)
        return values + (design.periods > 1) * rng.normal(size=(design.units, 1))

    income, cost, tax, shocks = draw(), draw(), draw(), draw()
    if not design.equal:
        variances = (0.5 + cost**2) * neighbours
        shocks *= np.sqrt(variances / variances.mean())
    if design.hidden:
        cost, tax, shocks = (spread(spread(each)) for each in (cost, tax, shocks))
    price = cost + tax + income / 2 + shocks / 2 + draw()
    y = 1 - price + income + (spread(shocks) if design.model["error"] else shocks)
    y += rng.normal(size=design.periods) * design.model.get("time_effects", False)
    columns = {"y": spread(y) if design.model["lag"] else y, "price": price, "income": income}
    columns |= {"cost": cost, "tax": tax} | dict(zip(("unit", "time"), np.indices(shape), strict=True))
    columns |= dict(zip(("east", "north"), np.repeat(places.T, design.periods, axis=1), strict=True))
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}), weights


def replicate(design, rng):
    data, weights = sample(design, rng)
    estimator = spn.gs2sls if design.periods == 1 else functools.partial(spn.panel_gm, time="time")
    results = {}
    for method, options in design.methods.items():
        with warnings.catch_warnings(action="ignore"):
            fit = estimator(
                "y ~ price + income", data, weights, unit="unit", **ROLES, **design.model, **options
            )
        for name, *_, low, high in fit.tidy().dropna().itertuples():
            if name in TRUTH:
                results[f"{name} {method}"] = float(low <= TRUTH[name] <= high)
        results[f"rejects {method}"] = float(fit.overidentification.pvalue <= 0.05)
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--only", default="", help="Run the designs whose names contain this.")
    arguments = parser.parse_args()
    for name, design in DESIGNS.items():
        if arguments.only in name:
            study = spn.monte_carlo(functools.partial(replicate, design), arguments.replications, seed=0)
            print(f"\n{name}: {len(study.failures)} of {arguments.replications} replications failed")
            print((100 * study.draws.mean()).sort_index().to_string(float_format="{:.1f}".format), flush=True)
