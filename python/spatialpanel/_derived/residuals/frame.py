"""A fit's innovations as a projection of independent errors, which gives tests their means and variances.

Under the model the innovations are M v, where v is white noise and M projects off all that was estimated
linearly: regressors, effects and missing cells, each filtered. M is P - UU', where P sweeps out the units'
effects and U is the `basis` of the rest. Random effects are swept out too, so no test rests on their form.
"""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from ... import _core
from ..equation import Equation
from .grid import Grid

# A basis of the effects is formed up to this many numbers and this much work. Beyond that, probes stand in.
_MOST_NUMBERS, _MOST_WORK = 4e6, 2e9
# Probes add a variance of (the effects' share of the data) / (their number) to a normal deviate.
_PROBES_PER_SHARE, _MOST_PROBES = 50, 32
# The relative errors of projections that enter a statistic's mean, and only its variance.
_PRECISE, _ROUGH = 1e-4, 3e-2
_MOST_STEPS = 300
_ROUNDING = 1e-8


class Frame(Grid):
    """The `innovations`, over their largest `size`; their `variance` and `df`; and M."""

    def __init__(self, equation: Equation, context: _core.Context) -> None:
        super().__init__(equation, context)
        self.rank = self.effects.further + self.filters.missing
        size = math.prod(self.shape) * self.rank
        self.probed = self.rank > 0 and (size > _MOST_NUMBERS or size * self.rank > _MOST_WORK)
        self.regressors = np.empty((0, len(self.present)))
        self.effect_basis = self._effect_basis()
        self.rank = self.rank if self.probed else len(self.effect_basis)
        self.regressors = self.directions(self._exogenous())
        self.basis = self._basis()
        self.df = self.contrasts - self.rank - len(self.regressors)
        self.remainders = self.filters.remainders
        bounded = self.remainders
        if tuning := equation.disturbance.tuning:
            # Their squares then have the fit's own weights.
            variance = equation.estimates.value("sigma2") if equation.disturbance.scales is None else 1
            bounded = bounded * np.exp(-tuning / 4 * np.minimum(abs(bounded) / variance**0.5, 1e150) ** 2)
        # The tests do not depend on the scale, and fourth powers must not overflow.
        self.size = float(abs(bounded).max()) or 1.0
        self.innovations = self.project(self.filtered(bounded[None] / self.size), _PRECISE)[0]
        self.variance = float(self.innovations @ self.innovations) / max(self.df, 1)

    @property
    def share(self) -> float:
        """How much of the contrasts the effects in `basis` and the missing cells take."""
        return self.rank / self.contrasts

    @cached_property
    def share_across(self) -> float:
        """The part of `share` that ties units together, as period effects do and unit trends do not."""
        count = len(self.effect_basis)
        if not count:
            return 0.0
        blocks = self.effect_basis.reshape(count, *self.shape).transpose(1, 0, 2)
        blocks = blocks if count <= self.shape[1] else blocks.transpose(0, 2, 1)
        own = float(np.sum((blocks @ blocks.transpose(0, 2, 1)) ** 2))
        if self.probed:
            own = (own - float(np.sum(self.by_unit(self.effect_basis**2) ** 2))) * count / (count - 1)
        return min(max(self.rank - own, 0.0), self.rank) / self.contrasts

    @property
    def share_within(self) -> float:
        """The part of `share` that goes to effects of single units, such as their trends."""
        return max(self.share - self.share_across - self.filters.missing / self.contrasts, 0.0)

    @property
    def unit_slopes(self) -> bool:
        """Whether most units have an effect beyond their level."""
        return self.share_within * self.contrasts > self.shape[0] / 2

    def project(self, values: np.ndarray, tolerance: float = _ROUGH) -> np.ndarray:
        """M times each row."""
        values = self.within(values)
        if self.probed:
            values = self._off_effects(values, tolerance)
        elif self.rank:
            values = values - values @ self.effect_basis.T @ self.effect_basis
        return values - values @ self.regressors.T @ self.regressors if len(self.regressors) else values

    def directions(self, values: np.ndarray) -> np.ndarray:
        """An orthonormal basis of what M leaves of the rows."""
        if not len(values):
            return values
        values = values / np.maximum(abs(values).max(axis=1, keepdims=True), 1e-300)
        lengths = np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1)
        basis, triangle, _ = linalg.qr(
            (self.project(values) / lengths).T, mode="economic", pivoting=True, check_finite=False
        )
        return np.ascontiguousarray(basis.T[abs(triangle.diagonal()) > _ROUNDING])

    def _exogenous(self) -> np.ndarray:
        columns = self.columns(self.terms[~self.endogenous & ~self._intercept])
        if self.effects.any or not self._intercept.any():
            return columns
        return np.vstack([self.filtered(self.filters.spread(self.terms[self._intercept])), columns])

    def _basis(self) -> np.ndarray:
        """The rows of U. In a large spatial model a few random sums of the regressors do as well as all."""
        spatial = self.equation.lag or self.filters.weights is not None
        if not (self.probed or (spatial and not self.rank and self.regressors.size > _MOST_NUMBERS / 2)):
            return np.vstack([self.effect_basis, self.regressors])
        count = len(self.effect_basis) or 1
        signs = np.random.default_rng(1).choice([-1, 1], (count, len(self.regressors))) / math.sqrt(count)
        return signs @ self.regressors + (self.effect_basis if self.probed else 0)

    def _effect_basis(self) -> np.ndarray:
        """Rows u whose sum of u u' is the projection on the filtered effects, or has it as its mean."""
        rng, size = np.random.default_rng(0), len(self.present)
        if not self.rank:
            return np.empty((0, size))
        if self.probed:
            count = int(
                np.clip(max(_PROBES_PER_SHARE * self.share, _MOST_NUMBERS / size / 2), 2, _MOST_PROBES)
            )
            probes = self.within(rng.integers(0, 2, (count, size), dtype=np.int8) * 2.0 - 1)
            return (probes - self._off_effects(probes, _PRECISE)) / math.sqrt(count)
        draws = rng.standard_normal((self.rank + 4, len(self.filters.cells)))
        span = self.within(self.filtered(self._in_effects(draws)))
        sizes, directions = np.linalg.eigh(span @ span.T)
        sound = sizes > _ROUNDING * max(sizes[-1], 1)
        return (directions[:, sound] / np.sqrt(sizes[sound])).T @ span

    def _in_effects(self, values: np.ndarray) -> np.ndarray:
        """The projection on the unfiltered effects and missing cells."""
        values = values.copy()
        values[:, self.filters.observed] -= self.effects.remove(values[:, self.filters.observed])
        return values

    def _off_effects(self, values: np.ndarray, tolerance: float) -> np.ndarray:
        """Least squares on the filtered effects by conjugate gradients, for rows that P leaves alone."""
        if self.filters.plain and not self.filters.missing and self.effects.complete:
            return self.on_grid(self.effects.remove(self.in_cells(values)))

        def gradient(residuals: np.ndarray) -> np.ndarray:
            return self._in_effects(self.filters.transposed(self.in_cells(residuals)))

        left = values.copy()
        for row in left[:, None]:
            direction = slope = gradient(row)
            size = float(np.vdot(slope, slope))
            # Relative to the part of white noise that the effects would take.
            goal = tolerance**2 * self.share * float(np.vdot(row, row))
            for _ in range(_MOST_STEPS):
                if size <= goal:
                    break
                image = self.within(self.filtered(direction))
                row -= size / float(np.vdot(image, image)) * image
                slope, earlier = gradient(row), size
                size = float(np.vdot(slope, slope))
                direction = slope + size / earlier * direction
        return left
