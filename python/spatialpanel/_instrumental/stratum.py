"""The data of a regression as one tall table, of whose columns every variable is a combination.

The table's triangular factor has the same cross-products, so two-stage least squares at any value of the
spatial error is algebra on a few numbers. Only residuals and scores need the rows again.
"""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._sandwich import unit_totals
from .instruments import REDUNDANT
from .periods import PeriodEffects


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratum:
    """A cross-section, a panel's unit means, or what is left of either beside fixed effects.

    Attributes:
        table, triangle: The columns, with rows sorted by unit, and a square R with R'R = table' table.
        instruments: Combinations of the columns, which may repeat each other.
        offered: How many instruments the model defines, repeats included.
        plain: The regressors, any spatial lag and then the response, as combinations of the columns.
        lagged: M times each of those; zeros without a spatial error.
        outside: The user's own instruments, likewise.
        observations: The rows less the fixed effects.
        layers: How many independent errors a unit of a balanced panel has here.
        sizes: The rows of each unit, if they differ.
        periods: The period effects of a balanced panel.
        effects: Any other effects that were taken out of each column, a row for each.
    """

    table: np.ndarray
    triangle: np.ndarray
    instruments: np.ndarray
    offered: int
    plain: np.ndarray
    lagged: np.ndarray
    outside: np.ndarray
    units: int
    observations: int
    context: _core.Context
    layers: int = 1
    sizes: np.ndarray | None = None
    periods: PeriodEffects | None = None
    effects: np.ndarray | None = None

    def values(self, mix: np.ndarray) -> np.ndarray:
        """The rows of one combination of the columns."""
        return _core.combine_columns(self.table.T, mix, self.context)


class Filtered:
    """A stratum whose variables are multiplied by `scale` (I - `error` M).

    Attributes:
        variables, basis: Those variables, and orthonormal instruments, as combinations of the columns.
        coordinates: A short matrix with the cross-products of the columns.
        projected: The variables' coordinates on the instruments.
    """

    def __init__(self, stratum: Stratum, error: float = 0.0, scale: float = 1.0) -> None:
        self.stratum, self.variables = stratum, scale * (stratum.plain - error * stratum.lagged)
        self.periods = None if stratum.periods is None else stratum.periods.filtered(error)
        self.coordinates = stratum.triangle
        if self.periods:
            self.coordinates = np.vstack([stratum.triangle, self.periods.spare_loadings])
        lengths = np.linalg.norm(self.coordinates @ stratum.instruments, axis=0)
        instruments = stratum.instruments[:, lengths > 0] / lengths[lengths > 0]
        directions, sizes, recipes = np.linalg.svd(self.coordinates @ instruments, full_matrices=False)
        kept = sizes > REDUNDANT
        self.rank, self.directions = int(kept.sum()), directions[:, kept]
        self.basis = instruments @ (recipes[kept].T / sizes[kept])
        self.projected = self.directions.T @ (self.coordinates @ self.variables)

    def values(self, mix: np.ndarray) -> np.ndarray:
        values = self.stratum.values(mix)
        return self.periods.with_spare(values, mix) if self.periods else values

    def products(self, values: np.ndarray) -> np.ndarray:
        """The product of each column with `values`."""
        products = values @ self.stratum.table
        return products + self.periods.spare_products(values) if self.periods else products

    def scores(self, values: np.ndarray, mixes: np.ndarray) -> np.ndarray:
        """Each unit's share of the products of some combinations of the columns with `values`."""
        table, units, sizes = self.stratum.table, self.stratum.units, self.stratum.sizes
        if len(table) == units:
            return (mixes.T @ table.T * values).T
        if sizes is None:
            grids = table.T.reshape(table.shape[1], units, -1)
            totals = np.einsum("cit,it->ci", grids, values.reshape(units, -1)).T
        else:
            totals = unit_totals(table * values[:, None], sizes)
        return totals @ mixes + self.periods.spare_scores(values, mixes) if self.periods else totals @ mixes

    def disturbances(self, combination: np.ndarray) -> np.ndarray:
        """That combination of the variables before filtering, net of the effects that this filter implies."""
        mix = self.stratum.plain @ combination
        values = self.stratum.values(mix)
        return self.periods.net(values, mix, self.variables @ combination) if self.periods else values
