"""What robust standard errors, the adjusted estimator and the default's check cost, in default fits."""

import time
from unittest import mock

import panels
from harness import Report, best_time, run

from spatialpanel._likelihood import assemble


def seconds(data, weights, repeats: int = 2, **options) -> float:
    return best_time(lambda: panels.fit(data, weights, **options), repeats, patience=6)


def default_fit(report: Report, case: str, data, weights, repeats: int = 2, **options) -> float:
    """Report the check's share of the default fit, and return that fit's time."""
    check, spent = assemble.warn_if_misleading, []

    def timed(*arguments) -> None:
        start = time.perf_counter()
        check(*arguments)
        spent.append(time.perf_counter() - start)

    with mock.patch.object(assemble, "warn_if_misleading", timed):
        total = seconds(data, weights, repeats, **options)
    report.ratio(f"{case}: the default's check", min(spent), total, "of the fit")
    return total


def large(report: Report, model: str, truth: dict, **options) -> None:
    weights = panels.delaunay(100_000)
    data, case = panels.panel(weights, **truth), f"Delaunay, N = 100,000, T = {panels.PERIODS}, {model}"
    default = default_fit(report, case, data, weights, **options)
    for argument, value in (("vcov", "robust"), ("estimator", "adjusted")):
        ours = seconds(data, weights, **options, **{argument: value})
        report.ratio(f"{case}: {value}", ours, default, "default fits")


def small(report: Report) -> None:
    for units, periods in ((46, 30), (2000, 10), (100, 2000)):
        weights = panels.delaunay(units)
        default_fit(report, f"N = {units:,}, T = {periods:,}", panels.panel(weights, periods), weights, 10)


def random(report: Report) -> None:
    large(report, "random effects, error", {})


def fixed(report: Report) -> None:
    truth = {"effects": "fixed", "spatial_lag": 0.3}
    large(report, "two-way fixed effects, lag and error", truth, effects="fixed", time_effects=True, lag=True)


if __name__ == "__main__":
    run("Robust standard errors", small, random, fixed)
