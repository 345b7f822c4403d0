"""What absorbed region-by-year effects add to a likelihood fit of 100,000 units over 10 periods."""

import functools

import numpy as np
import pandas as pd
from harness import Report, best_time, run
from panels import REGRESSORS, lattice, panel

import spatialpanel as spn

UNITS = 100_000


@functools.cache
def sample(across: int, down: int) -> tuple[pd.DataFrame, spn.Weights]:
    """A rook lattice, cut into so many rectangular regions with a shock of their own in each period."""
    weights = lattice(UNITS)
    data = panel(weights, spatial_lag=0.3)
    rows, columns = np.divmod(data["unit"].to_numpy(), 400)
    data["region"] = rows * down // 250 * across + columns * across // 400
    pairs = data.groupby(["region", "time"]).ngroup()
    return data.assign(y=data["y"] + np.random.default_rng(0).normal(size=pairs.max() + 1)[pairs]), weights


def compare(report: Report, case: str, without: str, absorbed: str, regions=(10, 5), **options) -> None:
    data, weights = sample(*regions)

    def seconds(effects: str) -> float:
        formula = f"y ~ {' + '.join(REGRESSORS)} | {effects}"
        return best_time(lambda: spn.panel_ml(formula, data, weights, unit="unit", time="time", **options), 2)

    name = f"{case}, {np.prod(regions):,} regions: `{absorbed}` against `{without}`"
    report.ratio(name, seconds(absorbed), seconds(without), "fits")


def fixed(report: Report) -> None:
    compare(report, "Error", "unit", "unit + region^time")
    compare(report, "Error", "unit", "unit + region^time", (40, 25))
    compare(report, "Error", "unit", "unit[time] + region^time")
    compare(report, "Error, robust", "unit", "unit + region^time", vcov="robust")
    compare(report, "Lag", "unit", "unit + region^time", model="sar")


def random(report: Report) -> None:
    compare(report, "Random effects, error", "0", "region^time")


if __name__ == "__main__":
    run("Absorbed effects in panel_ml, rook, N = 100,000, T = 10", fixed, random)
