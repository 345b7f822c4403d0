"""The data of a dynamic model, net of the unit effects, in an orthonormal basis.

The search sees only small matrices of the basis's cross-products. Its coefficients are those of the basis,
and its lags multiply what the regressors leave of their columns, so no scale or trend in the data costs
digits.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .. import _core
from .._data import Design, check_rank, condition
from .._support.errors import InputError
from .._weights import Network
from .model import ERROR, SIGMA2, Model, slopes

# Arrays over cells that a fit holds at its peak, beside its columns.
_WORKING_ARRAYS = 4


class Effects(NamedTuple):
    """The residuals by unit and period, and the fixed effects that they are net of."""

    residuals: np.ndarray
    units: np.ndarray
    periods: np.ndarray


class Columns:
    """The regressors, the lags of the response that the model has, and the response.

    Attributes:
        basis: (columns, units, periods), with the units in the order of `weights`.
        triangle: The coordinates of each column in the basis, over the response's `scale`.
        mix, target: A point's residuals have the coordinates `target - mix @ point[:ERROR]`.
        size: The number of units, less one where period means are removed by transformation.
    """

    def __init__(
        self,
        design: Design,
        model: Model,
        weights: Network | None,
        order: np.ndarray | None,
        context: _core.Context,
    ) -> None:
        self.model, self.context = model, context
        self.units, self.periods = design.layout.n_units, design.layout.n_periods
        self.size = self.units - model.transformed(design)
        self.neighbours = _core.Neighbours(self.units) if weights is None else weights.neighbours()
        self.count = count = len(model.coefficients(design))
        self._fill(design, order)
        matrix = self.basis.reshape(len(self.basis), -1).T
        try:
            found = condition(matrix)
        except InputError:
            _refuse(matrix, design, model)
            raise
        found.apply(matrix, out=matrix)
        triangle = linalg.solve_triangular(found.transform, np.eye(len(self.basis)))
        self.scale = triangle[-1, -1]
        self.triangle = triangle / self.scale

        # The place in a point of each column but the response.
        self.places = np.flatnonzero(np.append(np.ones(count), model.present[:3]))
        self.free = np.flatnonzero(np.append(np.ones(count), model.present))
        net = linalg.block_diag(np.eye(count), self.triangle[count:, count:])
        self.mix, self.target = np.zeros((len(net), count + 3)), net[:, -1]
        self.mix[:, self.places] = net[:, :-1]

        self.row_sums = self.lagged(np.ones(self.units))
        loadings = np.column_stack([np.ones(self.units), self.row_sums])
        sums = _core.lagged_products(self.neighbours, self.basis, loadings, context)
        self._products, self._by_period = (_in_error(part) for part in np.split(sums, [2 * len(net)]))
        self._of_constant = _in_error(loadings.T @ loadings)

    def lagged(self, block: np.ndarray, keep: float = 0.0, scale: float = 1.0) -> np.ndarray:
        """keep * block + scale * W block"""
        return self.neighbours.combine(block, keep, scale, False, self.context)

    def coordinates(self, point: np.ndarray) -> np.ndarray:
        return self.target - self.mix @ point[:ERROR]

    def products(self, error: float) -> np.ndarray:
        """The filtered basis's cross-products, net of any period effects, and two derivatives in `error`."""
        products = _with_derivatives(self._products, error)
        if self.model.time_effects:
            sums, sloped, bends = _with_derivatives(self._by_period, error)
            norm, norm_slope, norm_bend = _with_derivatives(self._of_constant, error).ravel()
            taken = sums.T @ sums / norm
            slope = (sloped.T @ sums + sums.T @ sloped - norm_slope * taken) / norm
            bend = bends.T @ sums + 2 * sloped.T @ sloped + sums.T @ bends
            products -= [taken, slope, (bend - 2 * norm_slope * slope - norm_bend * taken) / norm]
        return products

    def period_levels(self, error: float) -> np.ndarray:
        """The effect of each period (rows) in each column of the basis, by generalised least squares."""
        sums, norm = (_with_derivatives(each, error)[0] for each in (self._by_period, self._of_constant))
        return self.model.time_effects * sums / norm

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """By unit and period, net of all fixed effects and over `scale`."""
        coordinates = self.coordinates(point)
        return np.tensordot(coordinates, self.basis, 1) - self.period_levels(point[ERROR]) @ coordinates

    def innovations(self, point: np.ndarray) -> np.ndarray:
        return self.lagged(self.residuals(point), 1, -point[ERROR])

    def restore(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A point in the user's units, and the Jacobian of that change."""
        count = self.count
        inverse = (
            linalg.solve_triangular(self.triangle[:count, :count], np.eye(count)) if count else np.eye(0)
        )
        explained = inverse @ self.triangle[:count, count:]
        jacobian = linalg.block_diag(inverse, np.eye(5))
        jacobian[:count, self.places[count:]] = -explained[:, :-1]
        jacobian[SIGMA2, SIGMA2] = self.scale**2
        return jacobian @ point + np.pad(explained[:, -1], (0, 5)), jacobian

    def effects(self, point: np.ndarray) -> Effects:
        """In the user's units. The period effects average 0."""
        shares = np.append(-self.restore(point)[0][self.places], 1)
        levels = self.scale * self.period_levels(point[ERROR]) @ self.coordinates(point)
        return Effects(
            self.scale * self.residuals(point), shares @ self._unit_means, shares @ self.period_means + levels
        )

    def _fill(self, design: Design, order: np.ndarray | None) -> None:
        assert design.extra is not None
        past, shape = design.extra.matrix[:, 0], (self.units, self.periods)
        lags = [(past, False), (past, True), (design.response, True)]
        sources = [(design.regressors[:, j], lagged) for _, j, lagged in slopes(design, self.model.durbin)]
        sources += [source for source, there in zip(lags, self.model.present[:3], strict=True) if there]
        sources.append((design.response, False))
        self.context.reserve(8.0 * len(past) * (len(sources) + _WORKING_ARRAYS))
        self.basis = np.empty((len(sources), *shape))
        self._unit_means, self.period_means = (np.zeros((len(sources), size)) for size in shape)
        for j, (values, lagged) in enumerate(sources):
            grid = values.reshape(shape) if order is None else values.reshape(shape).take(order, axis=0)
            # Taking off the first period leaves exactly 0 of what never changes.
            column = np.subtract(grid, grid[:, :1], out=self.basis[j])
            means = np.einsum("ij->i", column) / self.periods
            column -= means[:, None]
            self._unit_means[j] = means + grid[:, 0]
            if lagged:
                column[:], self._unit_means[j] = self.lagged(column), self.lagged(self._unit_means[j])
            if self.model.time_effects:
                self.period_means[j] = np.einsum("ij->j", column) / self.units
                column -= self.period_means[j]


def _in_error(blocks: np.ndarray) -> np.ndarray:
    """From the four blocks of [a, W a]'[b, W b], the coefficients of (a - error W a)'(b - error W b)."""
    (plain, right), (left, both) = (np.hsplit(half, 2) for half in np.vsplit(blocks, 2))
    return np.array([plain, -(left + right), both])


def _with_derivatives(quadratic: np.ndarray, error: float) -> np.ndarray:
    weights = np.array([[1, error, error**2], [0, 1, 2 * error], [0, 0, 2]])
    return (weights @ quadratic.reshape(3, -1)).reshape(quadratic.shape)


def _refuse(matrix: np.ndarray, design: Design, model: Model) -> None:
    """Say which of the columns are collinear."""
    response = design.response_name
    lags = np.array([f"lag({response})", f"W(lag({response}))", f"W({response})"])[model.present[:3]]
    names = [*model.coefficients(design), *lags.tolist()]
    what = "regressors and their Durbin terms (choose those with durbin=[...])"
    count = len(names) - len(lags)
    if model.durbin:
        check_rank(matrix[:, :count], names[:count], with_constant=True, what=what)
    what = "regressors and the lags of the response, which dynamic_panel adds itself,"
    check_rank(matrix[:, :-1], names, with_constant=True, what=what)
    raise InputError(
        f"The regressors, the lags and the fixed effects fit {response} exactly, which leaves no error to "
        "model. Drop the terms that hold the response itself."
    ) from None
