"""`monte_carlo`."""

import functools
import math
import os
from collections import Counter
from concurrent.futures import Executor

import pandas as pd

from .._runtime import Chunks
from .._support.arguments import Seed, seed_value, whole_number
from .._support.errors import InferenceWarning, InputError, warn
from .checkpoint import Checkpoint
from .replication import Experiment, Replication, replicate
from .result import MonteCarlo

# Enough to keep a large cluster busy, and few enough that scheduling them takes about a second.
_MOST_CHUNKS = 256


def monte_carlo(
    experiment: Experiment,
    replications: int,
    *,
    seed: Seed,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> MonteCarlo:
    """Repeat an experiment on independent random streams.

    A replication that raises an exception is counted as a failure, and the rest go on. Ctrl-C returns the
    replications that had finished.

    Args:
        experiment: Takes a NumPy `Generator`, and returns a mapping of names to numbers.
        seed: Replication i draws from `default_rng(SeedSequence(seed, spawn_key=(i,)))`, wherever it runs.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`. A task uses
            one core.
        checkpoint: A file in which each replication is saved as it finishes. The same call then resumes after
            an interruption, and a call for more replications runs only the new ones.
    """
    if not callable(experiment):
        raise InputError(
            f"The experiment must be a function of a Generator, not {type(experiment).__name__}."
        )
    replications, seed = whole_number("replications", replications, 1), seed_value(seed)
    finished = _run(experiment, replications, seed, executor, checkpoint)
    failed = [replication for replication in finished if replication.failure]
    if len(failed) == len(finished):
        raise InputError(f"Every replication of the experiment failed. The first:\n\n{failed[0].trace}")
    values = {replication.number: replication.values for replication in finished if not replication.failure}
    result = MonteCarlo(
        _title="Monte Carlo experiment",
        _function="monte_carlo",
        _draws=pd.DataFrame(list(values.values()), pd.Index(list(values), name="replication")),
        _failures={replication.number: replication.failure for replication in failed},
        _warnings=dict(sorted(Counter(name for each in finished for name in each.warnings).items())),
        replications=replications,
        seed=seed,
    )
    for caution in result._cautions():
        warn(caution, InferenceWarning)
    return result


def _run(
    experiment: Experiment,
    count: int,
    seed: int,
    executor: Executor | None,
    path: str | os.PathLike[str] | None,
) -> list[Replication]:
    """The replications in order, the saved ones among them. After Ctrl-C, those that had finished."""
    task = functools.partial(replicate, experiment, seed)
    checkpoint, saved = None, {}
    if path is not None:
        checkpoint = Checkpoint(path, seed)
        checkpoint.check(task)
        saved = {number: each for number, each in checkpoint.saved.items() if number < count}
    chunks = Chunks(task, executor, None if checkpoint is None else checkpoint.add)

    def finished() -> list[Replication]:
        new = (replication for chunk in chunks.finished for replication in chunk)
        return sorted([*saved.values(), *new], key=lambda replication: replication.number)

    try:
        chunks.run(count, 1 if executor is None else math.ceil(count / _MOST_CHUNKS), "Monte Carlo", saved)
    except KeyboardInterrupt:
        if all(replication.failure for replication in finished()):
            raise
    return finished()
