"""The estimates and their covariance, from W's eigenvalues or from as many terms and probes as they need."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .. import _core
from .._support.probes import probe_count
from .._weights import Network
from .columns import Columns
from .filters import factorised, spill_diagonal
from .model import ERROR, LAG
from .noise import probe_noise
from .objective import Objective
from .resolution import Resolution, wants_tight
from .sandwich import inverse, score_covariance
from .search import End, search
from .series import Polynomials, Traces

_FIRST_TERMS = 20
_FIRST_PROBES, _DENSE_PROBES, _MOST_PROBES = 32, 64, 1024
# The noise that probes may leave: in an estimate, over its standard error, and in that as a share of itself.
_NOISE = 0.003


class Solution(NamedTuple):
    """`covariance` is in the terms of a point, and None without a root.

    `probes` is None if the traces are exact. `resolved` says whether the series had enough terms, and `noise`
    is as `_NOISE` describes it.
    """

    objective: Objective
    end: End
    covariance: np.ndarray | None
    probes: int | None = None
    resolved: bool = True
    noise: float = 0.0


def has_eigenvalues(weights: Network) -> bool:
    """Whether they are worth finding: probes save little on a small map, and are noisy on a dense one."""
    return weights.dense or probe_count(weights.n) == weights.n


def solve(columns: Columns, weights: Network | None, share: float, exact: bool) -> Solution:
    """With none (0) of the adjustment, the covariance is only the inverse of the curvature."""
    if weights is None or not columns.model.spatial:
        polynomials = Polynomials(-1, 1, True)
        objective = Objective(columns, Traces(np.zeros(1), np.array([columns.size]), polynomials.interval))
        end, diagonals = search(objective, share), np.full((1, columns.units), columns.size / columns.units)
        found = end.share == share
        return Solution(
            objective, end, _covariance(objective, end, polynomials, diagonals) if found else None
        )
    if exact or has_eigenvalues(weights):
        return _by_eigenvalues(columns, weights, share, exact)
    return _by_probes(columns, weights, share)


def _by_eigenvalues(columns: Columns, weights: Network, share: float, exact: bool) -> Solution:
    columns.context.afford(24.0 * weights.n**2)
    nodes, counts = weights.spectrum.values, np.ones(weights.n)
    polynomials = Polynomials.around(weights, tight=False)
    if polynomials.chebyshev:
        polynomials = Polynomials(nodes.min(), nodes.max(), True)
    if columns.size < columns.units:
        nodes, counts = np.append(nodes, 1), np.append(counts, -1)
    objective = Objective(columns, Traces(nodes, counts, polynomials.interval))
    end = search(objective, share)
    if not polynomials.chebyshev and wants_tight(end.point, polynomials):
        polynomials = Polynomials.around(weights, tight=True)
        objective = Objective(columns, Traces(nodes, counts, polynomials.interval))
        end = search(objective, share)
    if end.share != share:
        return Solution(objective, end, None)
    if not share:
        return Solution(objective, end, _bread(objective, end))
    resolution = Resolution(polynomials, columns, end, share).checked()
    polynomials = polynomials.with_terms(resolution.terms)
    probes = weights.n if exact or probe_count(weights.n) == weights.n else _DENSE_PROBES
    diagonals = _diagonals(polynomials, columns, columns.neighbours.colour(probes, columns.context), probes)
    known = {}
    if probes < weights.n:
        known = _exact_diagonals(_core.Filter(columns.neighbours, columns.context), columns, end.point)
    covariance = _covariance(objective, end, polynomials, diagonals, known)
    return Solution(objective, end, covariance, resolved=resolution.enough)


def _by_probes(columns: Columns, weights: Network, share: float) -> Solution:
    """Start with few terms and probes, and add to both until the estimate asks for no more."""
    polynomials, context, tight = Polynomials.around(weights, tight=False), columns.context, False
    polynomials = polynomials.with_terms(_FIRST_TERMS * (1 if polynomials.chebyshev else 2))
    # Its analysis comes first, so that a factor that would not fit in memory is refused at once.
    spatial_filter = (
        _core.Filter(columns.neighbours, context) if columns.model.lag or columns.model.error else None
    )
    probes, colours = _FIRST_PROBES, columns.neighbours.colour(_FIRST_PROBES, context)
    while True:
        diagonals = _diagonals(polynomials, columns, colours, probes)
        objective = Objective(columns, polynomials.traces(diagonals.sum(axis=1)))
        end, terms, noise = search(objective, share), polynomials.terms, 0.0
        resolution = Resolution(polynomials, columns, end, share)
        if end.share == share and probes < weights.n and not resolution.overflows:
            noise = probe_noise(columns, end, polynomials, colours, probes, diagonals, _bread(objective, end))
        noisy = noise > _NOISE and probes < _MOST_PROBES
        if not noisy and resolution.terms <= terms:
            break
        if resolution.terms > terms:
            if not tight and (tight := wants_tight(end.point, polynomials)):
                polynomials = Polynomials.around(weights, tight)
                resolution = Resolution(polynomials, columns, end, share)
            # The estimate will move, and one from too few terms may ask for far too many.
            wanted = max(resolution.checked().terms, terms) * 17 // 16
            polynomials = polynomials.with_terms(min(wanted, 4 * terms))
        if noisy and resolution.terms <= 4 * terms:
            probes = min(probes * (2 if noise < 3 * _NOISE else 4), _MOST_PROBES)
            probes = weights.n if 2 * probes > weights.n else probes
            colours = columns.neighbours.colour(probes, context)
    known: dict[int, np.ndarray] = {}
    if spatial_filter is not None and end.share is not None and not end.boundary:
        objective, end, known = _with_exact_scores(objective, end, share, spatial_filter)
    covariance = _covariance(objective, end, polynomials, diagonals, known) if end.share == share else None
    return Solution(objective, end, covariance, probes, resolution.enough, noise)


def _with_exact_scores(
    objective: Objective, end: End, share: float, spatial_filter: _core.Filter
) -> tuple[Objective, End, dict[int, np.ndarray]]:
    """Replace the probed traces that weigh most in the scores by exact ones, until the estimate settles."""
    for _ in range(5):
        known, before = _exact_diagonals(spatial_filter, objective.columns, end.point), end.point
        probed = objective.traces.of(objective.adjustment(before, 0).filters)
        offsets = np.array([known[j].sum() - probed[j] if j in known else 0 for j in (LAG, ERROR)])
        objective = dataclasses.replace(objective, offsets=offsets)
        end = search(objective, share)
        if end.share != share:
            break
        moved = end.point - before
        if moved @ objective.concentrate(end.point, share)[1].curvature @ moved < 0.1**2:
            break
    return objective, end, known


def _exact_diagonals(
    spatial_filter: _core.Filter, columns: Columns, point: np.ndarray
) -> dict[int, np.ndarray]:
    return {
        j: spill_diagonal(factorised(spatial_filter, point[j], columns.context), columns)
        for j in (LAG, ERROR)
        if columns.model.present[j]
    }


def _diagonals(polynomials: Polynomials, columns: Columns, colours: np.ndarray, probes: int) -> np.ndarray:
    diagonals = polynomials.diagonals(columns.neighbours, colours, probes, 0, columns.context)
    if columns.size < columns.units:
        diagonals -= polynomials.column_means(columns.neighbours, columns.units, columns.context)
    return diagonals


def _bread(objective: Objective, end: End) -> np.ndarray:
    return inverse(objective.concentrate(end.point, end.share or 0)[1].curvature, objective.columns.free)


def _covariance(
    objective: Objective,
    end: End,
    polynomials: Polynomials,
    diagonals: np.ndarray,
    known: dict[int, np.ndarray] | None = None,
) -> np.ndarray:
    bread = _bread(objective, end)
    if not end.share:
        return bread
    return bread @ score_covariance(objective, end.point, polynomials, diagonals, known or {}) @ bread
