"""The right root of the adjusted scores.

The adjusted likelihood is unbounded in the time lag, and has false stationary points. So each maximum of the
plain likelihood is followed as the adjustment is phased in, and the one that ends highest is kept.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from .model import ERROR, LAG, NAMES
from .objective import Objective

# The squared length of a Newton step, in standard errors, at which it is the last.
_CONVERGED = 1e-11
_MOST_STEPS, _MOST_TRIES = 50, 300
_LEAST_SHARE = 1e-9
# Of the interval of a spatial parameter: how close to an end the search goes, and how close counts as on it.
_MARGIN, _NEAR = 1e-6, 1e-3


class End(NamedTuple):
    """Where a path stopped, and the `share` of the adjustment at which `point` is still a maximum.

    `share` is None if not even the plain likelihood has one. `start` is where the path began.
    """

    point: np.ndarray
    share: float | None
    start: np.ndarray
    boundary: tuple[str, ...] = ()


def search(objective: Objective, share: float) -> End:
    """The estimate with all (1) or none (0) of the adjustment."""
    with np.errstate(all="ignore"):
        starts = _starts(objective)
        ends = [follow(objective, start.point, share) for start in starts if start.share is not None]
        # A lower root usually has the spatial lag and the spatial error in each other's places.
        reached = share if ends else 0.0
        return max(ends or starts, key=lambda end: objective.value(end.point, reached))


def follow(objective: Objective, start: np.ndarray, goal: float) -> End:
    point, share, stride, run = start, 0.0, goal, 0
    for _ in range(_MOST_TRIES):
        if share == goal or stride <= _LEAST_SHARE:
            break
        further = min(share + stride, goal)
        if (moved := _nearby_maximum(objective, point, further)) is None:
            stride, run = stride / 2, 0
        else:
            # A run of successes shows that the hard stretch is behind.
            point, share, run = moved, further, run + 1
            stride *= 2 if run > 2 else 1
    return End(point, share, start, _on_boundary(objective, point) if share < goal else ())


def _nearby_maximum(objective: Objective, point: np.ndarray, share: float) -> np.ndarray | None:
    """By Newton's method, which gives up at the first sign that it might be heading elsewhere."""
    free, previous = objective.columns.free, np.inf
    for _ in range(_MOST_STEPS):
        point, (score, curvature) = objective.concentrate(point, share)
        _, step, indefinite = linalg.lapack.dposv(curvature[free][:, free], score[free])
        length = step @ score[free]
        if indefinite or not length < previous:
            return None
        point[free] += step
        if not objective.admits(point):
            return None
        if length <= _CONVERGED:
            return point
        previous = length
    return None


def _starts(objective: Objective) -> list[End]:
    """The plain likelihood's maxima, from the peaks of a grid over the spatial lag and the spatial error."""
    lower, upper = objective.traces.interval
    # The eigenvalues of a dense W can put the lower end far out, where estimates seldom are.
    near, steps = max(lower, -upper), np.linspace(0.15, 0.9, 6)
    far = np.geomspace(0.9 * lower, near, 4 if 0.9 * lower < near else 0)
    line = np.concatenate([far, near * steps[::-1], [0], upper * steps])
    axes = [line if there else np.zeros(1) for there in objective.columns.model.present[[LAG, ERROR]]]
    values, points = objective.profile(*axes)
    found: list[End] = []
    for peak in points[values == ndimage.maximum_filter(values, 3, mode="nearest")]:
        end = _climb(objective, peak, 0.1 * upper)
        if not any(np.allclose(end.point, other.point, atol=1e-6 * min(upper, 1)) for other in found):
            found.append(end)
    return found


def _climb(objective: Objective, point: np.ndarray, width: float) -> End:
    """Move a small grid uphill, and shrink it, until Newton's method can take over."""
    low, high = (1 - _MARGIN) * np.array(objective.traces.interval)
    moves = {j: np.array([0, -1, -0.5, 0.5, 1]) * objective.columns.model.present[j] for j in (LAG, ERROR)}
    for _ in range(_MOST_TRIES):
        if (top := _nearby_maximum(objective, point, 0)) is not None:
            return End(top, 0.0, top)
        if width < _MARGIN * high:
            break
        axes = [np.unique(np.clip(point[j] + width * moves[j], low, high)) for j in moves]
        values, points = objective.profile(*axes)
        best = points[np.unravel_index(values.argmax(), values.shape)]
        if max(abs(best[j] - point[j]) for j in moves) < 0.75 * width:
            width /= 2
        point = best
    return End(point, None, point, _on_boundary(objective, point))


def _on_boundary(objective: Objective, point: np.ndarray) -> tuple[str, ...]:
    ends = np.array(objective.traces.interval)
    return tuple(NAMES[j] for j in (LAG, ERROR) if (point[j] / ends).max() > 1 - _NEAR)
