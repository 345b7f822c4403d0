"""The covariance that assumes only that innovations and effects are independent across units."""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..._results.factored import Factored, mark_unknown
from ..._sandwich import Variance, clustered_by_unit, exact_variance, probed_variance, probing_error
from ..._support.errors import InferenceWarning, warn
from ..._support.probes import probe_count
from ..absorbed import Absorption
from ..model import NAMES
from ..periods import Spread, kept, reported_covariance, times_own_covariance
from ..search import Estimate
from .adjusted import Adjusted
from .between import FINE, ROUGH
from .equations import Equations, inverse, likelihood_slopes
from .scope import adjustable, by_regions, is_mixed
from .scores import Scores

# Probes are added until the standard errors' own relative standard error is below the first.
_TARGET_ERROR, _TOLERATED_ERROR = 2.5e-3, 5e-3
_LARGEST_EFFORT = 64
# From this many units on, one probe usually meets the target.
_PROBED_UNITS = 100_000
# Both in standard errors: the estimate's, and the shift's own.
_LARGE_SHIFT, _BEYOND_CHANCE = 0.5, 2.5
_MUCH_ABSORBED = 0.05

_Drawn = TypeVar("_Drawn")


class RobustCovariance:
    """`matrix`, over the fit's `params`, its degrees of freedom, and what a summary says of it.

    With `exact`, nothing is probed, however long that takes.
    """

    def __init__(self, found: Estimate, exact: bool) -> None:
        problem = found.problem
        self._found, self._units, self._count = found, problem.shape[0], len(problem.regressors)
        self._exact = exact or probe_count(self._units) == self._units
        self._adjusted = isinstance(found, Adjusted)
        self._equations = found.equations if isinstance(found, Adjusted) else Equations(found)
        allowed = "unequal variances" + " and serial correlation" * (problem.shape[1] > 1)
        self.facts: dict[str, str | float] = {"Standard errors": f"robust to {allowed}"}
        self.notes: list[str] = []
        self._errors: list[float] = []
        # A parameter on a bound is taken as known. So is every parameter, if cells are missing.
        balanced = not len(problem.missing)
        self._used = np.array(
            [True] * self._count
            + [balanced]
            + [balanced and j not in found.on_boundary for j in problem.free]
        )

        bread = self._bread()
        bread = np.hstack([bread, bread[:, self._equations.places]])
        scores = Scores(found, self._equations, self._adjusted, FINE if self._exact else ROUGH)
        variance = self._variance(scores, bread)
        influence = variance.totals @ bread.T
        sandwich = clustered_by_unit(influence)
        covariance = sandwich.matrix + bread @ variance.remainder @ bread.T
        spread = self._spread(scores, influence) if problem.lists_periods else None
        self.matrix, self.df = reported_covariance(found, covariance, spread), sandwich.df
        unknown = np.flatnonzero(~self._used) - len(self._used)
        mark_unknown(self.matrix, unknown)
        self.notes += sandwich.notes
        self._describe()
        if balanced and not self._adjusted and self._equations.parameters and adjustable(problem.absorption):
            self._describe_shift(bread, variance, covariance)

    def _bread(self) -> np.ndarray:
        found, equations = self._found, self._equations
        if len(found.problem.missing):
            return inverse(likelihood_slopes(found, 0, 0)[1], self._used)

        def draw(effort: float, seed: int) -> tuple[np.ndarray, bool]:
            probes = probe_count(self._units, math.inf if self._exact else effort)
            probes = found.likelihood.probes_for_exact if probes == self._units else probes
            return likelihood_slopes(found, probes, seed)[1], probes >= found.likelihood.probes_for_exact

        def error(one: np.ndarray, other: np.ndarray) -> float:
            first, second = (np.diag(inverse(each, self._used))[self._used] for each in (one, other))
            return float(np.nanmax(abs(first - second) / (first + second), initial=0))

        information = np.mean(self._refined(draw, error), axis=0)
        if self._adjusted and equations.parameters:
            information[equations.places] = equations.information(found.parameters)
        return inverse(information, self._used)

    def _variance(self, scores: Scores, bread: np.ndarray) -> Variance:
        problem = self._found.problem
        colour = functools.cache(lambda count: problem.neighbours.colour(count, problem.context))

        def draw(effort: float, seed: int) -> tuple[Variance, bool]:
            count = math.ceil(effort * max(math.sqrt(_PROBED_UNITS / self._units), 1))
            # A probe takes a solve for each period, and the exact answer one for each unit.
            cheap = self._exact or 2 * count * problem.shape[1] >= self._units
            if cheap or not any(form.operator for form in scores.forms):
                return exact_variance(scores.linear, scores.forms), True
            return probed_variance(scores.linear, scores.forms, colour, count, seed), False

        first, second = self._refined(draw, lambda one, other: probing_error(bread, one, other))
        # The mean of the two variances, with the mean of their totals.
        noise = (first.totals - second.totals) / 2
        return Variance(second.totals + noise, (first.remainder + second.remainder) / 2 + noise.T @ noise)

    def _refined(
        self, draw: Callable[[float, int], tuple[_Drawn, bool]], error: Callable[[_Drawn, _Drawn], float]
    ) -> tuple[_Drawn, _Drawn]:
        """Two independent draws that agree closely enough, or an exact one twice."""
        effort = 1.0
        while True:
            first, exact = draw(effort, 1)
            if exact:
                return first, first
            second = draw(effort, 2)[0]
            if (size := error(first, second)) <= _TARGET_ERROR or effort >= _LARGEST_EFFORT:
                self._errors.append(size)
                return first, second
            effort = min(2 * effort * size / _TARGET_ERROR, _LARGEST_EFFORT)

    def _spread(self, scores: Scores, influence: np.ndarray) -> Spread:
        problem, likelihood = self._found.problem, self._found.likelihood
        slopes = likelihood.differentiate(0, 0, problem.context).period_slopes
        own = times_own_covariance(self._found, scores.of_periods())
        slopes = np.insert(slopes, self._count, 0, axis=1)[:, kept(self._found)]
        return Spread(Factored.of_rows(own), slopes, own.T @ influence)

    def _describe(self) -> None:
        problem = self._found.problem
        if np.isnan(self.matrix.diagonal()).all() and self._used.any():
            names = ", ".join(["sigma2", *(NAMES[j] for j in problem.free)])
            warn(
                f"There are no standard errors, since the data do not tell apart {names}. Drop a part of the "
                "model.",
                InferenceWarning,
                self.notes,
            )
        if len(problem.missing):
            levels = " Those of an intercept and of period effects can be too small." * problem.model.error
            self.notes.append(
                f"With missing cells, only the coefficients have robust standard errors.{levels}"
            )
        if (absorption := problem.absorption) and (lost := self._uncounted(absorption)) > _MUCH_ABSORBED:
            self.notes.append(
                f"Absorbed effects take {lost:.0%} of the degrees of freedom that the units' own leave. "
                "Robust standard errors allow for that only roughly, if at all, and may be a little small."
            )
        if is_mixed(problem.model):
            self.notes.append(
                "Under random effects with a spatial error, robust standard errors are approximate for what "
                'varies mainly between units. Those of effects="kkp" are not.'
            )
        if self._errors:
            error = max(math.hypot(*self._errors), 1e-3)
            self.notes.append(
                f"The estimates are exact. Standard errors are probed, with a relative error of about "
                f'{error:.1%}; traces="exact" removes it.'
            )
            if error > _TOLERATED_ERROR:
                warn(self.notes[-1], InferenceWarning)

    def _uncounted(self, absorption: Absorption) -> float:
        """The share of the degrees of freedom that goes to effects which the scores do not follow."""
        followed = self._equations.parameters and by_regions(absorption)
        return 1 - self._found.problem.left_by_effects(
            absorption.beyond_regions if followed else absorption.size
        )

    def _describe_shift(self, bread: np.ndarray, variance: Variance, covariance: np.ndarray) -> None:
        """How far one Newton step toward the adjusted estimator would move the spatial parameters."""
        equations, apart = self._equations, slice(len(bread), None)
        steps = bread[:, equations.places] @ equations.scores(self._found.parameters)
        # Dropping the forms in the between layer moves the estimates by chance, even under one variance.
        dropped = variance.totals[:, apart].T @ variance.totals[:, apart] + variance.remainder[apart, apart]
        chance = np.sum(bread[:, apart] @ dropped * bread[:, apart], axis=1)
        for parameter, place in zip(equations.parameters, equations.places, strict=True):
            if not covariance[place, place] > 0:
                continue
            shift = float(steps[place] / np.sqrt(covariance[place, place]))
            self.facts[f"{NAMES[parameter]} if adjusted"] = f"{shift:+.3f} standard errors"
            if abs(shift) > _LARGE_SHIFT and steps[place] ** 2 > _BEYOND_CHANCE**2 * chance[place]:
                warn(
                    f"The units' variances are related to their places on the map, which biases "
                    f"{NAMES[parameter]} by about {abs(shift):.1f} standard errors. Robust standard errors "
                    'do not mend that: use estimator="adjusted".',
                    InferenceWarning,
                    self.notes,
                )
