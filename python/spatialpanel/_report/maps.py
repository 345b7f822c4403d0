"""Values by unit id, drawn on the units' shapes."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted, listed, shown
from .._tables import column, labels
from .plots import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def map_values(
    values: pd.Series, shapes: Any, *, unit: Hashable = None, label: str = "", ax: "Axes | None" = None
) -> "Axes":
    """Colour the GeoDataFrame `shapes` by `values`, joining its column `unit` to their ids.

    Without `unit`, the column or index that holds the ids is looked for. Values of both signs get a
    diverging scale centred on 0. Shapes without a value are grey.
    """
    if not (isinstance(shapes, pd.DataFrame) and hasattr(shapes, "geometry") and hasattr(shapes, "crs")):
        raise InputError(f"A map needs a GeoDataFrame of the units' shapes, not {type(shapes).__name__}.")
    known = _ids.as_index(values.index)
    ids = _shape_ids(shapes, known) if unit is None else column(shapes, unit, "id column")
    positions = _positions(ids, known)
    undrawn = np.setdiff1d(np.arange(len(values)), positions)
    if undrawn.size:
        raise InputError(
            f"There is no shape for {counted(undrawn.size, 'unit')}: {listed(values.index[undrawn])}. "
            f"The shapes' ids are {listed(ids.unique())}. Name their id column with unit=."
        )
    colours = np.append(values.to_numpy(dtype=float), np.nan)[positions]
    low, high = np.nanmin(colours), np.nanmax(colours)
    reach = max(-low, high)
    scale = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if low < 0 < high else {"cmap": "viridis"}
    if low == high:  # Left to itself, the legend would give the one colour another value.
        scale |= {"vmin": low - (reach or 1) / 10, "vmax": high + (reach or 1) / 10}
    ax = axes(ax)
    shapes.plot(
        column=colours,
        ax=ax,
        edgecolor="0.3",
        linewidth=min(0.4, 200 / len(shapes)),
        legend=True,
        legend_kwds={"label": literal(label), "shrink": 0.7},
        missing_kwds={"color": "0.75"} if np.isnan(colours).any() else None,
        **scale,
    )
    ax.set_axis_off()
    return ax


def _positions(ids: pd.Series, known: pd.Index) -> np.ndarray:
    """The position of each shape's id among `known`, or -1. A unit may be drawn in several pieces."""
    codes, distinct = _ids.factorize(ids)
    return _ids.recode(codes, _ids.match(distinct, known))


def _covering(ids: pd.Series, known: pd.Index) -> np.ndarray | None:
    """`_positions`, if every one of `known` has a shape."""
    try:
        positions = _positions(ids, known)
    except InputError:
        return None
    return positions if len(np.unique(positions[positions >= 0])) == len(known) else None


def _shape_ids(shapes: pd.DataFrame, known: pd.Index) -> pd.Series:
    """The column named as the units are, else a true index, else whichever holds the ids without a rival."""
    index, name = pd.Series(shapes.index.to_flat_index()), _ids.namesake(known.name, labels(shapes))
    by_index = _covering(index, known)
    if name is not None and (by_index is None or _covering(column(shapes, name), known) is not None):
        return column(shapes, name)
    if by_index is not None and (shapes.index.name is not None or index.dtype.kind not in "iu"):
        return index
    found = [
        (values, positions)
        for _, values in shapes.select_dtypes(exclude="geometry").items()
        if (positions := _covering(values, known)) is not None
    ]
    orders = [positions for _, positions in found] + ([] if by_index is None else [by_index])
    if any(not np.array_equal(order, orders[0]) for order in orders):
        choices = listed([values.name for values, _ in found]) + (
            "" if by_index is None else " and the index"
        )
        raise InputError(
            f"The shapes hold the ids in more than one way: {choices}. Name their id column, as in "
            f"unit={shown(found[0][0].name)}; for the index, use shapes.reset_index() and unit='index'."
        )
    if found and by_index is None and _ids.is_numbering(known):
        raise InputError(
            f"The shapes have no column {shown(known.name)}, and any column may number them. If "
            f"{shown(found[0][0].name)} holds their ids, pass unit={shown(found[0][0].name)}."
        )
    if found:
        return found[0][0]
    if by_index is not None and by_index.min() < 0 and index.equals(pd.Series(range(len(index)))):
        warn(
            f"The shapes' row numbers, from 0, were taken as their ids, which leaves "
            f"{counted(int(np.sum(by_index < 0)), 'shape')} without a value. Name their id column with "
            "unit=.",
            DataWarning,
        )
    return index
