"""How far a change in one unit reaches: the diagonals and the sums of F^-1 and F^-1 W, with F = I - lag W."""

import math

import numpy as np

from .. import _core
from .._runtime import kernels
from .._support.errors import InputError
from .._support.probes import probe_count
from .._weights import Network
from .equation import Equation

# The step in the lag of a central difference, as a share of the distance to a singular F.
_STEP = 1e-4


class Multipliers:
    """An equation's multipliers, each found once.

    Their axes are: the value and its derivative in the lag; the diagonal and the sum; F^-1 and F^-1 W.
    """

    def __init__(self, equation: Equation) -> None:
        self._weights, self._units = equation.design.weights, equation.design.layout.n_units
        self._solves, self._lag = equation.lag, equation.estimates.value("spatial_lag", 0)
        self._averages: np.ndarray | None = None
        self._by_unit: np.ndarray | None = None

    def averages(self, threads: int | None = None, memory: float | None = None) -> np.ndarray:
        """The means over the units. If a factor of F needs more than `memory` bytes, a `MemoryError`."""
        if self._averages is None:
            weights, lagged = self._weights, np.zeros((2, 2))
            if weights is not None and self._solves:
                with kernels(threads) as context:
                    limited = context if memory is None else _core.Context(context.threads, memory)
                    try:
                        lagged = _totals(weights, self._lag, limited) / weights.n
                    except _core.TooLarge:
                        if memory is None:
                            raise
                        raise MemoryError from None
            elif weights is not None:
                lagged[0, 1] = weights.values.sum() / weights.n
            self._averages = self._with_own(lagged)
        return self._averages

    def by_unit(self, outgoing: bool, threads: int | None = None) -> np.ndarray:
        """Each unit's own, along a last axis. The sums are those of columns if `outgoing`, else of rows."""
        if self._by_unit is None:
            weights, lagged = self._weights, np.zeros((2, 3, self._units))
            if weights is not None and self._solves:
                curvature = self.averages(threads)[1, 0, 1] * weights.n
                with kernels(threads) as context:
                    lagged = _entries(weights, self._lag, curvature, context)
            elif weights is not None:
                lagged[0, 1:] = weights.values.sum(axis=1), weights.values.sum(axis=0)
            self._by_unit = lagged
        return self._with_own(self._by_unit[:, [0, 1 + outgoing]])

    def _with_own(self, lagged: np.ndarray) -> np.ndarray:
        """Set the multipliers of F^-1 = I + lag F^-1 W beside those of F^-1 W."""
        value, slope = lagged
        own = [1 + self._lag * value, self._solves * (value + self._lag * slope)]
        return np.stack([np.array(own), lagged], axis=2)


def _move(factor: _core.Filter, lag: float, context: _core.Context) -> _core.Filter:
    if not factor.update(lag, context):
        raise InputError(
            f"At a spatial lag of {lag:.6g}, I - lag W has no stable inverse, so the model has no impacts."
        )
    return factor


def _totals(weights: Network, lag: float, context: _core.Context) -> np.ndarray:
    """The trace and the sum of F^-1 W, and their derivatives."""
    factor = _move(_core.Filter(weights.neighbours(), context), lag, context)
    if weights.stochastic:
        reached = reaching = np.full(weights.n, 1 / (1 - lag))
    else:
        ones = np.ones(weights.n)
        reached = factor.solve(weights.values @ ones, False, context)
        reaching = factor.solve(weights.values.T @ ones, True, context)
    # The trace is exact. Its derivative, which only the standard errors use, is probed in large models.
    trace, curvature = -factor.slope(context), -factor.curvature(probe_count(weights.n, 4), 0, context)
    return np.array([[trace, reached.sum()], [curvature, reaching @ reached]])


def _entries(weights: Network, lag: float, curvature: float, context: _core.Context) -> np.ndarray:
    """The diagonal, the row sums and the column sums of F^-1 W, and their derivatives."""
    factor = _move(_core.Filter(weights.neighbours(), context), lag, context)
    entries = np.empty((2, 3, weights.n))
    entries[0, 0] = factor.diagonal(context)
    for place, matrix in ((1, weights.values), (2, weights.values.T)):
        entries[0, place] = factor.solve(matrix @ np.ones(weights.n), place == 2, context)
        entries[1, place] = factor.solve(matrix @ entries[0, place], place == 2, context)
    # The diagonal of (F^-1 W)^2 has no sparse form. Its sum, the curvature, tells how near a singularity is.
    step = _STEP / (max(math.sqrt(abs(curvature)), np.abs(entries[0, 1]).max()) or 1.0)
    above, below = (_move(factor, lag + side * step, context).diagonal(context) for side in (1, -1))
    entries[1, 0] = (above - below) / (2 * step)
    # Rounding must not give a spillover, with a p-value, to a unit that has no links that way.
    for place, axis in ((1, 1), (2, 0)):
        unlinked = abs(weights.values).sum(axis=axis) == 0
        entries[:, 0, unlinked] = entries[:, place, unlinked] = 0
    return entries
