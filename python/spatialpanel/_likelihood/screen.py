"""Starting values from an approximate likelihood that needs no factorisation.

Cross-products are quadratic in the spatial error and the response is linear in the lag, so a few small
matrices give the sum of squares everywhere. The log-determinant is a power series in probed traces.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from .._support.probes import signed_probes
from .model import ERROR, LAG, PHI, SERIAL
from .problem import Problem
from .process import Process

_SERIES_TERMS = 32
_EDGE = 0.99
_GRID = np.linspace(0, 1, 41)
_LARGEST_LOG_RATIO = 20.0
# Enough between variation to settle the regressors that have none within units.
_TRACE_OF_BETWEEN = 1e-9


class Screen:
    """The approximate likelihood at the columns' current power and the serial parameter of `point`."""

    def __init__(self, problem: Problem, point: np.ndarray, series: np.ndarray, reach: float) -> None:
        self._problem, self._point, self._series, self._reach = problem, point, series, reach
        self._length = float(np.sum(Process(problem.design.layout.positions, point[SERIAL]).constant ** 2))
        products = problem.columns.split_products(
            problem.structure, point[SERIAL], _swept_responses(problem), problem.context
        )
        # An overflow leaves no start, and is then reported with its cause.
        within, between = (self._polynomial(np.where(np.isfinite(each), each, np.nan)) for each in products)
        self._within = within + between * (problem.model.effects == "pooled")
        self._between = between * problem.model.has_phi

    def starts(self, pooled: bool) -> list[np.ndarray]:
        """Every mode that could be the highest. `pooled` looks for the spatial ones as if phi were 0."""
        model, (units, periods) = self._problem.model, self._problem.shape
        periods -= model.effects != "pooled" and not pooled
        products = self._within + self._between * (1 if pooled else _TRACE_OF_BETWEEN)

        def best_lag(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The best lag and the likelihood per observation at each of `errors`."""
            squares = self._squares(self._at(products, errors))

            def height(lags: np.ndarray) -> np.ndarray:
                return self._log_determinant(lags) - 0.5 * np.log(squares(lags))

            edges = np.full(len(errors), _EDGE * self._reach * model.lag)
            lags, heights = (
                _zoom(height, -edges, edges) if model.lag else (edges, height(edges[:, None])[:, 0])
            )
            return lags, heights + self._log_determinant(errors)

        edge, margin = _EDGE * self._reach * model.error, 0.02 + 50 / (units * periods)
        errors = _modes(lambda errors: best_lag(errors)[1], -edge, edge, margin)
        starts, observed = [], 1 - len(self._problem.missing) / math.prod(self._problem.shape)
        for error, lag in zip(errors, best_lag(errors)[0], strict=True):
            for phi in self._phi_modes(error, lag, margin) if model.has_phi and not pooled else [0.0]:
                start = self._point.copy()
                # Missing cells hold their unit's mean, which dilutes the variation within units.
                start[[PHI, ERROR, LAG]] = phi * observed**0.5, np.clip(error / observed, -edge, edge), lag
                starts.append(start)
        return starts

    def _phi_modes(self, error: float, lag: float, margin: float) -> np.ndarray:
        """Treat the filtered unit means as independent, with a variance that is some ratio times sigma2."""
        problem, (units, periods) = self._problem, self._problem.shape
        within, between = (self._at(part, np.array([error])) for part in (self._within, self._between))

        def height(log_ratios: np.ndarray) -> np.ndarray:
            squares = self._squares(within + between * np.exp(-log_ratios)[:, None, None])
            return -0.5 * (np.log(squares(np.array(lag))[:, 0]) + log_ratios / periods)

        spread = 1.0
        if problem.model.effects == "random" and problem.design.weights is not None:
            spread += error**2 * problem.design.weights.power_sums(2).sum() / units
        return np.expm1(_modes(height, 0, _LARGEST_LOG_RATIO, margin)) / (self._length * spread)

    def _polynomial(self, products: np.ndarray) -> np.ndarray:
        """The filtered cross-products' coefficients on 1, d and d^2, with d in units of the reach."""
        if not self._problem.model.error:
            return np.stack([products, 0 * products, 0 * products])
        (own, crossed), (_, lagged) = (np.hsplit(half, 2) for half in np.vsplit(products, 2))
        return np.stack([own, -self._reach * (crossed + crossed.T), self._reach**2 * lagged])

    def _at(self, products: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return np.tensordot(np.vander(errors / self._reach, 3, increasing=True), products, 1)

    def _squares(self, products: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The residual sum of squares as a function of the lag, with a row per matrix in `products`."""
        count = len(self._problem.regressors)
        own, cross = products[:, :count, :count], products[:, :count, count:]
        left = products[:, count:, count:] - cross.swapaxes(1, 2) @ np.linalg.solve(
            own * (1 + 1e-13 * np.eye(count)), cross
        )
        floor = 1e-15 * products[:, count, count, None] + np.finfo(float).tiny
        constant, linear, quadratic = left[:, 0, :1], left[:, 0, -1:], left[:, -1, -1:]
        return lambda lags: np.maximum(constant - 2 * lags * linear + lags**2 * quadratic, floor)

    def _log_determinant(self, values: np.ndarray) -> np.ndarray:
        return polynomial.polyval(values / self._reach, self._series)


def _swept_responses(problem: Problem) -> np.ndarray:
    """The response and any lag of it, net of absorbed effects by least squares; empty without those."""
    if not problem.absorption:
        return np.empty((0, 0))
    values, cells, gaps = problem.columns.values, problem.design.layout.cells, len(problem.missing)
    responses = np.array([values[-1], *([problem.lagged(values[-1])] if problem.model.lag else [])])
    # The regressors are swept already, unless a power or a missing cell has changed them.
    for rows in [responses, values[:-1]] if problem.logs or gaps else [responses]:
        seen = rows[:, cells] if gaps else rows
        problem.absorption.remove(seen.T)
        if gaps:
            rows[:, cells], rows[:, problem.missing] = seen, 0
    return responses


def log_determinant_series(problem: Problem, reach: float) -> np.ndarray:
    """The coefficients of log|I - dW| / N in powers of d / reach."""
    if not (problem.model.error or problem.model.lag):
        return np.zeros(1)
    units, neighbours = problem.shape[0], problem.neighbours
    count = int(np.clip(20000 // units, 1, units))
    (probes,) = signed_probes(neighbours.colour(count, problem.context), count, count, seed=0)
    # Period effects take out the constant's share of each trace, which a last column carries.
    periods = problem.model.time_effects
    traces, levels = np.zeros((2, _SERIES_TERMS))
    block = np.column_stack([probes, np.ones(units)]) if periods else probes
    for term in range(_SERIES_TERMS):
        block = neighbours.combine(block, 0, reach, False, problem.context)
        traces[term], levels[term] = np.vdot(probes, block[:, :count]), block[:, count:].sum() / units
    traces[:2] = 0, neighbours.trace_of_square() * reach**2
    orders, lost = np.arange(1, _SERIES_TERMS + 1), float(periods)
    if absorption := problem.absorption:
        lost = min(absorption.size / absorption.layers, units / 2)
        levels = lost * np.clip(reach * absorption.mean_link(), -1, 1) ** orders
    return np.append(0, (levels - traces) / orders / (units - lost))


def _zoom(
    height: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, rounds: int = 3
) -> tuple[np.ndarray, np.ndarray]:
    """The highest point in each range, and its height, by ever finer grids."""
    rows = np.arange(len(low))
    for _ in range(rounds):
        points = low[:, None] + (high - low)[:, None] * _GRID
        heights = height(points)
        best = heights.argmax(axis=1)
        low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, len(_GRID) - 1)]
    return points[rows, best], heights[rows, best]


def _modes(height: Callable[[np.ndarray], np.ndarray], low: float, high: float, margin: float) -> np.ndarray:
    """The local maxima within `margin` of the highest, best first and at most three."""
    if low == high:
        return np.array([low])
    points = low + (high - low) * _GRID
    heights = np.pad(height(points), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    edges = np.pad(points, 1, mode="edge")
    places, tops = _zoom(
        lambda grid: height(grid.ravel()).reshape(grid.shape), edges[peaks], edges[peaks + 2], 2
    )
    order = np.argsort(-tops)[:3]
    return places[order[tops[order] >= tops.max(initial=-np.inf) - margin]]
