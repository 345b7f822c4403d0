"""Draws from the two-way error-component model with heteroscedastic unit effects."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._support.arguments import Seed, number_between, whole_number
from .._support.errors import InputError
from ._draws import autoregressive, generator, standard_shocks


def error_components(
    units: int,
    periods: int,
    *,
    intercept: float = 1.0,
    slopes: Sequence[float] = (1.0, 1.0, 1.0, 1.0),
    sigma2: float = 2.0,
    unit_variance: float = 4.0,
    time_variance: float = 2.0,
    heteroscedasticity: float = 0.0,
    serial: float = 0.0,
    shocks: str = "normal",
    seed: Seed,
) -> pd.DataFrame:
    """A long table with the columns unit, time, y, z, x1, x2, ..., from the model of `error_components`.

    Args:
        slopes: One per regressor. A regressor is a unit's own level plus noise, each uniform on (0, 2).
        sigma2: The variance of the remainders' innovations.
        serial: The remainders' AR(1) coefficient.
        unit_variance: A unit's effect has the variance `unit_variance * (1 + heteroscedasticity * z)`.
        heteroscedasticity: The slope in that formula, in which z is uniform on (0, 2).
        time_variance: The variance of the period effects; 0 for a one-way model.
        shocks: The shape of the unit effects, as in `spatial_panel`. The other components are normal.
    """
    rng, shape = generator(seed), (whole_number("units", units, 1), whole_number("periods", periods, 1))
    if np.ndim(slopes) != 1:
        raise InputError(f"slopes={slopes!r} must be a list, with one number per regressor.")
    covariate = rng.uniform(0, 2, (units, 1))
    relative = np.sqrt(1 + number_between("heteroscedasticity", heteroscedasticity, -0.5) * covariate)
    innovations = math.sqrt(number_between("sigma2", sigma2, 0)) * rng.standard_normal(shape)
    response = autoregressive(innovations, number_between("serial", serial, -1, 1))
    response += _spread("unit_variance", unit_variance) * relative * standard_shocks(rng, shocks, (units, 1))
    response += _spread("time_variance", time_variance) * rng.standard_normal(periods)
    response += number_between("intercept", intercept)
    regressors = {}
    for position, slope in enumerate(slopes, 1):
        values = rng.uniform(0, 2, (units, 1)) + rng.uniform(0, 2, shape)
        response += number_between("slopes", slope) * values
        regressors[f"x{position}"] = values.ravel()
    columns = {
        "unit": np.arange(1, units + 1).repeat(periods),
        "time": np.tile(np.arange(1, periods + 1), units),
        "y": response.ravel(),
        "z": covariate.repeat(periods),
    }
    return pd.DataFrame(columns | regressors, copy=False)


def _spread(name: str, variance: float) -> float:
    return 0.0 if variance == 0 else math.sqrt(number_between(name, variance, 0))
