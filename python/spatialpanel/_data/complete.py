"""The rows that a model can use: those that have every value and every lag."""

import numpy as np

from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed, shown
from .arrange import keep_rows
from .carried import Carried
from .lags import shift
from .layout import Layout
from .scope import Scope


def usable_rows(
    layout: Layout, scope: Scope, gaps: bool, spatial: bool, notes: list[str], carried: Carried
) -> tuple[Layout, Scope]:
    """The layout of those rows, and `scope` with its lags in place. Without `gaps` they must be balanced."""
    whole, given = layout, scope
    if scope.lags:
        if not gaps:
            whole.require_balanced(advice=balancing_advice(whole, given))
        scope, found = shift(scope, whole)
        lags = " or ".join(scope.lags)
        if not found.any():
            raise InputError(
                f"No row has {lags}, since no unit is seen in the periods that it spans. A period is the "
                f"smallest step among {listed(whole.periods)}."
            )
        lost = f"{counted(int(np.sum(~found)), 'row')} with no period to take {lags} from"
        layout = _keep(whole, found, lost, spatial, notes)
    missing = {name: _of_rows(mask, layout) for name, mask in (carried.missing() | scope.missing()).items()}
    if missing := {name: mask for name, mask in missing.items() if mask.any()}:
        absent = np.logical_or.reduce(list(missing.values()))
        counts = ", ".join(f"{shown(name)}: {int(mask.sum()):,}" for name, mask in missing.items())
        lost = f"{counted(int(absent.sum()), 'row')} with missing values ({counts})"
        first = layout.describe_cells(layout.cells[absent])
        if absent.all():
            raise InputError(f"This model cannot use {lost}, and no other is left. Fill them in.")
        if not gaps:
            raise InputError(f"This model cannot use {lost}: {first}. {_advice(whole, given, spatial)}")
        layout = _keep(layout, ~absent, lost, spatial, notes)
        warn(f"{notes[-1]} The first: {first}.", DataWarning)
    if carried.weights is not None and not (positive := _of_rows(carried.weights > 0, layout)).all():
        lost = f"{counted(int(np.sum(~positive)), 'row')} whose observation weight is 0"
        if not positive.any():
            raise InputError(f"This model cannot use {lost}, and no other is left. Give some a weight.")
        layout = _keep(layout, positive, lost, spatial, notes)
    if not gaps:
        layout.require_balanced()
    return layout, scope


def _of_rows(mask: np.ndarray, layout: Layout) -> np.ndarray:
    return mask if layout.rows is None else mask[layout.rows]


def _keep(layout: Layout, keep: np.ndarray, lost: str, spatial: bool, notes: list[str]) -> Layout:
    """`layout` with the rows marked in `keep`, and a note on the others, which are `lost`."""
    kept = keep_rows(layout, keep)
    gone = {"unit": layout.n_units - kept.n_units, "period": layout.n_periods - kept.n_periods}
    if spatial and gone["unit"]:
        empty = layout.units[~layout.units.isin(kept.units)]
        raise InputError(
            f"After leaving out {lost}, nothing is left of {counted(len(empty), 'unit')}: {listed(empty)}. "
            "Drop them from the data, and from W with weights.subset(ids)."
        )
    whole = [counted(count, noun) for noun, count in gone.items() if count and layout.time_name is not None]
    notes.append(f"Left out {lost}" + (f", and with them all of {' and '.join(whole)}." if whole else "."))
    return kept


def _advice(layout: Layout, scope: Scope, spatial: bool) -> str:
    if layout.time_name is not None:
        return balancing_advice(layout, scope)
    advice = f"Fill them in, or use data = data.dropna(subset={scope.sources(scope.missing())})"
    if not spatial:
        return f"{advice}."
    if layout.unit_name is None:
        return f"{advice}, and keep the same rows of the weights, with weights.subset."
    return f"{advice}, and then weights = weights.subset({layout.unit_code})."


def balancing_advice(layout: Layout, scope: Scope) -> str:
    """How to keep the complete units, from the table's own `layout` and a `scope` without lags in place."""
    missing = scope.missing()
    if missing:
        absent = _of_rows(np.logical_or.reduce(list(missing.values())), layout)
        if absent.all():
            return "Fill in the missing values."
        layout = keep_rows(layout, ~absent)
    return layout.balancing_advice(scope.sources(missing))
