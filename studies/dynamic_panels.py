"""How often the 95% intervals of `dynamic_panel` cover the truth, and how often its scores have no root.

There are 400 units with Delaunay neighbours. The innovations are centred chi-squares with one degree of
freedom. Coverage and the residual tests' rejections at 5% are in percent of the samples that have a root.
"""

import argparse
import functools
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import spatialpanel as spn

WEIGHTS = spn.simulate.delaunay(400, seed=0)
USUAL = {"time_lag": 0.5, "space_time_lag": -0.1, "spatial_lag": 0.3}
PERSISTENT = USUAL | {"time_lag": 0.9, "space_time_lag": -0.3}


class Design(NamedTuple):
    periods: int
    lags: dict[str, float]
    time_effects: bool = False
    slope: float = 1.0
    estimators: tuple[str, ...] = ("adjusted", "large-t")


DESIGNS = {
    "T=4": Design(4, USUAL),
    "T=10": Design(10, USUAL),
    "T=30": Design(30, USUAL),
    "persistent": Design(10, PERSISTENT, True),
    "error": Design(4, USUAL | {"spatial_error": 0.4}, True, estimators=("adjusted",)),
    "weak-T=4": Design(4, PERSISTENT, True, 0.2),
    "weak-T=10": Design(10, PERSISTENT, True, 0.2),
}


def covered(row, truth):
    return 100.0 * (row["conf_low"] <= truth <= row["conf_high"])


def replicate(design, residual_tests, rng):
    periods, lags, time_effects, slope, estimators = design
    data = spn.simulate.dynamic_panel(
        WEIGHTS, periods, slopes=[slope], time_effects=time_effects, shocks="chi2", seed=rng, **lags
    )
    options = {"time_effects": time_effects, "error": "spatial_error" in lags, "threads": 1}
    long_run = slope / (1 - lags["time_lag"] - lags["space_time_lag"] - lags["spatial_lag"])
    found = {}
    for estimator in estimators:
        fit = spn.dynamic_panel(
            "y ~ x1", data, WEIGHTS, unit="unit", time="time", estimator=estimator, **options
        )
        table = fit.tidy()
        error = table.loc["time_lag", "estimate"] - lags["time_lag"]
        own = {"no root": 100.0 * (not fit.converged), "bias of time_lag": error, "its mean size": abs(error)}
        for name, truth in ({"x1": slope} | lags).items():
            own[name] = covered(table.loc[name], truth) if fit.converged else np.nan
        own["long-run total"] = np.nan
        if fit.converged and fit.stable:
            own["long-run total"] = covered(fit.impacts(horizon="long").loc["x1", "total"], long_run)
        if residual_tests and estimator == "adjusted":
            pvalues = fit.residual_tests().tidy()["pvalue"]
            own |= (100.0 * (pvalues < 0.05)).where(pvalues.notna() & fit.converged).to_dict()
        found |= {f"{estimator}:{name}": value for name, value in own.items()}
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"Among {', '.join(DESIGNS)}. Default: all.")
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--residual-tests", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.designs or DESIGNS:
        draw = functools.partial(replicate, DESIGNS[name], arguments.residual_tests)
        with warnings.catch_warnings(action="ignore", category=spn.SpatialPanelWarning):
            study = spn.monte_carlo(draw, arguments.replications, seed=0)
        means = study.draws.mean()
        means.index = pd.MultiIndex.from_tuples(label.split(":") for label in means.index)
        print(f"\n{name}: {len(study.failures)} of {arguments.replications} replications failed")
        print(means.unstack(0, sort=False).to_string(float_format="{:.3f}".format, na_rep=""), flush=True)
