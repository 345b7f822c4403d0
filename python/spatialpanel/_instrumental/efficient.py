"""GS2SLS with efficiently weighted moments, which gives the spatial error a standard error.

It follows Kelejian and Prucha, "Specification and estimation of spatial autoregressive models with
autoregressive and heteroskedastic disturbances", and Drukker, Egger and Prucha for equal variances.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .moments import Moments, Sample, at
from .stratum import Filtered
from .two_stage import TwoStage


class Efficient(NamedTuple):
    """The estimates, and the covariance of the regression's with the error last.

    `regression` gives the coefficients, and `filtered` is the same at the final error. If robust, `influence`
    is each unit's share of the error's deviation, without the terms that pair it with other units.
    """

    regression: TwoStage
    filtered: TwoStage
    first_error: float
    error: float
    sigma2: float
    covariance: np.ndarray
    influence: np.ndarray | None


def efficient(first: TwoStage, start: Sample, moments: Moments, robust: bool) -> Efficient:
    """From the regression without a filter, and its residuals. Equal variances need a cross-section."""
    stratum, conditions = first.parts[0].stratum, _Conditions(moments, robust)

    def regress(error: float) -> TwoStage:
        return TwoStage([Filtered(stratum, error)], first.used)

    first_error = moments.lowest(conditions.quadratics(start), np.eye(2))
    regression = regress(first_error)
    # The conditions' variance is of the fourth degree in the disturbances, so they are brought to size 1.
    size = np.sqrt(regression.residual_squares / len(stratum.table))
    sample = moments.sample(regression.parts[0].disturbances(regression.combination / size))
    quadratics = conditions.quadratics(sample)
    variance = conditions.joint_variance(regression, sample.innovations(first_error))[0]
    error = moments.lowest(quadratics, moments.inverse(variance[-2:, -2:]))

    filtered = regress(error)
    variance, scores = conditions.joint_variance(filtered, sample.innovations(error))
    slopes = -(quadratics[:, 1] + 2 * error * quadratics[:, 2])
    weighted = moments.inverse(variance[-2:, -2:]) @ slopes
    weighted /= slopes @ weighted
    change = linalg.block_diag(size * np.eye(len(variance) - 2), weighted)
    return Efficient(
        regression,
        filtered,
        first_error,
        error,
        float(size**2 * at(sample.forms[0], error) / stratum.layers / stratum.units),
        change @ variance @ change.T,
        None if scores is None else scores[:, -2:] @ weighted,
    )


class _Conditions:
    """e'Ae = 0 for two matrices without a trace: M'M less its diagonal or its mean, and (M + M')/2."""

    def __init__(self, moments: Moments, robust: bool) -> None:
        self._moments, self._robust = moments, robust
        self._scales = np.array([1 if robust else 1 / (1 + moments.trace**2), 1])
        self._removed = moments.diagonal[:, None] if robust else moments.trace

    def quadratics(self, sample: Sample) -> np.ndarray:
        own, lagged, forms = sample
        scaled = self._removed * lagged
        removed = [np.vdot(self._removed * own, own), -2 * np.vdot(scaled, own), np.vdot(scaled, lagged)]
        return np.array([forms[1] - removed, forms[2]]) * self._scales[:, None]

    def joint_variance(
        self, regression: TwoStage, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """That of the regression's estimates and the two conditions; and if robust, each unit's scores."""
        part, moments = regression.parts[0], self._moments
        (estimates,) = regression.on_columns(regression.fitted @ regression.inverse.T)
        # The conditions are taken at estimated residuals, and so move with the estimates' errors.
        targets = self._times_matrices(errors)
        moves = [-2 * estimates @ (part.products(each) @ part.variables[:, :-1]) for each in targets]
        linear = np.column_stack([estimates, *moves])
        scores = None
        if self._robust:
            scores = part.scores(errors.ravel(), linear)
            if part.periods:
                for column, target in enumerate(targets, -2):
                    scores[:, column] -= 2 * part.periods.fitted_scores(target, errors)
            variance, pairs = scores.T @ scores, moments.pair_sums(errors)
        else:
            variance, pairs = self._with_one_variance(part, linear, errors.ravel())
        variance[-2:, -2:] += 2 * pairs * np.outer(self._scales, self._scales)
        return variance, scores

    def _times_matrices(self, errors: np.ndarray) -> list[np.ndarray]:
        lagged, transposed = self._moments.lag(errors), self._moments.weights.values.T
        first = self._scales[0] * (transposed @ lagged - self._removed * errors)
        return [first.ravel(), (lagged + transposed @ errors).ravel() / 2]

    def _with_one_variance(
        self, part: Filtered, linear: np.ndarray, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        squares, diagonal = errors * errors, self._scales[0] * (self._moments.diagonal - self._removed)
        second, third, fourth = squares.mean(), np.mean(squares * errors), np.mean(squares * squares)
        coordinates = part.coordinates @ linear
        variance, skew = second * coordinates.T @ coordinates, third * part.products(diagonal) @ linear
        variance[-2] += skew
        variance[:, -2] += skew
        variance[-2, -2] += (fourth - second**2) * diagonal @ diagonal
        return variance, second**2 * self._moments.pair_sums()
