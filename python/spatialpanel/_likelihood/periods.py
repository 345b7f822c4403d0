"""The period effects, which the likelihood absorbs, recovered as coefficients of dummies."""

from typing import NamedTuple

import numpy as np

from .model import POWER
from .search import Estimate


class Spread(NamedTuple):
    """How the kernels' period effects vary, with a row per period.

    Their error is their own, as if every other estimate were known, plus `slopes` times the others' errors.
    `own` is the covariance of the first part, and `crossed` is its covariance with the other estimates, which
    are the kernels' coefficients, log(sigma2) and the free parameters.
    """

    own: np.ndarray
    slopes: np.ndarray
    crossed: np.ndarray


def kept(found: Estimate) -> list[int]:
    """Where the estimates stand among the kernels' coefficients, sigma2 and all five parameters."""
    count = len(found.problem.regressors)
    return [*range(count + 1), *(count + 1 + j for j in found.problem.free)]


def reported_values(found: Estimate) -> np.ndarray:
    """The fit's `params`."""
    values = found.restore()[0][kept(found)]
    return _reported(found, values, _levels(found)[0]) if found.problem.lists_periods else values


def reported_covariance(found: Estimate, covariance: np.ndarray, spread: Spread | None) -> np.ndarray:
    """The covariance of `params`, from that of the kernels' estimates, and `spread` if they list periods."""
    problem, places = found.problem, kept(found)
    scales = np.ones(len(places))
    scales[len(problem.regressors)] = found.likelihood.sigma2
    jacobian = found.restore()[1][np.ix_(places, places)] * scales
    if spread is None:
        return _mirrored(jacobian @ covariance @ jacobian.T)
    scale = problem.response_scale(found.parameters[POWER])
    jacobian = _reported(found, jacobian, _levels(found)[1][:, places] * scales + scale * spread.slopes)

    # All but the later periods' own covariance is of low rank, which saves copies of T x T arrays.
    own, size = spread.own, len(spread.own)
    periods = np.column_stack([spread.crossed, own[0], np.eye(1, size)[0]])
    *crossed, with_first, first = (
        scale * _reported(found, np.zeros((len(places), len(places) + 2)), periods).T
    )
    left = np.column_stack(
        [jacobian @ covariance / 2 + np.transpose(crossed), with_first - own[0, 0] / 2 * first]
    )
    right = np.column_stack([jacobian, first])
    matrix = np.hstack([left, right]) @ np.hstack([right, left]).T
    start = len(matrix) - (len(places) - len(problem.regressors)) - size
    for row in range(1, size):
        matrix[start + row, start + 1 : start + size] += scale**2 * own[row, 1:]
    return _mirrored(matrix)


def _mirrored(matrix: np.ndarray) -> np.ndarray:
    """The matrix made symmetric to the last digit, in place."""
    for row in range(1, len(matrix)):
        matrix[:row, row] = matrix[row, :row]
    return matrix


def _levels(found: Estimate) -> tuple[np.ndarray, np.ndarray]:
    likelihood = found.likelihood
    return found.problem.period_levels(
        likelihood.period_effects, likelihood.coefficients, likelihood.sigma2, found.parameters
    )


def _reported(found: Estimate, others: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Rows for `params`, from those of the other estimates and of each period's level."""
    problem = found.problem
    coefficients, parameters = np.split(others, [len(problem.regressors)])
    if problem.constant is not None:
        position, weights = problem.constant
        coefficients = np.insert(coefficients, position, 0, axis=0) + np.multiply.outer(weights, levels[0])
    dummies = levels if len(problem.period_names) == len(levels) else levels[1:] - levels[0]
    return np.concatenate([coefficients, dummies, parameters])
