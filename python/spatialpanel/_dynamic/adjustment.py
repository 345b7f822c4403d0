"""The functions of W whose traces are the means of the likelihood's scores, and their covariances.

With S = I - spatial_lag W, the response carries over to the next period by A = S^-1 (time_lag I +
space_time_lag W). Over T periods the adjustment is the trace of the sum of (1/j - 1/T) A^j for j from 1 to T
- 1. Its gradient takes the mean out of each score, as in Yang, "Unified M-estimation of fixed-effects spatial
dynamic models with short panels".
"""

import numpy as np

from .model import ERROR, FILTERS, LAG, SIGMA2, SPACE_TIME, TIME


def carry_over(point: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The eigenvalue of A that goes with each of these eigenvalues of W."""
    return (point[TIME] + point[SPACE_TIME] * nodes) / (1 - point[LAG] * nodes)


def powers(values: np.ndarray, count: int) -> np.ndarray:
    """A row for each of the first `count` powers, from 0."""
    return np.vander(values, count, increasing=True).T


class Adjustment:
    """A `share` of it at a point, with W replaced by each of the `nodes`, which run along the last axis.

    Attributes:
        value, gradient: The adjustment, and its derivatives in the five parameters.
        filters: What one period's log-determinants and log(sigma2) take from each of the five scores.
    """

    def __init__(self, point: np.ndarray, nodes: np.ndarray, periods: int, share: float = 1.0) -> None:
        self._nodes, self._periods, self._share = nodes, periods, share
        self._inverse, self._carry = 1 / (1 - point[LAG] * nodes), carry_over(point, nodes)
        spill = nodes * self._inverse
        self._slopes, self.filters = np.zeros((2, 5, len(nodes)), dtype=nodes.dtype)
        self._slopes[:3] = self._inverse, spill, spill * self._carry
        self.filters[LAG], self.filters[ERROR] = spill, nodes / (1 - point[ERROR] * nodes)
        self.filters[SIGMA2] = 0.5 / point[SIGMA2]
        self.value = self._first = self._second = np.zeros_like(nodes)
        if share:
            lags = np.arange(1, periods)
            weights = np.zeros((3, periods))
            weights[0, 1:], weights[1, :-1] = 1 / lags - 1 / periods, 1 - lags / periods
            weights[2, :-1] = lags * weights[1, 1:]
            self.value, self._first, self._second = share * weights @ powers(self._carry, periods)
        self.gradient = self._first * self._slopes

    @property
    def score_means(self) -> np.ndarray:
        """The means of the parts of the five scores that hold the data."""
        return (self._periods - 1) * self.filters - self.gradient

    def curvature(self) -> np.ndarray:
        """Minus the Hessian of the adjustment and the log-determinants."""
        result, crossed = (
            -self._second * _outer(self._slopes, self._slopes),
            self.gradient * self.filters[LAG],
        )
        result[LAG] -= crossed
        result[:, LAG] -= crossed
        for filtered in (LAG, ERROR):
            result[filtered, filtered] += (self._periods - 1) * self.filters[filtered] ** 2
        return result

    def pairs(self) -> np.ndarray:
        """The scores' covariance that comes from pairs of units, each unit's pair with itself included."""
        lagged = (self._first**2 - 2 * self._second) * _outer(self._slopes, self._slopes)
        crossed, own = _outer(self.gradient, self.filters), _outer(self.filters, self.filters)
        return lagged - crossed - crossed.swapaxes(0, 1) + (self._periods - 1) * own

    def responses(self) -> np.ndarray:
        """How each parameter's column answers an innovation of 0, 1, ... periods before."""
        carried = powers(self._carry, self._periods) * self._inverse
        result = np.zeros((5, *carried.shape), dtype=carried.dtype)
        result[TIME, 1:], result[SPACE_TIME, 1:] = carried[:-1], carried[:-1] * self._nodes
        result[LAG], result[ERROR:, 0] = carried * self._nodes, self.filters[ERROR:]
        return result

    def hardest(self, radius: float) -> np.ndarray:
        """The functions that are slowest to expand, free of units and scaled by the digits they need."""
        spatial = self.filters[FILTERS] / radius
        curved = np.array([self._second * self._inverse**2, (self._first * self._inverse) ** 2, *spatial**2])
        # A negative carry-over cancels in the sums, but not in the responses.
        ages = np.geomspace(1, self._periods - 1, 5 if self._share else 0).astype(int)
        single = [self._carry**age * self._inverse / 100 for age in ages]
        return np.array([self.gradient[TIME], self.gradient[LAG] / radius, *spatial, *curved / 100, *single])


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, None] * right
