"""Maps and tables of places: their ids, and shapes that cross the date line."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import listed
from .._tables import column
from .links import Links, checked, checked_ids

_SAMPLE = 1000
_MOST_MEASUREMENTS = 4


class Names(NamedTuple):
    """What names a set of places: the fields of `Links` that follow its matrix."""

    ids: pd.Index
    labels: str
    columns: pd.DataFrame | None

    def linked(self, matrix: Any) -> Links:
        return checked(Links(matrix, *self))


def names(source: Any, n: int, ids: Any) -> Names:
    """The ids of `n` places: given, in the column `ids`, or else the index of `source`."""
    if not n:
        raise InputError("There are no places to link.")
    labelled = isinstance(source, pd.DataFrame | pd.Series)
    columns = _telling_columns(source) if labelled and (ids is None or isinstance(ids, str)) else None
    if isinstance(ids, str):
        if not isinstance(source, pd.DataFrame):
            raise InputError(f"ids={ids!r} names a column, but the places are not a table.")
        name, ids = ids, column(source, ids, "id column")
        if hasattr(source, "crs") and not (ids.is_unique or ids.hasnans):
            raise InputError(
                f"The ids of the map repeat: {listed(ids[ids.duplicated()].unique())}. To make one shape of "
                f"each unit's rows, use shapes = shapes.dissolve({name!r})."
            )
    if ids is None:
        index = source.index if labelled else pd.RangeIndex(n)
        if index.name is None and index.equals(pd.RangeIndex(n)):
            return Names(pd.RangeIndex(n), "none", columns)
        ids = index
    index = checked_ids(ids)
    if len(index) != n:
        raise InputError(f"There are {n:,} places, but {len(index):,} ids.")
    return Names(index, "ids", columns)


def _telling_columns(source: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A copy of the columns that seem to tell the places apart: text, whole numbers, and a few more."""
    kept, measurements = {}, 0
    for name, values in source.items() if isinstance(source, pd.DataFrame) else ():
        if not isinstance(name, str) or getattr(values.dtype, "name", "") == "geometry":
            continue
        head = _ids.as_index(values.iloc[:_SAMPLE])
        plain = head.dtype.kind in "iuf" or head.inferred_type == "string"
        if plain and head.is_unique and not values.hasnans:
            measured = head.dtype.kind == "f" and bool(np.any(head != np.rint(head)))
            measurements += measured
            if not measured or measurements <= _MOST_MEASUREMENTS:
                kept[name] = _ids.as_index(values)
    return pd.DataFrame(kept, pd.RangeIndex(len(source)), copy=True)


def unwrapped(shapes: np.ndarray, whole: bool) -> np.ndarray:
    """Shapes in degrees, with those that cross the date line continued beyond 180 degrees east.

    A ring that leaps across the line is always mended. With `whole`, so is a shape in parts on either side.
    """
    import shapely

    def eastward(points: np.ndarray) -> np.ndarray:
        return points + np.where(points[:, :1] < 0, [360, 0], 0)

    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for position in np.flatnonzero(east - west > 180):
        parts = [shapes[position]] if whole else shapely.get_parts(shapes[position])
        moved = shapely.transform(parts, eastward)
        before, after = (np.diff(shapely.bounds(side)[:, ::2]).ravel() for side in (parts, moved))
        leaping = (before > 180) & (after > 0) & (after < 180)
        if leaping.any():
            parts = np.where(leaping, moved, parts)
            shapes[position] = parts[0] if len(parts) == 1 else shapely.multipolygons(parts)
    return shapes
