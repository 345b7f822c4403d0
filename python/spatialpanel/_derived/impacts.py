"""The average direct, indirect and total impacts of the regressors (LeSage and Pace)."""

import numpy as np
import pandas as pd

from .. import _core
from .._runtime import kernels
from .._support.errors import InputError
from .._support.probes import probe_count
from .equation import Equation


def impacts(equation: Equation, alpha: float) -> pd.DataFrame:
    design, estimates, own = equation.design, equation.estimates, equation.sources
    if not own:
        raise InputError(
            "The model has no regressors but the intercept and time effects, so it has no impacts."
        )
    multipliers, slopes = _multipliers(equation)
    # Rows are direct, indirect and total.
    contrast = np.array([[1, 0], [-1, 1], [0, 1]])
    values, gradients = np.zeros((len(own), 3)), np.zeros((len(own), 3, len(estimates.values)))
    for position, source, lagged in equation.slopes:
        row, coefficient = own.index(source), estimates.values[position]
        gradients[row, :, position] = contrast @ multipliers[:, int(lagged)]
        values[row] += coefficient * gradients[row, :, position]
        if equation.lag:
            gradients[row, :, estimates.position("spatial_lag")] += (
                coefficient * contrast @ slopes[:, int(lagged)]
            )
    index = pd.MultiIndex.from_product(
        [[design.names[j] for j in own], ["direct", "indirect", "total"]], names=["term", "impact"]
    )
    return estimates.delta_method(values.ravel(), gradients.reshape(values.size, -1), index, alpha)


def _multipliers(equation: Equation) -> tuple[np.ndarray, np.ndarray]:
    """The mean diagonal (row 0) and mean row sum (row 1) of F^-1 and F^-1 W (columns), with F = I - lag W;
    and their derivatives in the lag."""
    weights, lag = equation.design.weights, equation.estimates.value("spatial_lag", 0)
    if weights is None or not equation.lag:
        return np.array([[1, 0], [1, 0 if weights is None else weights.values.sum() / weights.n]]), np.zeros(
            (2, 2)
        )
    ones = np.ones(weights.n)
    with kernels() as context:
        factor = _core.Filter(weights.neighbours(), context)
        factor.update(lag, context)
        reached = factor.solve(weights.values @ ones, False, context)
        reaching = factor.solve(weights.values.T @ ones, True, context)
        # The trace is exact. Its derivative, which only the standard errors use, is probed in large models.
        lagged = np.array([-factor.slope(context), reached.sum()]) / weights.n
        slopes = (
            np.array([-factor.curvature(probe_count(weights.n, 4), 0, context), reaching @ reached])
            / weights.n
        )
    # F^-1 = I + lag F^-1 W
    return np.column_stack([1 + lag * lagged, lagged]), np.column_stack([lagged + lag * slopes, slopes])
