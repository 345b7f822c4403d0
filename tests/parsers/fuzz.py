"""Runs the parsers' random cases in turn under a memory cap, on Linux.

    python tests/parsers/fuzz.py MINUTES [FIRST_SEED]

A seed that fails, crashes or hangs is printed. `cases.NAME(random.Random(SEED), folder)` repeats it.
"""

import faulthandler
import multiprocessing
import random
import resource
import sys
import tempfile
import time
import traceback
from pathlib import Path

from cases import PARSERS

MEMORY, TURN, PATIENCE = 2 * 2**30, 20, 60


def take_turn(parser, seed, folder):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    end = time.monotonic() + TURN
    while time.monotonic() < end:
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        try:
            parser(random.Random(seed.value), Path(folder))
        except Exception:
            print(f"FAILED {parser.__name__} {seed.value}\n{traceback.format_exc(-3)}", flush=True)
        seed.value += 1


def main(minutes, first=0):
    context, end = multiprocessing.get_context("fork"), time.monotonic() + 60 * minutes
    seeds = {parser: context.Value("q", first, lock=False) for parser in PARSERS}
    spent = {parser: [0.0, 0.0] for parser in PARSERS}
    while time.monotonic() < end:
        for parser, seed in seeds.items():
            start, used = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            with tempfile.TemporaryDirectory() as folder:
                (child := context.Process(target=take_turn, args=(parser, seed, folder))).start()
                child.join()
            if child.exitcode:
                print(f"CRASHED or hung: {parser.__name__} {seed.value}", flush=True)
                seed.value += 1
            spent[parser][0] += time.monotonic() - start
            spent[parser][1] += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
    for parser, (wall, used) in spent.items():
        count = seeds[parser].value - first
        print(f"{parser.__name__}: {count:,} seeds in {wall / 60:.1f} minutes ({used / 60:.1f} of CPU)")


if __name__ == "__main__":
    main(float(sys.argv[1]), *map(int, sys.argv[2:]))
