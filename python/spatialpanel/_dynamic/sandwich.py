"""The covariance of the adjusted estimates.

The scores' variance is the outer product of each unit's part of them, which holds for errors of any shape,
plus the covariances between units, which depend on W and the parameters alone.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from .. import _core
from .adjustment import Adjustment
from .columns import Columns
from .model import ERROR, SIGMA2, TIME
from .objective import Objective
from .series import Polynomials


def inverse(matrix: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix's `free` rows and columns, with 0 in the others."""
    result, block = np.zeros_like(matrix), np.ix_(free, free)
    result[block] = linalg.cho_solve(linalg.cho_factor(matrix[block]), np.eye(len(free)))
    return result


def score_covariance(
    objective: Objective,
    point: np.ndarray,
    polynomials: Polynomials,
    diagonals: np.ndarray,
    exact: Mapping[int, np.ndarray],
) -> np.ndarray:
    """`diagonals` are the polynomials'. `exact` holds that of W (I - dW)^-1 for any of the filters."""
    columns, periods = objective.columns, objective.columns.periods
    responses = polynomials.expand(Adjustment(point, polynomials.nodes, periods).responses())
    if exact:
        # What the probes miss of an exact diagonal joins the polynomials', as one more term.
        missed = [diagonal - responses[j, 0] @ diagonals for j, diagonal in exact.items()]
        diagonals, responses = np.vstack([diagonals, *missed]), np.pad(responses, [(0, 0), (0, 0), (0, 2)])
        responses = responses[..., : len(diagonals)]
        responses[list(exact), 0, np.arange(polynomials.terms, len(diagonals))] = 1
    means, overlaps = _demeaned_shifts(periods)
    scores = _unit_scores(columns, point)
    scores[:, TIME:] -= diagonals.T @ (means @ responses).T
    covariance = scores.T @ scores
    with_itself = np.tensordot(responses @ (diagonals @ diagonals.T), overlaps @ responses, ((1, 2), (1, 2)))
    covariance[TIME:, TIME:] += objective.traces.of(objective.adjustment(point, 1).pairs()) - with_itself
    return covariance


def _demeaned_shifts(periods: int) -> tuple[np.ndarray, np.ndarray]:
    """The trace of each shift in time followed by demeaning, and those of the products of two of them."""
    kept = 1 - np.arange(periods) / periods
    means, overlaps = -kept, np.outer(kept, kept) - 2 * np.maximum(np.add.outer(kept, kept) - 1, 0)
    means[0] += periods
    overlaps[0, 0] += periods
    return means, overlaps


def _unit_scores(columns: Columns, point: np.ndarray) -> np.ndarray:
    """Each unit's sum of the innovations times each parameter's column, net of the period effects."""
    error, sigma2 = point[ERROR], point[SIGMA2]
    innovations = columns.residuals(point)
    lagged = columns.lagged(innovations) if columns.model.error else None
    scores, constant = np.zeros((columns.units, len(point))), 1 - error * columns.row_sums
    if lagged is not None:
        innovations -= error * lagged
        scores[:, ERROR] = np.einsum("ij,ij->i", lagged, innovations)
        if columns.model.time_effects:
            levels = (columns.row_sums @ innovations + constant @ lagged) / (constant @ constant)
            scores[:, ERROR] -= constant * (innovations @ levels)
    sums = _core.unit_products(columns.neighbours, columns.basis, innovations, columns.context)
    scores[:, :ERROR] = sums @ np.vstack([columns.mix, -error * columns.mix])
    if columns.model.time_effects:
        scores[:, :ERROR] -= constant[:, None] * (innovations @ (columns.period_levels(error) @ columns.mix))
    scores[:, SIGMA2] = np.einsum("ij,ij->i", innovations, innovations) / (2 * sigma2)
    return scores / sigma2
