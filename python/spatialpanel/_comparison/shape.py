"""Whether the errors' shape spoils a likelihood ratio (Yang 2006, footnote 3).

A ratio is chi-square if its score has the variance that normal errors give it. That holds at any shape for a
score that is linear in the errors or that multiplies only different errors: those of coefficients, spatial
parameters, and a variance of effects at 0. It fails for a score that holds the errors' own squares or cubes.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .._derived import EquationFit
from .._results import Fit
from .nesting import Nesting

Part: TypeAlias = Literal["power", "variance", "serial"]

# Skewness or kurtosis counts if its normal deviate exceeds the first, and if its effect on the ratio
# exceeds the second.
_SIGNIFICANT, _MATERIAL = -special.ndtri(0.005), 0.2
# Beyond this many periods the squares are under 1% of the serial score's variance.
_MOST_PERIODS = 20


class Shape(NamedTuple):
    """What is not normal, in a reader's words, and how."""

    what: str
    skewness: float
    kurtosis: float
    # About how many times too large it makes the ratio. Skewness biases a power, so it has no bound.
    inflation: float

    def __str__(self) -> str:
        return f"{self.what} (skewness {self.skewness:.2f}, excess kurtosis {self.kurtosis:.2f})"


def sensitive_parts(full: Fit, nesting: Nesting) -> list[Part]:
    """The restricted parameters whose scores depend on the errors' shape."""
    parts: list[Part] = []
    if "boxcox" in nesting.freed and full._design.response_boxcox:
        parts.append("power")
    if any(name.startswith("variance:") for name in nesting.freed):
        parts.append("variance")
    if "serial" in nesting.freed and _squares_share(full):
        parts.append("serial")
    return parts


def harmful_shape(restricted: Fit, full: Fit, parts: list[Part]) -> Shape | None:
    """The shape of the restricted fit's residuals, if it would distort the test of any of the `parts`."""
    if not isinstance(restricted, EquationFit):
        return None
    for part in parts:
        for what, values in _samples(restricted, full, part).items():
            values = values[np.isfinite(values)]
            if not np.ptp(values):
                continue
            values = (values - values.mean()) / values.std()
            skewness, kurtosis = float(np.mean(values**3)), float(np.mean(values**4)) - 3
            weight = (_squares_share(full) if part == "serial" else 1) / 2
            if part == "power" and _counts(skewness, 6 / len(values), 0.5):
                return Shape(what, skewness, kurtosis, np.inf)
            if _counts(kurtosis, 24 / len(values), weight):
                return Shape(what, skewness, kurtosis, 1 + weight * kurtosis)
    return None


def _counts(moment: float, variance: float, effect: float) -> bool:
    return abs(moment) > _SIGNIFICANT * variance**0.5 and abs(moment) * effect > _MATERIAL


def _samples(restricted: EquationFit, full: Fit, part: Part) -> dict[str, np.ndarray]:
    effects = restricted._disturbance.unit_effects
    samples = {} if effects is None or part == "serial" else {"unit effects": effects}
    if part == "variance" and "phi" in full._estimates.parameters:
        return samples
    return {"innovations": restricted.innovations.to_numpy()} | samples


def _squares_share(full: Fit) -> float:
    """The share of the serial score's variance that unit effects give to the errors' own squares."""
    layout = full._design.layout
    periods = round(full.nobs / layout.n_units)
    effects = "phi" in full._estimates.parameters or (full._likelihood and full._likelihood.removes("unit"))
    if not effects or not 3 <= periods <= _MOST_PERIODS:
        return 0.0
    centring = np.eye(periods) - 1 / periods
    form = centring @ (np.eye(periods, k=1) + np.eye(periods, k=-1)) @ centring
    form -= form.trace() / (periods - 1) * centring
    return float(np.sum(form.diagonal() ** 2) / np.sum(form**2))
