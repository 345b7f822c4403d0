"""The estimated unit and period effects: what is left of the response beside its trend and its residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import Design
from .._derived import Slope, trends
from .._results.modelled import modelled_response
from .._stored import Stored
from .model import LAG, POWER, Model
from .problem import regressors
from .residuals import unit_effects
from .search import Estimate


@dataclass(frozen=True, eq=False)
class Effects(Stored, kind="effects", version=2):
    """What predictions need beside the residuals, on the scale of the modelled response."""

    units: np.ndarray
    # Empty if they are among the coefficients.
    periods: np.ndarray
    # The predicted disturbance of each missing cell, in the order of the cells.
    missing: np.ndarray
    # Those of the design's absorbed terms, which then hold any fixed effects of the units. Empty without any.
    absorbed: np.ndarray

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"absorbed": np.empty(0)}


def estimated_effects(
    found: Estimate, coefficients: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit, period and absorbed effects, given the coefficients and the residuals by unit and period."""
    problem, power = found.problem, found.parameters[POWER]
    design, none = problem.design, np.empty(0)
    units = problem.response_scale(power) * unit_effects(problem, found.likelihood, found.parameters)
    if problem.model.effects != "fixed" and not problem.absorption:
        return units, none, none
    own, lagged = trends(design, slopes(design, problem.model), coefficients, power, None)
    response = problem.spread(modelled_response(design, power))
    absorbed = response - problem.spread(own) - residuals.ravel()
    if problem.model.spillovers:
        absorbed -= problem.lagged(lagged + found.parameters[LAG] * response)
    if problem.absorption:
        return units, none, problem.absorption.projection.remove(absorbed[design.layout.cells, None])[:, 0]
    seen = problem.observed().reshape(problem.shape)
    units = np.sum(absorbed.reshape(problem.shape) * seen, axis=1) / seen.sum(axis=1)
    if problem.lists_periods or not problem.model.time_effects:
        return units, none, none
    return units, absorbed.reshape(problem.shape).mean(axis=0) - units.mean(), none


def slopes(design: Design, model: Model) -> tuple[Slope, ...]:
    """What each of a fit's leading coefficients multiplies."""
    return tuple(Slope(j, each.source, each.lagged) for j, each in enumerate(regressors(design, model)))
