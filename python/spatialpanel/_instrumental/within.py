"""The stratum of what varies within units, or within any other fixed effects. Here M is W."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._data import Absorbed, Projection
from .._data.rank import ROUNDING
from .model_setup import Setup
from .periods import PeriodEffects
from .specification import mean_square_sum
from .stratum import Stratum, triangular_factor

# A column is absorbed if the effects leave less than this share of its spread.
_ABSORBED = 1e-10


class _Table:
    """Each variable's spatial lags: the instruments' first, and then those of the rest.

    `fill(variable, out)` writes a variable's own column. `variables` are the regressors but the intercept,
    the outside instruments, and the response.
    """

    def __init__(self, setup: Setup, fill: Callable[[np.ndarray, np.ndarray], object]) -> None:
        design, model, self._setup = setup.design, setup.model, setup
        self._slopes = [j for j, name in enumerate(design.names) if name != "Intercept"]
        outside = list(design.extra.matrix.T) if design.extra else []
        self.variables = [*(design.regressors[:, j] for j in self._slopes), *outside, design.response]
        endogenous = [self._slopes.index(j) for j in setup.endogenous]
        sources = [j for j in range(len(self.variables) - 1) if j not in endogenous]
        highest = dict.fromkeys(sources, setup.order * model.lag + model.error)
        highest |= dict.fromkeys(endogenous, int(model.error))
        highest[len(self.variables) - 1] = int(model.lag) + model.error
        # The variable and the power of W in each column.
        self.keys = [(variable, power) for variable, top in highest.items() for power in range(top + 1)]
        self._sources = sources
        setup.context.reserve(8.0 * len(design.response) * (len(self.keys) + 6))
        self.table = np.empty((len(design.response), len(self.keys)), order="F")
        self.filled = {}
        for column, (variable, power) in enumerate(self.keys):
            if power:
                assert design.weights is not None
                earlier, out = self.table[:, column - 1], self.table[:, column]
                _core.write_lag(design.weights.rows, earlier, out, setup.context)
            else:
                self.filled[variable] = fill(self.variables[variable], self.table[:, column])

    def lengths(self) -> np.ndarray:
        return np.sqrt([column @ column for column in self.table.T])

    def stratum(self, before: np.ndarray | None, **fields: Any) -> Stratum:
        """`before` holds the columns' `lengths` before effects were taken out of the table, if any were."""
        setup, count = self._setup, len(self._slopes)
        triangle = triangular_factor(self.table, setup.context)
        lengths = np.linalg.norm(triangle, axis=0)
        triangle[:, lengths <= self._noise(lengths if before is None else before)] = 0
        regressors, response = len(setup.design.names), len(self.variables) - 1
        placed = {j: (variable, 0) for variable, j in enumerate(self._slopes)}
        placed |= {regressors: (response, 1), regressors + setup.model.lag: (response, 0)}
        plain, lagged = np.zeros((2, len(self.keys), regressors + setup.model.lag + 1))
        for position, (variable, power) in placed.items():
            column = self.keys.index((variable, power))
            plain[column, position] = 1
            if setup.model.error:
                lagged[column + 1, position] = 1
        outside = [self.keys.index((variable, 0)) for variable in range(count, response)]
        return Stratum(
            table=self.table,
            triangle=triangle,
            instruments=sum(variable in self._sources for variable, _ in self.keys),
            offered=setup.specification.offered(0, len(self._sources)),
            plain=plain,
            lagged=lagged,
            outside=np.eye(len(self.keys))[:, outside],
            units=setup.design.layout.n_units,
            **fields,
        )

    def _noise(self, lengths: np.ndarray) -> np.ndarray:
        """The length below which each column is only the rounding of its variable, carried through W."""
        weights, noise = self._setup.design.weights, np.empty(len(self.keys))
        gain = 0.0 if weights is None else np.sqrt(mean_square_sum(weights))
        for column, (variable, power) in enumerate(self.keys):
            level = abs(self.variables[variable][0]) * np.sqrt(len(self.table))
            noise[column] = (
                gain * noise[column - 1] if power else _ABSORBED * lengths[column] + ROUNDING * level
            )
        return noise


def within_units(setup: Setup) -> tuple[Stratum, np.ndarray]:
    """For a balanced panel; with the unit means of the slopes' columns, outside instruments and response."""
    layout, weights = setup.design.layout, setup.design.weights
    units, layers = layout.n_units, layout.n_periods - 1
    table = _Table(setup, lambda values, out: _core.write_deviations(values, units, out, setup.context))
    before = periods = None
    if setup.model.time_effects:
        before, sums = table.lengths(), np.ones(units)
        if setup.model.error and weights is not None and not weights.stochastic:
            sums = weights.values.sum(axis=1)
        periods = PeriodEffects.removed_from(table.table, sums)
    observations = (units - (periods is not None)) * layers
    stratum = table.stratum(before, observations=observations, layers=layers, periods=periods)
    return stratum, np.array([table.filled[variable] for variable in range(len(table.variables))]).T


def within_effects(setup: Setup, absorbed: Absorbed) -> Stratum:
    """For any effects and any rows, in a model without a spatial error."""
    layout, projection = setup.design.layout, Projection(absorbed, setup.context)
    table = _Table(setup, lambda values, out: np.copyto(out, values))
    first = table.table[0].copy()
    table.table -= first
    before = table.lengths()
    effects = projection.remove(table.table)
    absorbed.shift(effects, first)
    setup.notes.extend(projection.notes)
    sizes = None if layout.balanced else np.bincount(layout.cells // layout.n_periods)
    observations = len(table.table) - projection.rank
    return table.stratum(before, observations=observations, sizes=sizes, effects=effects)
