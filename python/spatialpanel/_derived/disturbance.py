"""What an estimator assumes of its errors, and what it has taken out of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._weights import Network

Effect: TypeAlias = Literal["none", "fixed", "random"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Disturbance:
    """The errors of an `Equation`. Their filters are the estimates named spatial_error and serial.

    Unless it says otherwise, an array has a row for each of the design's rows, in its order.

    Attributes:
        resid: The modelled response less every term with a coefficient, the spatial lag and fixed effects.
            Random effects stay in it.
        units, periods: The kind of the unit effects and of the period effects. Period dummies are "fixed".
        unit_effects, period_effects: The predictions of those that are random, by unit and by period.
        missing: With a spatial error and gaps, the predicted `resid` of each missing cell.
        robust: Whether the fit's covariance allows the errors unequal variances.
        weights: The W of spatial_error, if it is not the design's.
        scales: Each error's standard deviation up to a common factor, if the model does not take it as equal.
        remove: Returns the residuals of a matrix's columns from all that the fit swept out, if that is more
            than the design's absorbed effects or those of units and periods. It takes the columns unscaled.
        removed: The degrees of freedom that `remove` takes.
        past: Columns of the response's own past that have coefficients, such as y and W y of the last period.
        endogenous: The positions among the design's columns of those that are correlated with the errors.
        instruments: Columns from outside the design that are not.
        tuning: That of the density power divergence, if the fit resists outliers. Any `scales` must then be
            the standard deviations themselves.
    """

    resid: np.ndarray
    units: Effect = "none"
    periods: Effect = "none"
    unit_effects: np.ndarray | None = None
    period_effects: np.ndarray | None = None
    missing: np.ndarray | None = None
    robust: bool = False
    weights: Network | None = None
    scales: np.ndarray | None = None
    remove: Callable[[np.ndarray], np.ndarray] | None = None
    removed: int = 0
    past: np.ndarray | None = None
    endogenous: tuple[int, ...] = ()
    instruments: np.ndarray | None = None
    tuning: float = 0.0
