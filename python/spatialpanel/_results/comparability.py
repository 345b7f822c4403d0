"""Whether two log-likelihoods are densities of the same thing."""

import numpy as np

from .._data import Design
from .._data.absorption import holds
from .fit import Fit


def same_values(first: np.ndarray, second: np.ndarray) -> bool:
    """Equal up to rounding, judged against the spread so that a large offset hides nothing."""
    return bool(abs(first - second).max() <= 1e-10 * np.ptp(first) + 1e-14 * abs(first).max())


def same_weights(first: Design, second: Design) -> bool:
    if first.weights is None or second.weights is None:
        return first.weights is second.weights
    return first.weights.equals(second.weights)


def is_logarithm(logged: np.ndarray, values: np.ndarray) -> bool:
    return bool(values.min() > 0) and same_values(logged, np.log(values))


def sample_obstacle(first: Fit, second: Fit) -> str | None:
    """Why two fits' likelihoods differ in kind, whatever their responses, or None."""
    assert first._likelihood and second._likelihood
    if first.nobs != second.nobs:
        return f"they use different rows ({first.nobs:,} and {second.nobs:,}). Fit both to the same rows."
    one, other = first._likelihood, second._likelihood
    if one.basis != other.basis:
        remedy = (
            "To choose between fixed and random effects, use hausman."
            if one.removes("unit") != other.removes("unit")
            else "Fit both with the same function, the same time_effects and the same terms after any |."
        )
        return f"one is the likelihood of {one.basis} and the other of {other.basis}. {remedy}"
    effects = first._design.absorbed, second._design.absorbed
    if effects[0] and effects[1] and not (holds(effects[0], effects[1]) and holds(effects[1], effects[0])):
        return (
            f"one absorbs {' + '.join(effects[0].names)} and the other {' + '.join(effects[1].names)}, and "
            "each likelihood is that of what its own effects leave. Give both the same terms after the |."
        )
    layouts = first._design.layout, second._design.layout
    if one.removes("unit") and layouts[0].n_units != layouts[1].n_units:
        return "their fixed effects are for different units. Fit both with the same unit=."
    if one.removes("period") and layouts[0].n_periods != layouts[1].n_periods:
        return "their fixed effects are for different periods. Fit both with the same time=."
    return None


def response_obstacle(first: Fit, second: Fit) -> str | None:
    """Why the responses of two fits with as many rows differ, or None."""
    if same_values(first._design.response, second._design.response):
        return None
    one, other = np.sort(first._design.response), np.sort(second._design.response)
    if same_values(one, other):
        return None
    names = f"{first._design.response_name} and {second._design.response_name}"
    if is_logarithm(one, other) or is_logarithm(other, one):
        return (
            f"their responses, {names}, are in different units. Write the logarithm as bc(...) with power=0, "
            "which includes the Jacobian."
        )
    return f"their responses, {names}, have different values. Fit both to the same response and rows."


def obstacle(first: Fit, second: Fit) -> str | None:
    """Why two fits' log-likelihoods cannot be compared, or None if they can."""
    return (
        sample_obstacle(first, second) or response_obstacle(first, second) or _power_obstacle(first, second)
    )


def _power_obstacle(first: Fit, second: Fit) -> str | None:
    assert first._likelihood
    fits = first, second
    powers = {fit._power if fit._design.response_boxcox else 1.0 for fit in fits}
    serial = any("serial" in fit._estimates.parameters for fit in fits)
    if len(powers) > 1 and serial and first._likelihood.removes("unit"):
        return (
            "with fixed effects and serial correlation, the likelihood does not tell Box-Cox powers apart. "
            "Use power_test()."
        )
    return None
