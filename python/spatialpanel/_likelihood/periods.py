"""The period effects, which the likelihood absorbs, recovered as coefficients of dummies."""

from typing import NamedTuple

import numpy as np

from .._results.factored import Factored, Matrix
from .model import ERROR, PHI, POWER, SERIAL
from .process import Process, applied
from .search import Estimate


class Spread(NamedTuple):
    """How the kernels' period effects vary, with a row per period.

    Their error is their own, as if every other estimate were known, plus `slopes` times the others' errors.
    `own` is the covariance of the first part, and `crossed` is its covariance with the other estimates, which
    are the kernels' coefficients, log(sigma2) and the free parameters.
    """

    own: Factored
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


def reported_covariance(found: Estimate, covariance: np.ndarray, spread: Spread | None) -> Matrix:
    """The covariance of `params`, from that of the kernels' estimates, and `spread` if they list periods."""
    problem, places = found.problem, kept(found)
    scales = np.ones(len(places))
    scales[len(problem.regressors)] = found.likelihood.sigma2
    jacobian = found.restore()[1][np.ix_(places, places)] * scales
    if spread is None:
        matrix = jacobian @ covariance @ jacobian.T
        return (matrix + matrix.T) / 2
    scale = problem.response_scale(found.parameters[POWER])
    jacobian = _reported(found, jacobian, _levels(found)[1][:, places] * scales + scale * spread.slopes)

    def of_periods(columns: np.ndarray) -> np.ndarray:
        return scale * _reported(found, np.zeros((len(places), columns.shape[1])), columns)

    # Every dummy is measured from the first period, whose share of the AR(1) part is of low rank.
    own, first = spread.own, np.eye(len(spread.slopes), 1)
    with_first = own.scales[0] * own.scales * own.serial ** (own.positions - own.positions[0])
    with_first[0] /= 2
    left = jacobian @ covariance / 2 + of_periods(spread.crossed), of_periods(np.c_[own.left, with_first])
    right = jacobian, of_periods(np.c_[own.right, first])
    after = len(places) - len(problem.regressors)
    later = len(jacobian) - after - (len(first) - 1), after
    scales, positions = np.pad(scale * own.scales[1:], later), np.pad(own.positions[1:], later)
    return Factored(np.hstack(left), np.hstack(right), scales, positions, own.serial).compact()


def own_covariance(found: Estimate) -> Factored:
    """The covariance of the kernels' period effects, were every other estimate known."""
    likelihood, positions = found.likelihood, found.problem.design.layout.positions
    if len(found.problem.missing):
        matrix = likelihood.period_covariance(found.problem.context) * (likelihood.sigma2 / 2)
        return Factored(matrix, np.eye(len(matrix)), np.zeros(len(matrix)), positions)
    process, own, common = _balanced_covariance(found)
    ones = np.ones((len(positions), 1))
    scales = np.sqrt(own * process.variance) * ones[:, 0]
    return Factored(common / 2 * ones, ones, scales, positions, float(found.parameters[SERIAL]))


def times_own_covariance(found: Estimate, rows: np.ndarray) -> np.ndarray:
    """`rows` times `own_covariance`."""
    if len(found.problem.missing):
        return rows @ found.likelihood.period_covariance(found.problem.context) * found.likelihood.sigma2
    process, own, common = _balanced_covariance(found)
    return own * applied(process.colour @ process.colour.T, rows) + common * rows.sum(axis=1, keepdims=True)


def _balanced_covariance(found: Estimate) -> tuple[Process, float, float]:
    """The errors' process, and the factors of its covariance and of a matrix of ones."""
    problem, parameters, sigma2 = found.problem, found.parameters, found.likelihood.sigma2
    process = Process(problem.design.layout.positions, parameters[SERIAL])
    constants = np.column_stack([np.ones(problem.shape[0]), found.likelihood.constant_remainder])
    filtered = problem.neighbours.combine(constants, 1, -parameters[ERROR], False, problem.context)
    within, between = filtered[:, 0] @ filtered
    latent = problem.model.effects == "random" and problem.model.error
    common = (1 / between - 1 / within) / np.sum(process.constant**2) if latent else parameters[PHI] / within
    return process, sigma2 / within, sigma2 * common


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
