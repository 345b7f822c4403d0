"""Columns net of fixed effects, in a balanced panel or one with gaps."""

import numpy as np
from scipy import sparse

from .layout import Layout


def remove_effects(matrix: np.ndarray, layout: Layout, periods: bool) -> None:
    """Replace each column by its residual from the unit effects and, with `periods`, the period effects."""
    if layout.balanced:
        for column in matrix.T:
            grid = column.reshape(layout.n_units, layout.n_periods)
            grid -= np.einsum("ij->i", grid)[:, None] / layout.n_periods
            if periods:
                grid -= np.einsum("ij->j", grid) / layout.n_units
        return
    first, second = np.divmod(layout.cells, layout.n_periods)
    if periods and layout.n_periods > layout.n_units:
        first, second = second, first
    counts = np.bincount(first)

    def demeaned(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(first, values) / counts)[first]

    for column in matrix.T:
        column[:] = demeaned(column)
    if periods:
        seen = sparse.csr_array((1 / np.sqrt(counts)[first], (first, second)))
        inverse = np.linalg.pinv(np.diag(np.bincount(second)) - (seen.T @ seen).toarray(), 1e-11, True)
        for column in matrix.T:
            column -= demeaned((inverse @ np.bincount(second, column))[second])
