"""What the studies of the papers share: their options, resumable experiments, tables and figures."""

import argparse
import contextlib
import multiprocessing
import pkgutil
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spatialpanel as spn

FOLDER = Path(__file__).resolve().parent
LEVEL = 0.05
_RESAMPLES = 200


@dataclass(frozen=True)
class Study:
    """A run's settings, which each part of a study is given."""

    full: bool
    replications: int | None
    output: Path
    executor: Executor | None

    def draws(self, name: str, experiment: Callable, *, quick: int, full: int, seed: int) -> pd.DataFrame:
        """A row per replication. Where the experiment's names are tuples, the columns have levels."""
        count, began = self.replications or (full if self.full else quick), time.perf_counter()
        checkpoint = self.output / f"{name}.checkpoint" if self.full else None
        with warnings.catch_warnings():
            # Each study counts its own NaNs, and the rest is reported below.
            warnings.simplefilter("ignore", spn.InferenceWarning)
            result = spn.monte_carlo(
                experiment, count, seed=seed, executor=self.executor, checkpoint=checkpoint
            )
        if result.interrupted:
            raise KeyboardInterrupt
        print(f"{name}: {count:,} replications in {time.perf_counter() - began:.0f} s", file=sys.stderr)
        if len(failures := result.failures):
            print(f"{name}: {len(failures):,} replications failed and are left out. One: {failures.iloc[0]}")
        draws = result.draws
        if isinstance(draws.columns[0], tuple):
            draws.columns = pd.MultiIndex.from_tuples(list(draws.columns))
        return draws

    @contextlib.contextmanager
    def figure(self, name: str, rows: int, columns: int, **options: Any) -> Iterator[np.ndarray]:
        """The panels of a figure, which is saved as a PNG afterwards. Those left empty are removed."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(1 + 4 * columns, 0.5 + 3.2 * rows), layout="constrained")
        panels = figure.subplots(rows, columns, squeeze=False, **options).ravel()
        yield panels
        for panel in panels:
            panel.axison = panel.has_data()
        self.output.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.output / f"{name}.png", dpi=100)
        print(f"Drew {self.output / name}.png\n")


def printed(name: str, keys: Sequence[str]) -> pd.DataFrame:
    """A paper's values. The first line of each file names its source."""
    return pd.read_csv(FOLDER / "printed" / f"{name}.csv", comment="#", index_col=list(keys))


def means(draws: pd.DataFrame) -> pd.DataFrame:
    """Each column's mean, with its Monte Carlo standard error."""
    return pd.DataFrame({"ours": draws.mean(), "error": draws.sem()})


def rejected(pvalues: pd.DataFrame) -> pd.DataFrame:
    return (pvalues <= LEVEL).astype(float).where(pvalues.notna())


def rates(pvalues: pd.DataFrame) -> pd.DataFrame:
    """Rejection rates among the samples that have a p-value. `unavailable` is the share that have none."""
    table, unavailable = means(rejected(pvalues)), pvalues.isna().mean()
    return table.assign(unavailable=unavailable) if unavailable.any() else table


def resampled(draws: pd.DataFrame, summary: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
    """Any summary of the draws, with a Monte Carlo standard error from resampling the replications."""
    rng = np.random.default_rng(0)
    again = [summary(draws.iloc[rng.integers(len(draws), size=len(draws))]) for _ in range(_RESAMPLES)]
    return pd.DataFrame({"ours": summary(draws), "error": pd.concat(again, axis=1).std(axis=1)})


def show(title: str, table: pd.DataFrame, style: str = ".3f") -> None:
    print(
        f"{title}\n\n{table.to_string(float_format=lambda value: format(value, style), na_rep='-')}\n",
        flush=True,
    )


def main(description: str, parts: Mapping[str, Callable[[Study], None]]) -> None:
    """Run a study from its command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--full", action="store_true", help="the full size; the same command resumes it")
    parser.add_argument("--part", nargs="+", choices=parts, default=list(parts), help="run only these")
    parser.add_argument("--replications", type=_positive, help="in place of each experiment's own number")
    parser.add_argument(
        "--output", type=Path, help="for figures and checkpoints; build/studies/NAME by default"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_positive, help="the number of processes; one per core by default")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    where.add_argument(
        "--executor",
        metavar="MODULE:NAME",
        help="what makes an Executor, such as mpi4py.futures:MPIPoolExecutor",
    )
    options = parser.parse_args()
    output = options.output or FOLDER.parent / "build" / "studies" / Path(sys.argv[0]).stem
    try:
        with _executor(options) as executor:
            for name in options.part:
                parts[name](Study(options.full, options.replications, output, executor))
    except KeyboardInterrupt:
        sys.exit("Interrupted." + " The same command resumes the run." * options.full)
    except spn.InputError as error:
        sys.exit(str(error))


def _positive(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


@contextlib.contextmanager
def _executor(options: argparse.Namespace) -> Iterator[Executor | None]:
    if options.scheduler:
        from distributed import Client

        with Client(options.scheduler) as client:
            # Dask sends the script's own functions, but only names those of the modules beside it.
            for name in [name for name in sys.modules if (FOLDER / f"{name}.py").exists()]:
                client.upload_file(str(FOLDER / f"{name}.py"))
            yield client.get_executor()
    elif options.executor:
        with pkgutil.resolve_name(options.executor)() as executor:
            yield executor
    elif options.workers == 1:
        yield None
    else:
        with ProcessPoolExecutor(options.workers, mp_context=multiprocessing.get_context("spawn")) as pool:
            yield pool
