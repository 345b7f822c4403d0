"""Each parameter's score as a linear plus a quadratic form in the shocks."""

import numpy as np

from ... import _core
from ..._support.probes import probe_count, signed_probes
from ..model import ERROR, LAG, PHI, POWER, SERIAL
from ..residuals import net_of_fixed_effects
from .fields import Field, total
from .shocks import Shocks

# The score of log(sigma2) stands beside those of the model's parameters.
SCALE = -1


def quadratic(shocks: Shocks, parameter: int, probes: Field, projected: Field) -> Field:
    """`Scores.quadratic` for any parameter but the power. These forms serve in a reduced frame too."""
    if parameter == SCALE:
        return projected.scaled(0.5)
    if parameter == LAG:
        # What the lag makes of the period effects' own error is in the linear form, through their estimates.
        forward = shocks.project(shocks.net_of_periods(probes).space(shocks.multiplier(LAG)))
        return total([forward, shocks.net_of_periods(projected.space(shocks.multiplier(LAG, True)))]).scaled(
            0.5
        )
    return shocks.project(between_projections(shocks, parameter, projected))


def between_projections(shocks: Shocks, parameter: int, projected: Field) -> Field:
    """The form of a parameter of the covariance is a matrix between two projections. This applies it."""
    if parameter == SCALE:
        inner = projected
    elif parameter == PHI:
        inner = projected.time(shocks.frame.maps.diagonal(shocks.effect / shocks.parameters[PHI]))
    elif parameter == SERIAL:
        inner = projected.time(shocks.innovations.T @ shocks.frame.slope @ shocks.innovations)
    else:
        forward_map, backward_map = shocks.multiplier(ERROR), shocks.multiplier(ERROR, True)
        inner = projected.time(shocks.filtered).space(lambda block: forward_map(block) + backward_map(block))
    return inner.scaled(0.5)


class Scores:
    def __init__(self, shocks: Shocks) -> None:
        self.shocks, self._problem = shocks, shocks.problem
        self._sigma = np.sqrt(shocks.likelihood.sigma2)
        self.linear: dict[int, Field] = {}
        # The expected derivative of the disturbances in the lag and in the power.
        self.moves: dict[int, np.ndarray] = {}
        if not {LAG, POWER} & set(self._problem.free):
            return
        # The expected response. Fixed effects are part of it; random ones are not.
        disturbances = net_of_fixed_effects(self._problem, shocks.likelihood, shocks.parameters)
        response = self._problem.columns.values[-1].reshape(self._problem.shape)
        self._mean = response - shocks.unfilter(LAG)(disturbances)
        if LAG in self._problem.free:
            self.moves[LAG] = -self._problem.lagged(self._mean)
            self.linear[LAG] = self._revealed(-self.moves[LAG])
        if POWER in self._problem.free:
            self._expand_power()

    def quadratic(self, parameter: int, probes: Field, projected: Field) -> Field:
        """The symmetric matrix of the quadratic form, times `probes`, whose projection is `projected`."""
        if parameter == POWER:
            return self._power_quadratic(probes, projected)
        return quadratic(self.shocks, parameter, probes, projected)

    def expansion_error(self) -> float:
        """Yang's Delta_0: the largest |power| sd(u) / (1 + power * mean), assumed to be small."""
        problem, shocks = self._problem, self.shocks
        units, periods = problem.shape
        count = max(probe_count(units), min(units, 16))
        variances, phi = np.zeros(units), shocks.parameters[PHI]
        outside = problem.model.effects == "random" and problem.model.error
        for block in signed_probes(problem.neighbours.colour(count, problem.context), count, 16, seed=0):
            spread = shocks.unfilter(LAG)(shocks.unfilter(ERROR)(block))
            effects = shocks.unfilter(LAG)(block) if outside else spread
            variances += shocks.process.variance * np.sum(spread**2, axis=1) + phi * np.sum(
                effects**2, axis=1
            )
        power, cells = shocks.parameters[POWER], problem.design.layout.cells
        levels = (1 + power * self._mean).ravel()[cells]
        return (
            float(abs(power) * self._sigma * np.max(np.sqrt(variances)[cells // periods] / levels))
            if levels.min() > 0
            else np.inf
        )

    def _revealed(self, cells: np.ndarray) -> Field:
        """The linear form of cells' P u / sigma2."""
        return self.shocks.project(self.shocks.load(Field.of_cells(cells))).scaled(1 / self._sigma)

    def _expand_power(self) -> None:
        """Yang's equation (23): the power's score, to first order in the disturbances."""
        problem, shocks = self._problem, self.shocks
        power, response = shocks.parameters[POWER], len(problem.regressors)
        movement = np.zeros(problem.shape)
        for position, (logs, lagged) in problem.logs.items():
            if position != response:
                slope = _core.boxcox(logs, power, 1, problem.context).reshape(problem.shape)
                movement -= shocks.likelihood.coefficients[position] * (
                    problem.lagged(slope) if lagged else slope
                )
        self._logs = np.zeros(problem.shape)
        terms = []
        if problem.design.response_boxcox:
            # A mean outside the transform's range has no logarithm, and the observed value stands in for it.
            inside = (1 + power * self._mean > 0) & problem.observed().reshape(problem.shape)
            self._logs = problem.logs[response][0].reshape(problem.shape).copy()
            self._logs[inside] = np.log1p(power * self._mean[inside]) / power if power else self._mean[inside]
            slope = _core.boxcox(self._logs.ravel(), power, 1, problem.context).reshape(problem.shape)
            movement += shocks.filter(LAG)(slope)
            shares = problem.spread(problem.jacobian_shares() * np.ones(len(problem.design.response)))
            jacobian = shocks.unfilter(LAG, True)(shares.reshape(problem.shape) * np.exp(-power * self._logs))
            terms.append(shocks.disturbances_transposed(Field.of_cells(jacobian)).scaled(self._sigma))
        self.moves[POWER] = movement
        self.linear[POWER] = total([self._revealed(-movement), *terms])

    def _power_quadratic(self, probes: Field, projected: Field) -> Field:
        shocks = self.shocks

        def weighted(field: Field) -> Field:
            return Field.of_cells(field.cells() * self._logs[:, None])

        forward = weighted(shocks.disturbances(probes).space(shocks.unfilter(LAG))).space(shocks.filter(LAG))
        backward = weighted(shocks.load_transposed(projected).space(shocks.filter(LAG, True)))
        backward = shocks.disturbances_transposed(backward.space(shocks.unfilter(LAG, True)))
        return total([shocks.project(shocks.load(forward)), backward]).scaled(-0.5)
