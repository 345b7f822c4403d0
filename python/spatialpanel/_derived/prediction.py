"""Predictions for fitted or new rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._data import Design
from .._results.modelled import modelled_regressors
from .._support.errors import DataWarning, warn
from .._support.phrases import counted
from .._tables import as_frame
from . import places
from .equation import Equation, Slope
from .rows import Rows


def predict(
    equation: Equation,
    data: Any,
    reduced: bool,
    effects: Callable[[Rows], np.ndarray] | None = None,
    weights: Any = None,
    given_fitted: bool = False,
) -> pd.Series:
    """The trend plus any `effects` of the rows, and if `reduced`, with the spatial lag solved for.

    Other `weights` may link new units to the fitted ones, whose responses then count if `given_fitted`.
    """
    design = equation.design
    frame = None if data is None else as_frame(data)
    solves = equation.lag and reduced
    spills = solves or any(slope.lagged for slope in equation.slopes)
    rows = Rows(design, frame) if effects or spills or weights is not None else None

    def terms(of: Rows | None) -> np.ndarray:
        table = frame if of is None else of.frame
        found = trends(design, equation.slopes, equation.estimates.slopes, equation.power, table)
        if effects and of is not None:
            found[0] += effects(of)
        return found

    parts = terms(rows)
    values = parts[0]
    if rows is not None and (spills or weights is not None):
        grid = places.locate(equation, rows, weights)
        if grid.fitted is not None:
            parts = np.hstack([parts, terms(Rows(design, None))[:, grid.fitted]])
        if spills or (given_fitted and grid.fitted is not None):
            values = places.spread(equation, grid, parts, solves, given_fitted)[: len(values)]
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


def _untransformed(values: np.ndarray, power: float) -> np.ndarray:
    outside = 1 + power * values <= 0
    if outside.any():
        warn(
            f"The predictions of {counted(int(outside.sum()), 'row')} lie outside the range of the Box-Cox "
            "transform, and are NaN. The model does not describe such values of the regressors.",
            DataWarning,
        )
    return special.inv_boxcox(np.where(outside, np.nan, values), power)
