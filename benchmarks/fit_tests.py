"""What the tests of the residuals cost at N = 100,000, in fits of the model that they follow."""

import panels
from harness import Report, best_time, run


def after(report: Report, case: str, data, weights, **options) -> None:
    fits = []
    seconds = best_time(lambda: fits.append(panels.fit(data, weights, **options)), 2, patience=5)
    tests = best_time(fits[0].residual_tests, 2, patience=5)
    report.ratio(
        f"Delaunay, N = 100,000, T = {panels.PERIODS}, {case}: residual_tests", tests, seconds, "fits"
    )


def random(report: Report) -> None:
    weights = panels.delaunay(100_000)
    after(report, "random effects, error", panels.panel(weights), weights)


def fixed(report: Report) -> None:
    weights = panels.delaunay(100_000)
    data = panels.panel(weights, effects="fixed", spatial_error=0, spatial_lag=0.4)
    options = {"effects": "fixed", "time_effects": True, "model": "sdm"}
    after(report, "two-way SDM", data, weights, **options)
    after(report, "two-way SDM, robust", data, weights, **options, vcov="robust")


def gaps(report: Report) -> None:
    weights = panels.delaunay(100_000)
    after(
        report, "error, 5% of cells missing", panels.panel(weights).sample(frac=0.95, random_state=0), weights
    )


if __name__ == "__main__":
    run("Tests of a fit", random, fixed, gaps)
