"""The default fit's check of whether robust standard errors would differ from its own.

An estimate's error is a sum over units of weights times innovations. Under one variance and the model's
serial correlation, the square of a unit's term has the weights' sum of squares as its mean. The ratio of the
two sums over units is that of the robust variance to the default one.
"""

from collections import Counter

import numpy as np
from scipy import special

from ..._support.errors import InferenceWarning, warn
from ..model import ERROR, LAG, NAMES, PHI, POWER
from ..search import Estimate
from .layers import Layers
from .scope import FEWEST_UNITS, adjustable, is_mixed

_MOST_COEFFICIENTS = 6
# The ratio of standard errors that matters, and how seldom chance may give it.
_MATERIAL, _LEVEL = 1.25, 0.01
# An estimate that rests on fewer units takes much of their residuals, so a low ratio says nothing.
_SPREAD_OVER = 20


def warn_if_misleading(found: Estimate, notes: list[str]) -> None:
    """Warn if a standard error would change by a material factor that chance does not explain."""
    problem = found.problem
    if problem.shape[0] < FEWEST_UNITS:
        return
    layers = _layers(found)
    innovations = layers.whitened(found.likelihood.residuals.reshape(problem.shape))
    names, columns = _weights(found)
    if problem.absorption:
        innovations *= np.sqrt(layers.centring.inflation / layers.left * np.ones(len(innovations)))[:, None]
    terms, means = layers.unit_sums(columns, innovations)
    shares = np.ones(len(names))
    if (
        (problem.model.error or problem.model.lag)
        and problem.design.layout.balanced
        and adjustable(problem.absorption)
    ):
        name, share, term, mean = _spatial(found, layers, innovations)
        names, shares = [*names, name], np.append(shares, share)
        terms, means = np.vstack([terms, term]), np.vstack([means, mean])
    if not names:
        return
    ratios, chances = _ratios(terms**2, means)
    factors = np.sqrt(1 + shares * (ratios - 1))
    sizes = np.maximum(factors, 1 / np.maximum(factors, 1e-3)) * (chances * len(names) < _LEVEL)
    if sizes[worst := int(sizes.argmax())] > _MATERIAL:
        causes = "unequal variances" + " or serial correlation" * (problem.shape[1] > 1)
        warn(
            f"The standard errors assume one error variance, but the residuals show {causes}: a robust "
            f"standard error of {names[worst]} would be roughly {factors[worst]:.2g} times as large. "
            f"{_remedy(found)}",
            InferenceWarning,
            notes,
        )


def _layers(found: Estimate) -> Layers:
    """In a mixed model, the between layer's filter is taken to first order, and its scale from the data."""
    problem, sigma2, parameters = found.problem, found.likelihood.sigma2, found.parameters
    layers = Layers(problem, sigma2, parameters)
    if not is_mixed(problem.model):
        return layers
    error = parameters[ERROR] / (1 + layers.length * parameters[PHI])
    levels = found.likelihood.residuals.reshape(problem.shape) @ layers.between_weights
    filtered = problem.neighbours.combine(levels, 1, -error, False, problem.context)
    return Layers(
        problem, sigma2, parameters, (error, np.sqrt(sigma2 / np.maximum(np.mean(filtered**2), sigma2)))
    )


def _weights(found: Estimate) -> tuple[list[str], np.ndarray]:
    """Some coefficients' names, and the array whose whitened values are each one's weights."""
    problem, count = found.problem, len(found.problem.regressors)
    sources = [
        (problem.design.terms.columns[each.source].depends, each.lagged) for each in problem.regressors
    ]
    # Dummies come last, and the intercept only if it is alone.
    crowds = Counter(sources)
    slopes = [j for j in range(count) if sources[j][0]] or range(count)
    chosen = sorted(slopes, key=lambda j: crowds[sources[j]])[:_MOST_COEFFICIENTS]
    information = -found.maximum.derivatives.hessian[:count, :count]
    mixes = np.linalg.solve(information, found.restore()[1][chosen, :count].T).T
    mixes /= np.linalg.norm(mixes, axis=1, keepdims=True)
    return [problem.regressors[j].name for j in chosen], mixes @ problem.columns.values[:-1]


def _spatial(
    found: Estimate, layers: Layers, innovations: np.ndarray
) -> tuple[str, float, np.ndarray, np.ndarray]:
    """A spatial parameter's name, the share of its variance that this covers, and its terms and their means.

    To first order, its weights are the neighbours' innovations.
    """
    problem, centring = found.problem, layers.centring
    weights = problem.lagged(innovations)
    if centring:
        # Period effects put some of a unit's own innovations among its neighbours'.
        assert problem.design.weights is not None
        own = centring.leverages(problem.design.weights.values @ centring.columns)
        weights += (own * centring.inflation)[:, None] * innovations
    terms, means = np.einsum("it,it->i", weights, innovations), np.einsum("it,it->i", weights, weights)
    if is_mixed(problem.model):
        # The between layer is only roughly whitened, so it is left out.
        between = weights @ layers.direction
        terms, means = terms - between * (innovations @ layers.direction), means - between**2
    if problem.model.error:
        return NAMES[ERROR], 1.0, terms, means
    # The rest of the lag's information comes from the regressors.
    information = means.sum() + layers.count * problem.neighbours.trace_of_square()
    share = information / max(-found.maximum.derivatives.curvature[LAG, LAG], information)
    return NAMES[LAG], share, terms, means


def _ratios(squares: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the ratio of the sums and the chance of one as far from 1.

    The ratio is taken as a scaled chi-square, with the variance that the terms' own kurtosis gives it. Heavy
    tails outrun that both ways. So a high ratio must do without its largest term, and a low one, which a
    sample that happens to lack outliers gives, needs ten times the evidence.
    """
    counted = means > 1e-12 * means.max(axis=1, keepdims=True)
    scaled = np.divide(squares, means, out=np.zeros_like(means), where=counted)
    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis = counted.sum(axis=1) * np.einsum("ji,ji->j", scaled, scaled) / scaled.sum(axis=1) ** 2
        totals = means.sum(axis=1)
        ratios, spread = squares.sum(axis=1) / totals, totals**2 / np.einsum("ji,ji->j", means, means)
        df = 2 * spread / np.fmax(kurtosis - 1, 2)
        high = special.chdtrc(df, df * (ratios - squares.max(axis=1) / totals))
    low = np.where(spread < _SPREAD_OVER, 1, 10 * special.chdtr(df, df * ratios))
    return np.nan_to_num(ratios, nan=1), np.fmin(np.fmin(high, low), 1)


def _remedy(found: Estimate) -> str:
    problem, changes = found.problem, []
    if POWER in problem.free:
        changes.append(f"a fixed Box-Cox power, such as power={round(found.parameters[POWER], 2) + 0:g}")
    if is_mixed(problem.model) and len(problem.missing):
        changes.append('effects="kkp", which allows missing cells')
    return f'Use vcov="robust"{" with " * bool(changes)}{", and ".join(changes)}.'
