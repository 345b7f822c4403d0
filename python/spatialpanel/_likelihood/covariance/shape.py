"""The skewness and excess kurtosis of the innovations and of the effects.

Residuals mix several shocks, which draws their cumulants towards the normal's however many units there are.
Cumulants of independent terms add, so dividing by the sum of the mixing weights' powers undoes that.
"""

from typing import NamedTuple

import numpy as np

from ..model import ERROR, PHI
from ..process import applied
from .shocks import Shocks

# Unit means are used unfiltered while the innovations are less than this share of their variance.
_SMALL_SHARE = 0.1


class Shape(NamedTuple):
    skewness: float
    kurtosis: float

    @classmethod
    def admissible(cls, skewness: float, kurtosis: float) -> "Shape":
        """The nearest shape that a distribution can have, which keeps the sandwich positive."""
        kurtosis = max(kurtosis, -2.0)
        return cls(float(np.clip(skewness, -np.sqrt(kurtosis + 2), np.sqrt(kurtosis + 2))), float(kurtosis))


NORMAL = Shape(0.0, 0.0)


def shapes(shocks: Shocks) -> tuple[Shape, Shape]:
    """The shapes of the innovations and of the effects."""
    problem, likelihood = shocks.problem, shocks.likelihood
    residuals = likelihood.residuals.reshape(problem.shape)
    whitened = applied(shocks.process.whiten / np.sqrt(likelihood.sigma2), shocks.filter(ERROR)(residuals))
    # A row per unit, or one row for all when none has a gap.
    seen = (
        problem.observed().reshape(problem.shape) if len(problem.missing) else np.ones((1, problem.shape[1]))
    )
    # Absorbed effects shrink every residual by about the share that they take.
    absorption, left = problem.absorption, 1.0
    if absorption:
        left = problem.left_by_effects(absorption.size + problem.shape[0] * absorption.trends.shape[1])
    if problem.model.effects == "pooled":
        values = whitened.ravel()[problem.design.layout.cells]
        return _shape(values, np.full(1, left), left**3, left**4), NORMAL

    constant = seen * shocks.process.constant
    weights = constant / np.sum(constant**2, axis=1, keepdims=True)
    means = np.einsum("it,it->i", whitened, np.broadcast_to(weights, whitened.shape))
    within = whitened * seen - means[:, None] * constant
    own = seen - constant * weights

    def mixing(power: int) -> float:
        others = constant**power * (np.sum(weights**power, axis=1, keepdims=True) - weights**power)
        return float(np.mean(own**power + (-1) ** power * others)) * left**power

    if abs(mixing(3)) > 0.05:
        innovations = _shape(within.ravel(), left * own, mixing(3), mixing(4))
    else:
        # Two periods' deviations are mirror images, and show skewness only against their mean.
        cross = np.mean(within**2 * whitened) / np.mean(own**2)
        innovations = Shape.admissible(cross, _shape(within.ravel(), left * own, 1.0, mixing(4)).kurtosis)
    return innovations, _effects(shocks, means, weights, innovations) if problem.model.has_phi else NORMAL


def _effects(shocks: Shocks, means: np.ndarray, weights: np.ndarray, innovations: Shape) -> Shape:
    """From the filtered unit means, which hold the effects and a weighted mean of the innovations."""
    problem, phi, error = shocks.problem, shocks.parameters[PHI], shocks.parameters[ERROR]
    noise = {power: np.sum(weights**power, axis=1) for power in (2, 3, 4)}
    spread = dict.fromkeys(noise, np.ones(1))
    if problem.model.effects == "random" and problem.design.weights is not None and error:
        # Effects outside the spatial process are mixed by the filter. Without it the innovations are mixed
        # instead, which is harmless only while they are a small part.
        unfiltered = shocks.unfilter(ERROR)(means)
        if np.mean(unfiltered**2) * (1 - _SMALL_SHARE) < phi and noise[2].max() < _SMALL_SHARE * phi:
            means = unfiltered
        else:
            sums = problem.design.weights.power_sums
            spread = {power: 1 + (-error) ** power * sums(power) for power in noise}
    third, fourth = _cumulants(means, phi * spread[2] + noise[2])
    return Shape.admissible(
        (third - innovations.skewness * noise[3].mean()) / (phi**1.5 * spread[3].mean()),
        (fourth - innovations.kurtosis * noise[4].mean()) / (phi**2 * spread[4].mean()),
    )


def _shape(values: np.ndarray, variances: np.ndarray, third_mixing: float, fourth_mixing: float) -> Shape:
    third, fourth = _cumulants(values, variances)
    variance = (values @ values) / len(values) / variances.mean()
    return Shape.admissible(third / (third_mixing * variance**1.5), fourth / (fourth_mixing * variance**2))


def _cumulants(values: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The mean third and fourth cumulants of values whose variances are in these proportions."""
    centred = values - values.mean()
    squares = centred * centred
    normal = 3 * squares.mean() ** 2 * np.mean(variances**2) / variances.mean() ** 2
    return squares @ centred / len(values), squares @ squares / len(values) - normal
