"""From the unit and time columns of a table to its `Layout`, joined to the weights."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed, shown
from .._tables import column
from .._weights import Network
from . import join
from .layout import Layout
from .periods import timeline


class Coded(NamedTuple):
    """Distinct labels in order, and the position of each row among them."""

    codes: np.ndarray
    labels: pd.Index


def arrange(
    frame: pd.DataFrame, weights: Network | None, unit: Hashable, time: Hashable, calendar: bool
) -> tuple[Layout, Network | None, list[str]]:
    """The layout of every row of `frame`, the weights in the order of its units, and notes for summaries."""
    notes = [] if weights is None else list(weights.links.notes)
    periods, positions = pd.Index([0]), np.zeros(1, dtype=np.int64)
    if unit is None:
        if weights is not None:
            weights = join.to_rows(weights, frame, notes)
        cells = np.arange(len(frame), dtype=np.int64)
        return Layout(frame.index, periods, None, None, cells, positions, None, frame.index), weights, notes
    spelt = fully_coded(column(frame, unit, "unit column"), "unit")
    units = merge_spellings(spelt, weights)
    cells = units.codes
    if time is not None:
        (codes, periods), positions = _periods(column(frame, time, "time column"), calendar, notes)
        cells = cells * len(periods)
        cells += codes
    rows = _sort_cells(cells, len(units.labels) * len(periods), frame, unit, time)
    if len(units.labels) < len(spelt.labels):
        merged = np.empty(len(spelt.labels), dtype=np.int64)
        merged[spelt.codes] = units.codes
        variants = spelt.labels[merged == np.argmax(np.bincount(merged) > 1)]
        warn(
            f"Ids that differ only in spelling, such as {listed(variants)}, were taken as one unit.",
            DataWarning,
            notes,
        )
    cells = (cells if rows is None else cells[rows]).astype(np.int64, copy=False)
    layout = Layout(units.labels.rename(unit), periods, unit, time, cells, positions, rows, frame.index)
    return layout, None if weights is None else join.to_units(weights, frame, layout, notes), notes


def keep_rows(layout: Layout, keep: np.ndarray) -> Layout:
    """`layout` with only the rows marked in `keep`, and without the units and periods left empty."""
    rows = np.flatnonzero(keep) if layout.rows is None else layout.rows[keep]
    unit_codes, period_codes = np.divmod(layout.cells[keep], layout.n_periods)
    units = np.bincount(unit_codes, minlength=layout.n_units) > 0
    periods = np.bincount(period_codes, minlength=layout.n_periods) > 0
    cells = (np.cumsum(units) - 1)[unit_codes] * periods.sum() + (np.cumsum(periods) - 1)[period_codes]
    positions = layout.positions[periods]
    return Layout(
        layout.units[units],
        layout.periods[periods],
        layout.unit_name,
        layout.time_name,
        cells,
        positions - positions[0],
        rows,
        layout.index,
    )


def coded(values: pd.Series) -> Coded:
    """Missing and blank values have the code -1."""
    codes, labels = _ids.factorize(values)
    if labels.dtype.kind == "O" and pd.api.types.is_string_dtype(labels):
        blank = np.asarray(labels.str.strip() == "")
        if blank.any():
            codes = _ids.recode(codes, np.where(blank, -1, np.arange(len(labels))))
    return Coded(codes, labels)


def fully_coded(values: pd.Series, role: str) -> Coded:
    codes, labels = coded(values)
    if codes.min() < 0:
        absent = values.index[codes < 0]
        raise InputError(
            f"The {role} column {shown(values.name)} is empty in {counted(len(absent), 'row')}: "
            f"{listed(absent)}. Fill it in, or drop those rows."
        )
    return Coded(codes, labels)


def merge_labels(spelt: Coded, name: Hashable, noun: str, notes: list[str]) -> Coded:
    """Take labels of the column `name` that differ only in spelling as one, with a warning."""
    merged = merge_spellings(spelt, None)
    if len(merged.labels) < len(spelt.labels):
        warn(
            f"Labels in {shown(name)} that differ only in spelling, such as "
            f"{listed(spelt.labels[~spelt.labels.isin(merged.labels)], limit=1)}, were taken as one {noun}.",
            DataWarning,
            notes,
        )
    return merged


def merge_spellings(units: Coded, weights: Network | None) -> Coded:
    """Take ids with the same key as one unit, unless the weights tell them apart."""
    labels = units.labels
    if labels.dtype.kind != "O" or (keys := _ids.keys(labels)).is_unique:
        return units
    groups = pd.factorize(keys)[0]
    if weights is not None and weights.links.labels == "ids":
        positions = _ids.match(labels, weights.links.ids)
        groups = pd.factorize(np.where(positions < 0, -1 - groups, positions))[0]
    kept = labels[np.unique(groups, return_index=True)[1]]
    order = _ids.sort_order(kept)
    if order is not None:
        groups, kept = _ids.inverse(order)[groups], kept[order]
    return Coded(groups[units.codes], kept)


def _periods(values: pd.Series, calendar: bool, notes: list[str]) -> tuple[Coded, np.ndarray]:
    codes, labels = fully_coded(values, "time")
    ordered = isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered
    line = timeline(labels, values.cat.categories if ordered else None)
    positions, first, ranks = np.unique(line.times, return_index=True, return_inverse=True)
    periods = labels[first].rename(values.name)
    doubt = line.order_doubt or line.spacing_doubt
    if calendar and doubt:
        what = "order" if line.order_doubt else "spacing"
        raise InputError(
            f"This model needs to know which period follows which, but the {what} of {listed(periods)} in "
            f"{shown(values.name)} is unclear: {doubt}. Number the periods 1, 2, 3, ..., or "
            "make the column dates or an ordered pandas.Categorical."
        )
    if calendar and line.guess:
        warn(
            f"The periods {listed(periods)} in {shown(values.name)} were read {line.guess}, which leaves "
            f"{counted(line.skipped, 'period')} without data. If that is wrong, number them 1, 2, 3, ..., "
            "skipping a number for each gap.",
            DataWarning,
            notes,
        )
    if line.order_doubt:
        notes.append(f"The order of the periods is unclear, and was taken as {listed(periods)}.")
    if not np.array_equal(ranks, np.arange(len(ranks))):
        codes = ranks[codes]
    return Coded(codes, periods), positions.astype(np.int64)


def _sort_cells(
    cells: np.ndarray, size: int, frame: pd.DataFrame, unit: Hashable, time: Hashable
) -> np.ndarray | None:
    """The rows in the order of their cells, or None if they are in it. A repeated cell is an error."""
    if np.all(cells[1:] > cells[:-1]):
        return None
    if size <= 8 * len(cells):
        slots = np.full(size, -1, dtype=np.int64)
        slots[cells] = np.arange(len(cells))
        rows = slots if slots.min() >= 0 else slots[slots >= 0]
        if len(rows) == len(cells):
            return rows
    elif pd.Index(cells).is_unique:
        return np.argsort(cells)
    repeats = np.flatnonzero(pd.Index(cells).duplicated())
    rows = np.flatnonzero(cells == cells[repeats[0]])
    spellings = _ids.as_index(column(frame, unit).iloc[rows]).unique()
    where = f"{unit}={shown(spellings[0])}"
    if time is not None:
        where += f", {time}={shown(column(frame, time).iloc[rows[0]])}"
    if len(spellings) > 1:
        raise InputError(
            f"The ids {listed(spellings)} differ only in spelling, yet each has a row for {where}. If "
            "they are one unit, keep one row; if not, give them clearly different ids."
        )
    rule = "A cross-section has one row per unit" if time is None else "Keep one row per unit and period"
    raise InputError(
        f"{where} is repeated, in rows {listed(frame.index[rows])}; in all, {counted(len(repeats), 'row')} "
        f"repeat an earlier one. {rule}."
    )
