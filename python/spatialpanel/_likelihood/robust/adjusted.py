"""The adjusted estimator: the root of the adjusted scores that is nearest to the likelihood's maximum."""

import math
from dataclasses import dataclass

import numpy as np

from ..._support.errors import ConvergenceWarning, warn
from ..search import Estimate, Report, bounds, precision
from .equations import Equations, likelihood_slopes
from .scope import check_adjustable

_ITERATIONS = 50
_HALVINGS = 10
# While each step is this much shorter than the last, the Jacobian serves again.
_CONTRACTION = 0.1
# Up to this many units, renewing the likelihood's curvature with the Jacobian saves more than it costs.
_PROBED_CELLS = 4096
_ROUNDING_DISTANCE = 1e-5


@dataclass(frozen=True)
class Adjusted(Estimate):
    """A `root`, with the kernels' likelihood left at it. The `maximum` is where the search began."""

    root: np.ndarray
    solved: bool
    equations: Equations

    @property
    def parameters(self) -> np.ndarray:
        return self.root

    @property
    def converged(self) -> bool:
        return self.solved


def adjust(found: Estimate, report: Report) -> Adjusted:
    """Newton's method, with each step halved until the next would be shorter."""
    problem, equations = found.problem, Equations(found)
    if equations.parameters:
        check_adjustable(problem.absorption)
    newton = _Newton(found, equations)
    solved = not equations.parameters or newton.solve(report)
    if not solved:
        warn(
            "The adjusted estimator found no solution near the likelihood's maximum. The data may not tell "
            'the spatial parameters apart: drop one, or use estimator="qml" with vcov="robust".',
            ConvergenceWarning,
        )
    return Adjusted(problem, found.likelihood, found.maximum, newton.limits, newton.point, solved, equations)


class _Newton:
    def __init__(self, found: Estimate, equations: Equations) -> None:
        self._found, self._equations, self._free = found, equations, found.problem.free
        self._first = len(found.problem.regressors) + 1
        self.point, self.limits = found.parameters.copy(), found.bounds

    def solve(self, report: Report) -> bool:
        problem = self._found.problem
        scores, renew = self._scores(self.point), True
        for _ in range(_ITERATIONS):
            if fresh := renew:
                information = likelihood_slopes(self._found, _PROBED_CELLS // problem.shape[0], 0)[1]
                information[self._equations.places] = self._equations.information(self.point)
            step, distance = self._step(information, scores, self.point)
            report(distance)
            if distance < precision(problem) or not math.isfinite(distance):
                return math.isfinite(distance)
            for halving in range(_HALVINGS if fresh else 1):
                trial = self._inside(self.point + step / 2**halving)
                if math.isfinite(self._found.likelihood.evaluate(trial, problem.context)):
                    ahead = self._scores(trial)
                    if (left := self._step(information, ahead, trial)[1]) < distance:
                        self.point, scores, renew = trial, ahead, left > _CONTRACTION * distance
                        break
            else:
                self._found.likelihood.evaluate(self.point, problem.context)
                if fresh:
                    return distance < _ROUNDING_DISTANCE
                renew = True
        return False

    def _scores(self, point: np.ndarray) -> np.ndarray:
        """All the scores, given that the likelihood stands at `point`."""
        scores = np.zeros(self._first + len(self._free))
        if len(self._free) > len(self._equations.parameters):
            scores = likelihood_slopes(self._found, 0, 0)[0]
        scores[self._equations.places] = self._equations.scores(point)
        return scores

    def _step(
        self, information: np.ndarray, scores: np.ndarray, point: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The step in the parameters that are not pressed against a bound, and its length."""
        (low, high), slopes = self.limits[:, self._free], scores[self._first :]
        pressed = (point[self._free] <= low) & (slopes <= 0) | (point[self._free] >= high) & (slopes >= 0)
        used = np.append(np.ones(self._first, dtype=bool), ~pressed)
        change, step = np.zeros(len(scores)), np.zeros(len(point))
        try:
            change[used] = np.linalg.solve(information[np.ix_(used, used)], scores[used])
        except np.linalg.LinAlgError:
            return step, math.inf
        step[self._free] = change[self._first :]
        # In standard errors, each taken as if the other estimates were known.
        return step, float(np.linalg.norm((change * np.sqrt(abs(np.diag(information))))[self._first :]))

    def _inside(self, point: np.ndarray) -> np.ndarray:
        spatial = self._equations.parameters
        if np.any(np.clip(point, *self.limits)[spatial] != point[spatial]):
            self.limits = bounds(self._found.problem, exact=True)
        return np.clip(point, *self.limits)
