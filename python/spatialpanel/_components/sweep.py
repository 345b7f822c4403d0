"""Least squares on a panel's columns, once unit and period effects are swept out wholly or in part."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .. import _core
from .._data import Design
from .._data.rank import ROUNDING, TOLERANCE
from .._sandwich import group_totals

# Cross-products lose this share of their digits at most, or else the rows are factorised.
_WORST_CONDITION = 1e-5


def negligible(squares: np.ndarray, total: np.ndarray, centre: np.ndarray, rows: int) -> np.ndarray:
    """Whether sums of squares are only what rounding leaves of columns with these totals about `centre`."""
    return np.sqrt(squares) <= 1e-3 * TOLERANCE * np.sqrt(total) + ROUNDING * np.sqrt(rows) * abs(centre)


class Regression(NamedTuple):
    """The last column on the others. Columns that were left out have zeros."""

    slopes: np.ndarray
    # Its product with its transpose is a generalised inverse of X'X. It has as many columns as X has rank.
    root: np.ndarray
    squares: float
    # Whether the columns were far enough from collinear for their cross-products to serve.
    well_conditioned: bool

    @property
    def combination(self) -> np.ndarray:
        """The weights that turn the columns into the residuals."""
        return np.append(-self.slopes, 1.0)


def regress(
    products: np.ndarray, rows: Callable[[], np.ndarray], used: np.ndarray, tolerance: float = 0.0
) -> Regression:
    """Regress on the columns marked in `used`, from their cross-products or, if need be, their `rows`.

    Combinations of the regressors that are shorter than `tolerance`, on columns of length 1, are left out.
    """
    chosen = np.append(np.flatnonzero(used), len(used))
    lengths = np.sqrt(products.diagonal()[chosen])
    lengths[lengths == 0] = 1
    scaled = products[np.ix_(chosen, chosen)] / np.outer(lengths, lengths)
    well_conditioned = bool(np.linalg.eigvalsh(scaled)[0] > _WORST_CONDITION)
    if well_conditioned:
        triangle = np.linalg.cholesky(scaled).T
    else:
        triangle = np.linalg.qr(rows()[:, chosen], mode="r") / lengths
    left, singular, right = np.linalg.svd(triangle[:, :-1], full_matrices=False)
    kept, response = singular > tolerance, triangle[:, -1] * lengths[-1]
    root = np.zeros((len(used), np.count_nonzero(kept)))
    root[used] = right[kept].T / singular[kept] / lengths[:-1, None]
    explained = left[:, kept].T @ response
    residuals = response - left[:, kept] @ explained
    return Regression(root @ explained, root, float(residuals @ residuals), well_conditioned)


class Columns:
    """A design's regressors and then its response, as the kernels see them.

    A sweep takes an offset from each column, which may differ by period, and then all but the share `kept`
    of each unit's mean.
    """

    def __init__(self, design: Design, context: _core.Context) -> None:
        self.design, self.context = design, context
        self.panel = _core.Panel(design.layout.cells, design.layout.positions)
        self.sizes = self.panel.sizes()
        self.names = design.names
        self._hold((*design.regressors.T, design.response))

    def _hold(self, values: tuple[np.ndarray, ...]) -> None:
        self.values = values
        # Taking out a value near the middle keeps the digits of 1e9 + x, and leaves a constant exactly 0.
        sample = np.array([column[:: max(1, len(column) // 63)] for column in values])
        self.centre = np.sort(sample)[:, sample.shape[1] // 2]

    def beside(self, values: tuple[np.ndarray, ...], names: tuple[str, ...] | None = None) -> Self:
        """Other columns of the same panel. `names` are those of the regressors among them."""
        other = copy.copy(self)
        other.names = self.names if names is None else names
        other._hold(values)
        return other

    @property
    def shift(self) -> np.ndarray:
        """The offsets that a model without fixed effects allows: the centre, if an intercept takes it up."""
        if "Intercept" not in self.names:
            return np.zeros_like(self.centre)
        return np.where(np.arange(len(self.centre)) == self.names.index("Intercept"), 0, self.centre)

    def moments(
        self, kept: float | np.ndarray, offsets: np.ndarray, by_period: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The swept columns' products with each other and with the swept period dummies, and unit means."""
        return self.panel.moments(self.values, *self._sweep(kept, offsets), by_period, self.context)

    def swept(
        self, kept: float | np.ndarray, offsets: np.ndarray, combinations: np.ndarray | None = None
    ) -> np.ndarray:
        """The swept columns, or these combinations of them."""
        combinations = np.eye(len(self.values)) if combinations is None else combinations
        return self.panel.apply(self.values, *self._sweep(kept, offsets), combinations, self.context)

    def products(self, kept: float | np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return self.moments(kept, offsets)[0]

    def weighted(self, rows: np.ndarray) -> np.ndarray:
        """Multiply each row, in place, by the root of any observation weight."""
        return rows

    def period_counts(self) -> np.ndarray:
        layout = self.design.layout
        if layout.balanced:
            return np.full(layout.n_periods, float(layout.n_units))
        return np.bincount(layout.cells % layout.n_periods).astype(float)

    def period_means(self, offsets: np.ndarray) -> np.ndarray:
        """Each period's mean of each column less its offset."""
        return self.moments(1.0, offsets, True)[1] / self.period_counts()[:, None]

    def _sweep(self, kept: float | np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = self.design.layout.n_periods, len(self.values)
        return np.broadcast_to(offsets, shape), np.full(len(self.sizes), kept)


class WeightedColumns(Columns):
    """Columns with observation weights. Unit means are not weighted, so a sweep must keep them whole."""

    def __init__(self, design: Design, weights: np.ndarray, context: _core.Context) -> None:
        super().__init__(design, context)
        self._weights, self._roots = weights, np.sqrt(weights)[:, None]

    def products(self, kept: float | np.ndarray, offsets: np.ndarray) -> np.ndarray:
        rows = self.weighted(self.swept(kept, offsets))
        return rows.T @ rows

    def weighted(self, rows: np.ndarray) -> np.ndarray:
        rows *= self._roots
        return rows

    def period_counts(self) -> np.ndarray:
        return np.bincount(self.design.layout.cells % self.design.layout.n_periods, self._weights)

    def period_means(self, offsets: np.ndarray) -> np.ndarray:
        periods = self.design.layout.cells % self.design.layout.n_periods
        totals = group_totals(self.swept(1.0, offsets) * self._weights[:, None], periods)
        return totals / self.period_counts()[:, None]


def columns_of(design: Design, context: _core.Context) -> Columns:
    weights = design.observation_weights
    return Columns(design, context) if weights is None else WeightedColumns(design, weights, context)
