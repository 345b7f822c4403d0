"""The T x T cross-products S of the swept period dummies, and what least squares asks of them.

S is each period's count of units, on the diagonal, less a term of rank one for each pattern of gaps. So the
work can be done on the periods or on the patterns, whichever are fewer.
"""

import math
from typing import Protocol

import numpy as np

from .sweep import Columns

# An eigenvalue below this share of the largest is 0. There is one for each group of units that has no period
# in common with the rest.
_ZERO = 1e-11
# The trapezoid rule of `_ByPattern.whitening` errs by about exp(-pi^2 / _STEP), which is below rounding.
_STEP = 0.25


class PeriodProducts(Protocol):
    """`sums` has a row per period, and `ratio` is the period effects' variance over the remainders'."""

    def fixed(self, sums: np.ndarray) -> tuple[np.ndarray, int]:
        """The pseudo-inverse of S times `sums`, and the rank of S."""

    def predicted(self, ratio: float, sums: np.ndarray) -> np.ndarray:
        """ratio (I + ratio S)^-1 times `sums`."""

    def whitening(self, ratio: float, sums: np.ndarray) -> np.ndarray:
        """(I - (I + ratio S)^-1/2) S^-1 times `sums`."""


def period_products(columns: Columns, kept: float | np.ndarray) -> PeriodProducts:
    """S, after a sweep that keeps these shares of the units' means."""
    layout, shares = columns.design.layout, np.full(len(columns.sizes), kept)
    if not layout.balanced and 3 * columns.panel.patterns < layout.n_periods:
        return _ByPattern(columns, shares)
    return _ByEigenvalue(columns, shares)


class _ByEigenvalue:
    def __init__(self, columns: Columns, shares: np.ndarray) -> None:
        layout = columns.design.layout
        if layout.balanced:  # The constant is one eigenvector, and the rest share an eigenvalue.
            self._vectors = None
            self._values = layout.n_units * np.append(shares[0] ** 2, np.ones(layout.n_periods - 1))
        else:
            values, self._vectors = np.linalg.eigh(columns.panel.dummy_products(shares, columns.context))
            self._values = np.maximum(values, 0)

    def fixed(self, sums: np.ndarray) -> tuple[np.ndarray, int]:
        free = self._values > _ZERO * self._values.max()
        return self._times(free / np.where(free, self._values, 1), sums), int(free.sum())

    def predicted(self, ratio: float, sums: np.ndarray) -> np.ndarray:
        return self._times(ratio / (1 + ratio * self._values), sums)

    def whitening(self, ratio: float, sums: np.ndarray) -> np.ndarray:
        growth = np.sqrt(1 + ratio * self._values)
        return self._times(ratio / (growth * (1 + growth)), sums)

    def _times(self, values: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Multiply by the matrix that has the eigenvectors of S and these eigenvalues."""
        if self._vectors is None:
            mean = block.mean(axis=0)
            return values[0] * mean + values[-1] * (block - mean)
        return self._vectors @ (values[:, None] * (self._vectors.T @ block))


class _ByPattern:
    """Woodbury's identity on S = diag(counts) - V V', where V has a column per pattern."""

    def __init__(self, columns: Columns, shares: np.ndarray) -> None:
        self._counts = columns.period_counts()
        self._losses = columns.panel.dummy_losses(shares, columns.context).T

    def fixed(self, sums: np.ndarray) -> tuple[np.ndarray, int]:
        scales, scaled, capacitance = self._scaled(1 / self._counts)
        values, vectors = np.linalg.eigh(capacitance)
        free = values > _ZERO
        null, vectors = np.linalg.qr(scales * (scaled @ vectors[:, ~free]))[0], vectors[:, free]
        block = scales * (sums - null @ (null.T @ sums))
        block += scaled @ ((vectors / values[free]) @ (vectors.T @ (scaled.T @ block)))
        block *= scales
        return block - null @ (null.T @ block), len(sums) - null.shape[1]

    def predicted(self, ratio: float, sums: np.ndarray) -> np.ndarray:
        scales, scaled, capacitance = self._scaled(ratio / (1 + ratio * self._counts))
        block = scales * sums
        return scales * (block + scaled @ np.linalg.solve(capacitance, scaled.T @ block))

    def whitening(self, ratio: float, sums: np.ndarray) -> np.ndarray:
        """No identity gives a square root, but it is 2/pi times an integral of `predicted`.

        That is of predicted(ratio / cosh(u)^2) / cosh(u) over u > 0, whose poles lie pi/2 off the real line
        for any S, and whose tail falls as exp(-3u).
        """
        end = (38 + math.log1p(ratio * self._counts.max())) / 3
        total = np.zeros_like(sums)
        for node in np.cosh(np.arange(_STEP / 2, end, _STEP)):
            total += self.predicted(ratio / node**2, sums) / node
        return 2 / math.pi * _STEP * total

    def _scaled(self, inverses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The roots of `inverses` as a column, V with its rows scaled by them, and I less its square."""
        scales = np.sqrt(inverses)[:, None]
        scaled = scales * self._losses
        return scales, scaled, np.eye(scaled.shape[1]) - scaled.T @ scaled
