"""Tests for spatial dependence in least-squares residuals.

Moran's I has the moments of Cliff and Ord (1972). The score tests are those of Anselin, Bera, Florax and Yoon
(1996). In a panel, W acts period by period, and the tests are those of the contrasts that the effects leave:
unit effects take one period, and period effects turn W into JWJ, where J centres the units. Absorbed
effects take their own share of its traces.
"""

import math

import numpy as np

from .._likelihood.search import Estimate
from .absorbed import hidden_traces

# A sum of squares below this share of the one that it was left from is rounding error.
_ROUNDING = 1e-20


class Dependence:
    """Standardised scores at a least-squares fit: each is standard normal under its null, or else NaN."""

    def __init__(self, least_squares: Estimate) -> None:
        problem, weights = least_squares.problem, least_squares.problem.design.weights
        assert weights is not None
        self._problem, self._weights, self._neighbours = problem, weights, weights.neighbours()
        fixed, centred = problem.model.effects == "fixed", problem.model.time_effects
        self._residuals = self._swept(np.array(least_squares.likelihood.residuals))
        self._variance = least_squares.likelihood.sigma2
        # The kernels' regressors are orthogonal, each with a mean square of 1.
        self._basis = problem.columns.values[:-1]
        # The contrasts, and the periods that they fill.
        self._contrasts = problem.structure.observations
        self._periods = problem.absorption.layers if problem.absorption else problem.shape[1] - fixed
        # tr(W'W + WW): one period's information about either spatial parameter.
        self.trace = self._whole_trace = (
            float(weights.power_sums(2).sum()) + self._neighbours.trace_of_square()
        )
        # The mean eigenvalue of JWJ. It acts as a change of variance, so the scores are those of W less it.
        self._level, self.exact = 0.0, True
        if centred:
            sums = sum(self._lagged(np.ones(weights.n), transposed) for transposed in (False, True))
            mean = float(weights.values.sum()) / weights.n
            self._level = -mean / (weights.n - 1)
            self.trace += (
                2 * mean**2 - float(np.vdot(sums, sums)) / weights.n - 2 * (weights.n - 1) * self._level**2
            )
        if problem.absorption:
            values = weights.values
            first, second, self.exact = hidden_traces(
                problem, lambda block: (values @ block + values.T @ block) / 2
            )
            self._level = -first / self._contrasts
            self.trace -= 2 * (second + self._contrasts * self._level**2) / self._periods
        if centred or problem.absorption:
            self.trace *= self.trace > math.sqrt(_ROUNDING) * self._whole_trace
        self._information = self._periods * self.trace
        self._error_score = self.correlation(self._residuals) / self._variance
        self._trend_score, self._trend_information = self._trend()

    def correlation(self, cells: np.ndarray) -> float:
        """The quadratic form in W that has a mean of 0 for independent errors net of the effects."""
        return float(np.vdot(cells, self._lagged(cells)) - self._level * np.vdot(cells, cells))

    def error(self) -> float:
        return standardised(self._error_score, self._information)

    def lag(self) -> float:
        return standardised(
            self._error_score + self._trend_score, self._information + self._trend_information
        )

    def lag_robust(self) -> float:
        return standardised(self._trend_score, self._trend_information)

    def error_robust(self) -> float:
        # This rotation of two independent scores is the paper's formula, without its cancellation.
        return standardised(
            self.error() * math.sqrt(self._trend_information)
            - self.lag_robust() * math.sqrt(self._information),
            self._information + self._trend_information,
        )

    def moran_index(self) -> float:
        total, ratio = float(self._weights.values.sum()), self._error_score / self._contrasts
        return (ratio + self._level) * self._weights.n / total if total else math.nan

    def moran(self) -> float:
        """With S = (W + W')/2 and M the residual maker, the moments need only tr(MS) and tr(MSMS)."""
        count, rows = self._basis.shape
        inside, image_squares = np.empty((count, count)), 0.0
        for products, column in zip(inside, self._basis, strict=True):
            image = self._swept((self._lagged(column) + self._lagged(column, transposed=True)) / 2)
            image -= self._level * column
            products[:] = self._basis @ image / rows
            image_squares += image @ image / rows
        contrasts = self._contrasts
        free = contrasts - count
        mean = -float(np.trace(inside)) / free
        spread = self._information / 2 - 2 * image_squares + float(np.sum(inside**2)) - free * mean**2
        # If all units are linked alike, the index is the same for any residuals.
        if spread <= math.sqrt(_ROUNDING) * self._periods * self._whole_trace:
            return math.nan
        return standardised(self._error_score / contrasts - mean, 2 * spread / (free * (free + 2)))

    def _lagged(self, cells: np.ndarray, transposed: bool = False) -> np.ndarray:
        """W applied to an array whose values run over units first."""
        block = cells.reshape(self._weights.n, -1)
        return self._neighbours.combine(block, 0, 1, transposed, self._problem.context).reshape(cells.shape)

    def _swept(self, cells: np.ndarray) -> np.ndarray:
        """The cells, overwritten by what the effects leave of them."""
        self._problem.dummies.remove(cells[:, None])
        return cells

    def _trend(self) -> tuple[float, float]:
        """The score and information that W times the fitted values adds, which tell a lag from an error."""
        problem = self._problem
        fitted = problem.columns.values[-1] - self._residuals
        if not self._weights.stochastic:
            # The kernels' response may be centred, and only rows that sum to 1 keep a constant constant.
            fitted = problem.design.response - self._residuals
        trend = self._lagged(fitted)
        size = trend @ trend + len(trend) * self._variance
        self._swept(trend)
        trend -= self._basis @ trend / len(trend) @ self._basis
        if trend @ trend <= _ROUNDING * size:
            return 0.0, 0.0
        return float(trend @ self._residuals) / self._variance, float(trend @ trend) / self._variance


def standardised(score: float, information: float) -> float:
    return score / math.sqrt(information) if information > 0 else math.nan
