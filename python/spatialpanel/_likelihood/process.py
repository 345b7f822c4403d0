"""The AR(1) process over the periods, and maps over periods that cost no more than T to apply."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

# A matrix over few periods, which the BLAS applies fastest; a `LinearOperator` over many.
TimeMap: TypeAlias = Any
MANY_PERIODS = 64


def applied(time_map: TimeMap, values: np.ndarray) -> np.ndarray:
    """`time_map` applied along the last axis."""
    rows = values.reshape(-1, values.shape[-1])
    image = rows @ time_map.T if isinstance(time_map, np.ndarray) else (time_map @ rows.T).T
    return np.ascontiguousarray(image).reshape(*values.shape[:-1], -1)


class Maps:
    """Builds the maps of a model with this many periods, all in one form so that they can be combined."""

    def __init__(self, periods: int) -> None:
        self._dense = periods < MANY_PERIODS

    def of(self, matrix: Any) -> TimeMap:
        if not self._dense:
            return aslinearoperator(matrix)
        return matrix if isinstance(matrix, np.ndarray) else matrix @ np.eye(matrix.shape[1])

    def diagonal(self, values: np.ndarray, shape: tuple[int, int] | None = None) -> TimeMap:
        shape = shape or (len(values), len(values))
        if self._dense:
            return np.eye(*shape) * np.resize(values, shape[1])
        return aslinearoperator(sparse.dia_array((values[None], [0]), shape=shape).tocsr())

    def outer(self, left: np.ndarray, right: np.ndarray) -> TimeMap:
        return self.of(left[:, None]) @ self.of(right[None])


class Process:
    """Each period's error is `carried` times the one before, plus an innovation over `scale`.

    L is the map from errors to innovations, and V their covariance. `constant` is L times ones.
    """

    def __init__(self, positions: np.ndarray, serial: float) -> None:
        self.maps, self._serial, self._lags = Maps(len(positions)), serial, np.diff(positions)
        self.variance = 1 / ((1 - serial) * (1 + serial))
        self._carried = np.append(0, serial**self._lags)
        self._unexplained = (1 - self._carried) * (1 + self._carried)
        self._scale = (self.variance * self._unexplained) ** -0.5
        self.constant = self._scale * (1 - self._carried)

    @cached_property
    def mean_weights(self) -> np.ndarray:
        """V^-1 times ones."""
        weights = self._scale * self.constant
        return weights - np.append(self._carried[1:] * weights[1:], 0)

    @cached_property
    def whiten(self) -> TimeMap:
        return self.maps.diagonal(self._scale) - self._below((self._scale * self._carried)[1:])

    @cached_property
    def colour(self) -> TimeMap:
        """The inverse of `whiten`."""
        bands = np.array([self._scale, np.append(-(self._scale * self._carried)[1:], 0)])

        def solver(form: str) -> Any:
            return lambda values: linalg.lapack.dtbtrs(bands, values.reshape(len(values), -1), "L", form)[0]

        size, forward, backward = len(self._scale), solver("N"), solver("T")
        return self.maps.of(LinearOperator((size, size), forward, backward, forward, float, backward))

    @cached_property
    def slope(self) -> TimeMap:
        """L V' L', for the derivative V' in the serial parameter."""
        lower = self._below(self._carried_slope) @ self.colour
        return self.maps.diagonal(self.slope_diagonal) + lower + lower.T

    @cached_property
    def slope_diagonal(self) -> np.ndarray:
        explained = np.append(0, self._carried_slope) * self._carried / (self._scale * self._unexplained)
        return 2 * (self._serial * self.variance - explained)

    @property
    def slope_squares(self) -> float:
        """The sum of the squares of `slope`."""
        return float(np.sum(self.slope_diagonal**2) + 2 * self.variance * np.sum(self._carried_slope**2))

    @cached_property
    def _carried_slope(self) -> np.ndarray:
        """The derivative of `carried`, times `scale`, from the second period on."""
        return self._scale[1:] * self._lags * self._serial ** (self._lags - 1)

    def _below(self, values: np.ndarray) -> TimeMap:
        size = len(values) + 1
        if size < MANY_PERIODS:
            return np.diag(values, -1)
        return aslinearoperator(sparse.dia_array((values[None], [-1]), shape=(size, size)).tocsr())
