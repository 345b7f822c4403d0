"""A fit's columns, filtered, on the grid of units by periods; and P, which sweeps out the units' effects."""

import math
from functools import cached_property

import numpy as np

from ... import _core
from ..._results.modelled import modelled_regressors
from ..equation import Equation
from .effects import Effects
from .filters import Filters, lagged


class Grid:
    """Arrays hold the whole grid along their last axis, with 0 in absent cells."""

    def __init__(self, equation: Equation, context: _core.Context) -> None:
        self.equation, layout = equation, equation.design.layout
        self.shape = layout.n_units, layout.n_periods
        self.filters, self.effects = Filters(equation), Effects(equation, context, random=True)
        self.present = self.on_grid(np.ones(len(self.filters.cells)))
        self.loadings = self._unit_loadings()
        self._plain_means = self.effects.units and not np.ptp(self.loadings)
        # The diagonal of P, and its trace.
        self.kept = self.present - self.loadings**2
        self.contrasts = round(float(self.kept.sum()))

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """From the filters' cells."""
        if values.shape[-1] == math.prod(self.shape):
            return values
        grid = np.zeros((*values.shape[:-1], math.prod(self.shape)))
        grid[..., self.filters.cells] = values
        return grid

    def in_cells(self, values: np.ndarray) -> np.ndarray:
        return values if values.shape[-1] == len(self.filters.cells) else values[..., self.filters.cells]

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], *self.shape) @ np.ones(self.shape[1])

    def to_cells(self, totals: np.ndarray) -> np.ndarray:
        """A value of each unit, in each of its cells."""
        return np.repeat(totals, self.shape[1], axis=-1)

    def _unit_loadings(self) -> np.ndarray:
        """What the filters make of each unit's effect, at length 1; 0 if there are no unit effects."""
        if not self.effects.units:
            return np.zeros(len(self.present))
        constant = self.on_grid(self.filters.constant)
        return constant / self.to_cells(np.sqrt(self.by_unit(constant**2)))

    def filtered(self, values: np.ndarray) -> np.ndarray:
        """Values in the filters' cells, filtered, on the grid."""
        return self.on_grid(self.filters.apply(values))

    def columns(self, rows: np.ndarray) -> np.ndarray:
        """Values in the design's rows, filtered, on the grid; less their means, where M takes those."""
        # A column far from 0 would otherwise pass for the constant.
        if self.effects.any or self._intercept.any():
            rows = rows - rows.mean(axis=1, keepdims=True)
        return self.filtered(self.filters.spread(rows))

    def within(self, values: np.ndarray) -> np.ndarray:
        """P times each row."""
        if self._plain_means:
            grids = values.reshape(len(values), *self.shape)
            return (grids - self.by_unit(values)[:, :, None] / self.shape[1]).reshape(values.shape)
        if self.effects.units:
            values = values - self.loadings * self.to_cells(self.by_unit(self.loadings * values))
        return values if len(self.filters.cells) == len(self.present) else values * self.present

    @cached_property
    def terms(self) -> np.ndarray:
        """The column of each slope, in the design's rows."""
        design, slopes = self.equation.design, self.equation.slopes
        columns = modelled_regressors(design, self.equation.power).T[[slope.source for slope in slopes]]
        if spills := [j for j, slope in enumerate(slopes) if slope.lagged]:
            assert design.weights is not None
            columns[spills] = lagged(design.weights.values, columns[spills])
        return columns

    @cached_property
    def endogenous(self) -> np.ndarray:
        """Marks the `terms` that are."""
        sources = [slope.source for slope in self.equation.slopes]
        return np.isin(sources, self.equation.disturbance.endogenous)

    @cached_property
    def _intercept(self) -> np.ndarray:
        return np.ptp(self.terms, axis=1) == 0
