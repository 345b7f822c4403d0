"""The parts of a dynamic model, and whether the data can identify them."""

from dataclasses import dataclass

import numpy as np

from .._data import Design, check_not_absorbed, spans_periods
from .._derived import Slope
from .._likelihood.model import own_regressors
from .._support.arguments import flag
from .._support.errors import InputError
from .._support.phrases import counted
from .._weights.meaning import check_not_uniform

# A point holds the coefficients and then all of these, with 0 for the parts that a model lacks.
NAMES = ("time_lag", "space_time_lag", "spatial_lag", "spatial_error", "sigma2")
TIME, SPACE_TIME, LAG, ERROR, SIGMA2 = range(-5, 0)
# Those of the two spatial filters.
FILTERS = slice(LAG, SIGMA2)


@dataclass(frozen=True, kw_only=True)
class Model:
    """A choice of parts. `durbin` holds the positions of the lagged regressors."""

    time_effects: bool
    lag: bool
    space_time_lag: bool
    error: bool
    durbin: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for name in ("time_effects", "lag", "space_time_lag", "error"):
            flag(name, getattr(self, name))

    @property
    def present(self) -> np.ndarray:
        """Which of `NAMES` are estimated."""
        return np.array([True, self.space_time_lag, self.lag, self.error, True])

    @property
    def spatial(self) -> bool:
        """Whether a unit's errors reach other units."""
        return bool(self.lag or self.space_time_lag or self.error)

    def transformed(self, design: Design) -> bool:
        """Whether period means can be removed without a trace, as W maps a constant to itself or is idle."""
        return self.time_effects and not (self.spatial and design.weights and not design.weights.stochastic)

    def coefficients(self, design: Design) -> tuple[str, ...]:
        names = design.names
        return tuple(f"W({names[j]})" if lagged else names[j] for _, j, lagged in slopes(design, self.durbin))


def slopes(design: Design, durbin: tuple[int, ...]) -> tuple[Slope, ...]:
    """The formula's columns but the intercept, and then the Durbin terms."""
    columns = [(j, False) for j in own_regressors(design)] + [(j, True) for j in durbin]
    return tuple(Slope(position, *column) for position, column in enumerate(columns))


def check_identified(model: Model, design: Design) -> None:
    """Refuse, with the reason, a model that these data cannot estimate."""
    if design.has_boxcox:
        raise InputError("dynamic_panel estimates no Box-Cox power. Write log() in place of bc().")
    if model.spatial or model.durbin:
        remedy = "lag=False and space_time_lag=False, and no other spatial part"
        if design.weights is None:
            raise InputError(f"A spatial model needs weights. Pass a Weights object, or use {remedy}.")
        if not design.weights.link_count:
            raise InputError(f"The weights link no units, so there is no spatial term. Use {remedy}.")
        check_not_uniform(design.weights, model.time_effects)
    units, periods = design.layout.n_units, design.layout.n_periods
    # The standard errors come from the spread of the units' scores.
    needed = len(model.coefficients(design)) + int(model.present.sum()) + model.time_effects + 1
    if units < needed:
        raise InputError(
            f"This model needs at least {needed} units, more than it has parameters, but the data have "
            f"{counted(units, 'unit')}. Use more units or a smaller model."
        )
    if len(design.names) > periods and spans_periods(design):
        raise InputError(
            f"The formula gives each of the {periods} fitted periods an effect of its own. Drop those terms, "
            "and pass time_effects=True."
        )
    check_not_absorbed(design, periods=model.time_effects)
