"""The fitted process, from which forecasts, responses and long-run impacts follow."""

import dataclasses

import numpy as np

from .. import _core
from .._derived import Equation
from .._results import Estimates
from .filters import factorised
from .model import ERROR, LAG, NAMES, SPACE_TIME, TIME


def parameters(estimates: Estimates) -> np.ndarray:
    """All five, as the end of a point."""
    return np.array([estimates.value(name, 0.0) for name in NAMES])


def long_run(equation: Equation) -> Equation:
    """The static equation that holds once the response has settled."""
    estimates = equation.estimates
    count, time = len(estimates.coefficients), estimates.position("time_lag")
    spatial = [estimates.position(name) for name in NAMES[SPACE_TIME:ERROR] if name in estimates.parameters]
    identity = np.eye(len(estimates.values))
    rows = np.vstack([identity[:count], *[identity[spatial].sum(axis=0)] * bool(spatial)])
    fading = 1 - estimates.values[time]
    values = rows @ estimates.values / fading
    jacobian = (rows + np.outer(values, identity[time])) / fading
    settled = Estimates(
        coefficients=estimates.coefficients,
        parameters=("spatial_lag",) * bool(spatial),
        values=values,
        covariance=jacobian @ np.asarray(estimates.covariance) @ jacobian.T,
    )
    return dataclasses.replace(equation, estimates=settled)


class Process:
    """Moves blocks with a row per unit through the fitted filters."""

    def __init__(self, equation: Equation, context: _core.Context) -> None:
        self.point, self._context = parameters(equation.estimates), context
        weights, self.units = equation.design.weights, equation.design.layout.n_units
        self.weights = weights if self.point[SPACE_TIME:-1].any() else None
        self.neighbours = _core.Neighbours(self.units) if self.weights is None else self.weights.neighbours()
        self._filters: dict[int, _core.Filter] = {}

    def carried(self, block: np.ndarray) -> np.ndarray:
        """What last period's response adds to this period's equation."""
        return self.neighbours.combine(block, self.point[TIME], self.point[SPACE_TIME], False, self._context)

    def spread(self, block: np.ndarray, parameter: int = LAG) -> np.ndarray:
        """The solution of the spatial lag's filter, or of the spatial error's."""
        if not self.point[parameter]:
            return block
        if parameter not in self._filters:
            spatial_filter = _core.Filter(self.neighbours, self._context)
            self._filters[parameter] = factorised(spatial_filter, self.point[parameter], self._context)
        return self._filters[parameter].solve(block, False, self._context)
