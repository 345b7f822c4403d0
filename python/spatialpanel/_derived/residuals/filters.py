"""From a fit's residuals to its innovations, which the model takes to be independent."""

import numpy as np

from ..._weights import Network
from ..equation import Equation


def innovations(equation: Equation) -> np.ndarray:
    """In the design's rows."""
    filters = Filters(equation)
    return filters.apply(filters.remainders)[filters.observed]


class Filters:
    """The spatial and serial filters, on arrays whose last axis runs over `cells`.

    A spatial filter needs every cell of the grid. Without one, the cells are the design's rows. Errors are
    taken to be over their `Disturbance.scales` already.
    """

    def __init__(self, equation: Equation, serial: float | None = None) -> None:
        self._disturbance, self._layout = equation.disturbance, equation.design.layout
        estimates, layout = equation.estimates, self._layout
        self.error = estimates.value("spatial_error", 0)
        self.serial = estimates.value("serial", 0) if serial is None else serial
        self.weights: Network | None = None
        if "spatial_error" in estimates.parameters:
            self.weights = equation.disturbance.weights or equation.design.weights
        self._filled = self.weights is not None and not layout.balanced
        self.cells = np.arange(layout.n_units * layout.n_periods) if self._filled else layout.cells
        # Where the design's rows are among the cells.
        self.observed: np.ndarray | slice = layout.cells if self._filled else slice(None)
        self.missing = len(self.cells) - len(layout.cells)
        if self.serial:
            units, periods = np.divmod(self.cells, layout.n_periods)
            steps = np.maximum(np.diff(layout.positions[periods], prepend=0), 1)
            self._carried = np.where(np.diff(units, prepend=-1) == 0, self.serial**steps, 0)
            self._scale = np.sqrt((1 - self.serial**2) / (1 - self._carried**2))

    @property
    def plain(self) -> bool:
        return not (self.error or self.serial)

    @property
    def remainders(self) -> np.ndarray:
        """The residuals less their predicted random effects, with predictions in the missing cells."""
        disturbance, periods = self._disturbance, self._layout.n_periods
        values = np.zeros(len(self.cells))
        values[self.observed] = disturbance.resid
        if self._filled and disturbance.missing is not None:
            values[np.delete(self.cells, self.observed)] = disturbance.missing
        if disturbance.unit_effects is not None:
            values -= disturbance.unit_effects[self.cells // periods]
        if disturbance.period_effects is not None:
            values -= disturbance.period_effects[self.cells % periods]
        if disturbance.scales is not None:
            values[self.observed] /= disturbance.scales
        return values

    @property
    def constant(self) -> np.ndarray:
        """What the scales and the serial filter make of a unit's effect."""
        values = np.ones(len(self.cells))
        if self._disturbance.scales is not None:
            values[self.observed] /= self._disturbance.scales
        return self.in_time(values)

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """Values of the design's rows over their scales, with 0 in the missing cells."""
        if self._disturbance.scales is not None:
            rows = rows / self._disturbance.scales
        if not self._filled:
            return rows
        values = np.zeros((*rows.shape[:-1], len(self.cells)))
        values[..., self.observed] = rows
        return values

    def apply(self, values: np.ndarray) -> np.ndarray:
        if self.weights is not None:
            values = values - self.error * lagged(self.weights.values, values)
        return self.in_time(values)

    def transposed(self, values: np.ndarray) -> np.ndarray:
        if self.serial:
            values = self._scale * values
            values -= np.roll(self._carried * values, -1, axis=-1)
        return values if self.weights is None else values - self.error * lagged(self.weights.values.T, values)

    def in_time(self, values: np.ndarray) -> np.ndarray:
        """Prais and Winsten's transform, across any gaps."""
        return self._scale * (values - self._carried * np.roll(values, 1, axis=-1)) if self.serial else values


def lagged(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A matrix over the units, times each period of each whole grid in `values`."""
    size = matrix.shape[0]
    if values.ndim == 1:
        return (matrix @ values.reshape(size, -1)).ravel()
    if not len(values):
        return values
    side_by_side = values.reshape(len(values), size, -1).transpose(1, 0, 2).reshape(size, -1)
    return (matrix @ side_by_side).reshape(size, len(values), -1).transpose(1, 0, 2).reshape(values.shape)
