"""Spatial lags of logarithms, where the rows of W have different sums."""

import re
from collections.abc import Iterable

import numpy as np

from .._support.errors import WeightsWarning, warn
from .._support.phrases import listed
from .design import Design
from .rank import ROUNDING, in_span

_SHIFTED_BY_A_UNIT = re.compile(r"((np|numpy)\.)?(log|log2|log10|log1p|bc)\(")


def check_row_sums(design: Design, lagged: Iterable[str]) -> list[str]:
    """Warn if the lags of these terms depend on a variable's unit, and return that as a summary's notes.

    A new unit adds a constant to a logarithm, and so a multiple of W's row sums to its lag. Fixed unit
    effects absorb those, so a model that has them needs no check.
    """
    notes: list[str] = []
    terms = [name for name in lagged if _SHIFTED_BY_A_UNIT.match(name)]
    if not terms or design.weights is None or design.weights.stochastic:
        return notes
    sums = design.weights.values.sum(axis=1)[design.layout.cells // design.layout.n_periods]
    if np.ptp(sums) <= ROUNDING * abs(sums).max() or in_span(sums[:, None], design.regressors)[0]:
        return notes
    warn(
        f"The rows of W do not all have one sum, so results that use the spatial lag of {listed(terms)} "
        "depend on the unit in which the variable is measured. Row-standardise weights without islands, or "
        "add the row sums, dict(zip(weights.ids, weights.sparse.sum(axis=1))), as a regressor.",
        WeightsWarning,
        notes,
    )
    return notes
