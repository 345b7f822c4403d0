"""The average direct, indirect and total impacts of the regressors (LeSage and Pace)."""

import numpy as np
import pandas as pd

from .. import _core
from .._runtime import kernels
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import listed
from .._support.probes import probe_count
from .equation import Equation

KINDS = ("direct", "indirect", "total")


def impacts(equation: Equation, alpha: float) -> pd.DataFrame:
    design, estimates, sources = equation.design, equation.estimates, equation.sources
    if not sources:
        raise InputError(
            "The model has no regressors but the intercept and time effects, so it has no impacts."
        )
    if tangled := _tangled(equation):
        warn(
            f"No variable moves {listed(tangled)} without moving another term. Each row holds the other "
            "terms fixed, so it is not the variable's whole impact. For that, compare predict() at two "
            "values of the variable.",
            DataWarning,
        )
    values, gradients = term_impacts(equation)
    index = pd.MultiIndex.from_product([[design.names[j] for j in sources], KINDS], names=["term", "impact"])
    # An impact is in the units of its term's coefficients.
    drifts = {slope.source: estimates.drift(slope.position) for slope in equation.slopes}
    return estimates.delta_method(
        values.ravel(),
        gradients.reshape(values.size, -1),
        index,
        alpha,
        np.repeat([drifts[j] for j in sources], len(KINDS)),
    )


def term_impacts(equation: Equation) -> tuple[np.ndarray, np.ndarray]:
    """The three `KINDS` of impact of each of the equation's sources, and their gradients in the estimates."""
    estimates, sources = equation.estimates, equation.sources
    multipliers, slopes = _multipliers(equation)
    contrast = np.array([[1, 0], [-1, 1], [0, 1]])
    values, gradients = np.zeros((len(sources), 3)), np.zeros((len(sources), 3, len(estimates.values)))
    for position, source, lagged in equation.slopes:
        if source not in sources:
            continue
        row, coefficient = sources.index(source), estimates.values[position]
        gradients[row, :, position] = contrast @ multipliers[:, int(lagged)]
        values[row] += coefficient * gradients[row, :, position]
        if equation.lag:
            gradients[row, :, estimates.position("spatial_lag")] += (
                coefficient * contrast @ slopes[:, int(lagged)]
            )
    return values, gradients


def _tangled(equation: Equation) -> list[str]:
    """The columns all of whose variables also act through another column, in the same rows.

    That leaves out a ratio with a numerator of its own, and the columns of a category.
    """
    design = equation.design
    columns = [j for j in equation.sources if design.terms.columns[j].depends]
    users: dict[str, list[int]] = {}
    for j in columns:
        for variable in design.terms.columns[j].depends:
            users.setdefault(variable, []).append(j)
    free = set()
    for group in users.values():
        factors = {design.names[j].partition("[")[0] for j in group if ":" not in design.names[j]}
        if len(group) == 1 or (len(factors) == 1 and factors <= set(design.terms.levels)):
            free.update(group)
            continue
        active = design.regressors[:, group] != 0
        shared = active[active.sum(axis=1) > 1].any(axis=0)
        free.update(j for j, overlaps in zip(group, shared, strict=True) if not overlaps)
    return [design.names[j] for j in columns if j not in free]


def _multipliers(equation: Equation) -> tuple[np.ndarray, np.ndarray]:
    """The mean diagonal (row 0) and mean row sum (row 1) of F^-1 and F^-1 W (columns), with F = I - lag W;
    and their derivatives in the lag."""
    weights, lag = equation.design.weights, equation.estimates.value("spatial_lag", 0)
    if weights is None or not equation.lag:
        return np.array([[1, 0], [1, 0 if weights is None else weights.values.sum() / weights.n]]), np.zeros(
            (2, 2)
        )
    ones = np.ones(weights.n)
    with kernels() as context:
        factor = _core.Filter(weights.neighbours(), context)
        factor.update(lag, context)
        reached = factor.solve(weights.values @ ones, False, context)
        reaching = factor.solve(weights.values.T @ ones, True, context)
        # The trace is exact. Its derivative, which only the standard errors use, is probed in large models.
        lagged = np.array([-factor.slope(context), reached.sum()]) / weights.n
        slopes = (
            np.array([-factor.curvature(probe_count(weights.n, 4), 0, context), reaching @ reached])
            / weights.n
        )
    # F^-1 = I + lag F^-1 W
    return np.column_stack([1 + lag * lagged, lagged]), np.column_stack([lagged + lag * slopes, slopes])
