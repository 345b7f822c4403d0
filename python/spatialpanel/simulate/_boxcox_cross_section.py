"""Baltagi and Li's design for tests of functional form and spatial error."""

from typing import Any

import pandas as pd
from scipy import special

from .._support.arguments import Seed, number_between
from .._weights import as_network
from ._draws import generator, spread, standard_shocks, untransformed


def boxcox_cross_section(
    weights: Any,
    *,
    boxcox: float = 1.0,
    spatial_error: float = 0.0,
    intercept: float = 4.0,
    shocks: str = "normal",
    seed: Seed,
) -> pd.DataFrame:
    """A table with the columns unit, y, x1 and x2, in which bc(y) = intercept + bc(x1) + bc(x2) + u.

    The regressors are uniform from 0 to 10, and u is a spatial autoregression in shocks of variance 1, whose
    shapes are those of `spatial_panel`. This is the design of Baltagi and Li, "LM tests for functional form
    and spatial error correlation".
    """
    weights, rng = as_network(weights), generator(seed)
    power = number_between("boxcox", boxcox)
    regressors = 10 * (1 - rng.random((2, weights.n)))
    errors = spread(weights, "spatial_error", spatial_error, standard_shocks(rng, shocks, weights.n))
    level = number_between("intercept", intercept) + special.boxcox(regressors, power).sum(axis=0) + errors
    columns = {"y": untransformed(level, power), "x1": regressors[0], "x2": regressors[1]}
    return pd.DataFrame({"unit": weights.ids} | columns)
