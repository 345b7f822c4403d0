"""The design of Burridge and Fingleton's experiments on the spatial J test."""

import math
from typing import Any

import pandas as pd

from .._support.arguments import Seed, number_between
from .._weights import as_network
from ._draws import generator, spread, standard_shocks


def rival_regressors(
    weights: Any,
    *,
    spatial_lag: float = 0.0,
    spatial_error: float = 0.0,
    correlation: float = 0.0,
    slope: float = 1.0,
    shocks: str = "normal",
    seed: Seed,
) -> pd.DataFrame:
    """A cross-section with the columns unit, y, x1 and x2, in which x1 explains y and x2 does not.

    y = 1 + slope x1 + spatial_lag Wy + u, with u = spatial_error Wu + v. The regressors are standard normals
    with the given `correlation`, and v has variance 1 and the shape `shocks`, as in `spatial_panel`.
    """
    weights, rng = as_network(weights), generator(seed)
    correlation = number_between("correlation", correlation, -1, 1)
    own, other = rng.standard_normal((2, weights.n))
    errors = spread(weights, "spatial_error", spatial_error, standard_shocks(rng, shocks, weights.n))
    level = 1 + number_between("slope", slope) * own + errors
    columns = {
        "unit": weights.ids,
        "y": spread(weights, "spatial_lag", spatial_lag, level),
        "x1": own,
        "x2": correlation * own + math.sqrt(1 - correlation**2) * other,
    }
    return pd.DataFrame(columns)
