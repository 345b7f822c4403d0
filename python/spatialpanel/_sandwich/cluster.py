"""The sandwich that allows any variances, and any correlation within a unit."""

import numpy as np

from .._support.errors import InferenceWarning, warn
from .sandwich import Sandwich

FEW_CLUSTERS = 30


def unit_totals(scores: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The sum of each unit's rows, which come in runs of `sizes`."""
    return np.add.reduceat(scores, (np.cumsum(sizes) - sizes).astype(np.int64))


def clustered_by_unit(influence: np.ndarray) -> Sandwich:
    """Arellano's sandwich, with no finite-sample factor and Student's t on one less than the units.

    Each row of `influence` is a unit's share of the estimates' error: its total score times the bread.
    """
    units = len(influence)
    notes = (f"With only {units} units, clustered standard errors tend to be too small.",)
    # The scores add up to 0, so two units' are mirror images, and under fixed period effects both are 0.
    if units == 2:
        warn("Clustered standard errors mean little with 2 units. Use classical ones.", InferenceWarning)
    return Sandwich(influence, units - 1, notes if units < FEW_CLUSTERS else ())
