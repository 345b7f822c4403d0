"""Panels with many periods, period effects and gaps, beside plain fits."""

import numpy as np
import pandas as pd
from harness import Report, best_time, duration, in_fresh_process, peak_memory, run
from panels import delaunay, fit, lattice, panel

COUNTIES = 3100
MODELS = {
    "main": ({}, {}),
    "serial": ({"serial": True}, {"serial": 0.5}),
    "fixed with a lag": (
        {"effects": "fixed", "lag": True, "error": False},
        {"spatial_lag": 0.4, "spatial_error": 0},
    ),
}


def period_effects(report: Report) -> None:
    weights = delaunay(COUNTIES)
    data = panel(weights, 365)
    for effects in ("random", "fixed"):
        report.ratio(
            f"Period effects, N = {COUNTIES:,}, T = 365, {effects}",
            best_time(lambda effects=effects: fit(data, weights, effects=effects, time_effects=True)),
            best_time(lambda effects=effects: fit(data, weights, effects=effects)),
            "fits without them",
        )


def many_periods(report: Report) -> None:
    def seconds(units: int, periods: int, options: dict, truth: dict) -> float:
        weights = lattice(units)
        data = panel(weights, periods, **truth)
        if options.get("lag"):
            return best_time(lambda: fit(data, weights, **options).impacts())
        return best_time(lambda: fit(data, weights, **options))

    for name, model in MODELS.items():
        times = seconds(400, 2000, *model), seconds(40_000, 20, *model)
        report.ratio(f"400 x 2,000, {name}", *times, "fits of 40,000 x 20")


def with_gaps(data: pd.DataFrame, units: int, periods: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    entry = np.where(rng.random(units) < 0.3, rng.integers(1, periods, units), 0)
    period, chance = data["time"] - data["time"].min(), rng.random(len(data))
    return {
        "30% of units enter at a random period": data[period >= entry[data["unit"]]],
        **{f"{share:.0%} of cells missing at random": data[chance >= share] for share in (0.1, 0.3)},
    }


def gaps(report: Report) -> None:
    weights = delaunay(COUNTIES)
    data = panel(weights, 30)
    balanced = best_time(lambda: fit(data, weights), repeats=5)
    for name, rows in with_gaps(data, COUNTIES, 30).items():
        seconds = best_time(lambda rows=rows: fit(rows, weights), repeats=2)
        report.ratio(f"N = {COUNTIES:,}, T = 30, {name}", seconds, balanced, "balanced fits")


def _fit_daily(time_effects: bool) -> tuple[float, float]:
    weights = delaunay(12_710)
    data = panel(weights, 2280)
    return best_time(lambda: fit(data, weights, effects="fixed", time_effects=time_effects), 1), peak_memory()


def daily(report: Report) -> None:
    seconds, peak = in_fresh_process(_fit_daily, True)
    report.row("12,710 x 2,280, two-way fixed effects", duration(seconds), f"peak of {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    run("Shapes of panels", period_effects, many_periods, gaps, daily)
