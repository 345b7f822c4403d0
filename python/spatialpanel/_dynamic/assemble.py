"""From a solution to the fit that the user gets."""

import math
from typing import Any

import numpy as np

from .._data import Design, check_group_dummies
from .._results import Estimates
from .._support.ids import inverse
from . import doubts
from .fit import DynamicFit
from .model import ERROR, LAG, NAMES
from .solution import Solution


def assemble(
    design: Design, order: np.ndarray | None, solution: Solution, modulus: float, options: dict[str, Any]
) -> DynamicFit:
    """`solution` is for `design` with its units taken in `order`."""
    objective, end = solution.objective, solution.end
    columns, adjusted = objective.columns, options["estimator"] == "adjusted"
    model, free = columns.model, columns.free
    values, jacobian = columns.restore(end.point)
    covariance = np.full((len(free), len(free)), np.nan)
    if solution.covariance is not None:
        covariance = jacobian[free] @ solution.covariance @ jacobian[free].T
    residuals, units, periods = columns.effects(end.point)
    if order is not None:
        residuals, units = (each[inverse(order)] for each in (residuals, units))

    facts: dict[str, str | int | float] = {
        "Stable": "yes" if modulus < 1 else "no",
        "Standard errors": "sandwich of the units' scores" if adjusted else "QML sandwich of a long panel",
    }
    if solution.probes is not None and solution.probes < columns.units:
        facts["Traces"] = f"{solution.probes} probes"
    if not adjusted and end.share is not None:
        scaling = objective.observations * math.log(columns.scale)
        facts["Uncorrected log-likelihood"] = objective.value(end.start, 0) - scaling
    method = "adjusted quasi-maximum likelihood" if adjusted else "large-T corrected quasi-maximum likelihood"
    effects = "unit and period" if model.time_effects else "unit"
    estimates = Estimates(
        coefficients=model.coefficients(design),
        parameters=tuple(name for name, there in zip(NAMES, model.present, strict=True) if there),
        values=values[free],
        covariance=(covariance + covariance.T) / 2,
    )
    spatial = model.present[[LAG, ERROR]].any()
    return DynamicFit(
        _title=f"Dynamic panel with {effects} effects, by {method}",
        _function="dynamic_panel",
        _design=design,
        _options=options,
        _facts=facts,
        _estimates=estimates,
        _resid=residuals.ravel(),
        _durbin=model.durbin,
        _unit_effects=units,
        _period_effects=periods,
        _modulus=modulus,
        _doubts=doubts.warn_of_trouble(solution, estimates, modulus, adjusted),
        _notes=(*doubts.of_period_dummies(solution), *(check_group_dummies(design) if spatial else ())),
        converged=solution.covariance is not None,
        boundary=end.boundary,
    )
