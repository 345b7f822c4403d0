"""The moment conditions of a spatial error, and the value of the error that best meets them.

For e = u - p Mu, each form e'Ae is a quadratic in p, so every objective is a quartic.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._weights import Network
from .specification import error_bound, mean_square_sum

# Where all units of a group are each other's neighbours, one condition repeats the others.
_REPEATED = 1e-10


class Sample(NamedTuple):
    """Disturbances u and Mu, with a row per unit, and their forms.

    The rows of `forms` are for A = I, M'M and (M + M')/2, and its columns for the powers of p from 0.
    """

    own: np.ndarray
    lagged: np.ndarray
    forms: np.ndarray

    def innovations(self, error: float) -> np.ndarray:
        return self.own - error * self.lagged


def at(quadratics: np.ndarray, error: float) -> np.ndarray:
    return quadratics @ [1, error, error * error]


class Moments:
    """The conditions for the weights M."""

    def __init__(self, weights: Network, context: _core.Context) -> None:
        self.weights, self._context = weights, context
        self.bound = error_bound(weights)
        self.trace = mean_square_sum(weights)

    def lag(self, grid: np.ndarray) -> np.ndarray:
        lagged = np.empty(grid.shape)
        _core.write_lag(self.weights.rows, grid, lagged, self._context)
        return lagged

    def sample(self, disturbances: np.ndarray) -> Sample:
        own = disturbances.reshape(self.weights.n, -1)
        lagged = np.empty(own.shape)
        products = _core.lag_products(self.weights.rows, own, lagged, self._context)
        forms = [
            [products[0, 0], -2 * products[0, 1], products[1, 1]],
            [products[1, 1], -2 * products[1, 2], products[2, 2]],
            [products[0, 1], -products[0, 2] - products[1, 1], products[1, 2]],
        ]
        return Sample(own, lagged, np.array(forms))

    @cached_property
    def diagonal(self) -> np.ndarray:
        """That of M'M."""
        values = self.weights.values
        if self.weights.dense:
            return np.einsum("ij,ij->j", values, values)
        return np.bincount(values.indices, values.data**2, self.weights.n)

    def pair_sums(self, errors: np.ndarray | None = None) -> np.ndarray:
        """For the last two A, the sums of A_ik A'_ik (e_i'e_k)^2 over distinct units. By default e is 1."""
        return self._plain_pair_sums if errors is None else self._pairs.sums(errors, self._context)

    def inverse(self, variance: np.ndarray) -> np.ndarray:
        """The weights of conditions with this variance, which are the last of the three."""
        sizes = np.array([1, self.trace, np.sqrt(self.trace)])[-len(variance) :]
        sizes = np.outer(sizes, sizes)
        return np.linalg.pinv(variance / sizes, _REPEATED, hermitian=True) / sizes

    def lowest(self, conditions: np.ndarray, weights: np.ndarray) -> float:
        """Where m' weights m is least within the bounds, if m holds the quadratic `conditions`."""
        scaled = conditions * self.bound ** np.arange(3)
        scaled = scaled / (abs(scaled).max() or 1)
        products = (scaled.T @ weights @ scaled)[::-1]
        quartic = np.array([products.trace(offset) for offset in range(2, -3, -1)])
        candidates = np.append(np.roots(np.polyder(quartic)).real.clip(-1, 1), [-1, 1])
        return float(self.bound * candidates[np.polyval(quartic, candidates).argmin()])

    def matched(self, forms: np.ndarray) -> tuple[float, float]:
        """Kelejian and Prucha's error and variance, from mean forms whose conditions count equally."""
        error, (variance,) = self._concentrated([forms], np.ones(1), np.eye(3))
        return error, variance

    def weighted(self, forms: Sequence[np.ndarray], precisions: np.ndarray) -> tuple[float, list[float]]:
        """The error, and a variance for each set of mean forms, under the weights that suit normal errors."""
        traces = np.zeros((3, 3))
        traces[0, :2] = traces[:2, 0] = 1, self.trace
        traces[1:, 1:] = self.pair_sums() / self.weights.n
        traces[1, 1] += np.mean(self.diagonal**2)
        return self._concentrated(forms, precisions, self.inverse(traces))

    def _concentrated(
        self, forms: Sequence[np.ndarray], precisions: np.ndarray, weights: np.ndarray
    ) -> tuple[float, list[float]]:
        """Each set of forms has the mean (1, trace, 0) times its own variance, which is solved for."""
        means = np.array([1, self.trace, 0])
        shares = weights @ means / (means @ weights @ means)
        remaining = weights - np.outer(weights @ means, shares)
        error = self.lowest(np.vstack(forms), np.kron(np.diag(precisions), remaining))
        return error, [float(shares @ at(each, error)) for each in forms]

    @cached_property
    def _pairs(self) -> _core.MomentPairs:
        return _core.MomentPairs(self.weights.rows, self._context)

    @cached_property
    def _plain_pair_sums(self) -> np.ndarray:
        return self.pair_sums(np.ones((self.weights.n, 1)))
