"""What the models need to know of W's eigenvalues, from its structure where that settles it."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .._core import Eigenvalues
from .._runtime.blas import single_threaded_blas
from .._runtime.kernels import kernels
from . import eigen, storage, symmetry

ROUNDING = 1e-12


class Spectrum:
    """Lazy bounds on the eigenvalues of `matrix`, which no reordering of the units changes.

    A dense matrix with a symmetric form has `eigenvalues`, which the kernels find once, for every fit.
    """

    def __init__(self, matrix: storage.Values, eigenvalues: Eigenvalues | None = None) -> None:
        self._matrix, self.eigenvalues = matrix, eigenvalues

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The values of d around 0 for which I - dW is invertible, cut off where they have no end."""
        return self.end(-1), self.end(1)

    def end(self, side: int) -> float:
        """The interval's lower (-1) or upper (1) end alone. The upper is often much the cheaper."""
        if self._acyclic:
            return side / (row_norm(self._matrix) or 1.0)
        with single_threaded_blas():
            extreme = self._lowest if side < 0 else self._highest
        # An eigenvalue that is 0 but for rounding bounds nothing.
        return float(
            1 / extreme if side * extreme > 1e-6 * self._norm else side / (self.radius or self._norm)
        )

    @cached_property
    def radius(self) -> float:
        """The largest modulus of an eigenvalue, or a tight upper bound."""
        if self._acyclic:
            return 0.0
        with single_threaded_blas():
            if self._nonnegative:
                return float(self._highest)
            if self._symmetric is not None:
                return float(max(-self._lowest, self._highest))
            return min(eigen.largest_modulus(self._core), self._norm)

    @cached_property
    def values(self) -> np.ndarray:
        """Every eigenvalue, at a cost that grows with the cube of the size."""
        if self.eigenvalues is not None:
            with kernels() as context:
                return self.eigenvalues.values(context)
        with single_threaded_blas():
            if self._symmetric is not None:
                return linalg.eigvalsh(eigen.square(self._symmetric))
            return linalg.eigvals(eigen.square(self._core))

    @cached_property
    def _components(self) -> np.ndarray:
        return symmetry.components(self._matrix, "strong")

    @cached_property
    def _core(self) -> storage.Values:
        """W without the links on no cycle: they move no eigenvalue, but make them ill-conditioned."""
        matrix, components = self._matrix, self._components
        if not components.any():
            return matrix
        if storage.is_dense(matrix):
            return matrix * (components[:, None] == components)
        core = matrix.copy()
        core.data[components[symmetry.entry_rows(matrix)] != components[matrix.indices]] = 0
        core.eliminate_zeros()
        return core

    @cached_property
    def _acyclic(self) -> bool:
        return not storage.entries(self._core).any()

    @cached_property
    def _nonnegative(self) -> bool:
        return bool(storage.entries(self._core).min() >= 0)

    @cached_property
    def _norm(self) -> float:
        norm = min(row_norm(self._core), row_norm(self._core.T))
        return 1.0 if abs(norm - 1) <= ROUNDING else norm

    @cached_property
    def _full_units(self) -> np.ndarray:
        """The units of the components whose rows all sum to the norm, which is then their eigenvalue."""
        short = np.zeros(self._components.max() + 1, dtype=bool)
        short[self._components[self._core.sum(axis=1) < self._norm * (1 - ROUNDING)]] = True
        return ~short[self._components] & self._nonnegative

    @cached_property
    def _symmetric(self) -> storage.Values | None:
        core = self._core
        scales = symmetry.symmetrizer(core)
        if scales is None:
            return None
        if storage.is_dense(core):
            return core * scales[:, None] / scales
        values = core.data * scales[symmetry.entry_rows(core)] / scales[core.indices]
        return sparse.csr_array((values, core.indices, core.indptr), shape=core.shape)

    @cached_property
    def _symmetric_ends(self) -> tuple[float, float]:
        return eigen.symmetric_extremes(
            self._symmetric, (self.eigenvalues is None, not self._full_units.any())
        )

    @cached_property
    def _highest(self) -> float:
        if self._full_units.any():
            return self._norm
        if self._symmetric is not None:
            return min(self._symmetric_ends[1], self._norm)
        return min(eigen.real_extreme(self._core, 1), self._norm)

    @cached_property
    def _lowest(self) -> float:
        if self._nonnegative and not storage.is_dense(self._core):
            # A bipartite component's spectrum is its own mirror image.
            bipartite = symmetry.bipartite_units(self._core, self._components)
            if bipartite.all() or np.any(bipartite & self._full_units):
                return -self._highest
        if self.eigenvalues is not None:
            with kernels() as context:
                lowest = self.eigenvalues.values(context)[0]
        elif self._symmetric is not None:
            lowest = self._symmetric_ends[0]
        else:
            lowest = eigen.real_extreme(self._core, -1)
        return max(lowest, -self._highest if self._nonnegative else -self._norm)


def row_norm(matrix: storage.Values) -> float:
    """The largest sum of absolute values in a row."""
    return float(abs(matrix).sum(axis=1).max())
