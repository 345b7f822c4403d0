"""The fixed-effects log-likelihood with the lags as regressors, plus a share of the adjustment."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .adjustment import Adjustment
from .columns import Columns
from .model import ERROR, FILTERS, LAG, SIGMA2, TIME
from .series import Traces


class Derivatives(NamedTuple):
    """The score and minus the Hessian, in all five parameters, whether the model has them or not."""

    score: np.ndarray
    curvature: np.ndarray


@dataclass(frozen=True, eq=False)
class Objective:
    """`offsets` are what probed `traces` miss of tr W(I - dW)^-1, at the spatial lag and the error."""

    columns: Columns
    traces: Traces
    offsets: np.ndarray = field(default_factory=lambda: np.zeros(2))

    @property
    def observations(self) -> int:
        return self.columns.size * (self.columns.periods - 1)

    def admits(self, point: np.ndarray) -> bool:
        lower, upper = self.traces.interval
        return bool(lower < point[LAG] < upper and lower < point[ERROR] < upper)

    def adjustment(self, point: np.ndarray, share: float) -> Adjustment:
        return Adjustment(point, self.traces.nodes, self.columns.periods, share)

    def value(self, point: np.ndarray, share: float) -> float:
        """For the response over `columns.scale`."""
        coordinates, sigma2 = self.columns.coordinates(point), point[SIGMA2]
        squares = coordinates @ self.columns.products(point[ERROR])[0] @ coordinates
        determinants = self._log_determinants(point[FILTERS]).sum() - self.offsets @ point[FILTERS]
        return float(
            (self.columns.periods - 1) * determinants
            - (self.observations * math.log(2 * math.pi * sigma2) + squares / sigma2) / 2
            + self.traces.of(self.adjustment(point, share).value)
        )

    def concentrate(self, point: np.ndarray, share: float) -> tuple[np.ndarray, Derivatives]:
        """The point with its best coefficients and sigma2, and the derivatives there."""
        columns, count, point = self.columns, self.columns.count, point.copy()
        products = columns.products(point[ERROR])
        plain, sloped, _ = products
        point[:count] += np.linalg.solve(plain[:count, :count], plain[:count] @ columns.coordinates(point))
        coordinates = columns.coordinates(point)
        squares, slope, bend = products @ coordinates @ coordinates
        point[SIGMA2] = sigma2 = squares / self.observations

        score = np.append(columns.mix.T @ plain @ coordinates, [-slope / 2, squares / (2 * sigma2)]) / sigma2
        curvature = np.zeros((len(point), len(point)))
        curvature[:ERROR, :ERROR] = columns.mix.T @ plain @ columns.mix / sigma2
        curvature[ERROR, :ERROR] = curvature[:ERROR, ERROR] = -columns.mix.T @ sloped @ coordinates / sigma2
        curvature[ERROR, ERROR] = bend / (2 * sigma2)
        curvature[SIGMA2] = curvature[:, SIGMA2] = score / sigma2
        curvature[SIGMA2, SIGMA2] = self.observations / (2 * sigma2**2)

        adjustment = self.adjustment(point, share)
        score[TIME:] -= self.traces.of(adjustment.score_means)
        score[FILTERS] -= (columns.periods - 1) * self.offsets
        curvature[TIME:, TIME:] += self.traces.of(adjustment.curvature())
        return point, Derivatives(score, curvature)

    def profile(self, lags: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unadjusted likelihood on a grid, per period and up to a constant, and the points behind it."""
        columns = self.columns
        linear = columns.places[columns.places < columns.count + 2]
        given = np.column_stack([columns.target, columns.mix[:, -1]])
        shares = np.column_stack([np.ones(len(lags)), -lags])
        points = np.zeros((len(lags), len(errors), columns.count + 5))
        points[..., LAG], points[..., ERROR] = lags[:, None], errors
        for j, error in enumerate(errors):
            products, regressors = columns.products(error)[0], columns.mix[:, linear]
            slopes = np.linalg.solve(regressors.T @ products @ regressors, regressors.T @ products @ given)
            coordinates = shares @ (given - regressors @ slopes).T
            points[:, j, linear] = shares @ slopes.T
            points[:, j, SIGMA2] = np.sum(coordinates @ products * coordinates, axis=1) / self.observations
        determinants = self._log_determinants(lags)[:, None] + self._log_determinants(errors)
        fit = columns.size / 2 * np.log(points[..., SIGMA2])
        return determinants - points[..., FILTERS] @ self.offsets - fit, points

    def _log_determinants(self, parameters: np.ndarray) -> np.ndarray:
        return self.traces.of(np.log(1 - parameters[:, None] * self.traces.nodes))
