"""The dummies of fixed effects, in a balanced panel or one with gaps, without forming them."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from .layout import Layout


class Dummies:
    """A dummy for each unit, for each period, or both."""

    def __init__(self, layout: Layout, units: bool, periods: bool) -> None:
        self._layout, self._units, self._periods = layout, units, periods
        # With both and gaps, the longer factor is swept out, and the shorter one solved for.
        self._periods_first = periods and not (units and layout.n_units >= layout.n_periods)

    def remove(self, matrix: np.ndarray) -> np.ndarray:
        """Replace each column by its residual, and return its period effects, a row per period."""
        layout = self._layout
        effects = np.zeros((layout.n_periods, matrix.shape[1]))
        for column, effect in zip(matrix.T, effects.T, strict=True):
            if layout.balanced:
                grid = column.reshape(layout.n_units, layout.n_periods)
                if self._units:
                    grid -= np.einsum("ij->i", grid)[:, None] / layout.n_periods
                if self._periods:
                    effect[:] = np.einsum("ij->j", grid) / layout.n_units
                    grid -= effect
            elif self._units or self._periods:
                first, second = self._sweep(column), np.empty(0)
                if self._units and self._periods:
                    second = self._solve(np.bincount(self._codes[1], column))
                    column -= second[self._codes[1]]
                    first += self._sweep(column)
                if self._periods:
                    effect[:] = first if self._periods_first else second
        return effects

    @property
    def connected(self) -> bool:
        """Whether units tie all the periods together, so that both sets of effects can be told apart."""
        return (
            not (self._units and self._periods)
            or self._layout.balanced
            or self._free.sum() + 1 == len(self._free)
        )

    def log_determinant(self) -> float:
        """log|D'D|, less the dummies that are redundant."""
        if not (self._units or self._periods):
            return 0.0
        value = float(np.log(self._counts).sum())
        return (
            value + 2 * float(np.log(self._factor.diagonal()).sum())
            if self._units and self._periods
            else value
        )

    def leverages(self) -> np.ndarray | float:
        """The diagonal of the projection on the dummies."""
        layout = self._layout
        if layout.balanced or not (self._units or self._periods):
            return 1 - (1 - self._units / layout.n_periods) * (1 - self._periods / layout.n_units)
        first, second = self._codes
        values = 1 / self._counts[first]
        if self._units and self._periods:
            inverse = self._solve(np.eye(len(self._free)))
            means = self._seen @ inverse / self._counts[:, None]
            crossed = means[first, second]
            values += (
                inverse.diagonal()[second] - 2 * crossed + (np.bincount(first, crossed) / self._counts)[first]
            )
        return values

    @cached_property
    def _codes(self) -> tuple[np.ndarray, np.ndarray]:
        units, periods = np.divmod(self._layout.cells, self._layout.n_periods)
        return (periods, units) if self._periods_first else (units, periods)

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.bincount(self._codes[0])

    def _sweep(self, column: np.ndarray) -> np.ndarray:
        means = np.bincount(self._codes[0], column) / self._counts
        column -= means[self._codes[0]]
        return means

    @cached_property
    def _seen(self) -> Any:
        """Which levels of the two factors meet; dense where the BLAS is then faster."""
        seen = sparse.csr_array((np.ones(len(self._layout.cells)), self._codes))
        return seen.toarray() if 8 * seen.nnz > math.prod(seen.shape) else seen

    @cached_property
    def _products(self) -> np.ndarray:
        """The cross-products of the second factor's dummies, net of the first's."""
        scaled = self._seen * self._counts[:, None] ** -0.5
        return np.diag(np.bincount(self._codes[1])) - scaled.T @ scaled

    @cached_property
    def _free(self) -> np.ndarray:
        """All the second factor's levels but one of each connected group."""
        groups = csgraph.connected_components(self._products != 0, directed=False)[1]
        free = np.ones(len(groups), dtype=bool)
        free[np.unique(groups, return_index=True)[1]] = False
        return free

    @cached_property
    def _factor(self) -> np.ndarray:
        return np.linalg.cholesky(self._products[np.ix_(self._free, self._free)])

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        solution = np.zeros(loads.shape)
        if self._free.any():
            solution[self._free] = linalg.cho_solve(
                (self._factor, True), loads[self._free], check_finite=False
            )
        return solution
