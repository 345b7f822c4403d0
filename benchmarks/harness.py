"""Timing and reporting shared by the benchmarks. Each figure is a ratio to a peer timed in the same run."""

import contextlib
import io
import math
import multiprocessing
import platform
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from spatialpanel._runtime import thread_count


def best_time(call: Callable[[], object], repeats: int = 3, patience: float = 20.0) -> float:
    """The shortest wall time of `repeats` silent calls, or of fewer once `patience` seconds are spent."""
    best, spent = math.inf, 0.0
    for _ in range(repeats):
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = time.perf_counter()
            call()
            seconds = time.perf_counter() - start
        best, spent = min(best, seconds), spent + seconds
        if spent > patience:
            break
    return best


def peak_memory() -> float:
    """The most bytes that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Call a module-level function where `peak_memory` sees nothing else."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


class Report:
    """A Markdown table, printed a row at a time."""

    def __init__(self, title: str) -> None:
        cpuinfo = Path("/proc/cpuinfo")
        lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
        processor = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
        print(f"\n{title} ({processor}, {thread_count(None)} cores)\n")
        print("| Case | Measured | Result |\n|---|---|---|", flush=True)

    def row(self, case: str, measured: str, result: str) -> None:
        print(f"| {case} | {measured} | {result} |", flush=True)

    def faster(self, case: str, ours: float, peer: float) -> None:
        """How many times shorter our time in seconds is than the peer's."""
        ratio = f"{peer / ours:,.0f}" if peer > 20 * ours else f"{peer / ours:.2f}"
        self.row(case, f"{duration(ours)} against {duration(peer)}", f"{ratio} times faster")

    def ratio(self, case: str, ours: float, yardstick: float, unit: str = "times") -> None:
        """Our time in seconds, in units of the yardstick's."""
        self.row(case, f"{duration(ours)} against {duration(yardstick)}", f"{ours / yardstick:.3g} {unit}")


def run(title: str, *cases: Callable[[Report], None]) -> None:
    """Report the cases that the command line names, or else all."""
    named = {case.__name__: case for case in cases}
    if unknown := [name for name in sys.argv[1:] if name not in named]:
        raise SystemExit(f"There is no case {unknown[0]!r}. Choose from {', '.join(named)}.")
    report = Report(title)
    for name in sys.argv[1:] or named:
        named[name](report)
