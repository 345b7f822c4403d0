"""Dummies for a group of units in one period, written as regressors, which bias the spatial parameters."""

import math

import numpy as np

from .._support.errors import InferenceWarning, warn
from .design import Design

# In standard errors.
_SERIOUS_BIAS = 0.5


def check_group_dummies(design: Design) -> list[str]:
    """Warn of such dummies if they matter, and return the same words for the summary."""
    notes: list[str] = []
    weights, layout = design.weights, design.layout
    if (
        weights is None
        or layout.n_periods == 1
        or not weights.link_count
        or len(groups := _groups(design)) < 2
    ):
        return notes
    # Each takes from the spatial score the share of itself that W gives back.
    lost = 0.0
    for units in groups:
        centred = np.full(layout.n_units, -len(units) / layout.n_units)
        centred[units] += 1
        lost += centred @ (weights.values @ centred) / (centred @ centred)
    information = layout.n_periods * (weights.neighbours().trace_of_square() + weights.power_sums(2).sum())
    if (bias := lost / math.sqrt(information)) > _SERIOUS_BIAS:
        warn(
            f"{len(groups):,} of the regressors are dummies for a group of units in one period. They bias "
            f"the spatial parameters toward negative values, here by roughly {bias:.1f} standard errors. "
            f"panel_ml has no such bias if it absorbs them, as in y ~ x | region^{layout.time_name}.",
            InferenceWarning,
            notes,
        )
    return notes


def _groups(design: Design) -> list[np.ndarray]:
    """The units of each regressor that marks some, and not all, of one period's."""
    layout, found = design.layout, []
    for column in design.regressors.T:
        if np.count_nonzero(column) >= layout.n_units:
            continue
        rows = np.flatnonzero(column)
        units, periods = np.divmod(layout.cells[rows], layout.n_periods)
        if len(rows) > 1 and np.ptp(periods) == 0 and np.ptp(column[rows]) == 0:
            found.append(units)
    return found
