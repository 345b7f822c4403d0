"""The model in terms of its independent shocks.

Each unit has T innovations and, last, one effect, all of unit variance. The disturbances are sigma R times
these shocks, and every score is a linear plus a quadratic form in them. The forms are built from R and the
projection R'PR, where P is the precision of the disturbances.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ... import _core
from ..centring import Centring
from ..model import ERROR, PHI, SERIAL
from ..problem import Problem
from ..process import Process, TimeMap
from .absorbed import hidden_between, hidden_cells
from .fields import Field, total
from .frame import Frame

Operator = Callable[[np.ndarray], np.ndarray]


class Shocks:
    """The operators at `parameters`, where `likelihood` must stand.

    If `reduced`, periods are those of a `Frame`, which serves a balanced model's operators on shocks alone.
    """

    def __init__(
        self, problem: Problem, likelihood: _core.Likelihood, parameters: np.ndarray, reduced: bool = False
    ) -> None:
        self.problem, self.likelihood, self.parameters = problem, likelihood, parameters
        model = problem.model
        self.process = Process(problem.design.layout.positions, parameters[SERIAL])
        self.frame = Frame(self.process, model.serial) if reduced else self.process
        maps, constant = self.frame.maps, self.frame.constant
        size, length = len(constant), float(np.linalg.norm(constant))
        self._latent_effects = model.effects == "random" and model.error
        # The directions of the constant and of the effect among the shocks, and the effect's size.
        self._level, self.effect = np.append(constant / length, 0), np.append(np.zeros(size), 1)
        self._size = length * np.sqrt(parameters[PHI])

        # The shocks that pass through the spatial filter, and their sum along the constant.
        self.innovations = maps.diagonal(np.ones(size), (size, size + 1))
        self.filtered = maps.diagonal(1 - self._latent_effects * self.effect)
        self._between = self._level + self._size * self.effect * (not self._latent_effects)
        self._share = (model.effects != "fixed") / (self._between @ self._between)
        self._within = maps.diagonal(1 - self.effect) - maps.outer(self._level, self._level)
        for trend in problem.absorption.trend_directions(self.process).T if problem.absorption else ():
            self._within = self._within - maps.outer(np.append(trend, 0), np.append(trend, 0))
        self._kept = self._within + maps.outer(self._share * self._between, self._between)

    def filter(self, parameter: int, transposed: bool = False) -> Operator:
        """I - dW for the spatial error or the lag."""
        value, problem = self.parameters[parameter], self.problem
        return lambda block: (
            problem.neighbours.combine(block, 1, -value, transposed, problem.context) if value else block
        )

    def unfilter(self, parameter: int, transposed: bool = False) -> Operator:
        """The inverse of `filter`."""
        if not self.parameters[parameter]:
            return lambda block: block
        factor = self.likelihood.error_filter if parameter == ERROR else self.likelihood.lag_filter
        return lambda block: factor.solve(block, transposed, self.problem.context)

    def multiplier(self, parameter: int, transposed: bool = False) -> Operator:
        """W (I - dW)^-1."""
        problem, solve = self.problem, self.unfilter(parameter, transposed)
        return lambda block: problem.neighbours.combine(solve(block), 0, 1, transposed, problem.context)

    def disturbances(self, shocks: Field) -> Field:
        """R times `shocks`."""
        terms = [shocks.time(self._root).space(self.unfilter(ERROR))]
        return total([*terms, shocks.time(self._effect_root)] if self._latent_effects else terms)

    def disturbances_transposed(self, cells: Field) -> Field:
        terms = [cells.time(self._root.T).space(self.unfilter(ERROR, True))]
        return total([*terms, cells.time(self._effect_root.T)] if self._latent_effects else terms)

    def load(self, cells: Field) -> Field:
        """Shocks whose projection is R'P times `cells`."""
        return cells.time(self._load).space(self.filter(ERROR))

    def load_transposed(self, shocks: Field) -> Field:
        return shocks.time(self._load.T).space(self.filter(ERROR, True))

    def project(self, shocks: Field) -> Field:
        """R'PR times `shocks`: the part of them that the observed contrasts reveal."""
        absorption = self.problem.absorption
        if absorption and absorption.grouped and not absorption.separable:
            kept = shocks if self._latent_effects else shocks.time(self._kept)
            return total([kept, hidden_cells(self, shocks, self._latent_effects).scaled(-1)])
        if absorption and self._latent_effects:
            within = shocks.time(-self._within).space(self._centring.along)
            return total([shocks, within, *hidden_between(self, shocks, self._level[None])])
        if len(self.problem.missing) and not absorption:
            kept = shocks if self._latent_effects else shocks.time(self._kept)
            return total([kept, self._hidden_with_gaps(shocks).scaled(-1)])
        if self._latent_effects:
            return total([shocks, *self._hidden_by_effects(shocks), *self._hidden_by_periods(shocks)])
        kept = shocks.time(self._kept)
        return kept.space(self._centring) if self._centring else kept

    def net_of_periods(self, shocks: Field) -> Field:
        """The shocks less what the period effects' estimates take of them, in a balanced panel."""
        if self.problem.absorption:  # What else the projection takes, the lag's form would not see.
            return self.project(shocks)
        return total([shocks, *self._hidden_by_periods(shocks)])

    @cached_property
    def _root(self) -> TimeMap:
        """The time part of R, for the shocks that pass through the spatial filter."""
        root = self.process.colour @ self.innovations
        return root if self._latent_effects else root + self._effect_root

    @cached_property
    def _effect_root(self) -> TimeMap:
        column = np.full(self.problem.shape[1], np.sqrt(self.parameters[PHI]))
        return self.frame.maps.outer(column, self.effect)

    @cached_property
    def _load(self) -> TimeMap:
        whitener = self._within + self.frame.maps.outer(self._share * self._between, self._level)
        return whitener @ self.innovations.T @ self.process.whiten

    @cached_property
    def _centring(self) -> Centring:
        return self.problem.centring(self.parameters[ERROR])

    def _hidden_by_effects(self, shocks: Field) -> list[Field]:
        """Minus the projection on the directions in which an effect offsets the innovations."""
        offset, effect, problem = self._size * self._level[None], self.effect[None], self.problem
        loads = total([shocks.time(offset).space(self.filter(ERROR, True)), shocks.time(-effect)])
        solved = loads.space(lambda block: self.likelihood.solve_latent(block, problem.context))
        return [solved.space(self.filter(ERROR)).time(-offset.T), solved.time(effect.T)]

    def _hidden_by_periods(self, shocks: Field) -> list[Field]:
        """Minus the projection on the directions that estimate the period effects."""
        if not self.problem.model.time_effects:
            return []
        if not self._latent_effects:
            return [shocks.time(-self._kept).space(self._centring.along)]
        innovations = self.filter(ERROR)(self.likelihood.constant_remainder)
        effects = self._size * self.filter(ERROR, True)(innovations)
        parts = (innovations, self._level[None]), (effects, self.effect[None])
        length = innovations @ innovations + effects @ effects
        level = total([shocks.time(time).summed(-space / length) for space, time in parts])
        between = [level.repeated(space).time(time.T) for space, time in parts]
        return [shocks.time(-self._within).space(self._centring.along), *between]

    def _hidden_with_gaps(self, shocks: Field) -> Field:
        """The projection on the directions that move only missing cells or periods, or offset an effect."""
        problem, model = self.problem, self.problem.model
        units, periods = np.divmod(problem.missing, problem.shape[1])
        cells, scale = self.load_transposed(shocks).cells(), np.sqrt(self.parameters[PHI])
        # The latent terms go unit by unit, each one's effect before its cells; then come the period effects.
        every = np.arange(problem.shape[0] * (model.effects != "pooled"))
        effect_rows = every + np.searchsorted(units, every)
        cell_rows = np.arange(len(units)) + (units + 1) * (model.effects != "pooled")
        absorbed = slice(model.effects == "fixed", None if model.time_effects else 0)
        loads = np.vstack(
            [np.zeros((len(every) + len(units), cells.shape[1])), cells[:, :, absorbed].sum(axis=0).T]
        )
        loads[cell_rows] = cells[units, :, periods]
        if self._latent_effects:
            loads[effect_rows] = scale * cells.sum(axis=2) - shocks.time(self.effect[None]).cells()[:, :, 0]
        solved = self.likelihood.solve_latent(loads, problem.context)
        effects = solved[effect_rows][:, :, None]
        cells[:] = scale * effects if self._latent_effects else 0
        cells[:, :, absorbed] += solved[len(every) + len(units) :].T
        cells[units, :, periods] += solved[cell_rows]
        terms = [self.load(Field.of_cells(cells))]
        return (
            total([*terms, Field(-self.effect[None, :, None], effects)]) if self._latent_effects else terms[0]
        )
