"""Links between polygons that meet, whether or not they share a vertex."""

import math
import numbers
import os
from typing import Any

import numpy as np
from scipy import sparse

from .._support.arguments import check_choice
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import counted, listed
from .._tables.text import existing
from . import places
from .links import Links, check_room

try:
    import geopandas
    import shapely
except ImportError as error:
    raise ImportError("Contiguity needs geopandas: `pip install 'spatialpanel[geo]'`.") from error

# A vertex on a slanted border is off it by a few units in the last place of the coordinates.
_ROUNDING = 16 * np.finfo(np.float64).eps
# A gap this narrow, as a share of the typical polygon's width, is likelier a flaw in the map than a strait.
_NARROW = 1e-3


def contiguity(source: Any, kind: str, ids: Any, layer: str | None, snap: float | None) -> Links:
    check_choice("kind", kind, ("queen", "rook"))
    if snap is not None and (
        isinstance(snap, bool) or not isinstance(snap, numbers.Real) or not 0 <= snap < math.inf
    ):
        raise InputError(f"snap={snap!r} must be a distance in the units of the map, 0 or more.")
    if isinstance(source, str | os.PathLike):
        source = read_map(source, layer)
    if not isinstance(source, geopandas.GeoDataFrame | geopandas.GeoSeries):
        raise InputError(f"Contiguity needs a GeoDataFrame or a map file, not {type(source).__name__}.")
    names, n = places.names(source, len(source), ids), len(source)
    shapes = _polygons(source.geometry.to_numpy(), names)
    bounds = shapely.bounds(shapes)
    reach = (snap or 0) + _ROUNDING * np.abs(bounds).max()
    search = reach if snap is not None else max(reach, _NARROW * np.median(bounds[:, 2:] - bounds[:, :2]))
    owners = np.arange(n)
    if source.crs.is_geographic if source.crs is not None else _spans_the_globe(bounds):
        shapes, owners = _around_the_globe(places.unwrapped(shapes, whole=False), search)
    pairs, gaps = _close_pairs(shapes, search)
    apart = owners[pairs[0]] != owners[pairs[1]]
    met, missed = pairs[:, apart & (gaps <= reach)], apart & (gaps > reach)
    notes = _gap_notes(owners[pairs[:, missed]], gaps[missed], owners[met])
    if kind == "rook":
        met = met[:, _share_a_side(shapes[met[0]], shapes[met[1]], reach)]
    half = sparse.csr_array((np.ones(met.shape[1]), tuple(owners[met])), shape=(n, n))
    return names.linked((half + half.T).sign())._replace(notes=notes)


def read_map(path: str | os.PathLike[str], layer: str | None) -> Any:
    """The polygons in a file. Layers of points, lines or styles need no choosing between."""
    # Only a local file: the reader would fetch a URL.
    file = existing(path)
    try:
        layers = geopandas.list_layers(file)
        kinds = layers["geometry_type"].fillna("").astype(str)
        choices = [layers["name"][kinds.str.contains(kind)].tolist() for kind in ("Polygon|Unknown", "")]
        suitable = choices[0] or choices[1]
        if layer is not None or len(suitable) == 1:
            return geopandas.read_file(file, layer=suitable[0] if layer is None else layer)
    except Exception as error:  # Each driver has errors of its own.
        raise InputError(f"{file.name} cannot be read as a map ({error}).") from error
    raise InputError(f"{file.name} has the layers {listed(suitable)}. Pick one with layer=.")


def _polygons(shapes: np.ndarray, names: places.Names) -> np.ndarray:
    kinds, shapes = shapely.GeometryType, shapes.copy()
    # Repairing or clipping a polygon can leave a collection, with stray lines and points.
    for position in np.flatnonzero(shapely.get_type_id(shapes) == kinds.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[position]))
        shapes[position] = shapely.MultiPolygon(list(parts[shapely.get_type_id(parts) == kinds.POLYGON]))
    odd = ~np.isin(shapely.get_type_id(shapes), [kinds.POLYGON, kinds.MULTIPOLYGON])
    odd |= ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if odd.any():
        raise InputError(
            f"Contiguity needs polygons, which the units {listed(names.ids[odd])} lack. Drop them; for "
            "points, use Weights.knn or Weights.distance_band."
        )
    return shapes


def _spans_the_globe(bounds: np.ndarray) -> bool:
    return bounds[:, 0].min() == -180 and bounds[:, 2].max() == 180 and np.abs(bounds[:, 1::2]).max() <= 90


def _around_the_globe(shapes: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The shapes, with a copy to the west of each that reaches round to the westernmost; and their units."""
    west, _, east, _ = shapely.bounds(shapes).T
    copied = np.flatnonzero(east - 360 + reach >= west.min())
    copies = shapely.transform(shapes[copied], lambda points: points - [360, 0])
    return np.concatenate([shapes, copies]), np.concatenate([np.arange(len(shapes)), copied])


def _close_pairs(shapes: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of shapes at most `reach` apart, each once, and their distances."""
    boxes = shapely.box(*(shapely.bounds(shapes) + np.array([-1, -1, 1, 1]) * reach).T)
    tree = shapely.STRtree(shapes)
    sample = boxes[:: len(boxes) // 100 + 1]
    check_room(len(boxes), tree.query(sample).shape[1] * len(boxes) // len(sample))
    pairs = tree.query(boxes)
    pairs = pairs[:, pairs[0] < pairs[1]]
    first, second = shapes[pairs]
    # Prepared shapes are indexed, and may be invalid. The caller's are left as they were.
    unprepared = shapes[~shapely.is_prepared(shapes)]
    shapely.prepare(unprepared)
    try:
        gaps = np.where(shapely.intersects(first, second), 0, np.inf)
        near = np.flatnonzero(gaps)
        near = near[shapely.dwithin(first[near], second[near], reach)]
        gaps[near] = shapely.length(shapely.shortest_line(first[near], second[near]))
    finally:
        shapely.destroy_prepared(unprepared)
    return pairs[:, gaps < np.inf], gaps[gaps < np.inf]


def _share_a_side(first: np.ndarray, second: np.ndarray, reach: float) -> np.ndarray:
    """Whether shapes that meet do so along a line, or overlap, and not just at points."""
    corners = np.stack([shapely.bounds(first), shapely.bounds(second)])
    common = corners[:, :, 2:].min(axis=0) - corners[:, :, :2].max(axis=0)
    sharing = np.zeros(len(first), dtype=bool)
    left = np.flatnonzero(common.max(axis=1) > reach)
    one, other = shapely.boundary(first[left]), shapely.boundary(second[left])
    sharing[left] = found = shapely.relate_pattern(one, other, "1********")
    # Snapping gives each outline the vertices of the other that are within reach of it.
    left, one, other = left[~found], one[~found], other[~found]
    one = _snapped(one, other, reach)
    sharing[left] = found = shapely.relate_pattern(one, _snapped(other, one, reach), "1********")
    left = left[~found]
    overlap = shapely.intersection(shapely.make_valid(first[left]), shapely.make_valid(second[left]))
    sharing[left] = shapely.area(overlap) > 4 * reach**2
    return sharing


def _snapped(lines: np.ndarray, targets: np.ndarray, reach: float) -> np.ndarray:
    """shapely.snap tries every vertex against every segment, so long outlines first lose their far ones."""
    targets = targets.copy()
    for pair in np.flatnonzero(shapely.get_num_coordinates(targets) > 100):
        vertices = shapely.points(shapely.get_coordinates(targets[pair]))
        shapely.prepare(lines[pair])
        targets[pair] = shapely.MultiPoint(list(vertices[shapely.dwithin(lines[pair], vertices, reach)]))
    return shapely.snap(lines, targets, reach)


def _gap_notes(missed: np.ndarray, gaps: np.ndarray, met: np.ndarray) -> tuple[str, ...]:
    """A note of the pairs that a hair's breadth keeps apart, and a warning if they matter."""
    if not gaps.size:
        return ()
    digit = 10.0 ** math.floor(math.log10(gaps.max()))
    note = (
        f"Narrow gaps in the map keep {counted(len(gaps), 'pair')} of polygons apart. Pass "
        f"snap={(math.floor(gaps.max() / digit) + 1) * digit:.1g} to link them, or snap=0 to leave them."
    )
    if len(gaps) > met.shape[1] / 20 or not np.isin(missed, met).all():
        warn(note, WeightsWarning)
    return (note,)
