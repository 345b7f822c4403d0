"""What absorbed effects can give the rows, and which of them the rows determine."""

import numpy as np

from ..._runtime import kernels
from .projection import Projection
from .record import Absorbed


def identified(absorbed: Absorbed, effects: np.ndarray) -> np.ndarray:
    """The effects that give every row the same sum, with those that are redundant at 0."""
    # As in fixest, the first term has no reference level.
    first = next(place for place, term in enumerate(absorbed.terms) if term.constant)
    with kernels() as context:
        omitted = Projection(absorbed, context, leading=first).redundant
        projection = Projection(absorbed, context, omitted=omitted, leading=first)
        return projection.remove(absorbed.values(effects)[:, None])[:, 0]


def holds(outer: Absorbed, inner: Absorbed) -> bool:
    """Whether the effects of `outer` can give the rows whatever those of `inner` can."""
    values = inner.values(random_effects(inner))[:, None]
    return bool(np.linalg.norm(swept(outer, values)) <= 1e-9 * np.linalg.norm(values))


def swept(absorbed: Absorbed, columns: np.ndarray) -> np.ndarray:
    """The residuals of the columns, in an array of their own."""
    residuals = np.array(columns, dtype=np.float64, order="F")
    with kernels() as context:
        Projection(absorbed, context).remove(residuals)
    return residuals


def random_effects(absorbed: Absorbed) -> np.ndarray:
    """Effects in general position, each of which moves the rows by about 1."""
    rng = np.random.default_rng(0)
    draws = [
        rng.standard_normal(len(term.levels)) / (float(np.sqrt(np.mean(np.square(column)))) or 1)
        for term in absorbed.terms
        for column in (1.0,) * term.constant + term.slopes
    ]
    return np.concatenate(draws)


def undetermined(absorbed: Absorbed) -> np.ndarray:
    """Random effects that add up to 0 in every fitted row, and so in just the rows that those determine."""
    effects = random_effects(absorbed)
    with kernels() as context:
        return effects - Projection(absorbed, context).remove(absorbed.values(effects)[:, None])[:, 0]
