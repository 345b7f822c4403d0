"""How much of the estimates and their standard errors is the noise of the probes."""

import numpy as np

from .adjustment import Adjustment
from .columns import Columns
from .model import TIME
from .search import End
from .series import Polynomials

# One probe in so many is run again with other signs.
_REPEATED = 4


def probe_noise(
    columns: Columns,
    end: End,
    polynomials: Polynomials,
    colours: np.ndarray,
    probes: int,
    diagonals: np.ndarray,
    bread: np.ndarray,
    covariance: np.ndarray,
) -> float:
    """The largest standard deviation of an estimate, or of its standard error, over that standard error.

    Each is linear in the probed diagonals, whose errors show when the signs are drawn again. Errors come in
    pairs of units, which doubles the variance of their sum, as taking a difference does.
    """
    count = probes // _REPEATED
    again = polynomials.diagonals(columns.neighbours, colours, count, 1, columns.context)
    units = np.flatnonzero(colours < count)
    errors = again[:, units] - diagonals[:, units]
    if columns.size < columns.units:
        errors -= polynomials.column_means(columns.neighbours, columns.units, columns.context)[:, units]

    judged = columns.free[covariance.diagonal()[columns.free] > 0]
    scales = np.sqrt(covariance.diagonal()[judged])
    influence, spread = bread[TIME:, judged] / scales, covariance[TIME:, judged] / scales
    adjustment = Adjustment(end.point, polynomials.nodes, columns.periods, end.share or 0)
    in_errors = -np.einsum("ic,ijn,jc->cn", influence, adjustment.curvature(), spread)
    if end.share:
        in_errors += np.einsum("ic,ijn,jc->cn", influence, adjustment.pairs(), influence) / 2
    else:
        in_errors /= 2
    moves = polynomials.expand(np.vstack([influence.T @ adjustment.gradient, in_errors])) @ errors
    return float(np.sqrt(np.sum(moves**2, axis=1).max() * columns.units / len(units)))
