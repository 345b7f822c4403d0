"""The parts that a model is made of."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._data import Design
from .._stored import Stored
from .._support.arguments import check_choice, flag, number_between
from .._support.errors import InputError
from .._support.phrases import listed

# The kernels hold the parameters in this order.
NAMES = ("phi", "spatial_error", "serial", "spatial_lag", "boxcox")
PHI, ERROR, SERIAL, LAG, POWER = range(5)
# Users see them in this one.
REPORTED = (PHI, ERROR, LAG, SERIAL, POWER)

_EFFECTS = {
    "random": "Random-effects",
    "kkp": "KKP random-effects",
    "fixed": "Fixed-effects",
    "pooled": "Pooled",
}


@dataclass(frozen=True, kw_only=True)
class Model(Stored, kind="model"):
    """A choice of parts. `durbin` holds the positions of the lagged regressors; `power` fixes the power."""

    effects: str = "pooled"
    error: bool = True
    lag: bool = False
    serial: bool = False
    time_effects: bool = False
    durbin: tuple[int, ...] = ()
    power: float | None = None

    def __post_init__(self) -> None:
        check_choice("effects", self.effects, tuple(_EFFECTS))
        for name in ("error", "lag", "serial", "time_effects"):
            flag(name, getattr(self, name))
        if self.power is not None:
            number_between("power", self.power)

    @property
    def has_phi(self) -> bool:
        return self.effects in ("random", "kkp")

    @property
    def spillovers(self) -> bool:
        """Whether a unit's regressors reach other units."""
        return self.lag or bool(self.durbin)

    def estimates_power(self, design: Design) -> bool:
        return self.power is None and design.has_boxcox

    def free(self, design: Design) -> list[int]:
        """The parameters to estimate, in the order in which they are reported."""
        present = (self.has_phi, self.error, self.serial, self.lag, self.estimates_power(design))
        return [parameter for parameter in REPORTED if present[parameter]]

    def lists_periods(self, design: Design) -> bool:
        """Whether `params` has period effects. Lee and Yu's two-way model lists neither kind of effect."""
        if not (self.effects == "fixed" and self.time_effects and design.layout.balanced):
            return self.time_effects
        return (self.error or self.spillovers) and not (design.weights and design.weights.stochastic)

    def title(self, design: Design, adjusted: bool) -> str:
        present = {
            "a spatial lag": self.lag,
            "Durbin terms": self.durbin,
            "spatial errors": self.error,
            "serial correlation": self.serial,
            "time effects": self.time_effects,
            "absorbed effects": design.absorbed is not None,
            "a Box-Cox transform": design.has_boxcox,
        }
        *others, last = [part for part, there in present.items() if there] or [""]
        parts = f" with {', '.join(others)}{' and ' * bool(others)}{last}" if last else ""
        kind = "Regression" if design.layout.time_name is None else f"{_EFFECTS[self.effects]} panel"
        return f"{kind}{parts}, by {'adjusted ' * adjusted}quasi-maximum likelihood"


def has_period_effects(model: Model, design: Design) -> bool:
    """Whether each period has a fixed effect, on its own or among the absorbed ones."""
    layout, absorbed = design.layout, design.absorbed
    if absorbed is None or layout.time_name is None:
        return model.time_effects
    return absorbed.spans(layout.cells % layout.n_periods)


def own_regressors(design: Design) -> list[int]:
    """The positions of the regressors but the intercept."""
    return [j for j, name in enumerate(design.names) if name != "Intercept"]


def durbin_positions(durbin: object, design: Design) -> tuple[int, ...]:
    """The regressors that a `durbin=` argument names."""
    own = own_regressors(design)
    if isinstance(durbin, bool | np.bool_):
        if durbin and not own:
            raise InputError("durbin=True needs a regressor to lag, and the formula has none.")
        return tuple(own) if durbin else ()
    if not isinstance(durbin, Iterable):
        raise InputError(f"durbin={durbin!r} must be True, False or a list of regressors.")
    chosen = set()
    for name in [durbin] if isinstance(durbin, str) else durbin:
        found = [j for j in own if design.names[j] == name]
        found = found or [j for j in own if design.terms.columns[j].depends == (name,)]
        if not found:
            raise InputError(
                f"durbin names {name!r}, which is not a regressor that can be lagged. "
                f"Choose among {listed([design.names[j] for j in own], limit=12)}."
            )
        chosen.update(found)
    return tuple(sorted(chosen))
