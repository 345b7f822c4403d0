"""Koenker's test of the squared innovations on the regressors, carried over to panels."""

import numpy as np
from scipy import linalg

from ..._results.modelled import modelled_regressors
from .frame import Frame

_ROUNDING = 1e-9


def heteroscedasticity(frame: Frame) -> tuple[float, int]:
    """The chi-square statistic, which is NaN if the data cannot give one, and its degrees of freedom."""
    layout, disturbance = frame.equation.design.layout, frame.equation.disturbance
    seen = np.zeros(len(frame.present))
    seen[layout.cells] = 1
    # What the effects leave of each error's variance. As in Koenker's test, the regressors take none.
    shares = seen * (frame.kept - np.einsum("un,un->n", frame.effect_basis, frame.effect_basis))
    squares = seen * frame.innovations**2
    variance = squares.sum() / shares.sum()
    excess = squares - variance * shares
    clustered = disturbance.robust and frame.shape[1] > 1
    columns = _columns(frame, seen * frame.kept if frame.probed else np.maximum(shares, 0), shares, clustered)
    if not len(columns) or (clustered and frame.shape[0] <= 2 * len(columns) + 5):
        return np.nan, len(columns)
    covariance = (
        _clustered(frame, columns, excess, seen * frame.kept)
        if clustered
        else _independent(frame, columns, excess, shares, variance)
    )
    sizes, directions = np.linalg.eigh(covariance)
    if sizes[0] <= _ROUNDING * max(sizes[-1], variance**2):
        return np.nan, len(columns)
    return float((columns @ excess @ directions) ** 2 @ (1 / sizes)), len(columns)


def _columns(frame: Frame, weights: np.ndarray, shares: np.ndarray, by_period: bool) -> np.ndarray:
    """An orthonormal basis of the exogenous regressors, net of what the fit lets the variance depend on."""
    equation, cells = frame.equation, frame.equation.design.layout.cells
    design, disturbance = equation.design, equation.disturbance
    own = [j for j in range(len(design.names)) if j not in disturbance.endogenous]
    rows = list(modelled_regressors(design, equation.power).T[own])
    rows += [] if disturbance.instruments is None else list(disturbance.instruments.T)
    rows = [row - row.mean() for row in rows if np.ptp(row)]
    values = np.zeros((len(rows), len(weights)))
    for target, row in zip(values, rows, strict=True):
        target[cells] = row / abs(row).max()
    used = weights > _ROUNDING
    values *= used
    lengths = np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1)
    if by_period:
        # Under serial correlation, a unit's effect takes more of some periods' variance than of others'.
        grid, present = values.reshape(-1, *frame.shape), (shares * used).reshape(frame.shape)
        totals = np.where(present.sum(axis=0) > 0, present.sum(axis=0), np.inf)
        grid -= (np.einsum("kit,it->kt", grid, present) / totals)[:, None] * used.reshape(frame.shape)
    else:
        values -= np.outer(values @ shares / (used @ shares), used)
    if disturbance.scales is not None and design.extra is not None:
        modelled = np.linalg.qr(design.extra.matrix - design.extra.matrix.mean(axis=0))[0]
        values[:, cells] -= values[:, cells] @ modelled @ modelled.T
    if frame.shape[1] == 2 and frame.effects.units and disturbance.scales is None:
        # A unit's two innovations then have one size.
        values = frame.to_cells(frame.by_unit(values * frame.kept))
    if not len(values):
        return values
    basis, triangle, _ = linalg.qr((values / lengths).T, mode="economic", pivoting=True, check_finite=False)
    return np.ascontiguousarray(basis.T[abs(triangle.diagonal()) > _ROUNDING])


def _independent(
    frame: Frame, columns: np.ndarray, excess: np.ndarray, shares: np.ndarray, variance: float
) -> np.ndarray:
    """At an excess kurtosis k the squares' covariance is 2 Q + k QQ, where Q squares P's entries."""
    squares, used = frame.loadings**2, (shares != 0) & (frame.kept > _ROUNDING)
    pivots, damping = frame.present - 2 * squares, shares[used].sum() / frame.kept[used].sum()
    images = pivots * columns + squares * frame.to_cells(frame.by_unit(squares * columns))
    fourth = frame.kept**4 + squares**2 * (frame.to_cells(frame.by_unit(squares**2)) - squares**2)
    normal = 2 * (damping * variance) ** 2
    kurtosis = max((excess @ excess - normal * np.sum(frame.kept[used] ** 2)) / fourth[used].sum(), -normal)
    # A unit's further effects tie its squares together a little more than P does.
    totals = frame.by_unit(columns * frame.kept) / np.sqrt(np.maximum(frame.by_unit(frame.kept), 1))
    further = frame.share_within / (1 - frame.share_within)
    return normal * (columns @ images.T + further * totals @ totals.T) + kurtosis * images @ images.T


def _clustered(frame: Frame, columns: np.ndarray, excess: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Allows any correlation within a unit. The part between units has Koenker's pooled variance."""
    sizes = frame.by_unit(shares)
    means = frame.by_unit(columns * shares) / np.where(sizes > _ROUNDING, sizes, np.inf)
    totals = frame.by_unit(excess)
    within = frame.by_unit(columns * excess) - means * totals
    between = totals @ totals / sizes.sum() * (means * sizes) @ means.T
    return between + within @ within.T
