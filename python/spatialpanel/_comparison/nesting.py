"""Whether one fit is a special case of another, and by which restrictions."""

import math
from dataclasses import dataclass

import numpy as np

from .._data import Design, Dummies, Projection
from .._data.absorption import random_effects
from .._data.rank import in_span
from .._results.comparability import response_obstacle, same_values, same_weights, sample_obstacle
from .._results.fit import Fit
from .._results.modelled import modelled_regressors, modelled_response
from .._runtime import kernels
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .spans import fixed_effects, lagged, regressed_on, spanned


@dataclass(frozen=True)
class Nesting:
    restrictions: list[str]
    # The variances that the restrictions set to 0.
    variances: list[str]
    # Added to the restricted log-likelihood, it gives the units of the full one.
    jacobian: float
    # The model's parameters that only the full fit estimates, and the Box-Cox power of the restricted one.
    freed: list[str]
    power: float
    common_factor: bool


def nest(restricted: Fit, full: Fit) -> Nesting:
    """How `full` reduces to `restricted`. Both have likelihoods; if it does not, an error says why."""
    if reason := sample_obstacle(restricted, full):
        raise InputError(f"The two log-likelihoods cannot be compared: {reason}")
    powers = _powers_that_match_the_response(restricted, full)
    if not same_values(_row_weights(restricted._design), _row_weights(full._design)):
        raise _not_nested("they weight the rows differently")
    _check_sizes(restricted, full)
    common_factor = _is_common_factor(restricted, full)
    shared = {*restricted._estimates.parameters, *["spatial_lag"] * common_factor}
    freed = [name for name in full._estimates.parameters if name not in shared]
    variances = _check_parameters(restricted, full, freed, common_factor)

    outside = {power: _columns_outside(restricted, full, power, common_factor) for power in powers}
    power = min(outside, key=lambda each: len(outside[each]))
    if outside[power]:
        if restricted._options.get("durbin") and not same_weights(restricted._design, full._design):
            raise _not_nested("they use different weights")
        need = ", which a spatial error written as a lag needs" * common_factor
        raise _not_nested(f"the full model's regressors do not span {listed(outside[power])}{need}")
    if "boxcox" in freed and not full._design.response_boxcox:
        kept = modelled_regressors(restricted._design, restricted._power)
        if in_span(kept, full._design.regressors[:, ~full._design.boxcox]).all():
            raise _not_chi_square("boxcox", "any bc() term")

    count = full._size - restricted._size - len(freed)
    restrictions = _coefficient_restrictions(restricted, full, power, count, common_factor) if count else []
    restrictions += [f"{name} = {power if name == 'boxcox' else 0:g}" for name in freed]
    return Nesting(restrictions, variances, _jacobian(restricted, full, power), freed, power, common_factor)


def _row_weights(design: Design) -> np.ndarray:
    weights = design.observation_weights
    return np.ones(len(design.response)) if weights is None else weights / weights.mean()


def _is_common_factor(restricted: Fit, full: Fit) -> bool:
    """Whether a spatial error has to be written as a lag: (I - dW) y = X b - d W X b + v."""
    own, other = (
        {name for name in fit._estimates.parameters if name.startswith("spatial_")}
        for fit in (restricted, full)
    )
    return own == {"spatial_error"} and other == {"spatial_lag"}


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
    smaller, larger = restricted._size, full._size
    if smaller == larger:
        raise _not_nested(f"each has {counted(smaller, 'parameter')}")
    if smaller > larger:
        raise InputError(
            f"The restricted fit has more parameters ({smaller}) than the full one ({larger}). "
            "The smaller model comes first: lr_test(restricted, full)."
        )


def _check_parameters(restricted: Fit, full: Fit, freed: list[str], common_factor: bool) -> list[str]:
    """Refuse parameters that the full model lacks or defines otherwise; return the variances set to 0."""
    assert restricted._likelihood and full._likelihood
    own, other = restricted._estimates, full._estimates
    kept = {*other.parameters, *["spatial_error"] * common_factor}
    if lacking := [name for name in own.parameters if name not in kept]:
        raise _not_nested(f"the full model lacks {listed(lacking)}")
    for key, value in restricted._likelihood.structure.items():
        # Effects inside the spatial process are those that a lag passes on.
        if common_factor and value == "kkp":
            continue
        if full._likelihood.structure.get(key) != value:
            raise _not_nested(f"only the restricted one has {key}={value!r}")
    by_unit = set(own.parameters) - {"sigma2", "boxcox"}
    if by_unit and np.any(_unit_of_each_row(restricted._design) != _unit_of_each_row(full._design)):
        raise _not_nested("they group the rows into different units")
    spatial = any(name.startswith("spatial_") for name in own.parameters)
    if spatial and not same_weights(restricted._design, full._design):
        raise _not_nested("they use different weights")
    variances = [name for name in freed if name in full._likelihood.variances]
    for parameter, variance in full._likelihood.needs.items():
        if variance in variances:
            raise _not_chi_square(parameter, variance)
    return variances


def _unit_of_each_row(design: Design) -> np.ndarray:
    return design.layout.cells // design.layout.n_periods


def _columns_outside(restricted: Fit, full: Fit, power: float, common_factor: bool) -> list[str]:
    """The restricted model's columns that the full one cannot reproduce at `power`."""
    assert full._likelihood
    own, other = restricted._design, full._design
    (names, columns), ones = regressed_on(restricted, restricted._power), np.ones((full.nobs, 1))
    if _is_shifted(own, restricted._power) != _is_shifted(other, power):
        shifts = [ones, lagged(own, ones)] if "spatial_lag" in restricted._estimates.parameters else [ones]
        names, columns = (
            names + ["the constant in bc(y) = y - 1"] * len(shifts),
            np.hstack([columns, *shifts]),
        )
    if own.period_names:
        # What spans effects in general position spans them all.
        effects = np.random.default_rng(0).random(own.layout.n_periods)
        names, columns = [*names, "the period effects"], np.column_stack([columns, own.by_period(effects)])
    if own.absorbed is not None:
        effects = own.absorbed.values(random_effects(own.absorbed))
        names, columns = [*names, "the absorbed effects"], np.column_stack([columns, effects])
    if common_factor:
        names, columns = names + [f"W({name})" for name in names], np.hstack([columns, lagged(own, columns)])
    inside = spanned(columns, regressed_on(full, power)[1], fixed_effects(full))
    outside = [name for name, found in zip(names, inside, strict=True) if not found]
    if own.extra is not None:
        span = np.column_stack([ones] if other.extra is None else [ones, other.extra.matrix])
        outside += [
            n for n, ok in zip(own.extra.names, in_span(own.extra.matrix, span), strict=True) if not ok
        ]
    return list(dict.fromkeys(outside))


def _coefficient_restrictions(
    restricted: Fit, full: Fit, power: float, count: int, common_factor: bool
) -> list[str]:
    """The `count` restrictions on the full model's coefficients, in words."""
    if common_factor:
        return [f"a common factor makes the lags a spatial error ({counted(count, 'restriction')})"]
    # A term may be kept under another name, as bc(x) is under log(x).
    (names, columns), kept = regressed_on(full, power), regressed_on(restricted, restricted._power)[1]
    renamed = {
        name
        for name, column in zip(names, columns.T, strict=True)
        if any(same_values(column - column[0], each - each[0]) for each in kept.T)
    }
    shared = {*restricted._estimates.coefficients, *restricted._design.period_names, *renamed}
    dropped = [name for name in full._estimates.coefficients if name not in shared]
    if len(dropped) != count:
        return [f"{counted(count, 'linear restriction')} on the coefficients"]
    shown = dropped if count <= 4 else [*dropped[:2], "...", dropped[-1]]
    return [f"{' = '.join(shown)} = 0"]


def _jacobian(restricted: Fit, full: Fit, power: float) -> float:
    if same_values(restricted._design.response, full._design.response):
        return 0.0
    return _log_slope(full, power) - _log_slope(restricted, restricted._power)


def _log_slope(fit: Fit, power: float) -> float:
    """The log-Jacobian that a fit at `power` includes: each row's, by the share that fixed effects leave."""
    assert fit._likelihood
    design = fit._design
    if not design.response_boxcox:
        return 0.0
    with kernels() as context:
        dummies = Dummies(design.layout, fit._likelihood.removes("unit"), fit._likelihood.removes("period"))
        leverages = (Projection(design.absorbed, context) if design.absorbed else dummies).leverages()
    return float((power - 1) * np.sum((1 - leverages) * np.log(design.response)))
