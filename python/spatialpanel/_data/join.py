"""The weights in the order of the data's units: by id where there are ids, else by a rule that is noted."""

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import counted, listed, shown
from .._weights import Network


def to_units(
    weights: Network, units: pd.Index, ids: pd.Series, rows: np.ndarray | None, panel: bool, notes: list[str]
) -> Network:
    """Join to the sorted `units` of the column `ids`. In a cross-section, `rows` is the row of each unit."""
    labels = weights.links.labels
    if labels != "none":
        known = weights.sorted.links.ids
        positions = _ids.match(units, known)
        if len(units) == weights.n and positions.min() >= 0:
            return weights.sorted.reordered(positions, units)
        if labels == "ids" or (len(units) != weights.n and positions.min() >= 0):
            raise _mismatch(units, known, positions, shown(ids.name))
    _check_count(weights, len(units), "unit")
    if not panel:
        notes.append("W has no ids, so its rows were taken in the order of the table's rows.")
        return weights.reordered(rows, units)
    notes.append(f"W has no ids, so its rows were taken as the sorted units: {listed(units, limit=3)}.")
    if isinstance(ids.dtype, pd.CategoricalDtype):
        in_order = pd.Index(ids.cat.categories.get_indexer(units)).is_monotonic_increasing
    else:
        in_order = units.is_monotonic_increasing
    if not in_order:
        warn(
            f"{notes[-1]} pandas would sort {shown(ids.name)} differently. Give the ids of W's rows, with "
            "spn.Weights(W, ids).",
            WeightsWarning,
        )
    return weights.reordered(None, units)


def to_rows(weights: Network, frame: pd.DataFrame, notes: list[str]) -> Network:
    """Join to a cross-section that names no unit column."""
    known, labels = weights.links.ids, weights.links.labels
    _check_count(weights, len(frame), "row")
    by_index = _permutation(frame.index, known)
    counting = np.arange(weights.n)
    if labels != "ids":
        notes.append("W has no ids, so its rows were taken in the order of the table's rows.")
        if labels == "default" and by_index is not None and np.any(by_index != counting):
            warn(
                f"{notes[-1]} The table's index suggests that they were reordered: if it numbers the rows of "
                "W, use data.sort_index().",
                WeightsWarning,
            )
        return weights.reordered(None, _ids.as_index(frame.index))
    orders = {
        name: order for name, values in frame.items() if (order := _permutation(values, known)) is not None
    }
    # Unnamed integers may be no more than the row numbers of an earlier table.
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    if by_index is not None and (not numbered or all(np.all(o == by_index) for o in orders.values())):
        notes.append("W was joined to the table by its index.")
        return weights.reordered(by_index, _ids.as_index(frame.index))
    astray = [name for name, order in orders.items() if np.any(order != counting)]
    if astray and len(astray) == len(orders):
        raise InputError(
            f"The column {shown(astray[0])} holds the ids of W, in another order than W. Pass "
            f"unit={shown(astray[0])} to join them by id."
        )
    notes.append("No unit column was named, so the rows of W were taken in the order of the table's rows.")
    # A file without ids numbers its records from 1.
    records = np.array_equal(_ids.keys(known), counting + 1) and frame.index.is_monotonic_increasing
    if astray or not (orders or records):
        warn(f"{notes[-1]} Pass unit= to join them by id: W has {listed(known, limit=3)}.", WeightsWarning)
    return weights.reordered(None, _ids.as_index(frame.index))


def _permutation(values: pd.Series | pd.Index, known: pd.Index) -> np.ndarray | None:
    """The position of each value among `known`, if the values are just those ids."""
    try:
        if _ids.match(_ids.as_index(values.take([0])), known)[0] < 0:
            return None
        positions = _ids.match(_ids.as_index(values), known)
    except (InputError, TypeError):  # Ambiguous or unhashable values are not the ids.
        return None
    return positions if positions.min() >= 0 and np.bincount(positions).max() == 1 else None


def _check_count(weights: Network, count: int, noun: str) -> None:
    if weights.n != count:
        remedy = "Pass unit= to join them by id" if weights.links.labels == "ids" else "Give W its ids"
        raise InputError(
            f"W has {counted(weights.n, 'unit')}, but the data have {counted(count, noun)}. {remedy}"
            f"{'' if weights.links.labels == 'ids' else ', with spn.Weights(W, ids)'}; weights.subset(ids) "
            "then keeps the units that the data have."
        )


def _mismatch(units: pd.Index, known: pd.Index, positions: np.ndarray, unit: str) -> InputError:
    strangers, unused = units[positions < 0], known.delete(positions[positions >= 0])
    faults, remedies = [], []
    if len(strangers):
        faults.append(f"{counted(len(strangers), 'id')} in the data but not in W: {listed(strangers)}")
        remedies.append(f"data = data[data[{unit}].isin(weights.ids)]")
    if len(unused):
        faults.append(f"{counted(len(unused), 'id')} in W but not in the data: {listed(unused)}")
        remedies.append(f"weights = weights.subset(data[{unit}])")
    advice = f"To keep the units that both have, use {' and then '.join(remedies)}."
    if len(strangers) == len(units):
        advice = f"They share no id: check that {unit} is the column that W was built on, or name the rows "
        advice += "of W with spn.Weights(weights, ids)."
    return InputError(f"The units of the data and of W differ. Found {'; and '.join(faults)}. {advice}")
