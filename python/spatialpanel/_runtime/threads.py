"""How many threads a call gets."""

import ctypes
import functools
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .._support.arguments import whole_number
from .blas import libraries, routine
from .buffers import threads_with_buffers
from .limits import available_cores, environment_count
from .state import on_worker

_MOST_THREADS = 1024
# Each thread inside OpenBLAS takes a buffer from a table, and memory is corrupted when that is full. It
# has two for each thread that the library was built for, and at least 50. The library's own pool takes one
# for each of those threads, and a quarter of the rest is left to the caller's other threads.
_FEWEST_FREE_BUFFERS, _OUR_SHARE = 25, 0.75


def thread_count(threads: int | None) -> int:
    """The number of threads that a `threads=` argument stands for."""
    if threads is not None:
        return min(whole_number("threads", threads, 1), _MOST_THREADS)
    if on_worker.get():
        return 1
    return min(available_cores(), environment_count("OMP_NUM_THREADS") or _MOST_THREADS, _MOST_THREADS)


@functools.cache
def most_threads() -> int:
    """The number of threads that all calls together may run."""
    most = _MOST_THREADS
    for describe in filter(None, (routine(each.dynlib, "openblas_get_config") for each in libraries())):
        describe.restype = ctypes.c_char_p
        built_for = re.search(rb"MAX_THREADS=(\d+)", describe())
        most = min(most, int(_OUR_SHARE * max(int(built_for[1]) if built_for else 0, _FEWEST_FREE_BUFFERS)))
    return most


class _Ledger:
    """The threads of the calls that are running, by the Python thread that made each."""

    def __init__(self) -> None:
        self.forget_calls()

    def forget_calls(self) -> None:
        self._lock = threading.Lock()
        self._granted: dict[int, int] = {}

    @contextmanager
    def grant(self, wanted: int) -> Iterator[int]:
        """As many of `wanted` as are safe, and at least one."""
        caller = threading.get_ident()
        # A call inside another takes over its threads, which are idle meanwhile.
        outer = self._granted.get(caller, 0)
        try:
            with self._lock:
                taken = sum(self._granted.values()) - outer
                count = max(1, min(wanted, most_threads() - taken))
                count = threads_with_buffers(count, taken, calls=len(self._granted) + (not outer))
                self._granted[caller] = max(count, outer)
            yield count
        finally:
            with self._lock:
                if outer:
                    self._granted[caller] = outer
                else:
                    self._granted.pop(caller, None)


_ledger = _Ledger()
granted_threads = _ledger.grant
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ledger.forget_calls)
