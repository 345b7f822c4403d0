"""Whether two fits are one model of the same rows, with fixed and with random effects."""

import numpy as np

from .._data import Absorbed, Dummies, spans_periods
from .._data.absorption import holds
from .._results.comparability import same_values, same_weights
from .._results.fit import Fit
from .._support.errors import InputError
from .._support.phrases import listed
from .spans import spanned

_PARTS = ("spatial_error", "spatial_lag", "serial")


def check_pair(fixed: Fit, random: Fit) -> None:
    _check_roles(fixed, random)
    _check_data(fixed, random)
    _check_absorbed(fixed, random)
    _check_models(fixed, random)


def _effects(fit: Fit) -> str:
    if "phi" in fit._estimates.parameters:
        return "random"
    within = fit._options.get("estimator") == "within" or fit._options.get("effects") == "fixed"
    layout, absorbed = fit._design.layout, fit._design.absorbed
    within = within or bool(absorbed and absorbed.spans(layout.cells // layout.n_periods))
    return "fixed" if within else "no"


def _check_roles(fixed: Fit, random: Fit) -> None:
    roles = {"fixed": fixed, "random": random}
    for role, fit in roles.items():
        if not isinstance(fit, Fit):
            raise InputError(f"hausman takes two fits, but `{role}` is of type {type(fit).__name__}.")
        if "time_lag" in fit._estimates.parameters:
            raise InputError(
                f"`{role}` is a dynamic fit, which has no random-effects counterpart: last period's response "
                "is always correlated with the unit's effect. Keep the fixed effects."
            )
    if (_effects(fixed), _effects(random)) == ("random", "fixed"):
        raise InputError("The fixed-effects fit comes first: hausman(fixed, random).")
    for role, fit in roles.items():
        if _effects(fit) != role:
            raise InputError(
                f"`{role}` must have {role} unit effects, but it has {_effects(fit)} ones: {fit._title}."
            )
        if fit._options.get("slopes") or fit._design.observation_weights is not None:
            option = "slopes" if fit._options.get("slopes") else "observation_weights"
            raise _mismatch(
                f"no random-effects fit has {option}=", "Refit the fixed-effects model without it"
            )
        if not fit.converged:
            raise InputError(f"The {role}-effects fit did not converge. Refit it first.")
        if "boxcox" in fit._estimates.parameters:
            raise InputError(
                "Slopes at different Box-Cox powers are in different units. Refit both with the same power=."
            )


def _mismatch(reason: str, remedy: str) -> InputError:
    return InputError(f"The two fits cannot be compared: {reason}. {remedy}.")


def _check_data(fixed: Fit, random: Fit) -> None:
    one, other = fixed._design, random._design
    if fixed.nobs != random.nobs:
        raise _mismatch(f"they use {fixed.nobs:,} and {random.nobs:,} rows", "Fit both to the same rows")
    if one.layout.n_units != other.layout.n_units or not np.array_equal(one.layout.cells, other.layout.cells):
        raise _mismatch("their units or periods differ", "Give both the same table, unit= and time=")
    if not same_values(one.response, other.response) or one.response_boxcox != other.response_boxcox:
        names = f"{one.response_name} and {other.response_name}"
        raise _mismatch(f"their responses, {names}, differ", "Fit both to the same response and rows")
    if one.weights is not None and other.weights is not None and not same_weights(one, other):
        raise _mismatch("they use different weights", "Give both the same ones")


def _check_absorbed(fixed: Fit, random: Fit) -> None:
    """The fixed effects must be the random-effects fit's and those of the units, and no more."""
    if not (fixed._design.absorbed or random._design.absorbed):
        return
    own, other = _with_units(fixed), _with_units(random)
    if not (holds(own, other) and holds(other, own)):
        raise _mismatch(
            "their absorbed effects differ by more than those of the units",
            "Fit both with panel_ml, as y ~ x | county + region^year and y ~ x | region^year",
        )


def _with_units(fit: Fit) -> Absorbed:
    absorbed = fit._design.absorbed
    plain = Absorbed.of_layout(fit._design.layout, True, bool(fit._options.get("time_effects")))
    return Absorbed(plain.terms + (absorbed.terms if absorbed else ()), {})


def _check_models(fixed: Fit, random: Fit) -> None:
    for part in _PARTS:
        if (part in fixed._estimates.parameters) != (part in random._estimates.parameters):
            raise _mismatch(f"only one has the parameter {part}", "Let them differ in their effects alone")
    for option in ("endogenous", "instruments"):
        if set(fixed._options.get(option, ())) != set(random._options.get(option, ())):
            raise _mismatch(f"their {option}= differ", "Fit both with panel_gm, and give both the same ones")
    if fixed._options.get("power") != random._options.get("power"):
        raise _mismatch("their Box-Cox powers differ", "Give both the same power=")
    by_period = [
        bool(fit._options.get("time_effects") or spans_periods(fit._design)) for fit in (fixed, random)
    ]
    if by_period[0] != by_period[1] and not (fixed._design.absorbed or random._design.absorbed):
        raise _mismatch("only one has period effects", "Give both the same time_effects=")

    own, other = _columns(fixed), _columns(random)
    extra = [name for name in other if name not in own and not _absorbed(other[name], fixed, by_period[0])]
    extra += [name for name in own if name not in other and not _absorbed(own[name], fixed, by_period[0])]
    lagged = [{f"W({name})" for name in fit._options.get("durbin") or ()} for fit in (fixed, random)]
    if extra := extra + sorted(lagged[0] ^ lagged[1]):
        remedy = "Give both the same regressors, apart from those that fixed effects absorb"
        raise _mismatch(f"only one has {listed(extra)}", remedy)
    if changed := [name for name in own if name in other and not same_values(own[name], other[name])]:
        raise _mismatch(f"the values of {listed(changed)} differ", "Fit both to the same table")


def _columns(fit: Fit) -> dict[str, np.ndarray]:
    return dict(zip(fit._design.names, fit._design.regressors.T, strict=True))


def _absorbed(column: np.ndarray, fixed: Fit, periods: bool) -> bool:
    if fixed._design.absorbed is not None:
        return bool(spanned(column[:, None], np.empty((len(column), 0)), fixed._design.absorbed)[0])
    left = np.array(column[:, None] - column[0], order="F")
    spread = abs(left).max()
    Dummies(fixed._design.layout, True, periods).remove(left)
    return bool(abs(left).max() <= 1e-9 * spread + 1e-14 * abs(column[0]))
