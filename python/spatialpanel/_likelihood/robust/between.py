"""The between layer of random effects with a spatial error.

Filtered by B, it is an innovation plus B times an effect, so its covariance is a function of BB'.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft, optimize

from ... import _core
from ..centring import Centring
from ..model import ERROR, PHI
from .layers import Layers, Multiplier

Function = Callable[[np.ndarray], np.ndarray]

_DENSE_UNITS = 500
FINE, ROUGH = 1e-12, 1e-4


class Spectrum:
    """Functions of BB': by its eigenvectors if it is small, and otherwise as Chebyshev series."""

    def __init__(self, layers: Layers, multiplier: Multiplier) -> None:
        self._problem, self._error = layers.problem, layers.parameters[ERROR]
        units, self._vectors = layers.problem.shape[0], None
        if units <= _DENSE_UNITS:
            values, self._vectors = np.linalg.eigh(layers.filtered(layers.filtered(np.eye(units), True)))
            self._values = np.maximum(values, np.finfo(float).eps * values[-1])
        else:
            self._ends = self._lowest(multiplier.factorised()), self._highest()

    def times(self, function: Function, block: np.ndarray, tolerance: float) -> np.ndarray:
        """The function, which must be smooth over positive numbers, of BB' times a block."""
        if self._vectors is not None:
            return self._vectors @ (function(self._values) * (block.T @ self._vectors)).T
        problem, (low, high) = self._problem, self._ends
        count = math.ceil(math.sqrt(high / low) * -math.log(tolerance)) + 2
        values = function(low + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2)
        series = fft.dct(values) / count
        series[0] /= 2
        tails = np.cumsum(abs(series[::-1]))
        series = series[: max(np.count_nonzero(tails > tolerance * np.median(abs(values))), 1)]
        return _core.times_series(problem.neighbours, self._error, low, high, series, block, problem.context)

    def _lowest(self, factor: _core.Filter) -> float:
        """A little below the smallest eigenvalue. Should it be above, the series converge more slowly."""
        context, vector = self._problem.context, np.random.default_rng(0).normal(1, 1, self._problem.shape[0])
        for _ in range(3):
            vector = factor.solve(
                factor.solve(vector / np.linalg.norm(vector), False, context), True, context
            )
        return 0.6 / float(np.linalg.norm(vector))

    def _highest(self) -> float:
        """A bound on the largest eigenvalue: the largest row sum of |B||B'|."""
        assert self._problem.design.weights is not None
        sizes = abs(self._error) * abs(self._problem.design.weights.values)
        sums = 1 + sizes.sum(axis=0)
        return float(np.max(sums + sizes @ sums))


class Between:
    """The layer as the likelihood weighs it: by the inverse of S = I + c phi BB'."""

    def __init__(self, layers: Layers, spectrum: Spectrum, tolerance: float) -> None:
        self._layers, self._spectrum, self._tolerance = layers, spectrum, tolerance
        self._ratio = layers.length * layers.parameters[PHI]

    def of(self, cells: np.ndarray) -> np.ndarray:
        """The layer of an array of units by periods, or of several, over sigma and with units in rows."""
        layers = self._layers
        return (
            self.centred(layers.filtered(np.ascontiguousarray((cells @ layers.between_weights).T)))
            / layers.sigma
        )

    def centred(self, block: np.ndarray) -> np.ndarray:
        """A filtered block less its generalised least squares fit by any effects of periods or regions."""
        if not self._layers.centring:
            return block
        basis, weights = self._layers.centring.basis, self._weighted_basis
        return block - basis @ np.linalg.solve(weights.T @ basis, weights.T @ block)

    def precision(self, values: np.ndarray) -> np.ndarray:
        return 1 / (1 + self._ratio * values)

    def times(self, function: Function, block: np.ndarray) -> np.ndarray:
        return self._spectrum.times(function, block, self._tolerance)

    @cached_property
    def _weighted_basis(self) -> np.ndarray:
        return self.times(self.precision, self._layers.centring.basis)


class Whitening:
    """The root Q of the layer's covariance, as the residuals show it, and the innovations that Q leaves.

    Serial correlation beyond the model's makes phi the wrong mix of effects and innovations. So the effects'
    `share` is the one that leaves the whitened residuals without spatial correlation.
    """

    def __init__(self, layers: Layers, between: Between, residuals: np.ndarray) -> None:
        weights = layers.problem.design.weights
        assert weights is not None
        self._between, diagonal = between, 1 + layers.parameters[ERROR] ** 2 * weights.power_sums(2)

        def whitened(share: float) -> np.ndarray:
            return between.times(lambda values: (1 - share + share * values) ** -0.5, residuals)

        def correlation(share: float) -> float:
            vector = whitened(share)
            return float(np.sum(layers.filtered(vector, True) ** 2) - diagonal @ vector**2)

        if correlation(0) <= 0:
            self.share = 0.0
        else:
            self.share = 1.0 if correlation(1) >= 0 else optimize.brentq(correlation, 0, 1, xtol=1e-7)
        vector = whitened(self.share)
        self._size = np.sqrt(np.mean(vector**2))
        self.innovations = vector / self._size
        self.centring = layers.centring
        if self.centring:
            columns = between.times(lambda values: 1 / self.root(values), self.centring.basis)
            self.centring = Centring(columns, columns.shape[1])

    def root(self, values: np.ndarray) -> np.ndarray:
        return self._size * np.sqrt(1 - self.share + self.share * values)

    def loading(self, values: np.ndarray) -> np.ndarray:
        """Q S^-1: what turns a regressor's layer into its score's weights on the innovations."""
        return self.root(values) * self._between.precision(values)
