"""What a factorisation of I - dW gives exactly."""

import numpy as np

from .. import _core
from .._support.errors import InputError
from .columns import Columns


def factorised(
    spatial_filter: _core.Filter, parameter: float, context: _core.Context, remedy: str = ""
) -> _core.Filter:
    """The filter, updated to `parameter`."""
    if not spatial_filter.update(parameter, context):
        raise InputError(
            f"I - dW is singular at or before d = {parameter:.6g}, which these estimates need. "
            + (remedy or "The response may share a trend: add time_effects=True, or use its differences.")
        )
    return spatial_filter


def spill_diagonal(spatial_filter: _core.Filter, columns: Columns) -> np.ndarray:
    """The diagonal of W (I - dW)^-1, with its columns centred if period means are removed."""
    context = columns.context
    diagonal = spatial_filter.diagonal(context)
    if columns.size == columns.units:
        return diagonal
    means = columns.neighbours.combine(np.ones(columns.units), 0, 1 / columns.units, True, context)
    return diagonal - spatial_filter.solve(means, True, context)
