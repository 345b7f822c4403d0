"""The coordinates of places, from an array, a map, or the columns of a table."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.arguments import flag
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import listed, shown
from .._tables import as_frame
from . import places

_LONGITUDE = r"longitud[a-z]*|long|lon|lng|l(?:ae|ä)nge(?:ngrad)?|经度|経度"
_LATITUDE = r"latitud[a-z]*|lati|lat|breite(?:ngrad)?|纬度|緯度"
_COMPASS = ("easting|east", "northing|north")


class Points(NamedTuple):
    coordinates: np.ndarray  # On the unit sphere, if `spherical`.
    names: places.Names
    spherical: bool
    unit: str  # Of distance, as a message words it.

    @property
    def ids(self) -> pd.Index:
        return self.names.ids


def as_points(source: Any, ids: Any, great_circle: bool | None) -> Points:
    great_circle = None if great_circle is None else flag("great_circle", great_circle)
    if not isinstance(source, np.ndarray | list | tuple | pd.Series):
        source = as_frame(source, "points")
    names, unit = places.names(source, len(source), ids), "the unit of the coordinates"
    if hasattr(source, "crs"):
        geographic = source.crs is not None and source.crs.is_geographic
        if great_circle and source.crs is not None and not geographic:
            raise InputError("The map is projected: leave great_circle out, or use .to_crs(4326) first.")
        great_circle = geographic if great_circle is None else great_circle
        if source.crs is not None and source.crs.axis_info:
            unit = f"the map's unit, the {source.crs.axis_info[0].unit_name}"
        source = _centroids(source.geometry.to_numpy(), great_circle)
    elif isinstance(source, pd.DataFrame):
        source = _coordinate_columns(
            source.drop(columns=ids, errors="ignore") if isinstance(ids, str) else source, great_circle
        )
    try:
        coordinates = np.array(source, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Coordinates must be numbers ({error}).") from error
    coordinates = coordinates[:, None] if coordinates.ndim == 1 else coordinates
    if coordinates.ndim != 2 or not coordinates.shape[1] or (great_circle and coordinates.shape[1] != 2):
        raise InputError(f"Expected one row of two coordinates per unit, not the shape {coordinates.shape}.")
    unknown = np.flatnonzero(~(np.abs(coordinates) < 1e150).all(axis=1))
    if unknown.size:
        raise InputError(f"The coordinates of {listed(names.ids[unknown])} are missing or infinite.")
    if great_circle:
        return Points(_on_sphere(coordinates, names.ids), names, True, "kilometres")
    return Points(coordinates, names, False, unit)


def _centroids(shapes: np.ndarray, degrees: bool) -> np.ndarray:
    import shapely

    # A centroid in degrees is close enough, once the shape is on one side of the date line.
    centres = shapely.centroid(places.unwrapped(shapes, whole=True) if degrees else shapes)
    return shapely.bounds(centres)[:, :2]


def _coordinate_columns(frame: pd.DataFrame, great_circle: bool | None) -> pd.DataFrame:
    """The columns named as a longitude and a latitude, or x and y, else all of a narrow table."""
    names = [str(name).strip().lower() for name in frame.columns]
    if sorted(names) == ["x", "y", "z"] or len(names) < 2:
        return frame
    degrees, planar = _pairs(names, _LONGITUDE, _LATITUDE), _pairs(names, "x", "y")
    if len(names) == 2 and not degrees:
        latitudes = [bool(re.search(rf"(?<![a-z])(?:{_LATITUDE})(?![a-z])", name)) for name in names]
        degrees = {"": (latitudes.index(False), latitudes.index(True))} if sum(latitudes) == 1 else {}
    if "" in degrees or (len(degrees) == 1 and (great_circle or "" not in planar)):
        chosen = frame.iloc[:, list(degrees.get("") or next(iter(degrees.values())))]
        if great_circle is None and not (chosen.select_dtypes("number").abs() > 360).any(axis=None):
            raise InputError(
                f"{shown(chosen.columns[1])} looks like degrees. Pass great_circle=True to measure on the "
                "globe, or False to treat them as planar."
            )
        return chosen
    pairs = [*degrees.values(), *planar.values(), *_pairs(names, *_COMPASS).values()]
    if len(names) == 2:
        return frame.iloc[:, list(pairs[0])] if pairs else frame
    if "" not in planar:
        example = f", as in points[{frame.columns[list(pairs[0])].tolist()}]" if pairs else ""
        raise InputError(f"Which of {listed(frame.columns)} are the coordinates? Pass those only{example}.")
    east, north = planar[""]
    # Two dummies, such as east and north, are no rivals.
    others = [pair for pair in pairs if pair != (east, north) and frame.iloc[:, pair[0]].nunique() > 2]
    _check_not_variables(frame, east, north, others)
    return frame.iloc[:, [east, north]]


def _pairs(names: list[str], first: str, second: str) -> dict[str, tuple[int, int]]:
    """The columns whose names differ just by the words `first` and `second`, by the rest of the name."""
    starts, ends = (
        {
            name[: found.start()] + name[found.end() :]: position
            for position, name in reversed(list(enumerate(names)))
            for found in re.finditer(word, name)
        }
        for word in (first, second)
    )
    return {stem: (starts[stem], ends[stem]) for stem in reversed(starts) if stem in ends}


def _check_not_variables(frame: pd.DataFrame, east: int, north: int, others: list[tuple[int, int]]) -> None:
    """Columns named x and y are as often a regressor and a response."""
    chosen = frame.columns[[east, north]].tolist()
    measured = frame.select_dtypes("floating").columns.difference(chosen, sort=False)
    if others:
        rival = frame.columns[list(others[0])].tolist()
        advice = f"points[{rival}] may be meant. Pass that, or points[{chosen}]"
    elif len(measured) >= 2 and (north != east + 1 or chosen[0].isupper() != chosen[1].isupper()):
        advice = f"they may be a regressor and a response. Pass the coordinates only, as in points[{chosen}]"
    else:
        return
    warn(f"The columns {listed(chosen)} were taken as the coordinates, but {advice}.", WeightsWarning)


def _on_sphere(degrees: np.ndarray, ids: pd.Index) -> np.ndarray:
    outside = (np.abs(degrees) > [360, 90]).any(axis=1)
    if outside.any():
        raise InputError(
            f"Great-circle distances need longitude, then latitude, in degrees, but {shown(ids[outside][0])} "
            f"is at {shown(tuple(degrees[outside][0]))}."
        )
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
