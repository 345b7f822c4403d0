"""The spatial lag of a table's variable, on the table's own rows."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed
from .._tables import as_frame, column, labels
from .._weights import Network
from .arrange import arrange
from .evaluate import Evaluator
from .factors import named_factor
from .formula import parse
from .preparation import check_arguments
from .scope import resolve


def spatial_lag(weights: Network, data: Any, variable: Any, unit: Hashable, time: Hashable) -> Any:
    """A Series for one `variable`, and a DataFrame for a list of them."""
    frame = as_frame(data)
    check_arguments(frame, unit, time, False)
    layout, joined, _ = arrange(frame, weights, unit, time, calendar=False)
    assert joined is not None
    several, lags = isinstance(variable, list | tuple | pd.Index), []
    for name in variable if several else [variable]:
        values, grid = _values(frame, name), np.full((layout.n_units, layout.n_periods), np.nan)
        grid.flat[layout.cells] = values if layout.rows is None else values[layout.rows]
        absent = np.isnan(grid)
        lagged = joined.values @ np.where(absent, 0, grid)
        if absent.any():
            lagged[abs(joined.values) @ absent.astype(float) > 0] = np.nan
        lags.append(layout.restore(lagged.ravel()[layout.cells], f"W({name})"))
        if lost := int(lags[-1].isna().sum()):
            warn(
                f"W({name}) is NaN in {counted(lost, 'row')}, since a neighbour has no value: "
                f"{layout.describe_cells(np.flatnonzero(absent))}. Fill those in, or keep the complete units "
                "with weights.subset(ids).",
                DataWarning,
            )
    return pd.DataFrame({lag.name: lag.array for lag in lags}, frame.index) if several else lags[0]


def _values(frame: pd.DataFrame, variable: Any) -> np.ndarray:
    """A column, or a term as in a formula, with NaN where what it reads is missing."""
    if not isinstance(variable, str) or variable in labels(frame):
        frame = column(frame, variable, "variable").to_frame(name := str(variable))
        factor = named_factor(name)
    else:
        parsed = parse(f"~ 0 + {variable}")
        if len(parsed.factors) != 1 or parsed.factors[0].boxcox or parsed.factors[0].lags:
            raise InputError(
                f"{variable!r} is neither a column nor one term without bc() or lag(). Put arithmetic in "
                f"I(), and several variables in a list. The columns are {listed(labels(frame), limit=12)}."
            )
        factor = parsed.factors[0]
    scope, values = resolve([factor], frame), np.full(len(frame), np.nan)
    rows = np.flatnonzero(~np.any([np.zeros(len(frame), dtype=bool), *scope.missing().values()], axis=0))
    values[rows] = Evaluator(scope.take(rows)).numbers(factor, "variable")
    return values
