"""What a model with last period's response needs of the table."""

from dataclasses import replace

import numpy as np

from .._support.errors import InputError
from .._support.phrases import counted, shown
from .arrange import keep_rows
from .factors import Factor, Lag
from .layout import Layout
from .scope import Scope

# The unit effects take one period, and with one more the equations of the time lag have twin roots.
_FEWEST_PERIODS = 3


def with_past(response: Factor, scope: Scope, layout: Layout) -> Scope:
    """`scope` with a lag of each column of the response, so that a row is usable only if it has a past."""
    own = [name for name in response.values if name in scope.columns]
    present = {name: scope.lags.get(name, Lag(name, 0)) for name in own}
    added = {name: Lag(lag.column, lag.periods + 1) for name, lag in present.items()}
    lags = scope.lags | {lag.name: lag for lag in added.values()}
    _check_calendar(layout, max((lag.periods for lag in lags.values()), default=1))
    columns = scope.columns | {lag.name: scope.columns[name] for name, lag in added.items()}
    return replace(scope, columns=columns, lags=lags)


def from_last_period(whole: Layout, layout: Layout) -> Layout:
    """The rows of `layout`, which holds the last periods of the balanced `whole`, and one period before."""
    unused = whole.n_periods - layout.n_periods - 1
    return keep_rows(whole, whole.cells % whole.n_periods >= unused) if unused else whole


def _check_calendar(layout: Layout, lost: int) -> None:
    if len(jumps := np.flatnonzero(np.diff(layout.positions) > 1)):
        before, after = (shown(layout.periods[jumps[0] + side]) for side in (0, 1))
        raise InputError(
            f"A dynamic panel needs consecutive periods, but {shown(layout.time_name)} has "
            f"{counted(len(jumps), 'gap')}, the first between {before} and {after}. Keep a run of "
            "consecutive periods or, if each does follow the last, number them 1, 2, 3, ..."
        )
    if layout.n_periods < lost + _FEWEST_PERIODS:
        raise InputError(
            f"This dynamic panel needs at least {lost + _FEWEST_PERIODS} periods, {lost} to take lags from "
            f"and {_FEWEST_PERIODS} to fit, but the data have {layout.n_periods}. Add periods, or fit a "
            "static model with panel_ml."
        )
