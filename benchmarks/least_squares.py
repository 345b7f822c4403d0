"""panel_ls with Conley errors, absorbed effects and slopes by unit.

python benchmarks/least_squares.py [conley million absorbed slopes]
"""

import functools
import warnings

import numpy as np
import pandas as pd
from harness import Report, best_time, in_fresh_process, peak_memory, run
from scipy import spatial

import spatialpanel as spn

UNITS, PERIODS = 100_000, 10
REGRESSORS = ["x1", "x2", "x3", "x4"]
FORMULA = "y ~ " + " + ".join(REGRESSORS)
CONLEY = {"estimator": "within", "vcov": "hac", "points": ["east", "north"]}


def table(units: int, periods: int) -> pd.DataFrame:
    """Units at random places in a square of area 1, in 1,000 regions, and moving among 5,000 firms."""
    data, rng = spn.simulate.error_components(units, periods, seed=0), np.random.default_rng(0)
    data[["east", "north"]] = rng.random((units, 2)).repeat(periods, axis=0)
    return data.assign(
        region=data["unit"] % 1000, firm=rng.integers(0, 5000, len(data)), size=rng.uniform(1, 5, len(data))
    )


def fit(data: pd.DataFrame, formula: str = FORMULA, **options: object):
    return spn.panel_ls(formula, data, unit="unit", time="time", **options)


def reach(units: int, neighbours: int) -> float:
    """The radius that holds about this many other units."""
    return float(np.sqrt(neighbours / (np.pi * units)))


def conley(report: Report) -> None:
    """The whole fit is timed, against SciPy's tree and its list of pairs alone."""
    data = table(UNITS, 5)
    points = data[["east", "north"]].to_numpy()[::5]
    for neighbours in (10, 100, 500):
        radius = reach(UNITS, neighbours)
        ours = best_time(lambda r=radius: fit(data, **CONLEY, bandwidth=r))
        pairs = best_time(lambda r=radius: spatial.KDTree(points).query_pairs(r, output_type="ndarray"))
        report.ratio(f"Conley, {UNITS:,} units, 5 periods, {neighbours} within the bandwidth", ours, pairs)


def conley_cost(units: int) -> tuple[float, float]:
    """The fit's time, and the memory that it and its table add to a process that has made a small one."""
    fit(table(1000, 2), **CONLEY, bandwidth=0.05)
    before, data = peak_memory(), table(units, 2)
    seconds = best_time(lambda: fit(data, **CONLEY, bandwidth=reach(units, 100)), repeats=2)
    return seconds, peak_memory() - before


def million(report: Report) -> None:
    (seconds, held), (more_seconds, more_held) = (
        in_fresh_process(conley_cost, n) for n in (UNITS, 10 * UNITS)
    )
    case = f"Conley, {10 * UNITS:,} units against {UNITS:,}"
    report.ratio(f"{case}: time", more_seconds, seconds)
    report.row(
        f"{case}: memory",
        f"{more_held / 1e6:,.0f} MB against {held / 1e6:,.0f} MB",
        f"{more_held / held:.3g} times",
    )


def absorbed(report: Report) -> None:
    # Imported here, to keep it out of the processes whose memory is measured.
    from pyfixest import feols

    data = table(UNITS, PERIODS)
    for terms, weights, cluster in (
        ("unit + time", None, None),
        ("unit + region^time", None, None),
        ("unit + firm + time", None, None),
        ("unit + region^time", "size", "region"),
    ):
        formula = f"{FORMULA} | {terms}"
        ours = functools.partial(fit, data, formula, observation_weights=weights, cluster=cluster)
        peer = functools.partial(
            feols, formula, data, {"CRV1": cluster} if cluster else "iid", weights=weights
        )
        with warnings.catch_warnings(action="ignore"):
            np.testing.assert_allclose(ours().params[REGRESSORS], peer().coef(), rtol=1e-6)
        case = f"{len(data):,} rows, `{terms}`{', weighted and clustered' * bool(cluster)}, against pyfixest"
        report.faster(case, best_time(ours), best_time(peer, repeats=2))


def slopes(report: Report) -> None:
    data = table(UNITS, PERIODS)
    within = best_time(lambda: fit(data, estimator="within"), repeats=5)
    calls = {
        "Slopes by unit": lambda: fit(data, slopes="unit"),
        "Slopes by unit, clustered": lambda: fit(data, slopes="unit", vcov="cluster"),
        "Slopes by unit, with period effects": lambda: fit(data, slopes="unit", time_effects=True),
        "Slopes by unit and by period": lambda: fit(data, slopes="both"),
        "`effects_tests`": lambda: spn.effects_tests(FORMULA, data, unit="unit", time="time"),
    }
    for name, call in calls.items():
        report.ratio(f"{name}, {UNITS:,} units, {PERIODS} periods", best_time(call), within, "within fits")


if __name__ == "__main__":
    run(f"Least squares, with {len(REGRESSORS)} regressors", conley, million, absorbed, slopes)
