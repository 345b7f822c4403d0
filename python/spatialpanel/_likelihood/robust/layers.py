"""A model's disturbances as innovations that are independent across units."""

from functools import cached_property

import numpy as np

from ... import _core
from ..centring import Centring
from ..model import ERROR, LAG, PHI, SERIAL
from ..problem import Problem
from ..process import Process
from .scope import by_regions, is_mixed


class Layers:
    """The filters that whiten arrays of units by periods, at any parameters.

    Once filtered in space and time, a unit's row has a between layer, along `direction`, and within layers.
    The between layer is scaled to the others' variance. It is left out under fixed effects, and in a mixed
    model, where no scale would make it independent across units. `between` overrides its filter and scale.
    """

    def __init__(
        self,
        problem: Problem,
        sigma2: float,
        parameters: np.ndarray,
        between: tuple[float, float] | None = None,
    ) -> None:
        self.problem, self.parameters, self.sigma = problem, parameters, np.sqrt(sigma2)
        self.process = process = Process(problem.design.layout.positions, parameters[SERIAL])
        self.length = float(process.constant @ process.constant)
        self.direction = process.constant / np.sqrt(self.length)
        self.between_weights = process.mean_weights / np.sqrt(self.length)
        left_out = problem.model.effects == "fixed" or is_mixed(problem.model)
        self.between_scale = 0.0 if left_out else (1 + self.length * parameters[PHI]) ** -0.5
        absorption = problem.absorption
        self.trends = absorption.trend_directions(process) if absorption else np.empty((problem.shape[1], 0))
        self.count = problem.shape[1] - left_out - self.trends.shape[1]
        error = parameters[ERROR]
        self._whitener = self._kernel(error, *(between or (error, self.between_scale)))

    @cached_property
    def constant(self) -> np.ndarray:
        """A period's dummy, filtered."""
        return self.filtered(np.ones(self.problem.shape[0]))

    @cached_property
    def centring(self) -> Centring:
        """What the effects of periods, or of regions by period, do to each layer."""
        followed = not self.problem.absorption or by_regions(self.problem.absorption)
        return self.problem.centring(self.parameters[ERROR]) if followed else Centring()

    @cached_property
    def left(self) -> float:
        """The share of the degrees of freedom that is left by absorbed effects beyond those of `centring`."""
        if not (absorption := self.problem.absorption):
            return 1.0
        return self.problem.left_by_effects(absorption.beyond_regions if self.centring else absorption.size)

    def filtered(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        """B, or its transpose, times a block."""
        return self.problem.neighbours.combine(
            block, 1, -self.parameters[ERROR], transposed, self.problem.context
        )

    def disturbances(self, coefficients: np.ndarray) -> np.ndarray:
        """The response less its spatial lag and the regressors."""
        values = self.problem.columns.values
        cells = np.append(-coefficients, 1) @ values
        if self.parameters[LAG]:
            cells -= self.parameters[LAG] * self.problem.lagged(values[-1])
        return cells.reshape(self.problem.shape)

    def net_of_periods(self, cells: np.ndarray) -> np.ndarray:
        if self.problem.absorption and self.centring:
            return cells - self.problem.absorption.regions @ self.centring.coefficients(self.filtered(cells))
        return cells - self._period_means(cells) if self.problem.model.time_effects else cells

    def whitened(self, cells: np.ndarray) -> np.ndarray:
        """An array net of any period effects, whitened and divided by sigma."""
        layers = self._whitener.whiten(self.net_of_periods(cells), self.problem.context)
        layers /= self.sigma
        return self._net_of_trends(layers)

    def whitened_in_time(self, cells: np.ndarray) -> np.ndarray:
        """As `whitened`, with nothing done across units."""
        layers = self._kernel(0, 0, self.between_scale).whiten(cells, self.problem.context)
        return self._net_of_trends(layers / self.sigma)

    def unit_sums(self, columns: np.ndarray, innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each `whitened` row of `columns` times `innovations`, and times itself, summed for each unit.

        The columns must be net of any absorbed effects, as the kernels leave the regressors.
        """
        problem = self.problem
        offsets = np.zeros((len(columns), problem.shape[1]))
        if problem.model.time_effects:
            offsets = self._period_means(columns.reshape(len(columns), *problem.shape))
        products, squares = self._whitener.unit_sums(columns, offsets, innovations, problem.context)
        return products / self.sigma, squares / self.sigma**2

    def _net_of_trends(self, layers: np.ndarray) -> np.ndarray:
        return layers - layers @ self.trends @ self.trends.T if self.trends.size else layers

    def _period_means(self, cells: np.ndarray) -> np.ndarray:
        return self._mean_weights @ cells

    @cached_property
    def _mean_weights(self) -> np.ndarray:
        return self.filtered(self.constant, True) / (self.constant @ self.constant)

    def _kernel(self, error: float, between_error: float, between_scale: float) -> _core.Whitener:
        positions, serial = self.problem.design.layout.positions, self.parameters[SERIAL]
        return _core.Whitener(self.problem.neighbours, positions, serial, error, between_error, between_scale)


class Multiplier:
    """W (I - value W)^-1. It moves the likelihood's own factor to its value whenever it needs that."""

    def __init__(self, problem: Problem, factor: _core.Filter, value: float) -> None:
        self._problem, self._factor, self.value = problem, factor, value

    def factorised(self) -> _core.Filter:
        self._factor.update(self.value, self._problem.context)
        return self._factor

    def __call__(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        problem = self._problem
        solved = self.factorised().solve(block, transposed, problem.context)
        return problem.neighbours.combine(solved, 0, 1, transposed, problem.context)

    def symmetric(self, block: np.ndarray) -> np.ndarray:
        return (self(block) + self(block, True)) / 2

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self.factorised().diagonal(self._problem.context)
