"""Links from places: nearest neighbours, distance bands and shared borders."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from .._support import ids as _ids
from .._support.arguments import check_choice, flag
from .._support.errors import InputError
from .._support.phrases import listed, shown
from .._tables import as_frame, column
from .._tables.text import existing
from . import links
from .links import Links
from .matrices import from_matrix
from .meaning import AS_GIVEN

EARTH_RADIUS_KM = 6371.0088
_LONGITUDES, _LATITUDES = ("lon", "long", "lng", "longitude", "x"), ("lat", "latitude", "y")


class _Points(NamedTuple):
    coordinates: np.ndarray  # On the unit sphere, if `spherical`.
    ids: pd.Index
    labels: str
    spherical: bool


def nearest(source: Any, k: int, ids: Any, great_circle: bool | None) -> Links:
    points = _points(source, ids, great_circle)
    n = len(points.ids)
    if not isinstance(k, int | np.integer) or not 1 <= k < n:
        raise InputError(
            f"k must be a whole number from 1 to {n - 1:,}, one less than the points, not {k!r}."
        )
    links.check_room(n, n * int(k))
    # Searching in the order of the ids breaks ties alike for any order of the rows.
    order = _ids.sort_order(points.ids)
    order = np.arange(n) if order is None else order
    coordinates = points.coordinates[order]
    found = spatial.KDTree(coordinates).query(coordinates, k + 1)[1]
    own = found == np.arange(n)[:, None]
    own[~own.any(axis=1), -1] = True  # Among coincident points, a point need not find itself.
    return _links(np.repeat(order, k), order[found[~own]], np.ones(n * k), points)


def band(source: Any, threshold: float, ids: Any, great_circle: bool | None, decay: float) -> Links:
    points = _points(source, ids, great_circle)
    if not isinstance(threshold, int | float | np.number) or not threshold > 0:
        raise InputError(f"threshold must be a positive distance, not {threshold!r}.")
    if not isinstance(decay, int | float | np.number) or not 0 <= decay < np.inf:
        raise InputError(f"decay must be 0 or a positive power, not {decay!r}.")
    reach = 2 * np.sin(min(threshold / EARTH_RADIUS_KM, np.pi) / 2) if points.spherical else threshold
    reach *= 1 + 1e-9  # A pair at just the threshold must not depend on rounding.
    tree, n = spatial.KDTree(points.coordinates), len(points.ids)
    links.check_room(n, int(tree.count_neighbors(tree, reach)) - n)
    first, second = tree.query_pairs(reach, output_type="ndarray").T
    distances = np.linalg.norm(points.coordinates[first] - points.coordinates[second], axis=1)
    if points.spherical:
        distances = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(distances / 2, 1))
    if decay and not distances.all():
        pair = points.ids[[first[distances.argmin()], second[distances.argmin()]]]
        raise InputError(f"The units {listed(pair)} are at the same place. Move one, or use decay=0.")
    values = np.tile(distances ** -float(decay), 2)
    return _links(np.concatenate([first, second]), np.concatenate([second, first]), values, points)


def contiguity(source: Any, kind: str, ids: Any, layer: str | None) -> Links:
    check_choice("kind", kind, ("queen", "rook"))
    try:
        import geopandas
        from libpysal.graph import Graph
    except ImportError as error:
        raise ImportError(
            "Contiguity needs libpysal and geopandas: `pip install 'spatialpanel[geo]'`."
        ) from error
    if isinstance(source, str | os.PathLike):
        source = _read_map(geopandas, source, layer)
    if not isinstance(source, geopandas.GeoDataFrame | geopandas.GeoSeries):
        raise InputError(f"Contiguity needs a GeoDataFrame or a map file, not {type(source).__name__}.")
    index, labels = _labels(source, len(source), ids)
    shapes = source.geometry.reset_index(drop=True)
    odd = (~shapes.geom_type.isin(["Polygon", "MultiPolygon"]) | shapes.is_empty).to_numpy()
    if odd.any():
        raise InputError(
            f"Contiguity needs polygons, which the units {listed(index[odd])} lack. Drop them; for "
            "points, use Weights.knn or Weights.distance_band."
        )
    matrix = Graph.build_contiguity(shapes, rook=kind == "rook").sparse
    return from_matrix(matrix, index, AS_GIVEN)._replace(labels=labels)


def _read_map(geopandas: Any, path: str | os.PathLike[str], layer: str | None) -> Any:
    # Only a local file: the reader would fetch a URL.
    file = existing(path)
    try:
        layers = geopandas.list_layers(file)["name"].tolist()
        if layer is not None or len(layers) == 1:
            return geopandas.read_file(file, layer=layer)
    except Exception as error:  # Each driver has errors of its own.
        raise InputError(f"{file.name} cannot be read as a map ({error}).") from error
    raise InputError(f"{file.name} has the layers {listed(layers)}. Pick one with layer=.")


def _links(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, points: _Points) -> Links:
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(points.ids),) * 2)
    return links.checked(Links(matrix, points.ids, points.labels))


def _labels(source: Any, n: int, ids: Any) -> tuple[pd.Index, str]:
    """The ids of `n` places: given, in the column `ids`, or else the index of `source`."""
    if not n:
        raise InputError("There are no places to link.")
    if isinstance(ids, str):
        if not isinstance(source, pd.DataFrame):
            raise InputError(f"ids={ids!r} names a column, but the places are not a table.")
        ids = column(source, ids, "id column")
    if ids is None:
        index = source.index if isinstance(source, pd.DataFrame | pd.Series) else pd.RangeIndex(n)
        if index.name is None and index.equals(pd.RangeIndex(n)):
            return pd.RangeIndex(n), "none"
        ids = index
    index = links.checked_ids(ids)
    if len(index) != n:
        raise InputError(f"There are {n:,} places, but {len(index):,} ids.")
    return index, "ids"


def _points(source: Any, ids: Any, great_circle: bool | None) -> _Points:
    great_circle = None if great_circle is None else flag("great_circle", great_circle)
    if not isinstance(source, np.ndarray | list | tuple | pd.Series):
        source = as_frame(source, "points")
    index, labels = _labels(source, len(source), ids)
    if hasattr(source, "crs"):
        geographic = source.crs is not None and source.crs.is_geographic
        if great_circle and source.crs is not None and not geographic:
            raise InputError("The map is projected: leave great_circle out, or use .to_crs(4326) first.")
        great_circle = geographic if great_circle is None else great_circle
        # A centroid in degrees is close enough, so the CRS, which would bring a warning, is set aside.
        centres = source.geometry.set_crs(None, allow_override=True).centroid
        source = centres.bounds[["minx", "miny"]].to_numpy()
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
        raise InputError(f"The coordinates of {listed(index[unknown])} are missing or infinite.")
    return _Points(
        _on_sphere(coordinates, index) if great_circle else coordinates, index, labels, bool(great_circle)
    )


def _coordinate_columns(frame: pd.DataFrame, great_circle: bool | None) -> pd.DataFrame:
    """The columns named as a longitude and a latitude, or x and y, else all of a narrow table."""
    names = [str(name).strip().lower() for name in frame.columns]
    pair = [
        next((names.index(name) for name in side if name in names), -1) for side in (_LONGITUDES, _LATITUDES)
    ]
    if min(pair) < 0 or sorted(names) == ["x", "y", "z"]:
        if len(names) > 2 and min(pair) < 0:
            raise InputError(
                f"Which of {listed(frame.columns)} are the coordinates? Pass those columns only."
            )
        return frame
    if great_circle is None and names[pair[1]] != "y":
        raise InputError(
            f"{shown(frame.columns[pair[1]])} looks like degrees. Pass great_circle=True to measure on the "
            "globe, or False to treat them as planar."
        )
    return frame.iloc[:, pair]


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
