"""Absorbed columns over the whole grid of cells, stored once for each group of units that share them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._data import Layout


class Grouped(NamedTuple):
    """The columns are (`members` (x) I) `profiles`: units by groups, and groups and periods by columns."""

    members: sparse.csc_array
    profiles: sparse.csc_array

    def gather(self, sums: np.ndarray) -> np.ndarray:
        """The columns' products with vectors whose (groups, p, periods) sums are given."""
        return np.asarray(self.profiles.T @ sums.swapaxes(1, 2).reshape(-1, sums.shape[1]))

    def levels(self, effects: np.ndarray) -> np.ndarray:
        """What each column of `effects` gives each group in each period, as (groups, p, periods)."""
        return np.reshape(self.profiles @ effects, (self.members.shape[1], -1, effects.shape[1])).swapaxes(
            1, 2
        )


def grouped_factor(layout: Layout, codes: np.ndarray, values: np.ndarray | None, kept: np.ndarray) -> Grouped:
    """The columns of the `kept` levels of a factor, whose dummies are multiplied by any `values`."""
    places = np.where(kept, np.cumsum(kept), 0)  # From 1, since 0 is no column.
    grids = [_on_grid(layout, each, codes) for each in (places[codes], values) if each is not None]
    groups, first = _alike(np.hstack(grids) if len(grids) > 1 else grids[0])
    columns = grids[0][first]
    entries = np.ones(columns.shape) if values is None else grids[1][first]
    rows = np.flatnonzero((columns > 0) & (entries != 0))
    profiles = sparse.csc_array(
        (entries.ravel()[rows], (rows, columns.ravel()[rows] - 1)), (columns.size, int(kept.sum()))
    )
    return Grouped(_marks(np.arange(layout.n_units), groups, (layout.n_units, len(first))), profiles)


def as_contrasts(part: Grouped) -> Grouped:
    """If each group has an effect in every period, the same span as a level and changes between periods."""
    (rows, columns), groups = part.profiles.shape, part.members.shape[1]
    if rows != columns:
        return part
    periods = rows // groups
    changes = sparse.eye_array(periods, periods - 1, k=-1) - sparse.eye_array(periods, periods - 1)
    basis = sparse.hstack([sparse.csc_array(np.ones((periods, 1))), changes])
    return part._replace(
        profiles=sparse.csc_array(sparse.kron(sparse.eye_array(groups), basis, format="csc"))
    )


def grouped_cells(layout: Layout, cells: np.ndarray) -> Grouped:
    """A dummy for each of `cells`."""
    units, groups = np.unique(cells // layout.n_periods, return_inverse=True)
    rows = groups * layout.n_periods + cells % layout.n_periods
    return Grouped(
        _marks(units, np.arange(len(units)), (layout.n_units, len(units))),
        _marks(rows, np.arange(len(cells)), (len(units) * layout.n_periods, len(cells))),
    )


def side_by_side(parts: list[Grouped]) -> Grouped:
    return Grouped(
        sparse.csc_array(sparse.hstack([part.members for part in parts], format="csc")),
        sparse.csc_array(sparse.block_diag([part.profiles for part in parts], format="csc")),
    )


def regions_of(layout: Layout, codes: np.ndarray, levels: int) -> sparse.csc_array | None:
    """Units by regions, if the factor gives each region an effect in every period of a balanced panel."""
    if not layout.balanced or levels % layout.n_periods:
        return None
    grid = codes.reshape(layout.n_units, layout.n_periods)
    _, first, regions = np.unique(grid[:, 0], return_index=True, return_inverse=True)
    if len(first) * layout.n_periods != levels or not np.array_equal(grid[first][regions], grid):
        return None
    return _marks(np.arange(layout.n_units), regions, (layout.n_units, len(first)))


def _marks(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csc_array:
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape)


def _on_grid(layout: Layout, values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Units by periods. A missing cell may hold anything, so it copies a unit that began alike."""
    if layout.balanced:
        return values.reshape(layout.n_units, layout.n_periods)
    units, periods = np.divmod(layout.cells, layout.n_periods)
    origins = pd.factorize(codes[np.searchsorted(units, np.arange(layout.n_units))])[0]
    table = np.zeros((origins.max() + 1, layout.n_periods), dtype=values.dtype)
    table[origins[units], periods] = values
    grid = table[origins]
    grid[units, periods] = values
    return grid


def _alike(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group of equal ones, and a row of each group."""
    keys = np.einsum("it,t->i", rows, np.random.default_rng(0).uniform(1, 2, rows.shape[1]))
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    # Rows that share a key by chance stand alone.
    strays = np.flatnonzero(np.any(rows[first][groups] != rows, axis=1))
    groups[strays] = len(first) + np.arange(len(strays))
    return groups, np.append(first, strays)
