"""Entering and leaving the C++ kernels."""

import functools
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .. import _core
from .._support.errors import InputError
from .blas import single_threaded_blas
from .limits import available_memory
from .state import in_chunk
from .threads import granted_threads, thread_count

_READINGS_PER_SECOND = 10


@contextmanager
def kernels(threads: int | None = None) -> Iterator[_core.Context]:
    """The context that kernels run in. A kernel's refusal for lack of memory becomes an `InputError`."""
    try:
        with granted_threads(thread_count(threads)) as count, single_threaded_blas():
            yield _core.Context(count, _memory())
    except _core.TooLarge as error:
        needed, available = (size / 1e9 for size in error.args)
        raise InputError(
            f"This needs at least {needed:,.2f} GB of memory, and {available:,.2f} GB is available. Memory "
            "grows with the square of a unit's number of neighbours, and with links between distant units. "
            "Use sparser weights (nearest neighbours or a distance cut-off), fewer units or a larger machine."
        ) from None


def _memory() -> float:
    """Reading the limits takes a fifth of a small fit, so replications share a reading for a moment."""
    return _memory_at(int(time.monotonic() * _READINGS_PER_SECOND)) if in_chunk.get() else available_memory()


@functools.lru_cache(maxsize=1)
def _memory_at(moment: int) -> float:
    return available_memory()
