"""Predictions for fitted or new rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import _core
from .._data import Design
from .._results import Fit
from .._runtime import kernels
from .._support.arguments import check_choice
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed
from .._tables import as_frame, column
from .effects import Effects, trends
from .model import Model

KINDS = ("reduced", "trend", "blup")


def predict(fit: Fit, model: Model, effects: Effects | None, data: Any, kind: str) -> pd.Series:
    """`effects` is None for an estimator that has none."""
    check_choice("kind", kind, KINDS)
    design = fit._design
    frame = None if data is None else as_frame(data)
    values, lagged = trends(design, model, fit._estimates.slopes, fit._power, frame)
    if effects is not None and len(effects.periods):
        values += design.by_period(effects.periods, frame)
    solves = model.lag and kind != "trend"
    with_effects = model.effects == "fixed" or kind == "blup"
    if with_effects or solves or model.durbin:
        rows = _Rows(design, frame)
        if with_effects and effects is not None:
            values += _effects(fit, model, effects, rows, kind == "blup")
        if solves or model.durbin:
            values = _spill_over(fit, rows, values, lagged, solves)
    name = "prediction"
    if design.response_boxcox:
        values, name = _untransformed(values, fit._power), "median"
    return design.layout.restore(values, name) if frame is None else pd.Series(values, frame.index, name=name)


class _Rows:
    """The unit and period of each row to predict. New ones are -1."""

    def __init__(self, design: Design, frame: pd.DataFrame | None) -> None:
        layout = design.layout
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


def _effects(fit: Fit, model: Model, effects: Effects, rows: _Rows, blup: bool) -> np.ndarray:
    """The unit effects; for the BLUP, also the predictable part of an unobserved cell's error."""
    layout = fit._design.layout
    if model.effects == "fixed":
        rows.require_known_units("Fixed effects exist only for the fitted units")
    known = rows.units >= 0
    values = np.where(known, effects.units[rows.units], 0.0)
    if not blup:
        return values
    seen = np.zeros(layout.n_units * layout.n_periods, dtype=bool)
    seen[layout.cells] = True
    remainders = np.empty(len(seen))
    remainders[seen], remainders[~seen] = fit._resid, effects.missing
    remainders = remainders.reshape(layout.n_units, -1) - model.has_phi * effects.units[:, None]
    gap = known & (rows.periods >= 0) & ~seen.reshape(remainders.shape)[rows.units, rows.periods]
    values[gap] += remainders[rows.units[gap], rows.periods[gap]]
    new = known & (rows.periods < 0)
    if model.serial and new.any():
        positions = layout.calendar_positions(rows.times[new])
        values[new] += _carried(
            remainders, rows.units[new], layout.positions, positions, fit._estimates.value("serial")
        )
    return values


def _carried(
    errors: np.ndarray, units: np.ndarray, fitted: np.ndarray, new: np.ndarray, serial: float
) -> np.ndarray:
    """The AR(1) errors expected at the `new` positions, given the fitted period on each side."""
    after = np.searchsorted(fitted, new)
    sides = np.clip([after - 1, after], 0, len(fitted) - 1)
    links = serial ** abs(fitted[sides] - new) * np.array([after > 0, after < len(fitted)])
    return np.sum(links * (1 - links[::-1] ** 2) * errors[units, sides], axis=0) / (
        1 - links.prod(axis=0) ** 2
    )


def _spill_over(fit: Fit, rows: _Rows, own: np.ndarray, lagged: np.ndarray, solves: bool) -> np.ndarray:
    """Add the Durbin terms and, if `solves`, pass the result through (I - lag W)^-1."""
    layout, weights = fit._design.layout, fit._design.weights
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
            factor.update(fit._estimates.value("spatial_lag"), context)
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
