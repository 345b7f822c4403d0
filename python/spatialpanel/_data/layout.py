"""Where each row of the table sits in the grid of units and periods."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .periods import timeline


@dataclass(frozen=True, eq=False, repr=False)
class Layout(Stored, kind="layout"):
    """The observed cells, sorted by unit and then period, and the way back to the caller's rows.

    Attributes:
        units, periods: Sorted by id, and in time order. A cross-section has the one period 0; without a unit
            column its units are the table's index, in row order.
        unit_name, time_name: The columns that they came from, or None.
        cells: unit * n_periods + period for each row of the design, ascending.
        positions: Each period's place on the calendar, from 0: a skipped year leaves a gap.
        rows: The position in the caller's table of each row of the design, or None if they are the same.
        index: The index of the caller's table.
    """

    units: pd.Index
    periods: pd.Index
    unit_name: Hashable
    time_name: Hashable
    cells: np.ndarray
    positions: np.ndarray
    rows: np.ndarray | None
    index: pd.Index

    @property
    def n_units(self) -> int:
        return len(self.units)

    @property
    def n_periods(self) -> int:
        return len(self.periods)

    @property
    def balanced(self) -> bool:
        """Whether every cell is observed, so that a column reshapes to (n_units, n_periods)."""
        return len(self.cells) == self.n_units * self.n_periods

    def restore(self, values: np.ndarray, name: Hashable = None) -> pd.Series:
        """One value per row of the design, in the caller's row order, with NaN in rows left out."""
        # Before pandas 3 a Series shares the index that it is given, name and all.
        values, index = np.asarray(values), self.index.copy()
        if self.rows is None:
            return pd.Series(values, index, name=name, copy=True)
        complete = len(self.rows) == len(self.index)
        restored = np.empty_like(values) if complete else np.full(len(self.index), np.nan)
        restored[self.rows] = values
        return pd.Series(restored, index, name=name, copy=False)

    def match_units(self, ids: Any) -> np.ndarray:
        """The position of each id among `units`, or -1 for a new one."""
        codes, distinct = _factorize_complete(ids, "unit id")
        if not self.units.is_unique:
            raise InputError("The fitted table's index repeats, so it names no units. Fit with unit=.")
        return _ids.match(distinct, self.units)[codes]

    def match_periods(self, periods: Any) -> np.ndarray:
        """The position of each period among `periods`, or -1 for a new one."""
        codes, distinct = _factorize_complete(periods, "period")
        found = _ids.match(distinct, self.periods)
        if np.any(found < 0):
            line = timeline(self._with_periods(distinct))
            known, new = np.split(line.times, [self.n_periods])
            if line.order_doubt is None and len(np.unique(known)) == len(known):
                found = np.where(found < 0, pd.Index(known).get_indexer(pd.Index(new)), found)
        return found[codes]

    def calendar_positions(self, periods: Any) -> np.ndarray:
        """The place of each period, old or new, on the calendar of `positions`."""
        codes, distinct = _factorize_complete(periods, "period")
        found = self.match_periods(distinct)
        if np.all(found >= 0):
            return self.positions[found][codes]
        line = timeline(self._with_periods(distinct))
        times = line.times - line.times[0]
        if line.order_doubt or line.spacing_doubt or np.any(times[: self.n_periods] != self.positions):
            raise InputError(
                f"The periods {listed(distinct[found < 0])} have no clear place on the calendar of the "
                f"fitted ones, {listed(self.periods)}. Write them in the same way and at the same frequency."
            )
        return times[self.n_periods :][codes]

    def describe_cells(self, cells: np.ndarray, total: int | None = None) -> str:
        """The first few of `cells`, for a message."""
        units, periods = np.divmod(cells[:5], self.n_periods)
        names = self.units[units]
        pairs = names if self.time_name is None else zip(names, self.periods[periods], strict=True)
        return listed(pairs, len(cells) if total is None else total)

    def require_balanced(self, why: str = "This model needs a balanced panel", advice: str = "") -> None:
        """Refuse absent cells by name, with `advice` or else the call that balances the panel."""
        absent = self.n_units * self.n_periods - len(self.cells)
        if absent:
            first = np.setdiff1d(np.arange(len(self.cells) + min(absent, 5)), self.cells, assume_unique=True)
            raise InputError(
                f"{why}, but the data lack {counted(absent, 'cell')} of {self.n_units:,} units by "
                f"{self.n_periods:,} periods: {self.describe_cells(first, absent)}. "
                + (advice or self.balancing_advice())
            )

    def balancing_advice(self, incomplete: Sequence[str] = ()) -> str:
        """How to keep the complete units, if these are the rows with values in the `incomplete` columns."""
        if np.bincount(self.cells // self.n_periods).max() < self.n_periods:
            return f"No unit is complete in all {self.n_periods:,} periods: drop the periods that few have."
        table = f"data.dropna(subset={list(incomplete)})" if incomplete else "data"
        by = f"{'level=' * (self.unit_name in self.index.names)}{shown(self.unit_name)}"
        return (
            f"To keep the complete units, use data = {table}.groupby({by}).filter(lambda rows: len(rows) "
            f"== {self.n_periods}), and for any weights, weights.subset({self.unit_code})."
        )

    @property
    def unit_code(self) -> str:
        """Code for the unit ids of the caller's table, for a message."""
        unit = shown(self.unit_name)
        return (
            f"data.index.get_level_values({unit})" if self.unit_name in self.index.names else f"data[{unit}]"
        )

    def _with_periods(self, periods: pd.Index) -> pd.Index:
        return _ids.as_index([*self.periods, *periods])


def _factorize_complete(values: Any, noun: str) -> tuple[np.ndarray, pd.Index]:
    codes, distinct = _ids.factorize(pd.Series(values))
    if np.any(codes < 0):
        raise InputError(f"The {noun} is missing at positions {listed(np.flatnonzero(codes < 0))}.")
    return codes, distinct
