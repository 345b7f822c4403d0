"""How the time and memory of each panel estimator and test grow with ten times the periods.

python benchmarks/long_panels.py [NAME ...] [--units N] [--periods T] [--missing SHARE]
"""

import argparse
import functools
import multiprocessing
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import panels
from harness import duration, in_fresh_process, peak_memory

import spatialpanel as spn

FORMULA = "y ~ " + " + ".join(panels.REGRESSORS)
KEYS = {"unit": "unit", "time": "time", "threads": 1}


def without_space(function, **options):
    return lambda data, _, **effects: function(FORMULA, data, **KEYS, **options, **effects)


def with_space(function, **options):
    return lambda data, weights, **effects: function(FORMULA, data, weights, **KEYS, **options, **effects)


def fits_and_hausman(data, _, **options):
    fits = (spn.panel_ls(FORMULA, data, estimator=name, **KEYS, **options) for name in ("within", "gls"))
    return spn.hausman(*fits)


WITHOUT_SPACE = {
    **{
        f"panel_ls {estimator} {vcov}": without_space(spn.panel_ls, estimator=estimator, vcov=vcov)
        for estimator in ("pooled", "within", "gls")
        for vcov in ("classical", "cluster")
    },
    "hausman with its two fits": fits_and_hausman,
    "hausman clustered, with its two fits": functools.partial(fits_and_hausman, vcov="cluster"),
    "error_components plain": without_space(spn.error_components),
    "error_components serial": without_space(spn.error_components, serial=True),
    "error_components variance": without_space(spn.error_components, variance="~ z"),
    "error_components serial variance": without_space(spn.error_components, serial=True, variance="~ z"),
    "error_component_tests": without_space(spn.error_component_tests, variance="~ z"),
}
WITH_SPACE = {
    **{
        f"panel_ml {effects}{' ' * bool(part)}{part}": with_space(
            spn.panel_ml, effects=effects, **({part: True} if part else {})
        )
        for effects in ("random", "kkp", "fixed", "pooled")
        for part in ("", "serial", "lag")
    },
    "spatial_tests pooled": with_space(spn.spatial_tests),
    "spatial_tests fixed": with_space(spn.spatial_tests, effects="fixed"),
}
CALLS = WITHOUT_SPACE | WITH_SPACE


@functools.cache
def table(folder: Path, spatial: bool, units: int, periods: int, missing: float) -> Path:
    """A file, so that drawing the table adds nothing to the peak of the process that is measured."""
    if spatial:
        data = panels.panel(panels.lattice(units), periods, serial=0.3, spatial_lag=0.2)
    else:
        data = spn.simulate.error_components(
            units, periods, slopes=(1, 1, 1), heteroscedasticity=1, serial=0.5, seed=0
        )
    path = folder / f"{spatial}-{periods}.pickle"
    data[np.random.default_rng(0).random(len(data)) >= missing].to_pickle(path)
    return path


def cost(name: str, time_effects: bool, units: int, small: Path, path: Path) -> tuple[float, float]:
    """The call's CPU time, and the memory that it and its table add to a process that made a small one."""
    warnings.simplefilter("ignore")
    weights = panels.lattice(units) if name in WITH_SPACE else None
    call = functools.partial(CALLS[name], time_effects=time_effects)
    call(pd.read_pickle(small), weights)
    before, data, times = peak_memory(), pd.read_pickle(path), []
    while len(times) < 5 and sum(times) < 0.2:
        start = time.process_time()
        call(data, weights)
        times.append(time.process_time() - start)
        if len(times) == 1:
            held = peak_memory() - before
    return min(times), held


def growth(name: str, time_effects: bool, folder: Path, shape: argparse.Namespace) -> str:
    small, *paths = (
        table(folder, name in WITH_SPACE, shape.units, periods, shape.missing)
        for periods in (6, shape.periods, 10 * shape.periods)
    )
    try:
        (seconds, held), (more_seconds, more_held) = (
            in_fresh_process(cost, name, time_effects, shape.units, small, path) for path in paths
        )
    except spn.InputError as error:
        if "balanced panel" not in str(error):
            raise
        return "takes no gaps | | |"
    return (
        f"{duration(seconds)} to {duration(more_seconds)} | {more_seconds / seconds:.1f} | "
        f"{held / 1e6:,.1f} to {more_held / 1e6:,.1f} MB | {more_held / held:.1f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help="run only the calls whose name contains one of these")
    parser.add_argument("--units", type=int, default=100)
    parser.add_argument("--periods", type=int, default=228, help="of the shorter panel")
    parser.add_argument("--missing", type=float, default=0.0, help="the share of cells dropped at random")
    shape = parser.parse_args()
    names = [name for name in CALLS if any(part in name for part in shape.names or [""])]
    if not names:
        parser.error(f"no call has such a name. They are: {', '.join(CALLS)}")

    multiprocessing.set_forkserver_preload(["spatialpanel"])
    print(
        f"\n{shape.units:,} units, from {shape.periods:,} to {10 * shape.periods:,} periods, "
        f"{shape.missing:.0%} of cells missing, one thread\n"
    )
    print("| Call | Period effects | CPU time | Growth | Peak memory | Growth |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            for time_effects in (False, True):
                found = growth(name, time_effects, Path(folder), shape)
                print(f"| {name} | {'yes' if time_effects else 'no'} | {found} |", flush=True)


if __name__ == "__main__":
    main()
