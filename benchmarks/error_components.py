"""panel_ls and the LM tests beside linearmodels: python benchmarks/error_components.py [UNITS]"""

import functools
import sys

import numpy as np
import pandas as pd
from harness import Report, best_time, in_fresh_process, peak_memory

import spatialpanel as spn

PERIODS = 10
REGRESSORS = ["x1", "x2", "x3", "x4"]
FORMULA = "y ~ " + " + ".join(REGRESSORS)
CALLS = {
    "`panel_ls`, within": functools.partial(spn.panel_ls, estimator="within"),
    "`panel_ls`, GLS": functools.partial(spn.panel_ls, estimator="gls"),
    "All three tests": functools.partial(spn.error_component_tests, variance="~ z"),
}


def table(units: int) -> pd.DataFrame:
    return spn.simulate.error_components(units, PERIODS, heteroscedasticity=1, serial=0.5, seed=0)


def ours(name: str, data: pd.DataFrame):
    return CALLS[name](FORMULA, data, unit="unit", time="time")


def cost(name: str, units: int) -> tuple[float, float]:
    """The call's time, and the memory that it and its table add to a process that has made a small one."""
    ours(name, table(100))
    before, data = peak_memory(), table(units)
    return best_time(lambda: ours(name, data), repeats=5), peak_memory() - before


def against_linearmodels(report: Report, units: int) -> None:
    # Imported here, to keep it out of the processes whose memory is measured.
    from linearmodels.panel import PanelOLS, RandomEffects

    data = table(units)
    # The peer gets indexed, ready-made columns, while our time includes reading the formula and the table.
    indexed = data.set_index(["unit", "time"]).assign(constant=1.0)
    response, regressors = indexed["y"], indexed[["constant", *REGRESSORS]]
    peers = {
        "PanelOLS": lambda: PanelOLS(response, regressors, entity_effects=True).fit(),
        "RandomEffects": lambda: RandomEffects(response, regressors).fit(),
    }
    *fits, tests = CALLS
    for name, (peer, fit) in zip(fits, peers.items(), strict=True):
        np.testing.assert_allclose(ours(name, data).params[REGRESSORS], fit().params[REGRESSORS], rtol=1e-6)
        yardstick = best_time(fit)
        own = best_time(functools.partial(ours, name, data), repeats=5)
        report.faster(f"{name}, against `{peer}`", own, yardstick)
    report.ratio(f"{tests}, against `RandomEffects`", best_time(lambda: ours(tests, data)), yardstick)


def main(units: int) -> None:
    report = Report(f"{units:,} units, {PERIODS} periods, {len(REGRESSORS)} regressors")
    against_linearmodels(report, units)
    for name in CALLS:
        (seconds, held), (more_seconds, more_held) = (
            in_fresh_process(cost, name, n) for n in (units, 10 * units)
        )
        report.ratio(f"{name}: time for ten times the units", more_seconds, seconds)
        measured, ratio = f"{more_held / 1e6:,.0f} MB against {held / 1e6:,.0f} MB", more_held / held
        report.row(f"{name}: memory for ten times the units", measured, f"{ratio:.3g} times")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
