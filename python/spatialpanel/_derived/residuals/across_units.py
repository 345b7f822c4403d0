"""Dependence among all pairs of units, from sums over the units of each period.

Pesaran's CD adds up the correlations of all pairs. Period effects make that sum negative by construction
(Juodis and Reese, "The incidental parameters problem in testing for remaining cross-section correlation").
Their remedy weights the units at random, which leaves little power. Here the weights come from the data.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .frame import Frame

# Pesaran's statistic has a variance of T / (T - 1), for T common periods. From 8 on, it passes for 1.
_USUAL_VARIANCE = 1.15
# With gaps it takes a pass over the units for each pattern of periods.
_MOST_WORK, _MOST_NUMBERS = 5e6, 1e7
_SIZES = 0.03, 0.08
_FEWEST_TO_SPLIT = 6
_ROUNDING = 1e-9

PESARAN = "Pesaran's CD"
_COVARIANCES = "CD from covariances, with a variance that allows serial correlation and unequal variances."
_WEIGHTED = "Period effects bias the plain CD, so units are weighted by {}."
_BY_HALVES = _WEIGHTED.format(
    "their loadings in the first half of the periods, and tested in the second. It looks for common shocks "
    "that affect units unequally"
)
_BY_REGRESSORS = _WEIGHTED.format(
    "the mean of their regressors. It finds only common shocks whose effect on a unit goes with that"
)


class Dependence(NamedTuple):
    """A statistic, or NaN; which one it is; and its variance under the null hypothesis."""

    statistic: float
    form: str
    variance: float = 1.0


def cross_section(frame: Frame) -> Dependence:
    disturbance, layout = frame.equation.disturbance, frame.equation.design.layout
    seen = np.zeros(len(frame.present))
    seen[layout.cells] = 1
    seen, grid = seen.reshape(frame.shape), (frame.innovations * seen).reshape(frame.shape)
    loadings = frame.loadings.reshape(frame.shape) * seen
    if not frame.effects.units:
        # A unit's lasting level is no shock, and would drown those that are.
        loadings = seen
        grid = _centred(grid, loadings)
    if frame.effects.periods or _takes_period_means(frame):
        # Serial correlation or unit trends would tie the two halves of the periods together.
        if frame.shape[1] >= _FEWEST_TO_SPLIT and not (disturbance.robust or frame.unit_slopes):
            return Dependence(_by_halves(frame, grid, loadings), _BY_HALVES)
        weights = _residualised(frame, _regressor_levels(frame))
        return Dependence(_weighted(weights * grid, frame.share_across), _BY_REGRESSORS)
    # Standardising a unit's innovations keeps their mean at 0 only if they are alike in every period.
    unlike = disturbance.robust or frame.filters.serial or disturbance.scales is not None or frame.unit_slopes
    if not unlike and (found := _pesaran(grid / math.sqrt(frame.variance), seen)):
        return found
    return Dependence(_weighted(grid, 0), _COVARIANCES)


def _pesaran(grid: np.ndarray, seen: np.ndarray) -> Dependence | None:
    """Each pair's correlation is over its common periods. None if there are none, or the work is too much."""
    units, periods = grid.shape
    members: list[Any] = [slice(None)]
    if seen.all():
        patterns = seen[:1]
    else:
        packed = np.packbits(seen > 0, axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) * units > _MOST_WORK or len(first) ** 2 * periods > _MOST_NUMBERS:
            return None
        patterns = seen[first]
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    common = patterns @ patterns.T
    # For two patterns: the first one's units, standardised on the common periods, summed and counted.
    sums, counts = np.empty((len(patterns), *patterns.shape)), np.empty_like(common)
    for position, rows in enumerate(members):
        own = grid[rows]
        means = own @ patterns.T / np.maximum(common[position], 1)
        squares = own**2 @ patterns.T - common[position] * means**2
        scales = np.where(squares > _ROUNDING, squares, np.inf) ** -0.5
        sums[position] = (
            (scales.T @ own - np.sum(scales * means, axis=0)[:, None]) * patterns * patterns[position]
        )
        counts[position] = np.count_nonzero(scales, axis=0)
    pairs = counts * counts.T - np.diag(counts.diagonal())
    correlations = np.einsum("pqt,qpt->pq", sums, sums) - np.diag(counts.diagonal())
    if not pairs.any():
        return None
    statistic = float(np.sum(np.sqrt(common) * correlations) / math.sqrt(2 * pairs.sum()))
    variance = float(np.average(common / np.maximum(common - 1, 1), weights=pairs))
    if variance <= _USUAL_VARIANCE:
        return Dependence(statistic, f"{PESARAN}.")
    form = f"{PESARAN}. With so few periods its variance is {variance:.2f}, which the p-value allows for."
    return Dependence(statistic, form, variance)


def _weighted(grid: np.ndarray, share: float) -> float:
    """The sum of the products of all pairs of rows, over the root of the sum of their squares.

    Effects that units share have taken `share` of each row's own variance, and none of the total's.
    """
    lengths, totals = np.einsum("it,it->i", grid, grid), grid.sum(axis=0)
    gram = grid.T @ grid if grid.shape[1] <= len(grid) else grid @ grid.T
    squares = float(np.vdot(gram, gram) - lengths @ lengths)
    if squares <= _ROUNDING * float(lengths @ lengths):
        return math.nan
    return float((1 - share) * totals @ totals - lengths.sum()) / math.sqrt(2 * squares)


def _takes_period_means(frame: Frame) -> bool:
    """Whether the regressors take up so much of what units share in a period that the size would be off.

    The sum of all correlations is about a chi-square, less its degrees of freedom, which they lower.
    """
    units, periods = frame.shape
    basis = np.vstack([frame.effect_basis, frame.regressors]).reshape(-1, units, periods)
    counts = np.maximum(frame.present.reshape(frame.shape).sum(axis=0), 1)
    taken = float(np.sum((basis.sum(axis=1) ** 2 - np.einsum("uit,uit->ut", basis, basis)) / counts))
    df = periods - 1
    # Pooled fits have an intercept to take the overall mean, which the correlations ignore.
    left = df - (taken - (not frame.effects.units))
    if left <= 0.1:
        return True
    reach = 1.96 * math.sqrt(2 * df)
    size = special.chdtrc(left, df + reach) + special.chdtr(left, max(df - reach, 0))
    return units > 2 and left < df - 0.5 and not _SIZES[0] <= size <= _SIZES[1]


def _centred(grid: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Each row less its multiple of that row of `loadings`."""
    squares = np.einsum("it,it->i", loadings, loadings)
    return (
        grid - loadings * (np.einsum("it,it->i", loadings, grid) / np.where(squares > 0, squares, 1))[:, None]
    )


def _by_halves(frame: Frame, grid: np.ndarray, loadings: np.ndarray) -> float:
    middle = frame.shape[1] // 2
    early, late = (
        _centred(grid[:, part], loadings[:, part]) for part in (slice(middle), slice(middle, None))
    )
    lengths = np.linalg.norm(early, axis=1, keepdims=True)
    early = early / np.where(lengths > _ROUNDING * math.sqrt(frame.variance), lengths, np.inf)
    shock = np.linalg.eigh(early.T @ early)[1][:, -1]
    return _weighted(_residualised(frame, early @ shock)[:, middle:] * late, frame.share_across)


def _regressor_levels(frame: Frame) -> np.ndarray:
    """The rank of each unit's mean of the exogenous terms times their coefficients."""
    equation, exogenous = frame.equation, ~frame.endogenous
    coefficients = equation.estimates.values[[slope.position for slope in equation.slopes]]
    units = equation.design.layout.cells // frame.shape[1]
    trend = coefficients[exogenous] @ frame.terms[exogenous]
    means = np.bincount(units, trend) / np.bincount(units)
    if np.ptp(means) <= _ROUNDING * np.ptp(trend) or not np.ptp(trend):
        return np.zeros(len(means))
    return np.asarray(stats.rankdata(np.round((means - means.min()) / np.ptp(means), 10)))


def _residualised(frame: Frame, weights: np.ndarray) -> np.ndarray:
    """The units' weights in each period, net of the effects that they share there."""
    # Signs that alternate over the periods keep the units' own effects from taking the weights too.
    signs = (-1.0) ** np.arange(frame.shape[1])
    weights = weights - weights.mean()
    if frame.effects.general:
        return frame.project(np.outer(weights, signs).reshape(1, -1)).reshape(frame.shape) * signs
    present = frame.present.reshape(frame.shape)
    return weights[:, None] - weights @ present / present.sum(axis=0)
