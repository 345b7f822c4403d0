"""The estimating equations, and their Jacobian.

Matrices are over the kernels' coefficients, log(sigma2) and the free parameters.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..model import ERROR, LAG, PHI
from ..periods import kept
from ..search import Estimate
from .between import FINE, Between, Spectrum
from .layers import Layers, Multiplier
from .scope import is_mixed

_STEP = 1e-6
_REMEMBERED = 12

_Value = TypeVar("_Value")


def likelihood_slopes(found: Estimate, probes: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The scores and the observed information, where the likelihood stands. No probes keep the last ones."""
    problem, likelihood, count = found.problem, found.likelihood, len(found.problem.regressors)
    derivatives = likelihood.differentiate(probes, seed, problem.context)
    scales = np.ones(len(places := kept(found)))
    scales[count] = likelihood.sigma2
    scores = np.append(np.zeros(count + 1), derivatives.gradient[problem.free])
    information = -derivatives.hessian[np.ix_(places, places)] * np.outer(scales, scales)
    if problem.absorption and LAG in problem.free:
        information[count + 1 + problem.free.index(LAG), count + 1 :] -= derivatives.drift_slopes[
            problem.free
        ]
    return scores, information


def inverse(information: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The inverse over the rows and columns marked in `used`, and 0 elsewhere.

    It is NaN if the block is singular, or is that of a saddle. The block need not be symmetric.
    """
    block, result = information[np.ix_(used, used)], np.zeros_like(information)
    if not (np.isfinite(block).all() and np.all(np.diag(block) > 0)):
        return result + np.nan
    scales = np.outer(*[np.diag(block) ** -0.5] * 2)
    if np.any(np.linalg.eigvals(block * scales).real <= 1e-13):
        return result + np.nan
    result[np.ix_(used, used)] = np.linalg.inv(block * scales) * scales
    return result


class Equations:
    """The adjusted scores of the spatial `parameters`, which stand at `places` among all the scores.

    The likelihood's have a mean of 0 only if a unit's variance is unrelated to its entry on the diagonal of
    W (I - dW)^-1. These leave out the terms that the diagonal multiplies (Liu and Yang, "Modified QML
    estimation of spatial autoregressive models with unknown heteroskedasticity and nonnormality").
    """

    def __init__(self, found: Estimate) -> None:
        self._problem, self._likelihood = problem, likelihood = found.problem, found.likelihood
        self.parameters = [parameter for parameter in problem.free if parameter in (ERROR, LAG)]
        self.places = [len(problem.regressors) + 1 + problem.free.index(j) for j in self.parameters]
        self._factors = {
            j: likelihood.error_filter if j == ERROR else likelihood.lag_filter for j in self.parameters
        }
        self._memory: dict[Hashable, Any] = {}

    @cached_property
    def lagged_response(self) -> np.ndarray:
        """Net of any absorbed effects, of which `Layers` takes out only some."""
        lagged = self._problem.lagged(self._problem.columns.values[-1])
        if self._problem.absorption:
            self._problem.absorption.remove(lagged[:, None])
        return lagged.reshape(self._problem.shape)

    def multiplier(self, parameter: int, layers: Layers) -> Multiplier:
        value = layers.parameters[parameter]
        return self._remembered(
            ("multiplier", parameter, value),
            lambda: Multiplier(self._problem, self._factors[parameter], value),
        )

    def diagonal(self, parameter: int, layers: Layers) -> np.ndarray:
        """The multiplier's diagonal, net of any period effects."""
        multiplier = self.multiplier(parameter, layers)
        return self._remembered(
            ("diagonal", parameter, multiplier.value, layers.parameters[ERROR]),
            lambda: layers.centring.diagonal(multiplier.symmetric, multiplier.diagonal),
        )

    def spectrum(self, layers: Layers) -> Spectrum:
        return self._remembered(
            ("spectrum", layers.parameters[ERROR]), lambda: Spectrum(layers, self.multiplier(ERROR, layers))
        )

    def explained_between(self, layers: Layers, between: Between, residuals: np.ndarray) -> np.ndarray:
        """The between layer of the response's lag, less what the layer's `residuals` put there."""
        return between.of(self.lagged_response) - between.centred(self.multiplier(LAG, layers)(residuals))

    def scores(self, parameters: np.ndarray) -> np.ndarray:
        """The scores at the likelihood's coefficients and sigma2, which stands at `parameters`."""
        return self._at(self._likelihood.coefficients, self._likelihood.sigma2, parameters)

    def information(self, parameters: np.ndarray) -> np.ndarray:
        """Minus the Jacobian of `scores`, by forward differences."""
        problem, coefficients, sigma2 = self._problem, self._likelihood.coefficients, self._likelihood.sigma2
        scores, columns = self.scores(parameters), []
        for position, values in enumerate(problem.columns.values[:-1]):
            moved = coefficients.copy()
            moved[position] += (step := _STEP * np.sqrt(sigma2 * len(values) / (values @ values)))
            columns.append((scores - self._at(moved, sigma2, parameters)) / step)
        columns.append(scores)
        radius = problem.design.weights.radius if problem.design.weights else 0
        for parameter in problem.free:
            moved, value = parameters.copy(), parameters[parameter]
            reach = 1 / radius if radius and parameter in self.parameters else 1
            # Toward 0, which is inside every range but that of phi.
            step = _STEP * (value + 1 / problem.shape[1] if parameter == PHI else -np.copysign(reach, value))
            moved[parameter] += step
            columns.append((scores - self._at(coefficients, sigma2, moved)) / step)
            if parameter in self.parameters:
                self._factors[parameter].update(value, problem.context)
        return np.column_stack(columns)

    def _at(self, coefficients: np.ndarray, sigma2: float, parameters: np.ndarray) -> np.ndarray:
        problem, layers = self._problem, Layers(self._problem, sigma2, parameters)
        disturbances = layers.disturbances(coefficients)
        innovations = layers.whitened(disturbances)
        squares = np.einsum("it,it->i", innovations, innovations) * layers.centring.inflation
        scores = np.array([-self.diagonal(parameter, layers) @ squares for parameter in self.parameters])
        if problem.model.error:
            moved = layers.whitened_in_time(problem.lagged(layers.net_of_periods(disturbances)))
            scores[0] += np.vdot(moved, innovations)
        if problem.model.lag:
            scores[-1] += np.vdot(layers.whitened(self.lagged_response), innovations)
        if problem.model.lag and is_mixed(problem.model):
            between = Between(layers, self.spectrum(layers), FINE)
            residuals = between.of(disturbances)
            weighted = between.times(between.precision, residuals)
            scores[-1] += self.explained_between(layers, between, residuals) @ weighted
        return scores

    def _remembered(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """What took a factorisation or a solve serves until the spatial parameters have moved on."""
        self._memory[key] = value = self._memory.pop(key) if key in self._memory else make()
        if len(self._memory) > _REMEMBERED:
            del self._memory[next(iter(self._memory))]
        return value
