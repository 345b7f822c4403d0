"""Sharing the BLAS: one thread in each of its routines while we run, and the caller's setting afterwards."""

import ctypes
import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from threadpoolctl import LibController, ThreadpoolController

from .state import ProcessSetting


class _Control(NamedTuple):
    """`swap` sets a library's number of threads, and returns the setting that it had."""

    swap: Callable[[int], int]
    per_thread: bool


@functools.cache
def libraries() -> list[LibController]:
    """Each BLAS that is loaded. The wheels of NumPy and SciPy bring one each."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def routine(library: ctypes.CDLL, name: str) -> Any:
    """A C function of the library, or None. Wheels rename OpenBLAS's, so that two copies can be loaded."""
    for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
        if hasattr(library, prefix + name + suffix):
            # Indexing makes a new object, whose types can be set without changing threadpoolctl's.
            return library[prefix + name + suffix]
    return None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep the BLAS at one thread, so that its threads never nest inside ours."""
    with _held_at_one(per_thread=True), _shared_pools_held:
        yield


@contextmanager
def _held_at_one(per_thread: bool) -> Iterator[None]:
    with ExitStack() as restore:
        for control in _controls():
            if control.per_thread == per_thread:
                restore.callback(control.swap, control.swap(1))
        yield


_shared_pools_held = ProcessSetting(lambda: _held_at_one(per_thread=False))


@functools.cache
def _controls() -> list[_Control]:
    return [_control(library) for library in libraries()]


def _control(library: LibController) -> _Control:
    # threadpoolctl's own setters apply to the process or to the thread depending on its version. Since 3.8
    # they also ignore every thread but the first, and here it is the last to leave that restores the setting.
    find = functools.partial(routine, library.dynlib)
    if swap := find("MKL_Set_Num_Threads_Local"):
        return _Control(swap, per_thread=True)
    read, write, per_thread = library.get_num_threads, library.set_num_threads, False
    if library.internal_api == "openblas":
        per_thread = library.threading_layer == "openmp" and bool(find("omp_set_num_threads"))
        read = find("omp_get_max_threads") if per_thread else read
        write = find("omp_set_num_threads" if per_thread else "openblas_set_num_threads")

    def exchange(count: int) -> int:
        before = read()
        if before != count:
            write(count)
        return before

    return _Control(exchange, per_thread)
