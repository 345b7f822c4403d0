"""The estimated unit and period effects: what is left of the response beside its trend and its residuals."""

from dataclasses import dataclass

import numpy as np

from .._data import Design
from .._results.modelled import modelled_regressors, modelled_response
from .._stored import Stored
from .model import LAG, POWER, Model
from .problem import regressors
from .residuals import unit_effects
from .search import Estimate


@dataclass(frozen=True, eq=False)
class Effects(Stored, kind="effects"):
    """What predictions need beside the residuals, on the scale of the modelled response."""

    units: np.ndarray
    # Empty unless they were transformed away; otherwise they are among the coefficients.
    periods: np.ndarray
    # The predicted disturbance of each missing cell, in the order of the cells.
    missing: np.ndarray


def estimated_effects(
    found: Estimate, coefficients: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unit and period effects of a fit, given its coefficients and its residuals by unit and period."""
    problem, power = found.problem, found.parameters[POWER]
    design = problem.design
    if problem.model.effects != "fixed":
        units = problem.response_scale(power) * unit_effects(problem, found.likelihood, found.parameters)
        return units, np.empty(0)
    own, lagged = trends(design, problem.model, coefficients, power, design.regressors)
    response = problem.spread(modelled_response(design, power))
    absorbed = response - problem.spread(own) - residuals.ravel()
    if problem.model.spillovers:
        absorbed -= problem.lagged(lagged + found.parameters[LAG] * response)
    seen = problem.observed().reshape(problem.shape)
    units = np.sum(absorbed.reshape(problem.shape) * seen, axis=1) / seen.sum(axis=1)
    periods = (
        absorbed.reshape(problem.shape).mean(axis=0) - units.mean()
        if problem.removes_periods
        else np.empty(0)
    )
    return units, periods


def trends(
    design: Design, model: Model, coefficients: np.ndarray, power: float, matrix: np.ndarray
) -> np.ndarray:
    """Each row's own regressors times their coefficients, and what it passes to its neighbours."""
    spread = np.zeros((2, len(design.names)))
    for regressor, coefficient in zip(regressors(design, model), coefficients, strict=True):
        spread[int(regressor.lagged), regressor.source] = coefficient
    return spread @ modelled_regressors(design, power, matrix).T
