"""OpenBLAS's work buffers, under a cap on the address space.

Each thread inside OpenBLAS uses a buffer, which is mapped at first need and then kept. If it cannot be
mapped, OpenBLAS tries for ever or ends the process. So the buffers are mapped before the work starts.
"""

import ctypes
import functools
import math
import sys
from collections.abc import Callable
from contextlib import ExitStack
from types import ModuleType

import numpy as np
import scipy.linalg
from numpy.linalg import _umath_linalg
from scipy.linalg import cython_blas

from .blas import routine
from .limits import address_room

# A buffer takes 32 MB in the wheels of NumPy and SciPy, and 128 MB in other builds.
_BUFFER_BYTES = 2**27 + 2**20
# A further thread also takes a stack and an arena of malloc, and must leave most of the room to the data.
_ROOM_PER_THREAD = 2**29


def threads_with_buffers(wanted: int, others: int, calls: int) -> int:
    """As many of `wanted` threads as there is room for, when `calls` calls run and the rest have `others`."""
    if sys.platform != "linux":
        return wanted
    # The first buffers are mapped in any case, so that a call can run under a tight cap that is set later.
    of_numpy, of_scipy = _buffers()
    if address_room() == math.inf:
        return wanted
    # The kernels' threads enter only SciPy's library.
    of_numpy.map(calls)
    count = min(wanted, max(of_scipy.mapped - others, 1) + int(address_room() // _ROOM_PER_THREAD))
    of_scipy.map(others + count)
    return count


class _Buffers:
    """Those of the BLAS that an extension module is linked to."""

    def __init__(self, module: ModuleType, cholesky: Callable[[np.ndarray], object]) -> None:
        _require_room(1)
        cholesky(np.eye(2))
        self.mapped = 1
        library = ctypes.CDLL(module.__file__)
        self._take, self._give = routine(library, "blas_memory_alloc"), routine(library, "blas_memory_free")

    def map(self, count: int) -> None:
        if count <= self.mapped:
            return
        _require_room(count - self.mapped)
        # Some builds hide these functions, and can only be left the room.
        if self._take and self._give:
            self._take.restype, self._give.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
            with ExitStack() as held:
                for _ in range(count):
                    _require_room(1)
                    held.callback(self._give, self._take(0))
            self.mapped = count


@functools.cache
def _buffers() -> tuple[_Buffers, _Buffers]:
    return _Buffers(_umath_linalg, np.linalg.cholesky), _Buffers(cython_blas, scipy.linalg.cholesky)


def _require_room(buffers: int) -> None:
    if (room := address_room()) < buffers * _BUFFER_BYTES:
        raise MemoryError(
            f"The BLAS needs up to {buffers * _BUFFER_BYTES / 1e6:,.0f} MB of address space to work in, and "
            f"{room / 1e6:,.0f} MB is left. Raise the limit: `ulimit -v` or `ulimit -d`, or the job's h_vmem "
            "under Grid Engine."
        )
