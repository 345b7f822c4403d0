"""The average direct, indirect and total impacts of the regressors (LeSage and Pace)."""

import numpy as np
import pandas as pd

from .. import _core
from .._data import Design
from .._results import Estimates
from .._runtime import kernels
from .._support.errors import InputError
from .._weights import Network
from .model import Model, own_regressors
from .probes import probe_count
from .problem import regressors


def impacts(design: Design, model: Model, estimates: Estimates, alpha: float) -> pd.DataFrame:
    own = own_regressors(design)
    if not own:
        raise InputError(
            "The model has no regressors but the intercept and time effects, so it has no impacts."
        )
    multipliers, slopes = _multipliers(design.weights, model, estimates.value("spatial_lag", 0))
    # Rows are direct, indirect and total.
    contrast = np.array([[1, 0], [-1, 1], [0, 1]])
    values, gradients = np.zeros((len(own), 3)), np.zeros((len(own), 3, len(estimates.values)))
    for position, regressor in enumerate(regressors(design, model)):
        if regressor.source in own:
            row, lagged, coefficient = (
                own.index(regressor.source),
                int(regressor.lagged),
                estimates.values[position],
            )
            gradients[row, :, position] = contrast @ multipliers[:, lagged]
            values[row] += coefficient * gradients[row, :, position]
            if model.lag:
                gradients[row, :, estimates.position("spatial_lag")] += (
                    coefficient * contrast @ slopes[:, lagged]
                )
    index = pd.MultiIndex.from_product(
        [[design.names[j] for j in own], ["direct", "indirect", "total"]], names=["term", "impact"]
    )
    return estimates.delta_method(values.ravel(), gradients.reshape(values.size, -1), index, alpha)


def _multipliers(weights: Network | None, model: Model, lag: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean diagonal (row 0) and mean row sum (row 1) of F^-1 and F^-1 W (columns), with F = I - lag W;
    and their derivatives in the lag."""
    if weights is None or not model.lag:
        return np.array([[1, 0], [1, 0 if weights is None else weights.matrix.sum() / weights.n]]), np.zeros(
            (2, 2)
        )
    ones = np.ones(weights.n)
    with kernels() as context:
        factor = _core.Filter(weights.neighbours(), context)
        factor.update(lag, context)
        reached = factor.solve(weights.matrix @ ones, False, context)
        reaching = factor.solve(weights.matrix.T @ ones, True, context)
        # The trace is exact. Its derivative, which only the standard errors use, is probed in large models.
        lagged = np.array([-factor.slope(context), reached.sum()]) / weights.n
        slopes = (
            np.array([-factor.curvature(probe_count(weights.n, 4), 0, context), reaching @ reached])
            / weights.n
        )
    # F^-1 = I + lag F^-1 W
    return np.column_stack([1 + lag * lagged, lagged]), np.column_stack([lagged + lag * slopes, slopes])
