"""The weights in the order of the data's units: by id where there are ids, else by a rule that is noted."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import listed, shown
from .._tables import column, labels
from .._weights import Network
from . import evidence
from .evidence import Claim, Units
from .layout import Layout
from .mismatch import check_count, mismatch, relabelling

_BY_ROW = "W has no ids, so its rows were taken in the order of the table's rows."
_BY_UNIT = "W has no ids, so its rows were taken as the sorted units: {}."


def to_units(weights: Network, frame: pd.DataFrame, layout: Layout, notes: list[str]) -> Network:
    """Join to the units of `layout`: by W's ids, else by a column that both have, else by their order."""
    links, unit, ids = weights.links, layout.unit_name, layout.units
    units = Units.of(frame, layout)
    own = None if links.columns is None else _ids.namesake(unit, links.columns.columns)
    own = None if own == links.ids.name else own
    on_map = None if links.columns is None or own is None else _ids.as_index(links.columns[own])
    by_map = None if on_map is None else _ids.permutation(ids, on_map)
    positions = np.full(len(ids), -1) if links.labels == "none" else _ids.match(ids, weights.sorted.ids)
    by_id = len(ids) == weights.n and positions.min() >= 0
    source = _ids.namesake(links.ids.name, labels(frame))
    by_source = None if source == unit else units.order(source, links.ids)
    if by_id and (by_map is None or links.ids.name is not None):
        _check_rivals(weights, ids, {source: by_source, unit: by_map}, notes)
        if not _from_row_numbers(weights):
            return weights.sorted.reordered(positions, ids)
    if by_source is not None and by_map is None and not by_id:
        notes.append(f"W was joined to the table by the column {shown(source)}, from which its ids come.")
        return weights.reordered(by_source, ids)

    by_rule = units.first if layout.time_name is None else np.arange(len(ids))
    assumed = _ids.match(ids, links.ids) if by_id else by_rule
    claims = evidence.map_claims(weights, units, unit)
    chosen, rival = evidence.weigh(claims, assumed if by_id or links.labels != "ids" else None)
    if by_map is not None:
        chosen = Claim(by_map, unit, own, True)
        rival = next((c for c in claims if c.firm and not np.array_equal(c.order, by_map)), None)
    if chosen is not None:
        return _follow(weights, chosen, rival, ids, notes)
    if by_id:
        _note("W was joined to the table by its map's index.", _claim_doubt(rival), notes)
        return weights.sorted.reordered(positions, ids)

    found = _ids.match(ids, on_map) if on_map is not None and on_map.is_unique else np.full(len(ids), -1)
    if on_map is not None and found.max() >= 0 and (links.labels == "ids" or len(ids) != weights.n):
        raise mismatch(weights, frame, ids, on_map.rename(own), found)
    if links.labels == "ids" or positions.min() >= 0:
        raise mismatch(weights, frame, ids, weights.sorted.ids, positions)
    check_count(weights, len(ids), "unit")
    if not np.array_equal(found[found >= 0], by_rule[found >= 0]):
        doubt = (
            f"The map's column {shown(own)} has them in another order, but lacks {listed(ids[found < 0])}. "
            "Spell the ids alike on both sides."
        )
    elif found.max() >= 0 or rival is not None:
        doubt = _claim_doubt(rival)
    else:
        doubt = _order_doubt(weights, frame, layout, claims)
    _note(_BY_ROW if layout.time_name is None else _BY_UNIT.format(listed(ids, limit=3)), doubt, notes)
    return weights.reordered(by_rule, ids)


def to_rows(weights: Network, frame: pd.DataFrame, notes: list[str]) -> Network:
    """Join to a cross-section that names no unit column."""
    links, index = weights.links, _ids.as_index(frame.index)
    check_count(weights, len(frame), "row")
    counting = np.arange(weights.n)
    units, source = Units(frame, counting, counting), _ids.namesake(links.ids.name, labels(frame))
    by_source = units.order(source, links.ids)
    by_index = _ids.permutation(frame.index, links.ids) if links.labels == "ids" else None
    assumed = counting if by_index is None else by_index
    if by_source is not None and not np.array_equal(by_source, assumed):
        raise _ask_for_unit(source)
    claims = [] if by_source is not None else evidence.map_claims(weights, units, None)
    chosen, rival = evidence.weigh(claims, assumed)
    if chosen is not None and (by_index is None or _from_row_numbers(weights)):
        return _follow(weights, chosen, None, index, notes)
    if links.labels != "ids":
        confirmed = by_source is not None or claims
        _note(_BY_ROW, _claim_doubt(rival) if confirmed else _row_doubt(weights, frame, None), notes)
        return weights.reordered(None, index)
    orders = {source: by_source}
    if by_source is None:
        orders = {name: _ids.permutation(values, links.ids) for name, values in frame.items()}
    found = {name: order for name, order in orders.items() if order is not None}
    # Unnamed integers may be no more than the row numbers of an earlier table.
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    if by_index is not None and (not numbered or all(np.all(o == by_index) for o in found.values())):
        doubt = _claim_doubt(rival)
        fresh = index.equals(pd.RangeIndex(weights.n)) and np.any(by_index != counting)
        if fresh and _from_row_numbers(weights) and not (claims or found):
            doubt = "The index of W's map is in another order. If the rows of both are in the same order, "
            doubt += f"use {relabelling(weights, 'data.index')}."
        _note("W was joined to the table by its index.", doubt, notes)
        return weights.reordered(by_index, index)
    astray = [name for name, order in found.items() if np.any(order != counting)]
    if astray and len(astray) == len(found):
        raise _ask_for_unit(astray[0])
    # A file without ids numbers its records from 1.
    records = np.array_equal(_ids.keys(links.ids), counting + 1) and frame.index.is_monotonic_increasing
    doubt = f"Pass unit= to join them by id: W has {listed(links.ids, limit=3)}."
    rule = "No unit column was named, so the rows of W were taken in the order of the table's rows."
    _note(rule, doubt if astray or not (found or records or (claims and rival is None)) else "", notes)
    return weights.reordered(None, index)


def _from_row_numbers(weights: Network) -> bool:
    """Whether W's ids are just what was left in the index of a map that was sorted or filtered."""
    links = weights.links
    return links.columns is not None and links.ids.name is None and links.ids.dtype.kind in "iu"


def _note(rule: str, doubt: str, notes: list[str]) -> None:
    if doubt:
        warn(f"{rule} {doubt}", WeightsWarning, notes)
    else:
        notes.append(rule)


def _follow(weights: Network, claim: Claim, rival: Claim | None, ids: pd.Index, notes: list[str]) -> Network:
    rule = f"W was joined to the table by its map's column {shown(claim.in_map)}."
    _note(rule, _claim_doubt(rival), notes)
    return weights.reordered(claim.order, ids)


def _claim_doubt(claim: Claim | None) -> str:
    if claim is None:
        return ""
    return (
        f"The map's column {shown(claim.in_map)} and the table's {shown(claim.in_table)} pair them "
        f"differently. If those are the ids, build W with ids={shown(claim.in_map)} and pass "
        f"unit={shown(claim.in_table)}."
    )


def _check_rivals(
    weights: Network, ids: pd.Index, rivals: dict[Hashable, np.ndarray | None], notes: list[str]
) -> None:
    """Warn if the column that W's ids come from, or the map's own unit column, pairs the units otherwise."""
    unit, source = shown(ids.name), shown(weights.ids.name)
    for name, order in rivals.items():
        if order is not None and not np.array_equal(order, _ids.match(ids, weights.ids)):
            where, remedy = "table", f"Pass unit={shown(name)}"
            if name == ids.name:
                where, remedy = "map", f"Build W with ids={unit}"
            warn(
                f"W's ids come from a column {source}, and were joined to {unit}, but in the {where} these "
                f"two number the units differently. {remedy} or, if the join is right, use "
                f"{relabelling(weights, f'weights.ids.rename({unit})')}.",
                WeightsWarning,
                notes,
            )
            return


def _order_doubt(weights: Network, frame: pd.DataFrame, layout: Layout, claims: list[Claim]) -> str:
    """What the order of the table says against the rule for a W without ids."""
    if layout.time_name is not None:
        return _panel_doubt(weights, frame, layout)
    confirmed = any(claim.in_table != layout.unit_name for claim in claims)
    return "" if confirmed else _row_doubt(weights, frame, layout)


def _panel_doubt(weights: Network, frame: pd.DataFrame, layout: Layout) -> str:
    units, name = layout.units, shown(layout.unit_name)
    ids = column(frame, layout.unit_name)
    code = f"data[{name}]" if layout.unit_name in frame.columns else f"data.index.get_level_values({name})"
    if (order := evidence.listing(layout)) is not None:
        own = f"{code}.unique()" if units[order].equals(_ids.as_index(ids.unique())) else "ids"
        return (
            f"The table lists them in another order: {listed(units[order], limit=3)}. If that is the order "
            f"of W's rows, use {relabelling(weights, own)}; if not, give their ids in the same way."
        )
    if isinstance(ids.dtype, pd.CategoricalDtype):
        units = pd.Index(ids.cat.categories.get_indexer(units))
    if units.is_monotonic_increasing:
        return ""
    return f"pandas would sort {name} differently. Give the ids of W's rows: {relabelling(weights, 'ids')}."


def _row_doubt(weights: Network, frame: pd.DataFrame, layout: Layout | None) -> str:
    index = frame.index
    if index.dtype.kind in "iu" and index.is_unique and not index.is_monotonic_increasing:
        # Weights from a table or a library had such an index too. A bare matrix may be of either order.
        indexed = weights.links.labels == "default" or weights.links.columns is not None
        if (indexed and index.min() == 0 and index.max() == len(index) - 1) or (
            evidence.sorted_by_value(frame) or evidence.suits_better(weights, frame, index.argsort())
        ):
            return (
                "The table's index suggests that they were reordered: if it numbers the rows of W, use "
                f"data = data.sort_index(); if not, {relabelling(weights, 'ids')} says which row is which."
            )
    if layout is not None and layout.rows is not None and evidence.suits_better(weights, frame, layout.rows):
        return (
            f"Neighbours are more alike if W's rows are the sorted units: if so, use "
            f"data = data.sort_values({shown(layout.unit_name)}); if not, {relabelling(weights, 'ids')} says "
            "which row is which."
        )
    return ""


def _ask_for_unit(name: Hashable) -> InputError:
    return InputError(
        f"The column {shown(name)} holds the ids of W, in another order than W. Pass unit={shown(name)} to "
        "join them by id."
    )
