"""Draws from a dynamic spatial panel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._runtime import kernels
from .._support.arguments import Seed, flag, number_between, whole_number
from .._support.errors import InputError
from .._weights import as_network
from ._draws import filter_of, generator, spread, standard_shocks


def dynamic_panel(
    weights: Any,
    periods: int,
    *,
    slopes: Sequence[float] = (1.0, 1.0),
    durbin: Sequence[float] | None = None,
    time_lag: float = 0.5,
    space_time_lag: float = 0.0,
    spatial_lag: float = 0.0,
    spatial_error: float = 0.0,
    sigma2: float = 1.0,
    time_effects: bool = False,
    shocks: str = "normal",
    burn_in: int = 30,
    seed: Seed,
) -> pd.DataFrame:
    """A long table with the columns unit, time, y, x1, x2, ..., from the model that `dynamic_panel` fits.

    Parameters bear the names that fits give them. `time` runs from 0, which supplies the first lag, to
    `periods`.

    Args:
        slopes: One per regressor. A regressor is a standard normal plus its unit's effect, which is another.
        durbin: The slopes of the regressors' spatial lags.
        time_effects: Add a standard normal effect for each period.
        shocks: The shape of the innovations, as in `spatial_panel`.
        burn_in: How many periods before time 0 the response starts, from 0.
    """
    weights, rng = as_network(weights), generator(seed)
    periods, burn_in = whole_number("periods", periods, 1), whole_number("burn_in", burn_in, 0)
    if np.ndim(slopes) != 1 or (durbin is not None and np.shape(durbin) != np.shape(slopes)):
        raise InputError("slopes, and durbin if it is given, must be lists with one number per regressor.")
    own = np.array([number_between("slopes", slope) for slope in slopes])
    lagged = None if durbin is None else np.array([number_between("durbin", slope) for slope in durbin])
    carried = number_between("time_lag", time_lag), number_between("space_time_lag", space_time_lag)
    scale, common = math.sqrt(number_between("sigma2", sigma2, 0)), flag("time_effects", time_effects)

    effects, length = rng.standard_normal(weights.n), burn_in + periods + 1
    errors = spread(
        weights, "spatial_error", spatial_error, standard_shocks(rng, shocks, (weights.n, length))
    )
    kept, response = np.empty((1 + len(own), weights.n, periods + 1)), np.zeros(weights.n)
    with kernels() as context:
        spatial_filter = filter_of(weights, "spatial_lag", spatial_lag, context) if spatial_lag != 0 else None
        for period in range(length):
            regressors = rng.standard_normal((len(own), weights.n)) + effects
            level = own @ regressors + effects + scale * errors[:, period] + common * rng.standard_normal()
            level += weights.rows.combine(response, *carried, context)
            if lagged is not None:
                level += weights.values @ (lagged @ regressors)
            response = level if spatial_filter is None else spatial_filter.solve(level, False, context)
            if period >= burn_in:
                kept[0, :, period - burn_in], kept[1:, :, period - burn_in] = response, regressors
    if not np.isfinite(response).all():
        raise InputError("The response grows until it overflows. Bring the lags nearer to 0.")
    names = ["y", *(f"x{position + 1}" for position in range(len(own)))]
    cells = {"unit": weights.ids.repeat(periods + 1), "time": np.tile(np.arange(periods + 1), weights.n)}
    return pd.DataFrame(cells | dict(zip(names, kept.reshape(len(kept), -1), strict=True)), copy=False)
