"""How much of the estimates and their standard errors is the noise of the probes."""

import numpy as np

from .adjustment import Adjustment
from .columns import Columns
from .model import TIME
from .search import End
from .series import Polynomials

# The probes that are run again with other signs: at least so many, on at least so many units.
_FEWEST_PROBES, _FEWEST_UNITS = 4, 200


def probe_noise(
    columns: Columns,
    end: End,
    polynomials: Polynomials,
    colours: np.ndarray,
    probes: int,
    diagonals: np.ndarray,
    bread: np.ndarray,
) -> float:
    """The largest standard deviation of an estimate, or of its standard error, over that standard error.

    Each is linear in the probed diagonals, whose errors show when the signs are drawn again. Errors come in
    pairs of units, which doubles the variance of their sum, as taking a difference does. The `bread`, the
    inverse of the curvature, stands in for the covariance, which is seldom smaller.
    """
    count = min(max(_FEWEST_PROBES, _FEWEST_UNITS * probes // columns.units), probes)
    again = polynomials.diagonals(columns.neighbours, colours, count, 1, columns.context)
    units = np.flatnonzero(colours < count)
    errors = again[:, units] - diagonals[:, units]
    if columns.size < columns.units:
        errors -= polynomials.column_means(columns.neighbours, columns.units, columns.context)[:, units]

    influence = bread[TIME:, columns.free] / np.sqrt(bread.diagonal()[columns.free])
    adjustment = Adjustment(end.point, polynomials.nodes, columns.periods, end.share or 0)
    moved = adjustment.pairs() / 2 - adjustment.curvature() if end.share else adjustment.curvature() / 2
    in_errors = np.einsum("ic,ijn,jc->cn", influence, moved, influence)
    moves = polynomials.expand(np.vstack([influence.T @ adjustment.gradient, in_errors])) @ errors
    return float(np.sqrt(np.sum(moves**2, axis=1).max() * columns.units / len(units)))
