"""Whether one fit is a special case of another, and by which restrictions."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._data import Design
from .._data.rank import in_span
from .._results.comparability import response_obstacle, same_values, same_weights, sample_obstacle
from .._results.fit import Fit
from .._results.likelihood import OBSERVATIONS
from .._results.modelled import modelled_regressors, modelled_response
from .._support.errors import InputError
from .._support.phrases import counted, listed


@dataclass(frozen=True)
class Nesting:
    restrictions: list[str]
    # The variances that the restrictions set to 0.
    variances: list[str]
    # Added to the restricted log-likelihood, it gives the units of the full one.
    jacobian: float


def nest(restricted: Fit, full: Fit) -> Nesting:
    """How `full` reduces to `restricted`. Both have likelihoods; if it does not, an error says why."""
    if reason := sample_obstacle(restricted, full):
        raise InputError(f"The two log-likelihoods cannot be compared: {reason}")
    restricted, full = (replace(fit, _design=fit._design.with_dummies()) for fit in (restricted, full))
    powers = _powers_that_match_the_response(restricted, full)
    _check_sizes(restricted, full)
    freed = [name for name in full._estimates.parameters if name not in restricted._estimates.parameters]
    variances = _check_parameters(restricted, full, freed)

    outside = {power: _columns_outside(restricted, full, power) for power in powers}
    power = min(outside, key=lambda each: len(outside[each]))
    if outside[power]:
        raise _not_nested(f"the full model's regressors do not span {listed(outside[power])}")
    if "boxcox" in freed and not full._design.response_boxcox:
        kept = modelled_regressors(restricted._design, restricted._power)
        if in_span(kept, full._design.regressors[:, ~full._design.boxcox]).all():
            raise _not_chi_square("boxcox", "any bc() term")

    restrictions = _coefficient_restrictions(restricted, full, power)
    restrictions += [f"{name} = {power if name == 'boxcox' else 0:g}" for name in freed]
    return Nesting(restrictions, variances, _jacobian(restricted, full, power))


def _not_nested(reason: str) -> InputError:
    return InputError(f"The fits are not nested: {reason}. Compare them by aic or bic instead.")


def _not_chi_square(parameter: str, cause: str) -> InputError:
    return InputError(
        f"Without {cause}, {parameter} is not identified, so the statistic would not be chi-square. "
        f"Test against a full model that does not estimate {parameter}."
    )


def _powers_that_match_the_response(restricted: Fit, full: Fit) -> list[float]:
    """The powers at which the full model explains the restricted one's response, up to a constant."""
    if "boxcox" not in full._estimates.parameters:
        powers = [full._power]
    elif "boxcox" in restricted._estimates.parameters:
        powers = [restricted._power]
    else:
        powers = [power for power in (restricted._power, 0.0, 1.0) if not math.isnan(power)]
    own = _response(restricted._design, restricted._power)
    matches = [power for power in powers if same_values(own, _response(full._design, power))]
    if matches:
        return matches
    if reason := response_obstacle(restricted, full):
        raise InputError(f"The two log-likelihoods cannot be compared: {reason}")
    if not same_values(restricted._design.response, full._design.response):
        raise InputError("The fits' rows are in different orders. Fit both to one table, or pass unit=.")
    _check_sizes(restricted, full)
    raise _not_nested("the full model cannot transform the response as the restricted one does")


def _is_shifted(design: Design, power: float) -> bool:
    """Whether the response is bc(y) at power 1, which is y - 1."""
    return design.response_boxcox and power == 1


def _response(design: Design, power: float) -> np.ndarray:
    return design.response if power == 1 else modelled_response(design, power)


def _check_sizes(restricted: Fit, full: Fit) -> None:
    smaller, larger = len(restricted._estimates.values), len(full._estimates.values)
    if smaller == larger:
        raise _not_nested(f"each has {counted(smaller, 'parameter')}")
    if smaller > larger:
        raise InputError(
            f"The restricted fit has more parameters ({smaller}) than the full one ({larger}). "
            "The smaller model comes first: lr_test(restricted, full)."
        )


def _check_parameters(restricted: Fit, full: Fit, freed: list[str]) -> list[str]:
    """Refuse parameters that the full model lacks or defines otherwise; return the variances set to 0."""
    assert restricted._likelihood and full._likelihood
    own, other = restricted._estimates, full._estimates
    beyond_formula = [name for name in own.coefficients if name not in restricted._design.names]
    lacking = [name for name in own.parameters if name not in other.parameters]
    lacking += [name for name in beyond_formula if name not in other.coefficients]
    if lacking:
        raise _not_nested(f"the full model lacks {listed(lacking)}")
    for key, value in restricted._likelihood.structure.items():
        if full._likelihood.structure.get(key) != value:
            raise _not_nested(f"only the restricted one has {key}={value!r}")
    by_unit = set(own.parameters) - {"sigma2", "boxcox"}
    if by_unit and np.any(_unit_of_each_row(restricted._design) != _unit_of_each_row(full._design)):
        raise _not_nested("they group the rows into different units")
    spatial = beyond_formula or any(name.startswith("spatial_") for name in own.parameters)
    if spatial and not same_weights(restricted._design, full._design):
        raise _not_nested("they use different weights")
    variances = [name for name in freed if name in full._likelihood.variances]
    for parameter, variance in full._likelihood.needs.items():
        if variance in variances:
            raise _not_chi_square(parameter, variance)
    return variances


def _unit_of_each_row(design: Design) -> np.ndarray:
    return design.layout.cells // design.layout.n_periods


def _columns_outside(restricted: Fit, full: Fit, power: float) -> list[str]:
    """The restricted model's columns that the full one cannot reproduce at `power`."""
    assert full._likelihood
    own, other = restricted._design, full._design
    names, columns = list(own.names), modelled_regressors(own, restricted._power)
    span, ones = modelled_regressors(other, power), np.ones(full.nobs)
    if full._likelihood.basis != OBSERVATIONS:
        span = np.column_stack([span, ones])
    elif _is_shifted(own, restricted._power) != _is_shifted(other, power):
        shifts = [ones]
        if own.weights is not None and "spatial_lag" in restricted._estimates.parameters:
            shifts.append(own.weights.values.sum(axis=1)[_unit_of_each_row(own)])
        names += ["the constant in bc(y) = y - 1"] * len(shifts)
        columns = np.column_stack([columns, *shifts])
    outside = [name for name, inside in zip(names, in_span(columns, span), strict=True) if not inside]
    if own.extra is not None:
        span = np.column_stack([ones] if other.extra is None else [ones, other.extra.matrix])
        outside += [
            n for n, ok in zip(own.extra.names, in_span(own.extra.matrix, span), strict=True) if not ok
        ]
    return list(dict.fromkeys(outside))


def _coefficient_restrictions(restricted: Fit, full: Fit, power: float) -> list[str]:
    own, other = restricted._design, full._design
    count = len(full._estimates.coefficients) - len(restricted._estimates.coefficients)
    if not count:
        return []
    # A term may be kept under another name, as bc(x) is under log(x).
    columns = modelled_regressors(other, power)
    kept = modelled_regressors(own, restricted._power)
    renamed = {
        name
        for name, column in zip(other.names, columns.T, strict=True)
        if any(same_values(column - column[0], each - each[0]) for each in kept.T)
    }
    dropped = [
        n for n in full._estimates.coefficients if n not in {*restricted._estimates.coefficients, *renamed}
    ]
    if len(dropped) != count:
        return [f"{counted(count, 'linear restriction')} on the coefficients"]
    shown = dropped if count <= 4 else [*dropped[:2], "...", dropped[-1]]
    return [f"{' = '.join(shown)} = 0"]


def _jacobian(restricted: Fit, full: Fit, power: float) -> float:
    assert full._likelihood
    if same_values(restricted._design.response, full._design.response):
        return 0.0
    if full._likelihood.basis != OBSERVATIONS:
        raise InputError(
            "The responses are in different units. With fixed effects, write both as bc(...), and use "
            "power=0 for the logarithm."
        )
    return _log_slope(full._design, power) - _log_slope(restricted._design, restricted._power)


def _log_slope(design: Design, power: float) -> float:
    """The log-Jacobian that a fit at `power` includes in its likelihood."""
    return float((power - 1) * np.log(design.response).sum()) if design.response_boxcox else 0.0
