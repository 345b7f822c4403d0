"""Where each unit is, from columns of the long table."""

from typing import Any

import numpy as np
import pandas as pd

from .._data import Layout
from .._support.errors import InputError
from .._support.phrases import listed, shown
from .._tables import as_frame, column
from .._weights.points import Points, as_points


def unit_points(data: Any, layout: Layout, points: Any, great_circle: bool | None) -> Points:
    """A point for each unit of `layout`. `points` names columns of coordinates, or a map's geometry."""
    frame, names = as_frame(data), _column_names(points)
    rows = np.arange(len(frame)) if layout.rows is None else layout.rows
    units = layout.cells // layout.n_periods
    first = np.flatnonzero(np.diff(units, prepend=-1))
    columns = [column(frame, name, "coordinate column") for name in names]
    if len(columns) == 1 and columns[0].dtype.name == "geometry":
        values, source = columns[0].bounds.to_numpy().T, columns[0].iloc[rows[first]]
        names = names * len(values)
    else:
        values = np.array([_numbers(name, own) for name, own in zip(names, columns, strict=True)])
        source = values[:, rows[first]].T
        # Their names tell which of two columns is the latitude.
        source = pd.DataFrame(source, columns=names) if len(names) == 2 else source
    for name, own in zip(names, values, strict=True):
        _check_fixed(name, own[rows], units, first, layout)
    ids = layout.units if layout.units.is_unique else pd.RangeIndex(layout.n_units)
    return as_points(source, ids, great_circle)


def _column_names(points: Any) -> list[Any]:
    names = [points] if isinstance(points, str) else points
    listing = isinstance(names, list | tuple | pd.Index) and all(
        isinstance(name, str | int) for name in names
    )
    if not (listing and 1 <= len(set(names)) == len(names) <= 3):
        raise InputError(
            'vcov="hac" needs points= to name the different columns that hold the coordinates, such as '
            'points=["lon", "lat"]. If they are in a table of their own, merge it into the data first.'
        )
    return list(names)


def _numbers(name: Any, values: pd.Series) -> np.ndarray:
    try:
        if values.dtype.kind in "mMc":
            raise TypeError(f"it holds {values.dtype}")
        return values.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The coordinate column {shown(name)} must hold numbers ({error}). Convert it with "
            "pandas.to_numeric."
        ) from error


def _check_fixed(name: Any, values: np.ndarray, units: np.ndarray, first: np.ndarray, layout: Layout) -> None:
    if (unknown := ~np.isfinite(values)).any():
        raise InputError(
            f"The coordinates in {shown(name)} are missing or infinite for "
            f"{layout.describe_cells(layout.cells[unknown])}. Fill them in, or drop those rows."
        )
    # A centroid that was worked out afresh for each period may differ by rounding.
    moved = abs(values - values[first][units]) > 1e-9 * np.ptp(values) + 1e-14 * abs(values)
    if moved.any():
        raise InputError(
            f"The coordinates in {shown(name)} change within a unit, for "
            f"{listed(layout.units[np.unique(units[moved])])}. Give each unit one place, as with data"
            f"[{shown(name)}] = data.groupby({shown(layout.unit_name)})[{shown(name)}].transform('first')."
        )
