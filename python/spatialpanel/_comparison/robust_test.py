"""The score or Wald test that stands in for a likelihood ratio where errors need not be normal."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from .._components.lm_tests import studentized_statistic
from .._derived import EquationFit
from .._derived.expressions import Expressions, Quantity
from .._derived.nested import common_factor
from .._derived.wald import wald
from .._results import Fit, Test
from .._support.errors import InputError
from .nesting import Nesting
from .shape import Part
from .spans import fixed_effects, net_of, regressed_on

_ROUNDING = 1e-8


def robust_test(restricted: Fit, full: Fit, nesting: Nesting, parts: list[Part]) -> Test:
    """Its title says which test it is. If none suits the restrictions, an error says what to do."""
    assert isinstance(restricted, EquationFit) and isinstance(full, EquationFit)
    df, parameters = full._size - restricted._size, full._estimates.parameters
    if "power" in parts:
        if df > 1:
            raise _in_steps("the Box-Cox power")
        return _own(full).power_test(nesting.power)
    if "variance" in parts and "phi" in parameters:
        if df != sum(name.startswith("variance:") for name in parameters) or df != len(nesting.freed):
            raise _in_steps("all the variance terms")
        statistic = studentized_statistic(full._design, "phi_time" in parameters, "serial" in parameters)
        return Test._chi_square(
            statistic, df, _title="Studentised score test of the effects' variance", null=""
        )
    if parts == ["serial"] and df == 1:
        return replace(restricted.residual_tests()["serial"], _title="Score test of serial correlation")
    if nesting.variances:
        raise _in_steps(" and ".join(nesting.variances))
    if parts and full._options.get("vcov", "robust" if "variance" in parts else None) not in (
        "qml",
        "robust",
    ):
        if "vcov" not in full._options:
            raise _in_steps("serial")
        raise InputError(
            "The full fit's standard errors assume normal errors. Refit it with the default vcov."
        )
    restrictions = _restrictions(restricted, full, nesting)
    if len(restrictions) != df:
        raise InputError(
            "The restrictions cannot be told from the fits' terms. Write them in full.wald_test()."
        )
    if "variance" in parts:
        return _own(full).score_test(np.array([each.gradient for each in restrictions]))
    return wald(full._estimates, restrictions, _title="Wald test, with the full fit's covariance", null="")


def _own(fit: Fit) -> Any:
    """The fit, for a method that only the estimator with such a parameter has."""
    return fit


def _in_steps(what: str) -> InputError:
    return InputError(
        f"No one robust test covers these restrictions together. Fit a model between the two, so that one "
        f"step tests {what} alone."
    )


def _restrictions(restricted: EquationFit, full: EquationFit, nesting: Nesting) -> list[Quantity]:
    estimates, reader = full._estimates, Expressions(full._estimates)
    found = []
    for name in nesting.freed:
        quantity = reader.estimate(estimates.position(name))
        found.append(quantity._replace(value=quantity.value - (nesting.power if name == "boxcox" else 0)))
    if nesting.common_factor:
        return found + common_factor(full._equation)
    count = full._size - restricted._size - len(found)
    kept = {*restricted._estimates.coefficients, *restricted._design.period_names}
    dropped = [j for j, name in enumerate(estimates.coefficients) if name not in kept]
    if not count or len(dropped) == count:
        return found + [reader.estimate(position) for position in dropped[:count]]
    if "boxcox" in estimates.parameters:
        return found
    return found + [Quantity(row @ estimates.values, row) for row in _implied(restricted, full)]


def _implied(restricted: EquationFit, full: EquationFit) -> np.ndarray:
    """The restrictions under which the full fit's terms make only combinations of the restricted one's."""
    (names, columns), (_, own) = (regressed_on(fit, fit._power) for fit in (full, restricted))
    slopes = [j for j, name in enumerate(names) if name in full._estimates.coefficients]
    both = np.hstack([columns[:, slopes], own])
    both /= (lengths := np.linalg.norm(both, axis=0))
    terms, own = np.split(net_of(fixed_effects(full), both), [len(slopes)], axis=1)
    used = np.linalg.norm(terms, axis=0) > _ROUNDING
    mixtures = np.linalg.lstsq(terms[:, used], own, rcond=None)[0]
    rows = linalg.null_space(mixtures.T, _ROUNDING).T * lengths[: len(slopes)][used]
    matrix = np.zeros((len(rows), len(full._estimates.values)))
    matrix[:, [full._estimates.coefficients.index(names[j]) for j in np.array(slopes)[used]]] = rows
    return matrix
