"""Sandwiches that allow any variances, and any correlation within a unit or another cluster."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._support.errors import InferenceWarning, warn
from .sandwich import Sandwich, check_definite
from .scores import Scores

FEW_CLUSTERS = 30
# Student's t on the fewer clusters makes up for most of their fewness, if the other kind are many.
_FEW_OF_TWO_WAYS = 10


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


def clustered(influence: np.ndarray, name: Hashable) -> Sandwich:
    """The same sandwich, from a row for each cluster of the column `name`."""
    count, notes = len(influence), list[str]()
    if count < FEW_CLUSTERS:
        warn(f'{_few(count, name)} With so few, use finer clusters or vcov="hac".', InferenceWarning, notes)
    return Sandwich(influence, count - 1, tuple(notes))


def clustered_two_ways(scores: Scores, groups: Mapping[Hashable, np.ndarray], crossed: bool) -> Sandwich:
    """The two one-way sandwiches, less that of the rows that share both clusters, which they count twice.

    That is Cameron, Gelbach and Miller's. With `crossed`, no two rows share both.
    """
    first, second = groups.values()
    shared = None if crossed else pd.factorize(first * (second.max() + 1) + second)[0]
    both = scores.products(first) + scores.products(second)
    matrix, notes = both - scores.products(shared), list[str]()
    counts = {name: int(codes.max()) + 1 for name, codes in groups.items()}
    name = min(counts, key=counts.__getitem__)
    if counts[name] < _FEW_OF_TWO_WAYS:
        warn(f"{_few(counts[name], name)} With so few, cluster one way only.", InferenceWarning, notes)
    elif counts[name] < FEW_CLUSTERS:
        notes.append(_few(counts[name], name))
    check_definite(matrix, both, "One-way clustering never does this.", notes)
    return Sandwich(np.eye(len(matrix)), counts[name] - 1, tuple(notes), matrix)


def _few(count: int, name: Hashable) -> str:
    return f"There are only {count} clusters by {name}, so the standard errors may be much too small."
