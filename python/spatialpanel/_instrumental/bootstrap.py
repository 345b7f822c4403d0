"""The J test's bootstrap, run over threads or an executor."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._runtime import Chunks, kernels
from .problem import Problem, Statistic
from .process import Process

# A worker factorises afresh for each chunk, which costs as much as some tens of replicates.
_SMALLEST_CHUNK = 128
_MOST_CHUNKS = 64
# Units times replicates that one thread gets through in about half a second.
_CELLS_PER_UPDATE = 2_000_000


@dataclass(frozen=True, eq=False)
class Resampling:
    """A bootstrap, as plain data that a worker can take up."""

    problem: Problem
    process: Process
    double: bool
    seed: int

    def run(
        self, replicates: int, statistic: Statistic, executor: Executor | None, context: _core.Context
    ) -> np.ndarray:
        """A row per replicate, and a column per level of the bootstrap."""
        units = len(self.problem.response)
        batch = _core.JBootstrap.batch_size(units)
        task: Callable[[range], np.ndarray]
        if executor is None:
            task = functools.partial(self._draw, self._kernel(statistic, context), context)
            size = context.threads * max(batch, 0 if self.double else _CELLS_PER_UPDATE // units)
        else:
            task = self._draw_on_worker
            size = max(1 if self.double else _SMALLEST_CHUNK, replicates // _MOST_CHUNKS)
        return np.concatenate(
            Chunks(task, executor).run(replicates, batch * math.ceil(size / batch), "Bootstrap")
        )

    def _kernel(self, statistic: Statistic, context: _core.Context) -> _core.JBootstrap:
        process, order, null = self.process, self.problem.order, self.problem.models[0]
        copies = {weights: weights.neighbours() for weights in {null.lag, null.error} if weights is not None}
        return _core.JBootstrap(
            statistic.kernel,
            None if null.lag is None else copies[null.lag],
            None if null.error is None else copies[null.error],
            order,
            statistic.response,
            process.residuals[order],
            process.lag,
            process.error,
            process.lag_limit,
            process.error_limit,
            self.double,
            process.bounds,
            context,
        )

    def _draw(self, kernel: _core.JBootstrap, context: _core.Context, chunk: range) -> np.ndarray:
        return kernel.run(self.seed, chunk.start, len(chunk), context)

    def _draw_on_worker(self, chunk: range) -> np.ndarray:
        with kernels() as context:
            return self._draw(self._kernel(Statistic(self.problem, context), context), context, chunk)
