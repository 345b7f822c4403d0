"""The tuning, and the score of the variance that it defines."""

import math
import numbers
from collections.abc import Iterable

import numpy as np

from .._support.errors import InputError

# Past this the coefficients keep under a sixth of least squares' efficiency, and minima multiply.
_MOST_TUNING = 5
# The normal deviate of a test of symmetry at 2%. Skewness that passes it is too slight to change a size.
_SKEWED = 2.33


def check_tuning(tuning: float) -> float:
    if isinstance(tuning, bool) or not (isinstance(tuning, numbers.Real) and 0 <= tuning <= _MOST_TUNING):
        raise InputError(
            f"tuning={tuning!r} must be a number from 0 to {_MOST_TUNING}, never negative. 0 is least "
            "squares; 0.1 to 0.6 resists outliers at a growing cost in efficiency."
        )
    return float(tuning)


def check_tunings(tunings: float | Iterable[float]) -> list[float]:
    values = list(tunings) if isinstance(tunings, Iterable) and not isinstance(tunings, str) else [tunings]
    if not values:
        raise InputError("tunings is empty. Give at least one, as in tunings=[0, 0.3].")
    return list(dict.fromkeys(map(check_tuning, values)))


def centring(tuning: float) -> float:
    """What gives the score a mean of 0, and the share of exactly fitted rows at which the scale collapses."""
    return tuning / math.pow(1 + tuning, 1.5)


def row_weights(standardised: np.ndarray, tuning: float) -> np.ndarray:
    return np.exp(-tuning / 2 * _squares(standardised))


def variance_score(standardised: np.ndarray, tuning: float) -> np.ndarray:
    """Each row's evidence that its variance exceeds the common one."""
    excess = _squares(standardised) - 1
    return excess * row_weights(standardised, tuning) + centring(tuning) if tuning else excess


def slope_factor(standardised: np.ndarray, tuning: float, intercept: bool) -> float:
    """Estimating the slopes takes this times a row's weighted residual from its `variance_score`.

    It is 0 under symmetry, and is taken as 0 where the errors look so. That keeps the paper's statistic.
    """
    if not tuning:
        return 0.0
    squares, weights = _squares(standardised), row_weights(standardised, tuning)
    # The scores of the slopes, and the derivatives of both scores in the residual.
    pull, pull_slope = weights * standardised, weights * (1 - tuning * squares)
    bend = 2 + tuning - tuning * squares
    slope = pull * bend
    # An intercept takes up part of the noise in the sum of `slope`.
    taken = intercept * np.sum(pull_slope * bend - 2 * tuning * weights * squares) / pull_slope.sum()
    if abs(slope.sum()) <= _SKEWED * np.linalg.norm(slope - taken * pull):
        return 0.0
    return float(slope.sum() / pull_slope.sum())


def score_variance(tuning: float) -> float:
    """The variance of `variance_score` under normal errors."""
    return 2 * (2 * tuning**2 + 1) / math.pow(2 * tuning + 1, 2.5) - centring(tuning) ** 2


def _squares(standardised: np.ndarray) -> np.ndarray:
    return np.clip(standardised, -1e150, 1e150) ** 2
