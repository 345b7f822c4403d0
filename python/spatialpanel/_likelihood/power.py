"""What an estimated Box-Cox power means for the rest of a fit, and whether it can be trusted."""

import numpy as np

from .._data import Design
from .._support.errors import InferenceWarning, warn
from .model import POWER, Model
from .problem import regressors
from .robust.layers import Layers
from .search import Estimate

UNITS_NOTE = (
    "With an estimated power, the coefficients and their intervals depend on the data's units. The tests of "
    "slopes and impacts do not, so a slope's statistic is not its estimate over its standard error."
)
# A moment of the residuals counts if its normal deviate exceeds the first, and it pulls the power by more
# standard errors than the second.
_SIGNIFICANT, _MATERIAL = 3.0, 0.5


def unit_drifts(design: Design, model: Model, coefficients: int) -> np.ndarray | None:
    """The `Estimates.drifts` of a fit with this many coefficients.

    The unit of a variable under bc() is its geometric mean to the power.
    """
    if not model.estimates_power(design):
        return None
    response = float(np.log(design.response).mean()) if design.response_boxcox else 0.0
    drifts = np.concatenate(
        [np.full(coefficients, response), [2 * response], np.zeros(len(model.free(design)))]
    )
    for position, regressor in enumerate(regressors(design, model)):
        if regressor.boxcox:
            drifts[position] -= np.log(design.regressors[:, regressor.source]).mean()
        elif regressor.name == "Intercept":  # A new unit shifts it too.
            drifts[position] = 0
    return drifts


def warn_if_pulled(found: Estimate, notes: list[str]) -> None:
    """Warn if skewness, or a variance that moves with the level, sets the response's estimated power.

    To second order in the errors, those two make up all of the power's score that does not come from the
    curvature of the mean. Each has a mean of 0 under normal errors of one variance.
    """
    problem = found.problem
    if not (POWER in problem.free and problem.design.response_boxcox):
        return
    terms = np.sum([_layer_terms(found, *layer) for layer in _layers(found)], axis=0)
    pulls = abs(terms.sum(axis=1))
    error = abs(found.maximum.derivatives.curvature[POWER, POWER]) ** -0.5
    found_in = (pulls > _SIGNIFICANT * np.linalg.norm(terms, axis=1)) & (pulls * error > _MATERIAL)
    if found_in.any():
        causes = ["are skewed"] * int(found_in[0])
        causes += ["vary more at some levels of the response than at others"] * int(found_in[1:].any())
        warn(
            f"The residuals {' and '.join(causes)}, even at the estimated Box-Cox power. The "
            "likelihood then moves the power to make them look normal, and it can be many standard errors "
            "from the one that makes the mean linear. Test a power with power_test(), and fix it with "
            "power=.",
            InferenceWarning,
            notes,
        )


def _layers(found: Estimate) -> list[tuple[np.ndarray, np.ndarray]]:
    """The innovations of the within layers and of any between one, each with the residuals that it holds."""
    problem = found.problem
    layers = Layers(problem, found.likelihood.sigma2, found.parameters)
    residuals = found.likelihood.residuals.reshape(problem.shape)
    innovations = layers.whitened(residuals)
    if problem.model.effects == "pooled":
        return [(innovations, residuals)]
    means = (residuals @ layers.between_weights / layers.between_weights.sum())[:, None]
    innovations -= np.outer(innovations @ layers.direction, layers.direction)
    between = layers.filtered(means) if problem.model.effects == "kkp" else means
    return [(innovations, residuals - means), *[(between, residuals)] * problem.model.has_phi]


def _layer_terms(found: Estimate, innovations: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Each unit's term in the power's score: from skewness, and from variances that move with the level.

    The estimate can make the level's parts between and within units cancel, so their gap is a third row.
    """
    problem, power = found.problem, found.parameters[POWER]
    logs = problem.logs[len(problem.regressors)][0].reshape(problem.shape)
    seen = problem.observed().reshape(problem.shape)

    def unit_means(grid: np.ndarray) -> np.ndarray:
        return np.sum(grid * seen, axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)

    # The logarithm of the fitted level, which may lie outside the transform's range.
    change = residuals * np.exp(-power * logs)
    fitted = logs + (np.log1p(np.maximum(-power * change, -0.9)) / power if power else -change)
    levels = unit_means(fitted)
    if innovations.shape[1] == 1:
        fitted, residuals = levels, unit_means(residuals)
        seen = np.ones_like(levels, dtype=bool)
    values = innovations / (np.sqrt(np.mean(innovations[seen] ** 2)) or 1.0)
    spreads = np.sqrt(np.mean(residuals[seen] ** 2)) * np.exp(-power * fitted)
    excess = values**2 - 1
    between, within = (levels - levels.mean()) * excess, (fitted - levels) * excess
    terms = spreads * values * (excess - 2) / 2, between + within, (between - within) / 2
    return np.array([np.sum(each * seen, axis=1) for each in terms])
