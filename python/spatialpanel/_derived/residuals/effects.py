"""The fixed effects that a fit swept out, however it describes them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ... import _core
from ..._data import Absorbed, Projection
from ..equation import Equation

# What is left of a vector that the effects span, as a share of its length.
_SPANNED = 1e-6


class Effects:
    """The orthogonal projection off the effects, for rows of values that are over their scales.

    With `random`, random effects count as fixed ones.
    """

    def __init__(self, equation: Equation, context: _core.Context, random: bool) -> None:
        design, disturbance = equation.design, equation.disturbance
        kinds = ("fixed", "random") if random else ("fixed",)
        self._layout, self._scales = design.layout, disturbance.scales
        self._units, self._periods = disturbance.units in kinds, disturbance.periods in kinds
        self._remove: Callable[[np.ndarray], np.ndarray] | None = disturbance.remove
        self._removed, self._projection = disturbance.removed, None
        self.general = disturbance.remove is not None or design.absorbed is not None
        self.any = self.general or self._units or self._periods
        if self._remove is None and self.any:
            absorbed = design.absorbed or Absorbed.of_layout(self._layout, self._units, self._periods)
            weights = None if self._scales is None else self._scales**-2.0
            self._projection = Projection(absorbed, context, weights)

    def remove(self, rows: np.ndarray) -> np.ndarray:
        """The residuals of each row of a matrix."""
        values = (
            np.array(rows, order="C") if self._scales is None else np.multiply(rows, self._scales, order="C")
        )
        if self._remove is not None:
            values = self._remove(values.T).T
        elif self._projection is not None and len(values):
            self._projection.remove(values.T)
        return values if self._scales is None else values / self._scales

    @cached_property
    def units(self) -> bool:
        """Whether each unit has an effect."""
        return self._units or self._spans_units

    @property
    def complete(self) -> bool:
        """Whether `remove` takes the units' effects too, as it does not random ones beside absorbed ones."""
        return not self.general or self.units == self._spans_units

    @cached_property
    def periods(self) -> bool:
        return self._periods or (self.general and self._spans(self._layout.cells % self._layout.n_periods))

    @cached_property
    def further(self) -> int:
        """The number of effects beyond those of the units, or a little more."""
        if not (self.general or self._periods):
            return 0
        rank = self._removed if self._projection is None else self._projection.rank
        return rank - self._layout.n_units * (self._spans_units if self.general else self._units)

    @cached_property
    def _spans_units(self) -> bool:
        return self.general and self._spans(self._layout.cells // self._layout.n_periods)

    def _spans(self, codes: np.ndarray) -> bool:
        # What spans effects in general position spans them all.
        values = np.random.default_rng(0).standard_normal(codes.max() + 1)[codes]
        values = values if self._scales is None else values / self._scales
        return bool(np.linalg.norm(self.remove(values[None])) <= _SPANNED * np.linalg.norm(values))
