"""Forecasts of the periods after a fit's last, and predictions of its own, each from the period before."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .. import _core
from .._derived import Equation, Rows, predict
from .._runtime import kernels
from .._support import ids as _ids
from .._support.arguments import significance_level
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import counted, listed, shown
from .._support.probes import signed_probes
from .._tables import as_frame
from .model import ERROR, LAG, SIGMA2, SPACE_TIME, TIME
from .process import Process

# Up to this many units each is a probe of its own. Beyond, a shock that spreads far needs more probes.
_EXACT_UNITS, _NEAR_PROBES, _FAR_PROBES, _FAR = 1000, 64, 256, 0.6
_PROBES_AT_ONCE = 32


class Levels(NamedTuple):
    """The fixed effects. `periods` is None if the model has none."""

    units: np.ndarray
    periods: np.ndarray | None


def one_step(equation: Equation, levels: Levels, data: Any, reduced: bool) -> pd.Series:
    design = equation.design
    layout = design.layout
    assert design.extra is not None
    with kernels() as context:
        known = Process(equation, context).carried(design.extra.matrix.reshape(layout.n_units, -1))
    known += levels.units[:, None] + (0 if levels.periods is None else levels.periods)

    def effects(rows: Rows) -> np.ndarray:
        rows.require_known_units("Fixed effects exist only for the fitted units")
        return known[rows.units, rows.periods]

    if data is None:
        return predict(equation, None, reduced, effects)
    frame = as_frame(data)
    times = Rows(design, frame).times
    positions = layout.calendar_positions(times)
    if (late := positions >= layout.n_periods).any():
        raise InputError(
            f"predict() covers the fitted periods, and {listed(times[late].unique())} come after them. Use "
            "forecast() for those."
        )
    values, fitted = np.full(len(frame), np.nan), np.flatnonzero(positions >= 0)
    if len(fitted):
        values[fitted] = predict(equation, frame.iloc[fitted], reduced, effects)
    return pd.Series(values, frame.index, name="prediction")


def forecast(
    equation: Equation, levels: Levels, future: Any, period_effects: Any, alpha: float, threads: int | None
) -> pd.DataFrame:
    quantile = -special.ndtri(significance_level(alpha) / 2)
    design, frame = equation.design, as_frame(future)
    units, steps, periods = _places(equation, frame)
    grid = np.empty((len(periods), design.layout.n_units))
    grid[steps, units] = predict(equation, frame, reduced=False)
    grid += levels.units + _period_effects(levels, period_effects, periods)[:, None]
    with kernels(threads) as context:
        process, last = Process(equation, context), design.response.reshape(len(levels.units), -1)[:, -1]
        for row in grid:
            row[:] = last = process.spread(process.carried(last) + row)
        variances = _variances(process, len(periods), design.layout.n_periods, context)
    means, errors = grid[steps, units], np.sqrt(variances[steps, units])
    if np.isnan(equation.estimates.errors).all():
        warn(
            "The fit did not converge, so these forecasts rest on unreliable estimates and have no "
            "intervals.",
            InferenceWarning,
        )
        errors[:] = np.nan
    limits = {"conf_low": means - quantile * errors, "conf_high": means + quantile * errors}
    return pd.DataFrame({"forecast": means, "std_error": errors} | limits, frame.index.copy())


def _places(equation: Equation, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    """Each row's unit and its number of periods after the first to forecast; and those periods."""
    layout = equation.design.layout
    after = f"after {shown(layout.periods[-1])}"
    if not len(frame):
        raise InputError(f"The table has no rows. Give a row for every unit in each period {after}.")
    rows = Rows(equation.design, frame)
    rows.require_known_units("Fixed effects exist only for the fitted units")
    steps = layout.calendar_positions(rows.times) - layout.n_periods
    if (early := steps < 0).any():
        raise InputError(
            f"forecast() takes the periods {after}, but the table holds "
            f"{listed(rows.times[early].unique())}. Drop their rows, or use predict() for fitted periods."
        )
    distinct, first = np.unique(steps, return_index=True)
    if len(skipped := np.flatnonzero(distinct != np.arange(len(distinct)))):
        raise InputError(
            f"Each forecast builds on the one before, but the table skips the period before "
            f"{shown(rows.times[first[skipped[0]]])}. Give every period {after}, up to the last that you "
            "want."
        )
    counts = np.bincount(steps * layout.n_units + rows.units, minlength=len(first) * layout.n_units)
    if len(wrong := np.flatnonzero(counts != 1)):
        step, unit = divmod(wrong[0], layout.n_units)
        raise InputError(
            f"A forecast needs one row for every unit in each period, but {shown(layout.units[unit])} has "
            f"{counted(counts[wrong[0]], 'row')} in {shown(rows.times[first[step]])}."
        )
    return rows.units, steps, rows.times[first]


def _period_effects(levels: Levels, given: Any, periods: pd.Index) -> np.ndarray:
    if levels.periods is None and given is not None:
        raise InputError(
            "period_effects= needs a fit with time_effects=True. This one has none: leave it out."
        )
    if given is None:
        if levels.periods is not None:
            warn(
                "The effects of future periods are unknown, and were taken as 0, the mean of the fitted "
                f"ones. Choose them with period_effects=: the last fitted one is {levels.periods[-1]:.6g}.",
                InferenceWarning,
            )
        return np.zeros(len(periods))
    if isinstance(given, Mapping | pd.Series):
        named = pd.Series(given)
        places = _ids.match(_ids.as_index(periods), _ids.as_index(named.index))
        if (places < 0).any():
            raise InputError(
                f"period_effects= lacks {listed(periods[places < 0])}. Give each period a value."
            )
        given = named.iloc[places]
    values = [given] * len(periods) if np.ndim(given) == 0 else list(given)
    if len(values) != len(periods) or not all(
        isinstance(v, numbers.Real) and math.isfinite(v) for v in values
    ):
        raise InputError(
            f"period_effects= must be one finite number, or one for each of {listed(periods)}, as a list or "
            "a dict."
        )
    return np.array(values, dtype=float)


def _variances(process: Process, steps: int, fitted: int, context: _core.Context) -> np.ndarray:
    """By step and unit: those of the innovations to come, and of the `fitted` ones in the unit effects."""
    point, units = process.point, process.units
    probes, colours = 1, np.zeros(units, dtype=np.int32)
    if process.weights is not None:
        reach = max(abs(point[LAG]), abs(point[ERROR])) * process.weights.radius
        drift = steps * abs(point[SPACE_TIME] + point[TIME] * point[LAG]) * process.weights.radius
        probes = _FAR_PROBES if reach > _FAR or drift > 2 * _FAR else _NEAR_PROBES
        probes = units if units <= _EXACT_UNITS or process.weights.dense else probes
        colours = process.neighbours.colour(probes, context)
    variances = np.zeros((steps, units))
    for block in signed_probes(colours, probes, _PROBES_AT_ONCE, 0):
        effect = process.spread(process.spread(block, ERROR))
        total, squares = np.zeros_like(effect), np.zeros(units)
        for step in range(steps):
            effect = process.spread(process.carried(effect)) if step else effect
            total += effect
            squares += np.einsum("ij,ij->i", effect, effect)
            variances[step] += squares + np.einsum("ij,ij->i", total, total) / fitted
    return point[SIGMA2] * variances
