"""The error-component likelihood of a design, and the search for its highest maximum."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data import condition
from .._support.errors import InputError
from .inputs import require_units, variance_covariates
from .maximise import Surface, distinct_tops
from .sweep import Columns
from .within import require_remainders, within

_MOST_SERIAL = 1 - 1e-9
# A unit has no effect to speak of if that is less than this share of the variance of its mean.
_NO_EFFECT = 1e-6
_ANGLES = 12


class Point(NamedTuple):
    """Variances are over sigma2. One coefficient with the linear link is the homoscedastic model."""

    link: str
    coefficients: np.ndarray
    time_ratio: float
    # None if the model has no serial correlation.
    serial: float | None


class Maximum(NamedTuple):
    point: Point
    evaluation: _core.ComponentEvaluation
    converged: bool
    # Whether the exp link's slopes grow without end.
    diverged: bool
    # The number of distinct maxima that the starts led to.
    rivals: int


class Problem:
    """The kernels see orthonormal regressors, and as the response a residual with remainders of size 1."""

    def __init__(self, columns: Columns, two_way: bool) -> None:
        design = columns.design
        require_units(design, 2, "The variance of the unit effects")
        found = within(columns, two_way)
        require_remainders(columns, found)
        self.columns, self.two_way, self.rows = columns, two_way, len(design.response)
        self.covariates = variance_covariates(columns)

        self.basis = condition(design.regressors)
        self.regressors = self.basis.apply(design.regressors)
        self.level = 0.0 if self.basis.constant is None else columns.centre[-1]
        self.response = design.response - self.level
        self.scale, self.slopes = math.sqrt(found.sigma2), np.zeros(len(design.names))
        self.response /= self.scale
        self._rebase(self.response @ self.regressors / self.rows)
        # Large variances give nearly the within fit, whose residuals keep the remainders' digits.
        large = 10 * (self.response @ self.response) / self.rows
        near = self.evaluate(Point("linear", np.array([large]), large * two_way, None))
        if not np.isfinite(near.value):
            raise _too_precise()
        self._rebase(near.slopes)
        phi, time_ratio = np.mean((large * near.sums) ** 2), np.mean(near.time_effects**2)
        self._within_start = Point("linear", np.array([phi]), float(time_ratio), None)

    def _rebase(self, slopes: np.ndarray) -> None:
        """Take these slopes out of the response, so that little cancels in a sum of squares."""
        self.slopes += slopes
        self.response -= self.regressors @ slopes
        own, centres = self.columns.beside((*self.regressors.T, self.response)), np.empty((0, 0))
        if self.two_way:
            centres = own.period_means(np.zeros(1))
        self._likelihood = _core.ComponentLikelihood(own.panel, own.values, centres, self.covariates.basis)

    def evaluate(self, point: Point) -> _core.ComponentEvaluation:
        return self._likelihood.evaluate(*point, self.columns.context)

    def llf(self, maximum: Maximum) -> float:
        return maximum.evaluation.value - self.rows * math.log(self.scale)

    def maximum(self, link: str | None, serial: bool) -> Maximum:
        """The best fit, with a constant variance if `link` is None. Smaller models provide its starts."""
        nested = self._serial if serial else self._plain
        if link is None:
            return nested
        phi, typical = nested.point.coefficients[0], 1 / self.columns.sizes.mean()
        starts = [
            nested.point._replace(link=link, coefficients=coefficients)
            for coefficients in _link_starts(link, phi, typical, self.covariates.basis)
        ]
        if serial and len((uncorrelated := self.maximum(link, False).point).coefficients) > 1:
            starts.append(uncorrelated._replace(serial=0.0))
        found = self._best(starts)
        if phi == 0 and found.evaluation.value <= nested.evaluation.value + _NO_EFFECT:
            return nested
        return found

    @functools.cached_property
    def _plain(self) -> Maximum:
        """From pooling and from the within estimates, between which the maxima lie (Breusch 1987)."""
        return self._best([self._within_start, Point("linear", np.zeros(1), 0.0, None)])

    @functools.cached_property
    def _serial(self) -> Maximum:
        """From either reading of a unit's persistence: as its effect, or as serial correlation."""
        plain = self._plain.point
        phi = plain.coefficients[0]
        persistent = plain._replace(coefficients=np.zeros(1), serial=min(phi / (1 + phi), 0.999))
        return self._best([plain._replace(serial=0.0), persistent])

    def _best(self, starts: list[Point]) -> Maximum:
        first = starts[0]
        count, serial = len(first.coefficients), first.serial is not None

        def vector(point: Point) -> np.ndarray:
            return np.array(
                [*point.coefficients, *[point.time_ratio] * self.two_way, *[point.serial] * serial]
            )

        def named(x: np.ndarray) -> Point:
            time_ratio = float(x[count]) if self.two_way else 0.0
            return Point(first.link, x[:count], time_ratio, float(x[-1]) if serial else None)

        def trusted(x: np.ndarray, step: np.ndarray) -> float:
            excess = 1.0
            if first.link == "exp":  # A long step can strand it on the plateau where no unit has an effect.
                excess = abs(step[:count]).max() / (1 + abs(x[:count]).max())
            if serial:
                excess = max(excess, abs(step[-1]) / (0.9 * (1 - x[-1] * np.sign(step[-1]))))
            return 1 / max(excess, 1.0)

        def evaluate(x: np.ndarray) -> _core.ComponentEvaluation:
            if serial:
                x[-1] = min(max(x[-1], -_MOST_SERIAL), _MOST_SERIAL)
            return self.evaluate(named(x))

        lower = np.full(count + self.two_way + serial, -np.inf)
        lower[0 if count == 1 else count : count + self.two_way] = 0
        bounded = self.covariates.basis if first.link == "linear" and count > 1 else np.empty((0, count))
        limits = np.hstack([bounded, np.zeros((len(bounded), len(lower) - count))])
        tops = distinct_tops(
            Surface(evaluate, lower, limits, trusted, 1e-13 * (1000 + self.rows)), list(map(vector, starts))
        )
        if not tops:
            raise _too_precise()
        point, evaluation = named(tops[0].point), tops[0].evaluation
        diverged = first.link == "exp" and self._diverged(evaluation)
        levels = np.sort([top.evaluation.value for top in tops])
        rivals = 1 + np.count_nonzero(np.diff(levels) > 1e-4)
        return Maximum(point, evaluation, tops[0].converged and not diverged, diverged, int(rivals))

    def _diverged(self, evaluation: _core.ComponentEvaluation) -> bool:
        """Whether too few units keep an effect to pin down the slopes."""
        left = self.covariates.basis[evaluation.ratios * evaluation.precisions > _NO_EFFECT]
        values = np.linalg.eigvalsh(left.T @ left)
        return bool(values[0] <= 1e-12 * values[-1])


def _too_precise() -> InputError:
    return InputError(
        "The likelihood cannot be computed, as the remainders are vanishingly small beside the effects. Use "
        'estimator="within" in panel_ls.'
    )


def _link_starts(link: str, phi: float, typical: float, basis: np.ndarray) -> Iterator[np.ndarray]:
    """A constant variance, and then one that rises or falls along each covariate."""
    level, axes = phi or typical, np.eye(basis.shape[1])
    constant, directions = axes[0], axes[1:]
    if link == "quadratic":
        # A unit with a large effect keeps the root of the quadratic away, so maxima are many.
        yield math.sqrt(level) * constant
        for direction in directions:
            for angle in np.arange(1, _ANGLES) * math.pi / _ANGLES:
                yield math.sqrt(level) * (math.cos(angle) * constant + math.sin(angle) * direction)
        return
    centre = constant * (math.log(level) if link == "exp" else level)
    yield centre
    for direction in (*directions, *-directions):
        lowest = (basis @ direction).min()
        yield centre + direction * (1.5 if link == "exp" else -0.95 * level / lowest)
