"""The coverage of panel_ls's intervals under spatial and serial correlation, and the size of effects_tests.

python studies/least_squares.py [--replications 100] [--part covariances slopes tests]
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd
from scipy import spatial
from sizes import autoregressive, skewed

import spatialpanel as spn

PANEL = {"unit": "unit", "time": "time", "threads": 1}
CONLEY = {"vcov": "hac", "points": ["east", "north"]}
COVARIANCES = {
    "classical": {},
    "cluster": {"vcov": "cluster"},
    "blocks": {"cluster": "block"},
    "hac, 3": CONLEY | {"bandwidth": 3},
    "hac, 6": CONLEY | {"bandwidth": 6},
    "two-way": {"vcov": "two-way"},
    "driscoll-kraay": {"vcov": "driscoll-kraay"},
}


@functools.cache
def grid(side: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """A square of places 1 apart, and a root of correlations that fall as exp(-distance / reach)."""
    places = np.column_stack(np.divmod(np.arange(side**2), side))
    if not reach:
        return places, np.eye(len(places))
    return places, np.linalg.cholesky(np.exp(-spatial.distance.cdist(places, places) / reach))


def table(**grids: np.ndarray) -> pd.DataFrame:
    unit, time = np.indices(grids["y"].shape)
    grids |= {"unit": unit, "time": time}
    return pd.DataFrame({name: np.broadcast_to(own, unit.shape).ravel() for name, own in grids.items()})


def covered(data: pd.DataFrame, **options: object) -> float:
    """Whether the 95% interval holds a slope of 1. One without a standard error does not."""
    low, high = spn.panel_ls("y ~ x", data, **PANEL, **options).tidy().loc["x", ["conf_low", "conf_high"]]
    return float(low <= 1 <= high)


def covariances(
    rng: np.random.Generator, side: int, periods: int, reach: float, serial: float
) -> dict[str, float]:
    """The within estimator. The regressor is correlated just as the errors are. Blocks are 4 by 4 units."""
    places, root = grid(side, reach)
    x, errors = (root @ autoregressive(rng.normal(size=(len(root), periods)), serial) for _ in range(2))
    east, north = places.T[:, :, None]
    effects = rng.normal(size=east.shape)
    data = table(
        y=x + 2 * effects + errors, x=x + effects, east=east, north=north, block=east // 4 * side + north // 4
    )
    kinds = COVARIANCES if side > 4 else ("classical", "cluster", "two-way", "driscoll-kraay")
    return {name: covered(data, estimator="within", **COVARIANCES[name]) for name in kinds}


def slopes(rng: np.random.Generator, by: str, **model: object) -> dict[str, float]:
    """Slopes drawn about a mean of 1, with a standard deviation of 0.5, in 60 units and 30 periods."""
    x, errors = rng.normal(size=(2, 60, 30))
    by_unit, by_period = rng.normal(size=(2, 60, 1)), rng.normal(size=(2, 1, 30))
    slope = 1 + 0.5 * by_unit[0] * (by != "time") + 0.5 * by_period[0] * (by != "unit")
    effects = by_unit[1] * (by != "time") + by_period[1] * (by != "unit" or "time_effects" in model)
    data = table(y=slope * x + effects + errors * np.exp(by_unit[1] / 2), x=x)
    options = {"unit": {"vcov": "cluster"}, "time": {"cluster": "time"}, "both": {"vcov": "two-way"}}[by]
    return {"mean slope": covered(data, slopes=by, **model, **options)}


def tests(
    rng: np.random.Generator,
    units: int,
    periods: int,
    absent: float = 0.0,
    normal: bool = True,
    time_effects: bool = False,
) -> dict[str, float]:
    """Each test is read from a sample that has the effects which it allows, and no others."""
    x, z = rng.normal(size=(2, units, periods)) + rng.normal(size=(2, units, 1))
    y = x - z + (rng.normal(size=x.shape) if normal else skewed(rng, x.shape))
    by_unit, by_period = rng.normal(size=(units, 1)), time_effects * rng.normal(size=periods)
    kept, pvalues = rng.random(x.size) >= absent, {}
    for names, effects in (
        (("unit_effects", "effects"), by_period),
        (("equal_slopes", "time_effects")[: 2 - time_effects], by_unit + by_period),
    ):
        found = spn.effects_tests(
            "y ~ x + z", table(y=y + effects, x=x, z=z)[kept], time_effects=time_effects, **PANEL
        )
        pvalues |= {name: float(found[name].pvalue <= 0.05) for name in names}
    return pvalues


PARTS = {
    "covariances": {
        "400 x 8, serial": functools.partial(covariances, side=20, periods=8, reach=0, serial=0.6),
        "400 x 8, spatial": functools.partial(covariances, side=20, periods=8, reach=1, serial=0),
        "400 x 8, both": functools.partial(covariances, side=20, periods=8, reach=1, serial=0.6),
        "400 x 40, both": functools.partial(covariances, side=20, periods=40, reach=1, serial=0.6),
        "16 x 200, both": functools.partial(covariances, side=4, periods=200, reach=1, serial=0.6),
    },
    "slopes": {
        "By unit": functools.partial(slopes, by="unit"),
        "By unit, with period effects": functools.partial(slopes, by="unit", time_effects=True),
        "By period": functools.partial(slopes, by="time"),
        "By both": functools.partial(slopes, by="both"),
    },
    "tests": {
        "50 x 10": functools.partial(tests, units=50, periods=10),
        "50 x 10, 20% missing, skewed": functools.partial(
            tests, units=50, periods=10, absent=0.2, normal=False
        ),
        "20 x 20, period effects": functools.partial(tests, units=20, periods=20, time_effects=True),
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", spn.SpatialPanelWarning)
    for part in arguments.part:
        rates = {}
        for seed, (label, experiment) in enumerate(PARTS[part].items()):
            study = spn.monte_carlo(experiment, arguments.replications, seed=seed)
            rates[label] = {**(100 * study.draws.mean()), "failures": len(study.failures)}
        what = "size at 5%" if part == "tests" else "coverage of 95% intervals"
        print(f"\n{part}: {what}, in percent of {arguments.replications:,} samples")
        print(pd.DataFrame(rates).T.to_string(float_format="{:.1f}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
