"""Products of a unit's innovations in successive periods, centred for short panels.

Sweeping out a unit's effect makes its innovations correlated. As in Born and Breitung, "Testing for serial
correlation in fixed-effects panel data models", each unit's sum of products is corrected by its squares, and
the variance comes from how those sums differ among units.
"""

import numpy as np

from .filters import Filters
from .frame import Frame
from .moments import Moments

_FEWEST_TO_WEIGHT, _CUBES_PER_UNIT = 10, 10
_STEP = 1e-5
_SINGULAR = 1e-3
_ROUNDING = 1e-9


class Lags:
    """The forms at the lags 1 and, if the fit has used that one up, 2."""

    def __init__(self, frame: Frame) -> None:
        self._frame, equation = frame, frame.equation
        self.estimated = "serial" in equation.estimates.parameters
        self._steps = (1, 2) if self.estimated or equation.disturbance.past is not None else (1,)
        self._diagonals = [self._diagonal(step) for step in self._steps]
        innovations = frame.innovations
        self._images = np.array([self._image(j, innovations) for j in range(len(self._steps))])
        terms = frame.by_unit(self._images * innovations)
        # A unit with too few periods has a form of 0, up to rounding.
        used = np.any(abs(terms) > _ROUNDING * frame.by_unit(innovations**2), axis=0)
        used &= frame.by_unit(innovations**2) > _ROUNDING**2 * frame.variance
        for j, row in enumerate(terms):
            for column in frame.basis:
                row += frame.variance * frame.by_unit(column * self._image(j, column))
        weights = self._unit_weights()
        self._images *= frame.to_cells(weights)
        self._terms = (terms * weights)[:, used]
        self.units = int(used.sum())

    def moments(self, moved: np.ndarray) -> Moments:
        frame, terms = self._frame, self._terms
        if self.estimated:
            moved = np.vstack([moved, self._serial_movement()])
        deviations = terms - terms.mean(axis=1, keepdims=True)
        covariance = deviations @ deviations.T * self.units / (self.units - 1) / (1 - frame.share_across)
        derivatives = 2 * frame.project(self._images) @ moved.T if len(moved) else np.empty((len(terms), 0))
        return Moments(terms.sum(axis=1), covariance, derivatives)

    def _unit_weights(self) -> np.ndarray:
        """Weights that keep a few noisy units from being the whole sample.

        One that depends on a unit's own sum of squares leaves its form's mean at 0 if the unit's errors
        could come in any order. Otherwise the statistic's bias is of the order of the root of N / T^3.
        """
        frame, contrasts = self._frame, self._frame.by_unit(self._frame.kept)
        ordered = frame.unit_slopes or frame.filters.missing or frame.equation.disturbance.past is not None
        periods = frame.present.sum() / frame.shape[0]
        if ordered or periods < _FEWEST_TO_WEIGHT or periods**3 < _CUBES_PER_UNIT * frame.shape[0]:
            return np.ones(frame.shape[0])
        return 1 / (1 + frame.by_unit(frame.innovations**2) / (frame.variance * np.maximum(contrasts, 1)))

    def _serial_movement(self) -> np.ndarray:
        frame = self._frame
        nearby = Filters(frame.equation, frame.filters.serial * (1 - _STEP) or _STEP)
        return frame.on_grid(nearby.apply(frame.remainders)) - frame.filtered(frame.remainders)

    def _image(self, position: int, values: np.ndarray) -> np.ndarray:
        return self._shifted(self._steps[position], values) - self._diagonals[position] * values

    def _shifted(self, step: int, values: np.ndarray) -> np.ndarray:
        """The mean of the values `step` periods before and after."""
        grid = values.reshape(self._frame.shape) / 2
        image = np.zeros_like(grid)
        image[:, step:] = grid[:, :-step]
        image[:, :-step] += grid[:, step:]
        return image.ravel() * self._frame.present

    def _diagonal(self, step: int) -> np.ndarray | float:
        """The d that gives P (L - diag d) P a diagonal of 0, so that variances may differ by period.

        Under 4 periods that would leave no form, and d only makes the trace 0.
        """
        frame = self._frame
        if not frame.effects.units:
            return 0.0

        def total(values: np.ndarray) -> np.ndarray:
            return frame.to_cells(frame.by_unit(values))

        loadings, counts = frame.loadings, total(frame.present)
        crossed, squares = loadings * self._shifted(step, loadings), loadings**2
        whole, pivots = total(crossed), 1 - 2 * squares
        regular = (counts >= 4) & (total(abs(pivots) < _SINGULAR) == 0)
        # Sherman and Morrison's inverse of the squares of P.
        pivots = np.where(regular, pivots, 1)
        first, second = (squares * whole - 2 * crossed) / pivots, squares / pivots
        divisor = 1 + total(squares * second)
        regular &= abs(divisor) > _SINGULAR
        solved = first - second * total(squares * first) / np.where(regular, divisor, 1)
        return np.where(regular, solved, -whole / np.maximum(counts - 1, 1)) * frame.present
