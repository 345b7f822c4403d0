"""Earlier values of the same unit, found on the calendar and never across a gap."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed, shown
from .._tables import column, labels
from .factors import Factor, Lag
from .layout import Layout
from .scope import Scope

_BIASED = (
    "It is correlated with the unit's effect, so the estimates would be biased: downwards with fixed effects "
    "(Nickell's bias), upwards with random or no effects. Drop it, and either use dynamic_panel, which adds "
    "last period's response itself, or allow for persistence with serial=True in panel_ml or "
    "error_components."
)
_ALREADY_LAGGED = (
    "dynamic_panel adds last period's response itself, as time_lag, and its correction holds for no other "
    "lag or function of it. Drop the term from the formula."
)


def check_lags(
    response: Factor, regressors: Sequence[Factor], scope: Scope, panel: bool, dynamic: bool
) -> None:
    """Refuse lags where there are no periods, and lags of the response."""
    if scope.lags and not panel:
        raise InputError(
            f"{next(iter(scope.lags))} is a lag in time, which needs a panel with unit= and time=. For "
            "spatial lags, pass lag=True or durbin= to a model that has them."
        )
    # In log(y / population), it is y that is explained.
    explained = scope.sources(name for name in response.values if name in scope.columns)[:1]
    for factor in regressors:
        for name in (name for name in factor.values if scope.sources([name]) == explained):
            if name in scope.lags or name not in response.values:
                raise InputError(
                    f"{factor.code} holds the response {explained[0]} of another period. "
                    + (_ALREADY_LAGGED if dynamic else _BIASED)
                )


def shift(scope: Scope, layout: Layout) -> tuple[Scope, np.ndarray]:
    """`scope` with its lags in place, and which of the layout's rows have all of them."""
    units, periods = np.divmod(layout.cells, layout.n_periods)
    rows = np.arange(len(units)) if layout.rows is None else layout.rows
    columns, found = dict(scope.columns), np.ones(len(rows), dtype=bool)
    for step in {lag.periods for lag in scope.lags.values()}:
        earlier = _find(layout, units, layout.positions[periods] - step)
        found &= earlier >= 0
        source = np.empty_like(rows)
        source[rows] = rows[earlier]
        columns |= {n: columns[n].take(source) for n, lag in scope.lags.items() if lag.periods == step}
    return replace(scope, columns=columns), found


def history(scope: Scope, layout: Layout) -> dict[str, Any] | None:
    """What new data need of the fitted table, before `shift`: its layout, and the columns that are lagged."""
    if not scope.lags:
        return None
    rows = np.arange(len(layout.cells)) if layout.rows is None else layout.rows
    columns = {lag.column: scope.columns[name].take(rows) for name, lag in scope.lags.items()}
    return {"layout": replace(layout, rows=None, index=pd.RangeIndex(len(rows))), "columns": columns}


def with_lags(
    frame: pd.DataFrame, lags: Sequence[Lag], past: Mapping[str, Any]
) -> tuple[pd.DataFrame, np.ndarray]:
    """New data with a column for each lag, on the rows that have them all, and a mask of those rows.

    A lag comes from the new data's own rows, and failing those from the `past` that `history` kept.
    """
    layout, found = past["layout"], np.ones(len(frame), dtype=bool)
    lags = [lag for lag in lags if lag.column in past["columns"] and lag.name not in frame.columns]
    if not lags:
        return frame, found
    ids = column(frame, layout.unit_name, "unit column")
    units = layout.match_units(ids)
    units = np.where(units < 0, layout.n_units + _ids.factorize(ids)[0], units)
    places = layout.calendar_positions(column(frame, layout.time_name, "time column"))
    added = {}
    for lag in lags:
        values = pd.Series(past["columns"][lag.column])
        source = _find(layout, units, places - lag.periods)
        if lag.column in labels(frame):
            own = _own_rows(units, places, lag, frame.index)
            source = np.where(own >= 0, len(values) + own, source)
            values = pd.concat([values, column(frame, lag.column)], ignore_index=True)
        found &= source >= 0
        added[lag.name] = values.array.take(source)
    if not found.any():
        raise InputError(
            f"No row of the new data has {listed(added)}. Add the rows of the periods that the lags reach."
        )
    # The fit itself has counted the rows that it lost.
    if (surprising := ~found & (_find(layout, units, places) < 0)).any():
        warn(
            f"There is no prediction for {counted(int(surprising.sum()), 'row')} without {listed(added)}: "
            f"{listed(frame.index[surprising])}. Add the rows of the periods that the lags reach.",
            DataWarning,
        )
    return frame.assign(**added).iloc[np.flatnonzero(found)], found


def _find(layout: Layout, units: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The layout's row for each unit and place on the calendar, or -1."""
    periods = np.searchsorted(layout.positions, places).clip(max=layout.n_periods - 1)
    cells = units * layout.n_periods + periods
    if layout.balanced:
        return np.where((layout.positions[periods] == places) & (units < layout.n_units), cells, -1)
    rows = np.searchsorted(layout.cells, cells).clip(max=len(layout.cells) - 1)
    return np.where((layout.positions[periods] == places) & (layout.cells[rows] == cells), rows, -1)


def _own_rows(units: np.ndarray, places: np.ndarray, lag: Lag, index: pd.Index) -> np.ndarray:
    """The row of the new data that holds each row's lag, or -1."""
    cells = pd.MultiIndex.from_arrays([units, places])
    distinct = np.flatnonzero(~cells.duplicated())
    wanted = pd.MultiIndex.from_arrays([units, places - lag.periods])
    rows = _ids.recode(cells[distinct].get_indexer(wanted), distinct)
    if (torn := (rows >= 0) & cells.duplicated(keep=False)[rows]).any():
        raise InputError(
            f"{lag.name} is unclear in row {shown(index[torn.argmax()])} of the new data, since its unit and "
            "period are repeated. Predict each scenario by itself."
        )
    return rows
