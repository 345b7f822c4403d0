"""Driscoll and Kraay's sandwich, which allows any correlation between units, in a long panel."""

import math

import numpy as np

from .._data import Layout
from .._support.arguments import whole_number
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import counted
from .cluster import FEW_CLUSTERS
from .sandwich import Sandwich


def checked_lags(lags: int | None, layout: Layout) -> int:
    """`lags`, or by default the fourth root of the number of periods, rounded down."""
    # Under unit effects, two periods' scores are equal and add up to 0.
    if layout.n_periods < 3:
        raise InputError(
            f"Driscoll-Kraay standard errors need at least 3 periods, and many to be good, but the data have "
            f'{layout.n_periods}. Use vcov="cluster" or "hac".'
        )
    if lags is None:
        return math.isqrt(math.isqrt(layout.n_periods))
    if whole_number("lags", lags, 0) > layout.positions[-1]:
        span = counted(int(layout.positions[-1]) + 1, "period")
        raise InputError(f"lags={lags} must be less than the {span} that the data span.")
    return int(lags)


def driscoll_kraay(influence: np.ndarray, positions: np.ndarray, lags: int) -> Sandwich:
    """Each row of `influence` is a period's share of the estimates' error. Lags follow the calendar."""
    periods, partner = len(influence), influence.copy()
    for step in range(1, min(lags + 1, periods)):
        weights = np.maximum(1 - (positions[step:] - positions[:-step]) / (lags + 1), 0)[:, None]
        partner[step:] += weights * influence[:-step]
        partner[:-step] += weights * influence[step:]
    notes: list[str] = []
    if periods < FEW_CLUSTERS:
        warn(
            f"Driscoll-Kraay standard errors rest on the periods alone, and with only {periods} periods they "
            'are too small. With so few, prefer vcov="two-way" or "hac".',
            InferenceWarning,
            notes,
        )
    elif 3 * lags > positions[-1] + 1:
        message = (
            f"With {lags} lags in {periods} periods, these standard errors are too small. Use fewer lags."
        )
        warn(message, InferenceWarning, notes)
    else:
        notes.append("Driscoll-Kraay standard errors are too small if shocks persist well beyond the lags.")
    return Sandwich(influence, periods - 1, tuple(notes), partner)
