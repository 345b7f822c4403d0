"""From a maximum of the likelihood to the fit that the user gets."""

import numpy as np

from .._data import Design
from .._results import Estimates, Likelihood
from .._results.likelihood import OBSERVATIONS
from .._support.errors import BoundaryWarning, ConvergenceWarning, InputError, warn
from .._support.ids import inverse
from .covariance import Covariance
from .effects import Effects, estimated_effects
from .fit import LikelihoodFit
from .model import NAMES, PHI, POWER
from .problem import Problem
from .residuals import net_of_fixed_effects
from .search import Estimate


def assemble(
    function: str, design: Design, order: np.ndarray | None, found: Estimate, vcov: str, traces: str
) -> LikelihoodFit:
    """`found` is the maximum for `design` with its units taken in `order`."""
    problem, parameters = found.problem, found.parameters
    model, count = problem.model, len(problem.regressors)
    values = found.restore()[0]
    if not (np.isfinite(values).all() and values[count] > 0):
        raise InputError(
            f"At the power {parameters[POWER]:.3g} the estimates overflow. Rescale the bc() variables."
        )
    residuals = problem.response_scale(parameters[POWER]) * net_of_fixed_effects(
        problem, found.likelihood, parameters
    )
    units, periods = estimated_effects(found, values[:count], residuals)
    if order is not None:
        residuals, units = (each[inverse(order)] for each in (residuals, units))
    residuals, cells = residuals.ravel(), design.layout.cells
    effects = Effects(units, periods, np.empty(0) if design.layout.balanced else np.delete(residuals, cells))
    _warn_of_trouble(found)
    errors = Covariance(found, vcov, traces == "exact")

    options = {
        name: getattr(model, name) for name in ("effects", "time_effects", "error", "lag", "serial", "power")
    }
    options |= {"durbin": [design.names[j] for j in model.durbin] or False, "vcov": vcov, "traces": traces}
    facts: dict[str, str | int | float] = (
        {"Missing cells": len(problem.missing)} if len(problem.missing) else {}
    )
    if model.power is not None:
        facts["Box-Cox power"] = f"fixed at {model.power:g}"
    return LikelihoodFit(
        _title=model.title(design),
        _function=function,
        _design=design,
        _options=options,
        _facts=facts | errors.facts,
        _notes=(*_notes(problem), *errors.notes),
        _estimates=Estimates(
            coefficients=tuple(regressor.name for regressor in problem.regressors),
            parameters=("sigma2", *(NAMES[j] for j in problem.free)),
            values=values[[*range(count + 1), *(count + 1 + j for j in problem.free)]],
            covariance=errors.matrix,
        ),
        _resid=residuals if design.layout.balanced else residuals[cells],
        _likelihood=Likelihood(
            value=found.llf,
            basis=_basis(problem),
            # Without a spatial error the two kinds of random effects are one model.
            structure={"effects": model.effects} if model.has_phi and model.error else {},
        ),
        _model=model,
        _effects=effects,
        converged=found.maximum.converged,
        boundary=tuple(NAMES[j] for j in found.on_boundary),
    )


def _basis(problem: Problem) -> str:
    if problem.model.effects != "fixed":
        return OBSERVATIONS
    return (
        "deviations from unit and period means" if problem.removes_periods else "deviations from unit means"
    )


def _notes(problem: Problem) -> list[str]:
    if problem.model.effects != "fixed":
        return []
    notes = [
        f"The likelihood is that of {_basis(problem)} (Lee and Yu's transformation), with "
        f"{problem.structure.observations:,} degrees of freedom."
    ]
    if problem.model.time_effects and not problem.removes_periods:
        notes.append(
            "The period effects are estimated as dummies, since removing them needs a balanced panel and "
            "weights whose rows all sum to 1."
        )
    return notes


def _warn_of_trouble(found: Estimate) -> None:
    if not found.maximum.converged:
        warn(
            f"The optimiser stopped after {found.maximum.iterations} steps, about "
            f"{found.maximum.distance:.2g} standard errors from a maximum, or on a ridge. The data may not "
            "tell the model's parts apart: drop one, or fix the Box-Cox power with power=.",
            ConvergenceWarning,
        )
    for parameter in found.on_boundary:
        value = found.parameters[parameter]
        meaning = "the data show no unit effects" if parameter == PHI else "the model may not suit the data"
        warn(
            f"{NAMES[parameter]} is {value:.6g}, on the boundary of its range: {meaning}. The fit is valid, "
            f"but the usual standard error and p-value of {NAMES[parameter]} are not.",
            BoundaryWarning,
        )
