"""The way down to a minimum of the divergence when the variance has covariates.

Above tuning 0 that divergence has no lowest value: the row with the most extreme covariates can always be
fitted exactly and given a variance of 0. So the estimate is a local minimum, reached from a robust fit.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._support.errors import InputError
from .._support.phrases import counted
from .minimum import Minimum
from .scedastic import Scedastic, solve_positive

_MOST_STEPS, _MOST_HALVINGS = 300, 30
# Step lengths, in standard deviations of a typical row. Only short steps are Newton's, so that a start ends
# in the basin where reweighting would.
_TOLERANCE, _SHORT, _LONGEST = 1e-7, 0.3, 1.5
_ROUNDING = 16 * np.finfo(float).eps
# A variance this far below the typical one is on its way to 0.
_COLLAPSED = 1e-18

Outcome: TypeAlias = Literal["minimum", "flat", "unfinished", "collapsed"]


class End(NamedTuple):
    point: np.ndarray
    objective: float
    outcome: Outcome


class Surface:
    """Where the descent may go: anywhere, unless a subclass restricts it."""

    def directions(self, point: np.ndarray) -> np.ndarray:
        """Columns that span the directions along the surface."""
        return np.eye(len(point))

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray | None:
        """Where a step in those directions leads on the surface, if anywhere."""
        return point + step


def fit_variance(model: Scedastic, constant: Minimum) -> tuple[np.ndarray, Minimum]:
    """The best point, and its fit, from each minimum that was found with a `constant` variance."""
    rows, size = len(model.covariates), len(model.widening)
    if rows <= size:
        raise InputError(f"The {size} parameters need at least {size + 1} rows, but the data have {rows}.")
    starts = (constant, constant.rival, *constant.others)
    ends = [descend(model, model.homoscedastic(each), Surface()) for each in starts if each is not None]
    best = lowest(ends)
    if best.outcome == "collapsed":
        raise _collapse(model, best.point)
    local = ends[constant.rival is not None]
    elsewhere = local.outcome == "minimum" and local.objective > best.objective + 1e-9
    return best.point, _minimum(model, best, _minimum(model, local) if elsewhere else None)


def lowest(ends: list[End]) -> End:
    """An end that is still falling may be collapsing, so one that has settled comes first."""
    order = {"minimum": 0, "flat": 0, "unfinished": 1, "collapsed": 2}
    return min(ends, key=lambda end: (order[end.outcome], end.objective))


def descend(model: Scedastic, point: np.ndarray, surface: Surface) -> End:
    """Reweighting and scoring, then Newton's method. `point` must lie on the surface."""
    means, near, stretch = model.means(point, "reweighting"), False, 1.0
    for _ in range(_MOST_STEPS):
        directions = surface.directions(point)
        if not near:
            metric = means.curvature / means.mass
        step = _step(means, directions)
        if near and (step is None or _length(step, metric) > 2 * _SHORT):
            means, near = model.means(point, "reweighting"), False
            step = _step(means, directions)
            if step is not None and _length(step, metric) < _TOLERANCE:
                return End(point, means.objective, "flat")
        if step is None:
            break
        # The rounding error of a standardised residual grows as the fit nears perfection.
        noise = _ROUNDING * (1 + abs(point[: model.slopes]).sum() * math.sqrt(means.precision))
        length = _length(step, metric)
        if near and length < _TOLERANCE + noise:
            last = surface.moved(point, step)
            return End(point if last is None else last, means.objective, "minimum")
        # Reweighting crawls where the objective is nearly flat, so its steps grow while they succeed.
        stretch = 1.0 if near else max(1.0, min(_SHORT / 6 / (length + _TOLERANCE), 2 * stretch))
        step *= min(stretch, _LONGEST / (length + _TOLERANCE))
        near = near or length < _SHORT
        ceiling = means.objective + 16 * noise * (means.mass + abs(means.objective))
        for _ in range(_MOST_HALVINGS):
            if (trial := surface.moved(point, step)) is not None:
                there = model.means(trial, "hessian" if near else "reweighting")
                if there.objective <= ceiling:
                    point, means = trial, there
                    break
            step, stretch = step / 2, 0.5
        else:
            break
        floor = max(
            _COLLAPSED * math.exp(means.log_variance), (model.regression.least_scale / model.unit) ** 2
        )
        if not means.precision * floor < 1:
            return End(point, means.objective, "collapsed")
    return End(point, means.objective, "unfinished")


def _step(means: _core.ScedasticMeans, directions: np.ndarray) -> np.ndarray | None:
    """To the bottom of the quadratic, if it has one. The ridge holds a direction without weight still."""
    curvature = directions.T @ means.curvature @ directions
    curvature += np.diag(1e-13 * curvature.diagonal() + 1e-200)
    step = solve_positive(curvature, -means.gradient @ directions)
    return None if step is None else directions @ step


def _length(step: np.ndarray, metric: np.ndarray) -> float:
    return math.sqrt(max(step @ metric @ step, 0.0))


def _minimum(model: Scedastic, end: End, rival: Minimum | None = None) -> Minimum:
    point, converged = end.point, end.outcome == "minimum"
    coefficients = model.unit * point[: model.slopes]
    return Minimum(model.tuning, coefficients, model.scales(point), model.residuals(point), converged, rival)


def _collapse(model: Scedastic, point: np.ndarray) -> InputError:
    with np.errstate(over="ignore"):
        scales = model.scales(point)
    exact = int(np.count_nonzero(scales <= 100 * scales.min()))
    return InputError(
        f"At tuning {model.tuning:g} the variance collapses to 0 in {counted(exact, 'row')}, which the "
        "regressors can fit exactly. In variance=, merge categories that have few rows, take logarithms of "
        f"skewed covariates or use fewer terms{', or try a smaller tuning' * bool(model.tuning)}."
    )
