"""Runs the parsers' random cases under a memory cap, on Linux, each for some minutes of processor time.

    PYTHONPATH=tests python tests/parsers/fuzz.py MINUTES [PARSER ...] [--first SEED]

A seed that fails, crashes or hangs is printed. `PARSERS[NAME](random.Random(SEED), folder)` repeats it.
"""

import argparse
import multiprocessing
import random
import resource
import signal
import tempfile
import time
import traceback
from pathlib import Path

from parsers import cases, weights_cases

PARSERS = {parser.__name__: parser for parser in [*cases.PARSERS, *weights_cases.PARSERS]}
# Bytes; and seconds of processor time for one process, and for one case.
MEMORY, TURN, PATIENCE = 2 * 2**30, 30, 60


def take_turn(parser, seed, folder):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    while time.process_time() < TURN:
        # Either signal ends the process: the first a case that spins, the second one that waits.
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        signal.alarm(20 * PATIENCE)
        try:
            parser(random.Random(seed.value), Path(folder))
        except Exception:
            print(f"FAILED {parser.__name__} {seed.value}\n{traceback.format_exc(-3)}", flush=True)
        seed.value += 1


def children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def fuzz(name, minutes, first):
    context, start = multiprocessing.get_context("fork"), children_seconds()
    seed = context.Value("q", first, lock=False)
    used = 0
    while used < minutes:
        with tempfile.TemporaryDirectory() as folder:
            (child := context.Process(target=take_turn, args=(PARSERS[name], seed, folder))).start()
            child.join()
        if child.exitcode:
            print(f"CRASHED or hung: {name} {seed.value}", flush=True)
            seed.value += 1
        used = (children_seconds() - start) / 60
        print(f"{name}: {seed.value - first:,} seeds in {used:.1f} minutes", flush=True)


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("minutes", type=float)
    command.add_argument("parsers", nargs="*", default=list(PARSERS), help=", ".join(PARSERS))
    command.add_argument("--first", type=int, default=0)
    given = command.parse_args()
    for chosen in given.parsers:
        fuzz(chosen, given.minutes, given.first)
