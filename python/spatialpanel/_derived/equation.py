"""The one record that everything derived from a fit works on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._data import Design
from .._results import Estimates
from .disturbance import Disturbance


class Slope(NamedTuple):
    """The estimate at `position` multiplies the design's column `source`, or W times it if `lagged`."""

    position: int
    source: int
    lagged: bool = False


@dataclass(frozen=True, eq=False)
class Equation:
    """y = spatial_lag W y + the slopes' columns + the `disturbance`, with the terms and W of `design`.

    Any coefficients after the `slopes` are period effects. `power` is the Box-Cox power, if there is one.
    """

    design: Design
    estimates: Estimates
    slopes: tuple[Slope, ...]
    disturbance: Disturbance
    power: float = math.nan

    @property
    def lag(self) -> bool:
        return "spatial_lag" in self.estimates.parameters

    @property
    def spillovers(self) -> bool:
        """Whether a unit's regressors reach other units."""
        return self.lag or any(slope.lagged for slope in self.slopes)

    @property
    def sources(self) -> list[int]:
        """The design's columns that have a slope, in their order, but the intercept."""
        return sorted(
            {slope.source for slope in self.slopes if self.design.names[slope.source] != "Intercept"}
        )
