"""Draws from the spatial panel family."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._support.arguments import Seed, check_choice, number_between, whole_number
from .._support.errors import InputError
from .._weights import as_network
from ._draws import autoregressive, generator, spread, standard_shocks, untransformed


def spatial_panel(
    weights: Any,
    periods: int,
    *,
    intercept: float = 1.0,
    slopes: Sequence[float] = (1.0, 1.0),
    effects: str = "random",
    sigma2: float = 1.0,
    phi: float = 1.0,
    spatial_error: float = 0.0,
    spatial_lag: float = 0.0,
    serial: float = 0.0,
    boxcox: float | None = None,
    transformed: Sequence[str] = ("y",),
    shocks: str = "normal",
    seed: Seed,
) -> pd.DataFrame:
    """A long table with the columns unit, time, y, x1, x2, ..., from the model that `panel_ml` fits.

    Parameters bear the names that fits give them. One period with `effects="pooled"` is a cross-section.

    Args:
        slopes: One per regressor. Regressors are independent standard normals.
        effects: `"random"` lie outside the spatial error process and `"kkp"` inside it. `"fixed"` are
            like `"random"`, but are also added to every regressor. `"pooled"` has none.
        boxcox: The power of `bc()`.
        transformed: The columns under `bc()`. Such a regressor is exp(z/2) for a standard normal z.
        shocks: The shape of effects and innovations: `"normal"`; `"t(3)"`, Student's t with any degrees
            of freedom, where `"t"` has 5; or the skewed `"gamma"` (shape 2), `"chi2"` (1 degree of
            freedom) and `"lognormal"`. A t with 2 or fewer has no variance: `sigma2` is its squared scale.
    """
    weights, rng = as_network(weights), generator(seed)
    shape = weights.n, whole_number("periods", periods, 1)
    check_choice("effects", effects, ("random", "kkp", "fixed", "pooled"))
    if np.ndim(slopes) != 1:
        raise InputError(f"slopes={slopes!r} must be a list, with one number per regressor.")
    names = [f"x{position + 1}" for position in range(len(slopes))]
    transformed = [] if boxcox is None else [transformed] if isinstance(transformed, str) else transformed
    for name in transformed:
        check_choice("transformed", name, ("y", *names))
    power = 1.0 if boxcox is None else number_between("boxcox", boxcox)
    scale = math.sqrt(number_between("sigma2", sigma2, 0))
    ratio = 0.0 if phi == 0 or effects == "pooled" else number_between("phi", phi, 0)

    effect = scale * math.sqrt(ratio) * standard_shocks(rng, shocks, (weights.n, 1))
    errors = autoregressive(
        scale * standard_shocks(rng, shocks, shape), number_between("serial", serial, -1, 1)
    )
    inside, outside = (effect, 0.0) if effects == "kkp" else (0.0, effect)
    level = spread(weights, "spatial_error", spatial_error, errors + inside)
    level += outside + number_between("intercept", intercept)
    regressors = {}
    for name, slope in zip(names, slopes, strict=True):
        values = rng.standard_normal(shape) + (effect if effects == "fixed" else 0.0)
        if name in transformed:
            values = np.exp(values / 2)
        level += number_between("slopes", slope) * (
            special.boxcox(values, power) if name in transformed else values
        )
        regressors[name] = values.ravel()
    response = spread(weights, "spatial_lag", spatial_lag, level).ravel()
    columns = {
        "unit": weights.ids.repeat(periods),
        "time": np.tile(np.arange(1, periods + 1), weights.n),
        "y": untransformed(response, power) if "y" in transformed else response,
    }
    return pd.DataFrame(columns | regressors, copy=False)
