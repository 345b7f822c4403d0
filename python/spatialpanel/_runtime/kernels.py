"""Entering and leaving the C++ kernels."""

from collections.abc import Iterator
from contextlib import contextmanager

from .. import _core
from .._support.errors import InputError
from .blas import single_threaded_blas
from .limits import available_memory
from .threads import granted_threads, thread_count


@contextmanager
def kernels(threads: int | None = None) -> Iterator[_core.Context]:
    """The context that kernels run in. A kernel's refusal for lack of memory becomes an `InputError`."""
    try:
        with granted_threads(thread_count(threads)) as count, single_threaded_blas():
            yield _core.Context(count, available_memory())
    except _core.TooLarge as error:
        needed, available = (size / 1e9 for size in error.args)
        raise InputError(
            f"This needs at least {needed:,.2f} GB of memory, and {available:,.2f} GB is available. Memory "
            "grows with the square of a unit's number of neighbours, and with links between distant units. "
            "Use sparser weights (nearest neighbours or a distance cut-off), fewer units or a larger machine."
        ) from None
