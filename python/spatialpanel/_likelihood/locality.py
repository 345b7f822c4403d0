"""Renumbering the units so that neighbours lie close in memory, which halves the time of a large fit."""

import dataclasses

import numpy as np
from scipy.sparse import csgraph

from .._data import Design
from .._weights import Network

# Below this, an array over the cells stays in cache in any order.
_LARGE_CELLS = 100_000
# A planar map numbered row by row has links about sqrt(N) apart.
_SCATTERED = 10


def local_order(weights: Network | None, width: int) -> np.ndarray | None:
    """The units in a local order, or None if that would not help arrays of `width` numbers per unit."""
    if weights is None or weights.dense or not weights.link_count or weights.n * width < _LARGE_CELLS:
        return None
    matrix = weights.matrix
    linked = np.flatnonzero(np.diff(matrix.indptr))
    if np.mean(abs(matrix.indices[matrix.indptr[linked]] - linked)) < _SCATTERED * np.sqrt(weights.n):
        return None
    return csgraph.reverse_cuthill_mckee(abs(matrix), symmetric_mode=weights.symmetrizer is not None)


def localise(design: Design) -> tuple[Design, np.ndarray | None]:
    """The design with its units in a local order, and each one's old position; None if none moved."""
    layout, weights = design.layout, design.weights
    order = local_order(weights, layout.n_periods)
    if weights is None or order is None:
        return design, None
    rows = np.full(layout.n_units * layout.n_periods, -1)
    rows[layout.cells] = np.arange(len(layout.cells))
    rows = rows.reshape(layout.n_units, -1)[order].ravel()
    cells = np.flatnonzero(rows >= 0)
    rows, units = rows[cells], layout.units[order]
    local = dataclasses.replace(
        design,
        response=design.response[rows],
        regressors=design.regressors.T.take(rows, axis=1).T,
        layout=dataclasses.replace(
            layout, units=units, cells=cells, rows=rows if layout.rows is None else layout.rows[rows]
        ),
        weights=weights.reordered(order, units),
        absorbed=design.absorbed and design.absorbed.reordered(rows),
    )
    return local, order
