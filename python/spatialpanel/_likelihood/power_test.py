"""A test of the Box-Cox power that rests on the mean alone (after Andrews 1971)."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from .. import _core
from .._data import Design
from .._results import Test
from .._results.modelled import modelled_regressors
from .._runtime import kernels
from .._support.arguments import number_between
from .._support.errors import InputError
from .locality import localise
from .model import LAG, POWER, Model
from .robust.between import ROUGH, Between
from .robust.equations import Equations
from .robust.layers import Layers
from .robust.scope import is_mixed
from .search import Estimate, estimate

# What the regressors leave of the test's direction is rounding below this share of it.
_ROUNDING = 1e-8
_NOTES = (
    "The statistic is a standard normal deviate, with a two-sided p-value. It allows skewness, unequal "
    "variances and any correlation within a unit.",
    "It sees only the curvature of the mean, so a power that is not rejected may still be wrong: when bc(y) "
    "is bc(x) plus noise, every power fits the mean.",
)


def power_test(design: Design, model: Model, power: float, threads: int | None) -> Test:
    power = number_between("power", power)
    if not design.has_boxcox:
        raise InputError("power_test() tests the Box-Cox power, and the formula has no bc() term.")
    fields: dict[str, Any] = {
        "_title": "Test of the Box-Cox power, valid for non-normal errors",
        "_function": "power_test",
        "_design": design,
        "_options": {"power": power},
        "null": f"the mean is linear in the regressors at the power {power:g}",
    }
    with kernels(threads) as context:
        found = estimate(localise(design)[0], dataclasses.replace(model, power=power), context)
        if not found.maximum.converged:
            return Test._unavailable(f"the fit at the power {power:g} did not converge", None, **fields)
        totals = _unit_totals(found)
    if totals is None:
        reason = "the regressors fit the mean as well at any power; add one that is continuous"
        return Test._unavailable(reason, None, **fields)
    # The residuals are short by the share that absorbed effects take.
    left = found.problem.left_by_effects(found.problem.absorption.size) if found.problem.absorption else 1
    statistic = float(totals.sum() / np.linalg.norm(totals) * np.sqrt(left))
    pvalue = float(2 * special.ndtr(-abs(statistic)))
    return Test(statistic=statistic, df=None, pvalue=pvalue, _notes=_NOTES, **fields)


def _unit_totals(found: Estimate) -> np.ndarray | None:
    """Each unit's innovations times the whitened direction in which the power moves them, net of the rest."""
    problem = found.problem
    direction = _direction(found)
    size = np.linalg.norm(direction)
    direction = _completed(found, direction)
    if np.linalg.norm(direction) <= _ROUNDING * size:
        return None
    nuisance = [*problem.columns.values[:-1], *([_expected_lag(found)] if problem.model.lag else [])]
    *others, direction, innovations = _whitened(found, [*nuisance, direction, found.likelihood.residuals])
    if others:
        matrix = np.array(others).T
        direction = direction - matrix @ np.linalg.lstsq(matrix, direction, rcond=None)[0]
    return (direction * innovations).reshape(problem.shape[0], -1).sum(axis=1)


def _direction(found: Estimate) -> np.ndarray:
    """The disturbances' derivative in the power, with the response replaced by its fit on the regressors."""
    problem, (lag, power) = found.problem, found.parameters[[LAG, POWER]]
    weights, direction = np.append(-found.likelihood.coefficients, 1), np.zeros(np.prod(problem.shape))
    for position, (logs, lagged) in problem.logs.items():
        is_response = position == len(problem.regressors)
        slope = _core.boxcox(_fitted_logs(found, logs) if is_response else logs, power, 1, problem.context)
        if lagged or (is_response and lag):
            slope = problem.lagged(slope) if lagged else slope - lag * problem.lagged(slope)
        direction += weights[position] * slope
    return direction


def _fitted_logs(found: Estimate, logs: np.ndarray) -> np.ndarray:
    """The response's logs as the regressors and periods explain them. Unit effects would bring errors in."""
    problem, design = found.problem, found.problem.design
    layout, model = design.layout, problem.model
    columns = [each for each in modelled_regressors(design, 0.0).T if np.ptp(each)]
    if model.spillovers:
        columns += [problem.lagged(each) for each in columns]
    matrix = np.array([*columns, logs[layout.cells]]).T
    matrix -= matrix.mean(axis=0)
    swept = matrix.copy(order="F")
    periods = problem.dummies.remove(swept)
    slopes = _slopes(swept[:, :-1], swept[:, -1], np.linalg.norm(matrix[:, :-1], axis=0))
    fitted = matrix[:, :-1] @ slopes + (periods @ np.append(-slopes, 1))[layout.cells % layout.n_periods]
    return problem.spread(fitted - fitted.mean() + logs[layout.cells].mean())


def _completed(found: Estimate, cells: np.ndarray) -> np.ndarray:
    """What the regressors and fixed effects leave of the observed cells; the others get their unit's mean."""
    problem = found.problem
    seen = problem.design.layout.cells
    matrix = np.vstack([problem.columns.values[:-1, seen], cells[seen]]).T
    sizes = np.linalg.norm(matrix[:, :-1], axis=0)
    problem.dummies.remove(matrix)
    rest = matrix[:, -1] - matrix[:, :-1] @ _slopes(matrix[:, :-1], matrix[:, -1], sizes)
    units = seen // problem.shape[1]
    filled = np.repeat(np.bincount(units, rest) / np.bincount(units), problem.shape[1])
    filled[seen] = rest
    return filled


def _slopes(columns: np.ndarray, response: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Least squares on columns that may be redundant, and whose lengths were `sizes` before any sweep."""
    return np.linalg.lstsq(columns / sizes, response, rcond=_ROUNDING)[0] / sizes


def _expected_lag(found: Estimate) -> np.ndarray:
    """W times the reduced form's mean: the direction in which the spatial lag moves the disturbances."""
    problem, likelihood = found.problem, found.likelihood
    residuals = likelihood.residuals.reshape(problem.shape)
    noise = likelihood.lag_filter.solve(residuals, False, problem.context)
    direction = problem.lagged(problem.columns.values[-1] - noise.ravel())
    if problem.absorption:
        problem.absorption.remove(direction[:, None])
    return direction


def _whitened(found: Estimate, arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Each array in layers that are independent across units, with a unit's values together."""
    problem = found.problem
    layers = Layers(problem, found.likelihood.sigma2, found.parameters)
    grids = np.reshape(arrays, (-1, *problem.shape))
    whitened = [layers.whitened(grid) for grid in grids]
    if is_mixed(problem.model):
        between = Between(layers, Equations(found).spectrum(layers), ROUGH)
        means = between.times(lambda values: between.precision(values) ** 0.5, between.of(grids))
        whitened = [np.column_stack(pair) for pair in zip(whitened, means.T, strict=True)]
    return [each.ravel() for each in whitened]
