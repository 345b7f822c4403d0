"""The residuals' split into unit effects and a remainder."""

import numpy as np

from .. import _core
from .model import PHI, SERIAL
from .problem import Problem
from .process import Process


def unit_effects(problem: Problem, likelihood: _core.Likelihood, parameters: np.ndarray) -> np.ndarray:
    """The best linear unbiased predictions of random effects, in the kernels' units; otherwise zeros."""
    if len(likelihood.latent_effects):
        return likelihood.latent_effects
    weights = parameters[PHI] * Process(problem.design.layout.positions, parameters[SERIAL]).mean_weights
    return likelihood.residuals.reshape(problem.shape) @ weights / (1 + weights.sum())


def net_of_fixed_effects(
    problem: Problem, likelihood: _core.Likelihood, parameters: np.ndarray
) -> np.ndarray:
    """The residuals by unit and period, with predictions in the missing cells, in the kernels' units."""
    residuals = likelihood.residuals.reshape(problem.shape)
    if problem.model.effects != "fixed":
        return residuals
    weights = Process(problem.design.layout.positions, parameters[SERIAL]).mean_weights
    return residuals - (residuals @ weights / weights.sum())[:, None]
