"""The standardised scores of Baltagi, Song and Koh (2003), for random effects and a spatial error.

With period effects they are those of the contrasts, which have one unit fewer; or one fewer for each region,
with effects by region and period.
"""

import numpy as np
from scipy import sparse

from .._likelihood.model import ERROR, PHI
from .._likelihood.search import Estimate
from .._support.probes import probe_count, signed_probes
from .._weights import Network, storage
from .absorbed import hidden_traces
from .dependence import Dependence, standardised

# The numbers in a block of probes.
_BLOCK = 1 << 21


def trace_probes(units: int) -> int:
    """The probes for the one trace that no sparse product gives. Up to 1,000 units they make it exact."""
    return max(probe_count(units), min(units, 1_000_000 // units))


def effects(least_squares: Estimate) -> float:
    """The score for the effects' variance when there is no spatial error."""
    (units, periods), likelihood = least_squares.problem.shape, least_squares.likelihood
    totals = likelihood.residuals.reshape(units, periods).sum(axis=1)
    units -= least_squares.problem.model.time_effects
    mean, squares = float(units * periods), float(units * periods**2)
    if least_squares.problem.absorption:
        hidden = hidden_traces(least_squares.problem, lambda block: block, np.ones((periods, periods)))
        mean, squares = mean - hidden.first, squares - hidden.second
    score = float(totals @ totals) / likelihood.sigma2 - mean
    return standardised(score, 2 * (squares - mean**2 / least_squares.problem.structure.observations))


def error_given_effects(random_effects: Estimate, dependence: Dependence) -> float:
    """The score for the spatial error at the random-effects fit. It is orthogonal to both variances."""
    (units, periods), likelihood = random_effects.problem.shape, random_effects.likelihood
    shrinkage = 1 / (1 + periods * random_effects.parameters[PHI])
    residuals = likelihood.residuals.reshape(units, periods)
    weighted = residuals - (1 - shrinkage) * residuals.mean(axis=1, keepdims=True)
    score = dependence.correlation(weighted) / likelihood.sigma2
    return standardised(score, (periods - 1 + shrinkage**2) * dependence.trace)


def effects_given_error(spatial_error: Estimate) -> float:
    """The score for the effects' variance at the pooled spatial-error fit, net of sigma2 and that error.

    With B = I - dW and G = W B^-1, the three parameters move the whitened covariance along J (x) BB',
    I (x) I and I (x) (G + G'). The information is half the table of their inner products.
    """
    problem, likelihood = spatial_error.problem, spatial_error.likelihood
    (units, periods), weights = problem.shape, problem.design.weights
    assert weights is not None
    matrix = weights.values
    identity = np.eye(units) if weights.dense else sparse.eye_array(units, format="csr")
    spatial_filter = identity - spatial_error.parameters[ERROR] * matrix
    totals = likelihood.residuals.reshape(units, periods).sum(axis=1)
    weighted = spatial_filter.T @ (spatial_filter @ totals)
    with_scale, with_error = _squares(spatial_filter), 2 * (spatial_filter * matrix).sum()
    trace = -2 * likelihood.error_filter.slope(problem.context)
    products = np.array(
        [
            [_gram_squares(spatial_filter), with_scale, with_error],
            [with_scale, units, trace],
            [with_error, trace, _symmetrised_squares(spatial_error)],
        ]
    )
    if centring := problem.centring(spatial_error.parameters[ERROR]):
        # Each of the three is projected off the filtered dummies.
        basis = centring.basis
        images = np.array(
            [spatial_filter @ (spatial_filter.T @ basis), basis, _symmetrised(spatial_error, basis)]
        )
        inside, whole = (basis.T @ images).reshape(3, -1), images.reshape(3, -1)
        products += inside @ inside.T - 2 * whole @ whole.T
    shared, nuisance = products[0, 1:], products[1:, 1:]
    score = float(weighted @ weighted) / likelihood.sigma2 - periods * shared[0]
    own = periods * products[0, 0] - shared @ np.linalg.solve(nuisance, shared)
    return standardised(score, 2 * periods * own)


def gram_bytes(weights: Network) -> float:
    """The most memory that B'B can take."""
    return 16 * min(float(np.sum((weights.link_counts + 1.0) ** 2)), weights.n**2)


def _gram_squares(spatial_filter: storage.Values) -> float:
    """The sum of the squares of B'B."""
    if sparse.issparse(spatial_filter) and spatial_filter.nnz > spatial_filter.shape[0] ** 2 / 10:
        spatial_filter = spatial_filter.toarray()  # Then the BLAS is far quicker.
    return _squares(spatial_filter.T @ spatial_filter)


def _squares(matrix: storage.Values) -> float:
    entries = storage.entries(matrix)
    return float(entries @ entries)


def _symmetrised(fit: Estimate, block: np.ndarray) -> np.ndarray:
    """G + G' times a block."""
    problem, solver = fit.problem, fit.likelihood.error_filter
    own, transposed = (
        problem.neighbours.combine(solver.solve(block, flag, problem.context), 0, 1, flag, problem.context)
        for flag in (False, True)
    )
    return own + transposed


def _symmetrised_squares(fit: Estimate) -> float:
    """The sum of the squares of G + G': exact for few units, and otherwise probed."""
    problem = fit.problem
    units = problem.shape[0]
    count, total = trace_probes(units), 0.0
    colours = problem.neighbours.colour(count, problem.context)
    for probes in signed_probes(colours, count, max(1, _BLOCK // units), seed=0):
        image = _symmetrised(fit, probes)
        total += float(np.vdot(image, image))
    return total
