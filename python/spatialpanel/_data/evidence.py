"""What a table says, beside its unit column, about which row of W is which unit."""

import re
from collections.abc import Hashable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._tables import column, labels
from .._weights import Network
from .layout import Layout

_ID_NAME = re.compile(r"(?i)id|cod|fips|nuts|key|zip")
_MOST_COLUMNS = 10


class Units(NamedTuple):
    """A table, and the positions in it of each unit's first and last row."""

    frame: pd.DataFrame
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, frame: pd.DataFrame, layout: Layout) -> Self:
        starts = np.searchsorted(layout.cells, np.arange(layout.n_units + 1) * layout.n_periods)
        first, last = starts[:-1], starts[1:] - 1
        return cls(
            frame, *((first, last) if layout.rows is None else (layout.rows[first], layout.rows[last]))
        )

    def order(self, name: Hashable, known: pd.Series | pd.Index) -> np.ndarray | None:
        """The position of each unit among `known`, if the column `name` holds those values, one a unit."""
        if name is None or labels(self.frame).count(name) != 1:
            return None
        values = column(self.frame, name)
        order = _ids.permutation(values.iloc[self.first], known)
        steady = order is not None and values.iloc[self.first].array.equals(values.iloc[self.last].array)
        return order if steady else None


class Claim(NamedTuple):
    """The row of W for each unit, by a column of the table and one of the map. A `firm` one is no fluke."""

    order: np.ndarray
    in_table: Hashable
    in_map: Hashable
    firm: bool


def map_claims(weights: Network, units: Units, unit: Hashable) -> list[Claim]:
    """The claims of the columns that a map shares with the table, by name or by holding its ids."""
    claims, index = [], units.frame.index
    for name, values in ({} if weights.links.columns is None else weights.links.columns).items():
        for own in dict.fromkeys([_ids.namesake(name, labels(units.frame)), unit]):
            if (order := units.order(own, values)) is not None:
                named = own == unit or not pd.api.types.is_numeric_dtype(values) or _ID_NAME.search(str(name))
                claims.append(Claim(order, own, name, bool(named) and not _ids.is_numbering(values)))
        if unit is None and index.name is None and (order := _ids.permutation(index, values)) is not None:
            claims += [] if _ids.is_numbering(values) else [Claim(order, "index", name, True)]
    return claims


def weigh(claims: list[Claim], assumed: np.ndarray | None) -> tuple[Claim | None, Claim | None]:
    """A claim to follow, and failing that, one which casts doubt on the order `assumed`."""
    firm = [claim for claim in claims if claim.firm]
    for claim in firm or claims:
        if assumed is not None and np.array_equal(claim.order, assumed):
            return claim if firm else None, None
    if firm and all(np.array_equal(claim.order, firm[0].order) for claim in firm):
        return firm[0], None
    return None, next(iter(firm or claims), None)


def listing(layout: Layout) -> np.ndarray | None:
    """The units in the order in which a panel lists them, if it keeps to one that is not a sort."""
    if layout.rows is None:
        return None
    units, periods = np.divmod(layout.cells, layout.n_periods)
    orders = []
    for period in np.argsort(-np.bincount(periods), kind="stable")[:5]:
        present = periods == period
        orders.append(units[present][np.argsort(layout.rows[present])])
    steps = np.diff(orders[0])
    if np.all(steps > 0) or np.all(steps < 0):
        return None
    ranks = np.full(layout.n_units, np.nan)
    ranks[orders[0]] = np.arange(len(orders[0]))
    steps = np.concatenate([np.diff(ranks[order]) for order in orders[1:] or orders])
    # Shuffled rows fall as often as they rise, and suggest no order.
    return orders[0] if np.sum(steps < 0) <= np.sum(steps > 0) / 10 else None


def sorted_by_value(frame: pd.DataFrame) -> bool:
    """Whether the rows are in the order of a measurement, which places seldom are by nature."""
    return len(frame) >= 10 and any(
        (values.is_monotonic_increasing or values.is_monotonic_decreasing) and (values % 1).nunique() > 5
        for _, values in frame.select_dtypes("floating").items()
    )


def suits_better(weights: Network, frame: pd.DataFrame, rows: np.ndarray) -> bool:
    """Whether neighbours are clearly more alike if W's units are the table's `rows` than its rows in turn."""
    values = frame.select_dtypes("floating").iloc[:, :_MOST_COLUMNS].to_numpy(np.float64, na_value=np.nan)
    with np.errstate(all="ignore"):
        values = (values - values.mean(axis=0)) / values.std(axis=0)
        # Moran's I of each column, in approximate standard errors.
        spread = np.sqrt(2 * weights.power_sums(2).sum())
        given, rival = (np.sum(v * (weights.values @ v), axis=0) / spread for v in (values, values[rows]))
    return bool(np.nanmax(rival, initial=0) > max(np.nanmax(given, initial=0), 2.5))
