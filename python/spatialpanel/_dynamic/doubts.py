"""The warnings of a dynamic fit."""

import numpy as np

from .. import _core
from .._results import Estimates
from .._support.errors import BoundaryWarning, ConvergenceWarning, InferenceWarning, warn
from .._support.phrases import listed
from .filters import factorised
from .model import ERROR, LAG, NAMES, TIME
from .sandwich import inverse
from .search import follow
from .solution import Solution

# The large-T correction needs this many periods, and this many times those in which a shock falls by e.
_FEWEST_PERIODS, _FEWEST_LIFETIMES = 10, 3
# In standard errors: a bias that takes the coverage of a 95% interval to 83%, and noise worth a word.
_SERIOUS_BIAS, _SERIOUS_NOISE = 1.0, 0.05


def warn_of_trouble(
    solution: Solution, estimates: Estimates, modulus: float, adjusted: bool
) -> tuple[str, ...]:
    """Warn, and return the same sentences for the summary."""
    notes: list[str] = []
    end, model = solution.end, solution.objective.columns.model
    common = (
        "" if model.time_effects else "add time_effects=True, which takes out shocks that all units share; "
    )
    if end.boundary:
        reached = " and ".join(f"{name} is {estimates.value(name):.6g}" for name in end.boundary)
        warn(
            f"{reached}, at or beyond the end of its range with these weights, so there are no standard "
            f"errors. What to try: {common}drop that part of the model; or use weights with fewer "
            "neighbours.",
            BoundaryWarning,
            notes,
        )
    elif end.share is None:
        warn(
            "The likelihood has a ridge in place of a maximum, so there are no standard errors. The data "
            "may not tell the model's parts apart: drop the spatial lag or the spatial error.",
            ConvergenceWarning,
            notes,
        )
    elif solution.covariance is None:
        warn(
            "The adjusted scores have no root: the maximum vanishes once "
            f"{np.floor(1000 * end.share) / 10:g}% of the bias adjustment is made. The estimates are those "
            "of that point, without standard errors. The usual causes are a response near a unit root, weak "
            f"regressors and missing time effects. What to try: {common}use more periods or regressors that "
            "vary more over time; drop Durbin terms or the space-time lag; or model the response's "
            "differences.",
            ConvergenceWarning,
            notes,
        )
    else:
        _warn_if_imprecise(solution, estimates, notes)
        if not adjusted:
            _warn_if_too_short(solution, modulus, notes)
    return tuple(notes)


def of_period_dummies(solution: Solution) -> tuple[str, ...]:
    """The note on period effects that W keeps from being transformed away; a warning too if they matter."""
    objective, point = solution.objective, solution.end.point
    columns, context = objective.columns, objective.columns.context
    if not columns.model.time_effects or columns.size < columns.units:
        return ()
    opening = "The rows of W do not all sum to 1, so the period effects are estimated as dummies."
    present = [j for j in (LAG, ERROR) if columns.model.present[j]]
    if solution.covariance is None or not present:
        return (opening,)
    # Each dummy takes from a filter's score what that filter passes on of a shock to all units.
    spatial_filter, constant = _core.Filter(columns.neighbours, context), 1 - point[ERROR] * columns.row_sums
    lost = np.zeros(len(point))
    for j in present:
        spilt = columns.lagged(factorised(spatial_filter, point[j], context).solve(constant, False, context))
        lost[j] = (columns.periods - 1) * (constant @ spilt) / (constant @ constant)
    curvature = objective.concentrate(solution.end.start, 0)[1].curvature
    bias = (inverse(curvature, columns.free) @ -lost)[present]
    sizes = abs(bias) / np.sqrt(abs(solution.covariance.diagonal()[present]))
    worst = int(sizes.argmax())
    note = (
        f"{opening} That biases {NAMES[present[worst]]} by about {bias[worst]:.2g}, or {sizes[worst]:.1f} "
        "standard errors. Row-standardised weights without islands have no such bias."
    )
    if sizes[worst] > _SERIOUS_BIAS:
        warn(note, InferenceWarning)
    return (note,)


def _warn_if_imprecise(solution: Solution, estimates: Estimates, notes: list[str]) -> None:
    if not solution.resolved or solution.noise > _SERIOUS_NOISE:
        warn(
            "A spatial parameter is so near the end of its range, or a shock so slow to fade, that the "
            "traces could not be found to the usual precision. The estimates and standard errors are "
            "approximate. The response may share a trend: take it out with time_effects=True, or use its "
            "differences.",
            InferenceWarning,
            notes,
        )
    if lacking := [
        name for name, error in zip(estimates.labels, estimates.errors, strict=True) if not error > 0
    ]:
        warn(
            f"The estimated variance of {listed(lacking)} is not positive, so there is no standard error. "
            "There are too few units for this model: drop some of its parts.",
            InferenceWarning,
            notes,
        )


def _warn_if_too_short(solution: Solution, modulus: float, notes: list[str]) -> None:
    """Where the large-T correction is known to mislead."""
    objective, end = solution.objective, solution.end
    assert solution.covariance is not None
    periods = objective.columns.periods
    if periods < _FEWEST_PERIODS:
        reason = f"there are only {periods} periods to fit"
    elif periods * (1 - modulus) < _FEWEST_LIFETIMES:
        reason = f"the response is too persistent for {periods} periods (its largest root is {modulus:.2f})"
    else:
        with np.errstate(all="ignore"):
            adjusted = follow(objective, end.start, 1)
        gap = abs(adjusted.point[TIME] - end.point[TIME]) / np.sqrt(solution.covariance[TIME, TIME])
        if adjusted.share != 1 or gap <= _SERIOUS_BIAS:
            return
        reason = (
            f"time_lag is {gap:.1f} standard errors from the adjusted estimate, {adjusted.point[TIME]:.4g}"
        )
    warn(
        f"The large-T correction misleads here, since {reason}. The bias that it leaves makes its intervals "
        'miss too often. Use estimator="adjusted", which holds for any number of periods.',
        InferenceWarning,
        notes,
    )
