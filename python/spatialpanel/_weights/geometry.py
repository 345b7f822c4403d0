"""Links between points: nearest neighbours and distance bands."""

from typing import Any

import numpy as np
from scipy import sparse, spatial

from .._support import ids as _ids
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import listed
from . import links, storage
from .links import Links
from .points import Points, as_points

EARTH_RADIUS_KM = 6371.0088


def nearest(source: Any, k: int, ids: Any, great_circle: bool | None) -> Links:
    points = as_points(source, ids, great_circle)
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
    points = as_points(source, ids, great_circle)
    if not isinstance(threshold, int | float | np.number) or not threshold > 0:
        raise InputError(f"threshold must be a positive distance, not {threshold!r}.")
    if not isinstance(decay, int | float | np.number) or not 0 <= decay < np.inf:
        raise InputError(f"decay must be 0 or a positive power, not {decay!r}.")
    reach = 2 * np.sin(min(threshold / EARTH_RADIUS_KM, np.pi) / 2) if points.spherical else threshold
    reach *= 1 + 1e-9  # A pair at just the threshold must not depend on rounding.
    tree, n = spatial.KDTree(points.coordinates), len(points.ids)
    count = int(tree.count_neighbors(tree, reach)) - n
    links.check_room(n, count)
    _check_threshold(points, tree, threshold, reach, decay)
    if storage.suits_dense(n, count):
        chords = spatial.distance.pdist(points.coordinates)
        if decay and not chords.all():
            _refuse_coincident(points, tree)
        values = _decayed(chords, decay, points.spherical) * (chords <= reach)
        return points.names.linked(spatial.distance.squareform(values))
    first, second = tree.query_pairs(reach, output_type="ndarray").T
    chords = np.linalg.norm(points.coordinates[first] - points.coordinates[second], axis=1)
    if decay and not chords.all():
        _refuse_coincident(points, tree)
    values = np.tile(_decayed(chords, decay, points.spherical), 2)
    return _links(np.concatenate([first, second]), np.concatenate([second, first]), values, points)


def _decayed(chords: np.ndarray, decay: float, spherical: bool) -> np.ndarray:
    distances = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)) if spherical else chords
    return distances ** -float(decay)


def _refuse_coincident(points: Points, tree: spatial.KDTree) -> None:
    pair = points.ids[tree.query_pairs(0, output_type="ndarray")[0]]
    raise InputError(f"The units {listed(pair)} are at the same place. Move one, or use decay=0.")


def _check_threshold(
    points: Points, tree: spatial.KDTree, threshold: float, reach: float, decay: float
) -> None:
    """Warn of a threshold that links everyone or almost no one, as one in the wrong unit does."""
    n = len(points.ids)
    if n < 10 or threshold == np.inf:
        return
    sample = points.coordinates[:: n // 500 + 1]
    counts = tree.query_ball_point(sample, reach, return_length=True) - 1
    gap = np.median(tree.query(sample, 2)[0][:, 1]) * (EARTH_RADIUS_KM if points.spherical else 1)
    if counts.mean() > 0.9 * (n - 1) and not decay:
        effect = "links nearly every unit to every other alike"
    elif counts.min() == n - 1 and points.spherical and threshold > 1000 * gap:
        effect = "links every unit to every other (for which, pass threshold=np.inf)"
    elif np.mean(counts == 0) > 0.8:
        effect = "leaves most units without a neighbour"
    else:
        return
    warn(
        f"A threshold of {threshold:g} {effect}. Distances are measured in {points.unit}, and the nearest "
        f"neighbour is typically {gap:.3g} away.",
        WeightsWarning,
    )


def _links(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, points: Points) -> Links:
    return points.names.linked(sparse.csr_array((values, (rows, columns)), shape=(len(points.ids),) * 2))
