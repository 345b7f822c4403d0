"""A balanced panel's period effects, with the results of dummies but without their columns.

A period's dummy is a constant over the units, and filtering makes it 1 - spatial_error M1. Both patterns are
taken out of every column once. If they differ, part of what they held is still data at each value of the
error: that is the spare part, which is put back where it is needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg


@dataclass(frozen=True, eq=False)
class PeriodEffects:
    """What was taken out of a table's columns.

    Attributes:
        patterns: (units, 1 or 2) orthonormal columns that span the constant and the row sums of M.
        constant, row_sums: The coordinates of those two on the patterns.
        loadings: (patterns, periods, columns) coordinates of the columns.
    """

    patterns: np.ndarray
    constant: np.ndarray
    row_sums: np.ndarray
    loadings: np.ndarray

    @classmethod
    def removed_from(cls, table: np.ndarray, row_sums: np.ndarray) -> "PeriodEffects":
        """Take them out of a table in Fortran order."""
        both = np.column_stack([np.ones(len(row_sums)), row_sums])
        patterns, triangle = np.linalg.qr(both)
        count = 1 + int(abs(triangle[1, 1]) > 1e-10 * abs(triangle[0, 1]))
        patterns = np.ascontiguousarray(patterns[:, :count])
        grids = table.T.reshape(table.shape[1], len(patterns), -1)
        loadings = np.stack([patterns.T @ grid for grid in grids], axis=2)
        for column, grid in enumerate(grids):
            linalg.blas.dgemm(-1.0, loadings[:, :, column].T, patterns.T, 1.0, grid.T, overwrite_c=True)
        return cls(patterns, triangle[:count, 0], triangle[:count, 1], loadings)

    def filtered(self, error: float) -> "FilteredPeriods":
        return FilteredPeriods(self, error)


class FilteredPeriods:
    """The effects at one value of the spatial error.

    Attributes:
        dummy: Each unit's value in a filtered dummy, over the sum of the squares of those values.
        levels: (periods, columns) coefficients of each column on the filtered dummies.
        spare_loadings: (periods, columns) coordinates of the spare part; no rows if there is none.
    """

    def __init__(self, effects: PeriodEffects, error: float) -> None:
        self._effects, self._units = effects, len(effects.patterns)
        dummy = effects.constant - error * effects.row_sums
        self.dummy = effects.patterns @ dummy / (dummy @ dummy)
        self.levels = np.tensordot(dummy / (dummy @ dummy), effects.loadings, 1)
        self.spare_loadings, self._spare = self.levels[:0], None
        if len(dummy) == 2:
            across = np.array([-dummy[1], dummy[0]]) / np.hypot(*dummy)
            self.spare_loadings = np.tensordot(across, effects.loadings, 1)
            self._spare = effects.patterns @ across

    def with_spare(self, values: np.ndarray, mix: np.ndarray) -> np.ndarray:
        if self._spare is None:
            return values
        return values + np.outer(self._spare, self.spare_loadings @ mix).ravel()

    def spare_products(self, values: np.ndarray) -> np.ndarray | float:
        return 0.0 if self._spare is None else self._spare @ self._grid(values) @ self.spare_loadings

    def spare_scores(self, values: np.ndarray, mixes: np.ndarray) -> np.ndarray | float:
        if self._spare is None:
            return 0.0
        return self._spare[:, None] * (self._grid(values) @ (self.spare_loadings @ mixes))

    def net(self, values: np.ndarray, mix: np.ndarray, filtered: np.ndarray) -> np.ndarray:
        """The `values` of `mix`, with all that was taken out of them but the effects fitted to `filtered`."""
        effects = self._effects
        rest = effects.loadings @ mix - np.outer(effects.constant, self.levels @ filtered)
        return values + (effects.patterns @ rest).ravel()

    def fitted_scores(self, target: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each unit's product of `values` with the fit of `target` on the filtered dummies."""
        coefficients = self.dummy @ self._grid(target) / (self.dummy @ self.dummy)
        return self.dummy * (self._grid(values) @ coefficients)

    def _grid(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self._units, -1)
