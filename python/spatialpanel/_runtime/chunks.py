"""Replications in chunks, in this process or on any executor."""

import itertools
import pickle
import uuid
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from typing import Generic, TypeVar

from tqdm import tqdm

from .._support.errors import InputError
from .blas import single_threaded_blas
from .progress import progress_bar
from .state import in_chunk, on_worker
from .threads import most_threads

Outcome = TypeVar("Outcome")


class Chunks(Generic[Outcome]):
    """Runs `task(range)` over consecutive ranges, and keeps what has finished even when interrupted.

    A task's outcome must depend on its range alone, so that it may run anywhere, and twice if a worker dies.
    `keep` is given each outcome as it arrives.
    """

    def __init__(
        self,
        task: Callable[[range], Outcome],
        executor: Executor | None,
        keep: Callable[[Outcome], None] | None = None,
    ) -> None:
        if executor is not None and not isinstance(executor, Executor):
            remedy = "executor=client.get_executor()" if hasattr(executor, "get_executor") else "one, or None"
            raise InputError(
                f"executor= must be a concurrent.futures.Executor, not {type(executor).__name__}. "
                f"Pass {remedy}."
            )
        self._task, self._executor, self._keep = task, executor, keep
        self._outcomes: dict[int, Outcome] = {}

    @property
    def finished(self) -> list[Outcome]:
        """The outcomes so far, in the order of their ranges."""
        return [self._outcomes[start] for start in sorted(self._outcomes)]

    def run(self, total: int, size: int, description: str, done: Collection[int] = ()) -> list[Outcome]:
        """Cover `range(total)`, but for what is `done`, in chunks of `size`, with a progress bar."""
        ranges = [
            gap[start : start + size] for gap in _gaps(total, done) for start in range(0, len(gap), size)
        ]
        with progress_bar(description, sum(map(len, ranges)), "draw") as bar, single_threaded_blas():
            if self._executor is None:
                for chunk in ranges:
                    self._finish(chunk, _run_chunk(self._task, chunk, None))
                    bar.update(len(chunk))
            else:
                self._spread(self._executor, ranges, bar)
        return self.finished

    def _finish(self, chunk: range, outcome: Outcome) -> None:
        if chunk.start not in self._outcomes:
            self._outcomes[chunk.start] = outcome
            if self._keep is not None:
                self._keep(outcome)

    def _spread(self, executor: Executor, ranges: list[range], bar: tqdm) -> None:
        # Dask takes equal calls for one task, and would hand a new job the cancelled tasks of an old one.
        job = uuid.uuid4().hex
        futures: dict[Future[Outcome], range] = {}
        pending: set[Future[Outcome]] = set()
        # A pool of threads may be larger than this process's BLAS can serve.
        most = most_threads() if isinstance(executor, ThreadPoolExecutor) else len(ranges)

        def collect(future: Future[Outcome]) -> None:
            self._finish(futures[future], future.result())
            pending.remove(future)
            bar.update(len(futures[future]))

        try:
            for chunk in ranges:
                if len(pending) == most:
                    collect(next(as_completed(pending)))
                future = executor.submit(_run_chunk, self._task, chunk, job)
                futures[future] = chunk
                pending.add(future)
            for future in as_completed(list(pending)):
                collect(future)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            if not isinstance(error, pickle.PicklingError) and not _about_pickling(error):
                raise
            raise InputError(
                f"The work cannot be sent to this executor: {error}. Define the function at the top level of "
                "a module, and bind its arguments with functools.partial."
            ) from error
        finally:
            for future, chunk in futures.items():
                if not future.cancel() and future.done() and future.exception() is None:
                    self._finish(chunk, future.result())


def _gaps(total: int, done: Collection[int]) -> list[range]:
    edges = [-1, *sorted(number for number in done if number < total), total]
    return [range(before + 1, after) for before, after in itertools.pairwise(edges)]


def _about_pickling(error: Exception) -> bool:
    return any(words in str(error) for words in ("pickle", "local object", "serialize"))


def _run_chunk(task: Callable[[range], Outcome], chunk: range, job: str | None) -> Outcome:
    """`job` names the executor's job; it is None in the caller's own thread."""
    chunk_token, worker_token = in_chunk.set(True), on_worker.set(job is not None or on_worker.get())
    try:
        with single_threaded_blas():
            return task(chunk)
    finally:
        in_chunk.reset(chunk_token)
        on_worker.reset(worker_token)
