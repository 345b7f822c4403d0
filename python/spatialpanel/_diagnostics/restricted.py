"""Whether the weights and a restricted fit can carry a score test."""

from collections.abc import Collection

from .._data import Design
from .._likelihood.model import NAMES
from .._likelihood.search import Estimate
from .._support.errors import InputError


def require_links(design: Design) -> None:
    if design.weights is None:
        raise InputError("Tests for spatial dependence need weights. Pass a Weights object.")
    if not design.weights.link_count:
        raise InputError("The weights link no units, so there is no spatial dependence to test for.")


def fault(fit: Estimate, nuisance: Collection[int]) -> str | None:
    """Why the scores of the `nuisance` parameters may not be zero at this fit, if there is a reason."""
    if not fit.maximum.converged:
        return "the fit under its null hypothesis did not converge"
    for parameter in fit.on_boundary:
        if parameter in nuisance:
            return (
                f"under its null hypothesis {NAMES[parameter]} is {fit.parameters[parameter]:.6g}, on the "
                "boundary of its range"
            )
    return None
