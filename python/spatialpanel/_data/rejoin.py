"""Weights for a model that was fitted without them, or with others."""

from typing import Any

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._weights import Network, as_network
from .arrange import arrange
from .layout import Layout


def joined_weights(layout: Layout, weights: Any, notes: list[str]) -> Network:
    """`weights` in the order of the layout's units, by the rules that join them to a table."""
    frame = pd.DataFrame(index=layout.units)
    if layout.unit_name is not None:
        # The units as the caller's table first lists them, which decides what a W without ids means.
        first = np.searchsorted(layout.cells, np.arange(layout.n_units) * layout.n_periods)
        order = slice(None) if layout.rows is None else np.argsort(np.minimum.reduceat(layout.rows, first))
        frame = pd.DataFrame({layout.unit_name: layout.units[order]})
        if layout.time_name is not None:
            frame[layout.time_name] = 0
    own, joined, found = arrange(frame, as_network(weights), layout.unit_name, layout.time_name, False)
    assert joined is not None
    notes += found
    if own.units.equals(layout.units):
        return joined
    return joined.reordered(_ids.match(layout.units, own.units), layout.units)
