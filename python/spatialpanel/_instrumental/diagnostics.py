"""Whether the instruments are strong, and whether they agree with each other."""

import math
from typing import NamedTuple

import numpy as np

from .._support.phrases import counted
from .model_setup import Setup
from .two_stage import TwoStage

# A variance whose smallest eigenvalue is below this share of its largest has no inverse.
_SINGULAR = 1e-11


class Diagnostics(NamedTuple):
    """An F for each of the setup's `instrumented`, and the test of over-identification.

    `unavailable` says why the statistic is NaN, if it is.
    """

    strengths: list[float]
    statistic: float
    df: int
    unavailable: str | None


def author(vcov: str) -> str:
    """Whose test of over-identification goes with this covariance."""
    return "Sargan" if vcov == "classical" else "Hansen"


def diagnose(setup: Setup, regression: TwoStage) -> Diagnostics:
    """Sanderson and Windmeijer's F and Sargan's test, or their forms for the fit's own covariance."""
    excess, observations = regression.excess, regression.observations
    df, stages = excess.shape[1], [_FirstStage(regression, position) for position in setup.instrumented]
    totals = regression.projected @ regression.combination @ excess
    statistic = float(totals @ totals * observations / regression.residual_squares)
    strengths = [stage.classical() for stage in stages]
    unavailable = None
    if not df:
        unavailable = "the model has no more instruments than it needs"
    elif regression.rank >= observations:
        unavailable = "there are as many instruments as observations"
    if setup.vcov == "classical" or not (stages or df):
        return Diagnostics(strengths, math.nan if unavailable else statistic, df, unavailable)

    units = setup.design.layout.n_units
    blocks = [regression.scores(regression.residuals, excess), *(stage.scores() for stage in stages)]
    variance, *others = setup.variances(blocks)
    statistic = _quadratic_form(totals, variance) if df < units and not unavailable else math.nan
    if math.isnan(statistic) and not unavailable:
        unavailable = f"{counted(units, 'unit')} give its {df} restrictions no positive definite variance"
    elif not unavailable and 4 * df > units:
        setup.notes.append(
            f"With {df} restrictions and {units:,} units, Hansen's test seldom rejects"
            f"{', and the first-stage F is too large' * bool(stages)}."
        )
    robust = [_quadratic_form(np.eye(df + 1)[-1], each) / (df + 1) for each in others]
    if np.isnan(robust).any():
        setup.notes.append(
            "The first-stage F assumes independent errors of one variance, since the robust variance of its "
            "instruments is not positive definite."
        )
    return Diagnostics(strengths if np.isnan(robust).any() else robust, statistic, df, unavailable)


class _FirstStage:
    """The residual of one regressor on the others, by two-stage least squares, scaled to a fit of length 1.

    Its fit on the instruments lies along `_direction`, so no second regression is needed.
    """

    def __init__(self, regression: TwoStage, position: int) -> None:
        root = regression.inverse[position] / np.linalg.norm(regression.inverse[position])
        self._regression, self._direction = regression, regression.fitted @ root
        self._combination = np.append(regression.inverse @ root, 0)
        self._unexplained = regression.mixes(self._combination, less=self._direction)

    def classical(self) -> float:
        regression = self._regression
        variance = max(regression.squares(self._unexplained), 1e-16) / (
            regression.observations - regression.rank
        )
        return 1 / variance / (regression.excess.shape[1] + 1)

    def scores(self) -> np.ndarray:
        """Those of the excess instruments, and last of the direction of the fit."""
        regression = self._regression
        values = regression.values(self._unexplained)
        # An instrument that marks one unit, as a lone island, leaves it no residual, and so seems infinitely
        # precise. Such a row keeps its residual from before the instruments.
        for part, own, mix in zip(regression.parts, values, regression.mixes(self._combination), strict=True):
            if (exact := abs(own) <= 1e-9 * np.sqrt(own @ own / len(own))).any():
                own[exact] = part.values(mix)[exact]
        return regression.scores(values, np.column_stack([regression.excess, self._direction]))


def _quadratic_form(vector: np.ndarray, variance: np.ndarray) -> float:
    """vector' variance^-1 vector; NaN unless the variance is positive definite."""
    values, directions = np.linalg.eigh(variance)
    if not len(values) or values[0] <= _SINGULAR * values[-1]:
        return math.nan
    return float((vector @ directions) ** 2 @ (1 / values))
