"""`error_components`."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import linalg

from .._results import Estimates, Likelihood
from .._runtime import kernels
from .._support.arguments import check_choice, flag
from .._support.errors import BoundaryWarning, ConvergenceWarning, InferenceWarning, warn
from .fit import ComponentsFit, warn_of_zero_variances
from .inputs import LINKS, check_variance_formula, panel_design, require_serial_pairs
from .search import Maximum, Problem
from .sweep import Columns


def error_components(
    formula: str,
    data: Any,
    *,
    unit: Hashable,
    time: Hashable,
    time_effects: bool = False,
    variance: str | None = None,
    link: str = "exp",
    serial: bool = False,
    threads: int | None = None,
) -> ComponentsFit:
    """Fit a random-effects panel by Gaussian maximum likelihood. It may be unbalanced.

    Args:
        formula: Such as `"log(output) ~ log(capital) + log(labour)"`.
        data: A long table, with a row per unit and period.
        unit: The column of unit ids.
        time: The column of periods.
        time_effects: Add a random effect for each period.
        variance: Covariates of the unit effects' variance, such as `"~ size"`. Each enters as its unit mean.
        link: How the variance follows from an index of them: "exp", "linear" or "quadratic".
        serial: Let the remainders follow an AR(1) in calendar time.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("link", link, LINKS)
    time_effects, serial = flag("time_effects", time_effects), flag("serial", serial)
    if variance is not None:
        check_variance_formula(variance)
    design = panel_design(formula, data, unit, time, calendar=serial, extra=variance)
    with kernels(threads) as context:
        columns = Columns(design, context)
        if serial:
            require_serial_pairs(columns)
        problem = Problem(columns, time_effects)
        found = problem.maximum(None if variance is None else link, serial)
        options = {"time_effects": time_effects, "variance": variance, "link": link, "serial": serial}
        return _assemble(problem, found, options)


def _assemble(problem: Problem, found: Maximum, options: dict[str, Any]) -> ComponentsFit:
    evaluation, scale, link = found.evaluation, problem.scale, options["link"]
    slopes = tuple(f"variance:{name}" for name in problem.covariates.names)
    names = ("sigma2", "phi", *["phi_time"] * problem.two_way, *["serial"] * options["serial"], *slopes)
    values, jacobian, link_coefficients = _reported(problem, found, link)
    boundary = _boundary(problem, found, slopes)
    covariance = _covariance(problem, found, jacobian)
    _warn_of_trouble(found, boundary, slopes, np.isnan(covariance).all())
    unknown = [name in boundary or (name in slopes and "phi" in boundary) for name in names]
    covariance[unknown], covariance[:, unknown] = np.nan, np.nan

    to_original = problem.basis.to_original
    coefficients = to_original @ (scale * (problem.slopes + evaluation.slopes))
    if problem.basis.constant is not None:
        coefficients += problem.level * problem.basis.constant
    spread = values[0] * to_original @ np.linalg.solve(evaluation.products, to_original.T)
    notes = list(problem.covariates.notes)
    if found.diverged:
        notes.append("The slopes of the variance diverge: the likelihood has no maximum under the exp link.")
    elif found.rivals > 1:
        notes.append(f"The starts led to {found.rivals} local maxima, of which this is the highest.")
    parts = ["heteroscedastic effects"] * bool(slopes) + ["serial correlation"] * options["serial"]
    return ComponentsFit(
        _title=f"{'Two' if problem.two_way else 'One'}-way error components"
        f"{' with ' * bool(parts)}{' and '.join(parts)}, by maximum likelihood",
        _function="error_components",
        _design=problem.columns.design,
        _options=options,
        _facts=({"Variance": f"{options['variance']} ({link} link)"} if slopes else {})
        | {"Standard errors": "expected information"},
        _notes=tuple(notes),
        _estimates=Estimates(
            coefficients=problem.columns.design.names,
            parameters=names,
            values=np.append(coefficients, values),
            covariance=linalg.block_diag(spread, covariance),
        ),
        _resid=scale * (problem.response - problem.regressors @ evaluation.slopes),
        _likelihood=Likelihood(
            value=problem.llf(found),
            structure={"link": link} if slopes else {},
            variances=("phi", "phi_time"),
            needs=dict.fromkeys(slopes, "phi"),
        ),
        _unit_effects=scale * evaluation.ratios * evaluation.sums,
        _period_effects=scale * evaluation.time_effects if problem.two_way else None,
        _unit_variances=values[0] * evaluation.ratios,
        _link_coefficients=link_coefficients,
        converged=found.converged,
        boundary=boundary,
    )


def _reported(problem: Problem, found: Maximum, link: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The model's parameters, their derivatives in those of the kernels, and the link's coefficients.

    phi is the variance at the covariates' mean over sigma2, so that a constant variance is a special case.
    """
    point, sigma2 = found.point, found.evaluation.sigma2 * problem.scale**2
    count, to_original = len(point.coefficients), problem.covariates.to_original
    others = [*[point.time_ratio] * problem.two_way, *([] if point.serial is None else [point.serial])]
    own = np.pad(point.coefficients, (0, len(to_original) - count))
    # The index of the variance itself is `factor` times that of its ratio to sigma2, plus `added`.
    if point.link == "exp":
        phi = phi_slope = math.exp(own[0])
        factor, power, added = 1.0, 0.0, math.log(sigma2)
    elif point.link == "quadratic":
        phi, phi_slope = own[0] ** 2, 2 * own[0]
        factor, power, added = math.copysign(math.sqrt(sigma2), own[0]), 0.5, 0.0
    else:
        phi, phi_slope = own[0], 1.0
        factor, power, added = sigma2, 1.0, -math.inf if link == "exp" and phi == 0 else 0.0
    coefficients = factor * to_original @ own
    coefficients[0] += added

    values = np.array([sigma2, phi, *others, *coefficients[1:]])
    jacobian, first_slope = np.zeros((len(values), 1 + count + len(others))), 2 + len(others)
    jacobian[0, 0], jacobian[1, 1] = sigma2, phi_slope
    jacobian[2:first_slope, 1 + count :] = np.eye(len(others))
    jacobian[first_slope:, 0] = power * coefficients[1:]
    jacobian[first_slope:, 1 : 1 + count] = factor * to_original[1:, :count]
    return values, jacobian, coefficients


def _boundary(problem: Problem, found: Maximum, slopes: tuple[str, ...]) -> tuple[str, ...]:
    ratios, names = found.evaluation.ratios, []
    if ratios.max() == 0:
        names.append("phi")
    elif found.point.link == "linear" and ratios.min() <= 1e-9 * ratios.max():
        names += slopes
    return (*names, *["phi_time"] * (problem.two_way and found.point.time_ratio == 0))


def _covariance(problem: Problem, found: Maximum, jacobian: np.ndarray) -> np.ndarray:
    """The inverse of the expected information, with any variance at 0 held there; NaN if it is singular."""
    count, free = len(found.point.coefficients), np.ones(jacobian.shape[1], dtype=bool)
    free[1 : 1 + count] = found.evaluation.ratios.max() > 0
    if problem.two_way:
        free[1 + count] = found.point.time_ratio > 0
    information = found.evaluation.information[np.ix_(free, free)]
    scales = np.sqrt(abs(information.diagonal()))
    if not found.diverged and scales.min() > 0:
        scaled, jacobian = information / np.outer(scales, scales), jacobian[:, free] / scales
        if np.linalg.eigvalsh(scaled)[0] > 1e-12:
            return jacobian @ np.linalg.solve(scaled, jacobian.T)
    return np.full((len(jacobian),) * 2, np.nan)


def _warn_of_trouble(
    found: Maximum, boundary: tuple[str, ...], slopes: tuple[str, ...], singular: bool | np.bool_
) -> None:
    if found.diverged:
        warn(
            "The fit diverges: the likelihood keeps rising as the variance of some units' effects goes to 0, "
            'which the exp link never reaches. Try link="linear", or fewer covariates in variance=.',
            ConvergenceWarning,
        )
    elif not found.converged:
        warn(
            "The optimiser did not reach a maximum. The data may not tell the model's parts apart: drop "
            "serial, time_effects or a covariate of the variance, or try another link.",
            ConvergenceWarning,
        )
    elif singular:
        warn(
            "The data do not tell the variance parameters apart, so those have no standard errors. Drop "
            "serial, time_effects or a covariate of the variance.",
            InferenceWarning,
        )
    warn_of_zero_variances(boundary)
    if set(slopes) & set(boundary):
        warn(
            "The linear link gives some unit's effect a variance of 0, on the boundary of its range. The fit "
            "is valid, but the slopes of the variance have no standard errors.",
            BoundaryWarning,
        )
