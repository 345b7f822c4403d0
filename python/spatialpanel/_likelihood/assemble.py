"""From a maximum of the likelihood to the fit that the user gets."""

import numpy as np

from .._data import Design, check_group_dummies, check_row_sums, spans_periods
from .._results import Estimates, Likelihood
from .._results.likelihood import ABSORBED, OBSERVATIONS
from .._support.errors import BoundaryWarning, ConvergenceWarning, InferenceWarning, InputError, warn
from .._support.ids import inverse
from .covariance import Covariance
from .effects import Effects, estimated_effects
from .fit import LikelihoodFit
from .model import NAMES, PHI, POWER, has_period_effects
from .periods import reported_values
from .power import UNITS_NOTE, unit_drifts, warn_if_pulled
from .problem import Problem, regressors
from .residuals import net_of_fixed_effects
from .robust import Adjusted, RobustCovariance, warn_if_misleading
from .search import Estimate


def assemble(
    function: str, design: Design, order: np.ndarray | None, found: Estimate, vcov: str, traces: str
) -> LikelihoodFit:
    """`found` is the maximum for `design` with its units taken in `order`."""
    problem, parameters = found.problem, found.parameters
    model = problem.model
    names = (*(regressor.name for regressor in regressors(design, model)), *problem.period_names)
    values, count = reported_values(found), len(names)
    if not (np.isfinite(values).all() and values[count] > 0):
        raise InputError(
            f"At the power {parameters[POWER]:.3g} the estimates overflow. Rescale the bc() variables."
        )
    residuals = problem.response_scale(parameters[POWER]) * net_of_fixed_effects(
        problem, found.likelihood, parameters
    )
    units, periods, absorbed = estimated_effects(found, values[:count], residuals)
    if order is not None:
        residuals, units = (each[inverse(order)] for each in (residuals, units))
    residuals, cells = residuals.ravel(), design.layout.cells
    missing = np.empty(0) if design.layout.balanced else np.delete(residuals, cells)
    effects = Effects(units, periods, missing, absorbed)
    notes = _notes(problem)
    _warn_of_trouble(found)
    if vcov == "qml":
        warn_if_misleading(found, notes)
    warn_if_pulled(found, notes)
    exact, adjusted = traces == "exact", isinstance(found, Adjusted)
    errors = RobustCovariance(found, exact) if vcov == "robust" else Covariance(found, vcov, exact)

    options = {
        name: getattr(model, name) for name in ("effects", "time_effects", "error", "lag", "serial", "power")
    }
    options |= {"durbin": [design.names[j] for j in model.durbin] or False, "vcov": vcov, "traces": traces}
    options["time_effects"] = has_period_effects(model, design)
    options["estimator"] = "adjusted" if adjusted else "qml"
    facts: dict[str, str | int | float] = (
        {"Missing cells": len(problem.missing)} if len(problem.missing) else {}
    )
    facts |= design.absorbed.facts if design.absorbed else {}
    if model.power is not None:
        facts["Box-Cox power"] = f"fixed at {model.power:g}"
    return LikelihoodFit(
        _title=model.title(design, adjusted),
        _function=function,
        _design=design,
        _options=options,
        _facts=facts | errors.facts,
        _notes=(*notes, *errors.notes),
        _estimates=Estimates(
            coefficients=names,
            parameters=("sigma2", *(NAMES[j] for j in problem.free)),
            values=values,
            covariance=errors.matrix,
            df=errors.df if isinstance(errors, RobustCovariance) else None,
            drifts=unit_drifts(design, model, count),
        ),
        _resid=residuals if design.layout.balanced else residuals[cells],
        _likelihood=None
        if adjusted
        else Likelihood(
            value=found.llf,
            basis=_basis(problem),
            # Without a spatial error the two kinds of random effects are one model.
            structure={"effects": model.effects} if model.has_phi and model.error else {},
        ),
        _model=model,
        _effects=effects,
        converged=found.converged,
        boundary=tuple(NAMES[j] for j in found.on_boundary),
    )


def _basis(problem: Problem) -> str:
    absorbed = ["unit"] * (problem.model.effects == "fixed") + ["period"] * problem.model.time_effects
    if problem.absorption:
        return f"deviations from {'unit means and ' * bool(absorbed)}{ABSORBED} effects"
    return f"deviations from {' and '.join(absorbed)} means" if absorbed else OBSERVATIONS


def _notes(problem: Problem) -> list[str]:
    model, design, notes = problem.model, problem.design, []
    if (basis := _basis(problem)) != OBSERVATIONS:
        source = "" if problem.lists_periods or problem.absorption else " (Lee and Yu's transformation)"
        notes.append(
            f"The likelihood is that of {basis}{source}, with {problem.structure.observations:,} degrees of "
            "freedom."
        )
    absorption = problem.absorption
    if model.lag and absorption and absorption.grouped:
        probes = problem.structure.lag_probes
        if probes < absorption.grouped.members.shape[1]:
            notes.append(
                f"What the absorbed effects take from the score of the spatial lag is measured by {probes} "
                "probes. That moves the estimate by a small fraction of its standard error."
            )
    if (model.error or model.lag) and design.layout.n_periods > 1 and spans_periods(design):
        warn(
            "The formula gives every period an effect of its own. As plain regressors, such dummies bias the "
            "spatial parameters toward negative values, the more so the fewer the units. Drop them, and pass "
            "time_effects=True, which does not.",
            InferenceWarning,
            notes,
        )
    if model.error or model.lag:
        notes += check_group_dummies(design)
    if model.effects != "fixed":
        lagged = [design.response_name] * model.lag + [design.names[j] for j in model.durbin]
        notes += check_row_sums(design, lagged)
    return notes + [UNITS_NOTE] * model.estimates_power(design)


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
