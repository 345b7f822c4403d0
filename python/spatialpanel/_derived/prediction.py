"""Predictions for fitted or new rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import _core
from .._data import Design
from .._results.modelled import modelled_regressors
from .._runtime import kernels
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed
from .._tables import as_frame, column
from .equation import Equation, Slope


def predict(
    equation: Equation, data: Any, reduced: bool, effects: "Callable[[Rows], np.ndarray] | None" = None
) -> pd.Series:
    """The trend plus any `effects` of the rows, and if `reduced`, with the spatial lag solved for."""
    design = equation.design
    frame = None if data is None else as_frame(data)
    values, lagged = trends(design, equation.slopes, equation.estimates.slopes, equation.power, frame)
    solves = equation.lag and reduced
    spills = solves or any(slope.lagged for slope in equation.slopes)
    if effects or spills:
        rows = Rows(design, frame)
        if effects:
            values += effects(rows)
        if spills:
            values = _spill_over(equation, rows, values, lagged, solves)
    name = "prediction"
    if design.response_boxcox:
        values, name = _untransformed(values, equation.power), "median"
    return design.layout.restore(values, name) if frame is None else pd.Series(values, frame.index, name=name)


def trends(
    design: Design,
    slopes: Sequence[Slope],
    coefficients: np.ndarray,
    power: float,
    frame: pd.DataFrame | None,
) -> np.ndarray:
    """Each row's own terms times their coefficients, and what it passes to its neighbours."""
    spread = np.zeros((2, len(design.names)))
    for position, source, lagged in slopes:
        spread[int(lagged), source] = coefficients[position]
    matrix = design.regressors if frame is None else design.terms.matrix(frame)
    values = spread @ modelled_regressors(design, power, matrix).T
    if len(periods := coefficients[len(slopes) :]):
        values[0] += design.by_period(periods, frame)
    return values


class Rows:
    """The unit and period of each row to predict. New ones are -1."""

    def __init__(self, design: Design, frame: pd.DataFrame | None) -> None:
        layout, self.frame = design.layout, frame
        if frame is None:
            self.units, self.periods = np.divmod(layout.cells, layout.n_periods)
            self.ids, self.times = layout.units[self.units], layout.periods[self.periods]
            return
        by_index = layout.unit_name is None
        self.ids = pd.Index(frame.index if by_index else column(frame, layout.unit_name, "unit column"))
        same = by_index and frame.index.equals(layout.units)
        self.units = np.arange(len(frame)) if same else layout.match_units(self.ids)
        self.periods = np.zeros(len(frame), dtype=int)
        self.times = pd.Index(self.periods)
        if layout.time_name is not None:
            self.times = pd.Index(column(frame, layout.time_name, "time column"))
            self.periods = layout.match_periods(self.times)

    def require_known_units(self, why: str) -> None:
        if np.any(self.units < 0):
            raise InputError(
                f"{why}, but {listed(self.ids[self.units < 0].unique())} were not fitted. Drop their rows."
            )


def _spill_over(
    equation: Equation, rows: Rows, own: np.ndarray, lagged: np.ndarray, solves: bool
) -> np.ndarray:
    """Add the Durbin terms and, if `solves`, pass the result through (I - lag W)^-1."""
    layout, weights = equation.design.layout, equation.design.weights
    assert weights is not None
    rows.require_known_units("Spillovers are known only among the units of the weights")
    codes, periods = pd.factorize(rows.times)
    counts = np.zeros((layout.n_units, len(periods)), dtype=int)
    np.add.at(counts, (rows.units, codes), 1)
    if np.any(counts != 1):
        unit, period = np.argwhere(counts != 1)[0]
        where = "" if layout.time_name is None else f" in {periods[period]}"
        raise InputError(
            "With spillovers, a prediction needs one row for every unit in each period, but "
            f"{listed(layout.units[[unit]])} has {counted(counts[unit, period], 'row')}{where}."
        )
    grid, passed = np.empty((2, *counts.shape))
    grid[rows.units, codes], passed[rows.units, codes] = own, lagged
    grid += weights.values @ passed
    if solves:
        with kernels() as context:
            factor = _core.Filter(weights.neighbours(), context)
            factor.update(equation.estimates.value("spatial_lag"), context)
            grid = factor.solve(grid, False, context)
    return grid[rows.units, codes]


def _untransformed(values: np.ndarray, power: float) -> np.ndarray:
    outside = 1 + power * values <= 0
    if outside.any():
        warn(
            f"The predictions of {counted(int(outside.sum()), 'row')} lie outside the range of the Box-Cox "
            "transform, and are NaN. The model does not describe such values of the regressors.",
            DataWarning,
        )
    return special.inv_boxcox(np.where(outside, np.nan, values), power)
