"""Whether a shock dies out."""

import numpy as np
from scipy.sparse import linalg

from .. import _core
from .._weights import Network
from .adjustment import carry_over
from .filters import factorised
from .model import LAG, SPACE_TIME, TIME
from .series import Polynomials


def modulus(point: np.ndarray, weights: Network | None, exact: bool, context: _core.Context) -> float:
    """The spectral radius of the step from one period to the next. The process is stable below 1.

    Unless `exact`, a bound that is below 1 may stand for it. The step maps an interval or a disc around W's
    eigenvalues to another, whose farthest point from 0 is one of its two real ends.
    """
    if weights is None or not (point[LAG] or point[SPACE_TIME]):
        return abs(float(point[TIME]))
    if exact:
        return float(abs(carry_over(point, weights.spectrum.values)).max())
    for tight in (False, True):
        hull = Polynomials.around(weights, tight)
        ends = np.array([hull.low, hull.high])
        moduli = abs(carry_over(point, ends))
        if np.all(point[LAG] * ends < 1) and (moduli.max() < 1 or (tight and hull.chebyshev)):
            return float(moduli.max())
    if weights.stochastic and (common := abs(carry_over(point, np.ones(1))[0])) >= 1:
        return float(common)
    return _iterated(point, weights, context, float(moduli.max()))


def _iterated(point: np.ndarray, weights: Network, context: _core.Context, bound: float) -> float:
    """By Arnoldi's iteration, for eigenvalues that may be anywhere in their disc; failing that, `bound`."""
    neighbours = weights.neighbours()
    spatial_filter = factorised(_core.Filter(neighbours, context), point[LAG], context)

    def step(values: np.ndarray) -> np.ndarray:
        carried = neighbours.combine(values, point[TIME], point[SPACE_TIME], False, context)
        return spatial_filter.solve(carried, False, context)

    operator = linalg.LinearOperator((weights.n, weights.n), step, dtype=float)
    start = np.random.default_rng(0).standard_normal(weights.n)
    try:
        found = linalg.eigs(operator, 1, v0=start, ncv=30, maxiter=30, tol=1e-4, return_eigenvectors=False)
    except linalg.ArpackError:
        return bound
    return float(abs(found).max())
