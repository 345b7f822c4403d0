"""A covariance with many period effects, kept in factors since in full it could outgrow the data."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._stored import Stored

_SMALL = 200


@dataclass(frozen=True, eq=False)
class Factored(Stored, kind="factored covariance"):
    """left right' + right left', plus the covariance of an AR(1) process. It reads like an array.

    Entry (i, j) of the last is scales[i] scales[j] serial^|positions[i] - positions[j]|.
    """

    left: np.ndarray
    right: np.ndarray
    scales: np.ndarray
    positions: np.ndarray
    serial: float = 0.0

    @classmethod
    def of_rows(cls, rows: np.ndarray, scales: np.ndarray | None = None) -> "Factored":
        """rows' rows, plus the squares of `scales` on the diagonal."""
        size = rows.shape[1]
        left, right = (rows.T, rows.T) if len(rows) < size else (rows.T @ rows, np.eye(size))
        return cls(left / 2, right, np.zeros(size) if scales is None else scales, np.arange(size))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.scales), len(self.scales)

    def diagonal(self) -> np.ndarray:
        return 2 * np.einsum("ir,ir->i", self.left, self.right) + self.scales**2

    def __getitem__(self, block: tuple[np.ndarray, ...]) -> np.ndarray:
        """The block that `np.ix_` names."""
        rows, columns = (np.ravel(places) for places in block)
        entries = self.left[rows] @ self.right[columns].T
        entries += (
            entries.T.copy() if np.array_equal(rows, columns) else self.right[rows] @ self.left[columns].T
        )
        correlations = self.serial ** abs(self.positions[rows, None] - self.positions[columns])
        return entries + np.outer(self.scales[rows], self.scales[columns]) * correlations

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[np.ix_(*[np.arange(len(self.scales))] * 2)]

    def compact(self) -> "Matrix":
        """The full matrix, unless that is both large and larger than the factors."""
        return np.asarray(self) if len(self.scales) <= max(_SMALL, 2 * self.left.shape[1]) else self


Matrix: TypeAlias = np.ndarray | Factored


def mark_unknown(covariance: Matrix, places: Any) -> None:
    """Set the rows and columns at `places` to NaN."""
    if isinstance(covariance, Factored):
        covariance.left[places] = np.nan
    else:
        covariance[places] = covariance[:, places] = np.nan
