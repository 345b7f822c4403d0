"""Entering and leaving the C++ kernels."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from .. import _core
from .._support.arguments import whole_number
from .._support.errors import InputError
from .limits import available_cores, available_memory
from .state import ProcessSetting, on_worker

_MOST_THREADS = 1024


_controller = functools.cache(ThreadpoolController)
# The BLAS stays at one thread while any call runs, so that it never nests inside ours.
single_threaded_blas = ProcessSetting(lambda: _controller().limit(limits=1, user_api="blas"))


def thread_count(threads: int | None) -> int:
    """The number of threads that a `threads=` argument stands for."""
    if threads is None:
        return 1 if on_worker.get() else min(available_cores(), _MOST_THREADS)
    return min(whole_number("threads", threads, 1), _MOST_THREADS)


@contextmanager
def kernels(threads: int | None = None) -> Iterator[_core.Context]:
    """The context that kernels run in. A kernel's refusal for lack of memory becomes an `InputError`."""
    context = _core.Context(thread_count(threads), available_memory())
    try:
        with single_threaded_blas:
            yield context
    except _core.TooLarge as error:
        needed, available = (size / 1e9 for size in error.args)
        raise InputError(
            f"This needs at least {needed:,.2f} GB of memory, and {available:,.2f} GB is available. Memory "
            "grows with the square of a unit's number of neighbours, and with links between distant units. "
            "Use sparser weights (nearest neighbours or a distance cut-off), fewer units or a larger machine."
        ) from None
