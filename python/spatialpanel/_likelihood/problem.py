"""A design and a model as the kernels take them, and the way back to the user's units.

The kernels see well-conditioned columns: an orthonormal basis of the plain regressors, and each bc() variable
divided by its geometric mean, without which a negative power would leave it almost constant.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._data import Design, Dummies, check_rank, condition, constant_among
from .._support.errors import InputError
from .absorbed import Absorption
from .centring import Centring
from .model import LAG, POWER, Model, own_regressors

# Arrays over cells that a fit holds at its peak, beside its columns.
_WORKING_ARRAYS = 10


@dataclass(frozen=True)
class Regressor:
    """A column of the design, or its spatial lag."""

    name: str
    source: int
    lagged: bool
    boxcox: bool


def regressors(design: Design, model: Model) -> list[Regressor]:
    """The columns that get a coefficient before any period effects: the formula's, then their lags."""

    def column(j: int, lagged: bool = False) -> Regressor:
        name = f"W({design.names[j]})" if lagged else design.names[j]
        return Regressor(name, j, lagged, bool(design.boxcox[j]))

    own = own_regressors(design) if model.effects == "fixed" or design.absorbed else range(len(design.names))
    return [*map(column, own), *(column(j, True) for j in model.durbin)]


class Problem:
    """The analysed structure, and the columns: plain regressors, bc() regressors, then the response.

    Period effects are absorbed. They take the place of one regressor, usually the intercept: `constant` holds
    its position, and the weights by which the regressors make 1, and `regressors` is then without it.
    """

    def __init__(self, design: Design, model: Model, context: _core.Context) -> None:
        layout = design.layout
        self.design, self.model, self.context = design, model, context
        self.shape = layout.n_units, layout.n_periods
        self.free = model.free(design)
        self.regressors = regressors(design, model)
        fixed = model.effects == "fixed"
        self.lists_periods = model.lists_periods(design)
        self.period_names = design.period_names[-(layout.n_periods - fixed) :] * self.lists_periods
        self.constant = constant_among(design) if model.time_effects and not fixed else None
        if self.constant is not None:
            self.constant = self.constant[0], np.pad(self.constant[1], (0, len(model.durbin)))
            del self.regressors[self.constant[0]]
        self.absorption = Absorption(design, model, context) if design.absorbed else None
        self.dummies = self.absorption or Dummies(layout, fixed, model.time_effects)
        self._absorbs_constant = fixed or model.time_effects or self.absorption is not None
        self._centring: tuple[float, Centring] | None = None
        self._check_size()
        context.reserve(8.0 * math.prod(self.shape) * (len(self.regressors) + _WORKING_ARRAYS))

        self.missing = np.empty(0, dtype=np.int64) if layout.balanced else np.flatnonzero(~self.observed())
        weights = design.weights if model.error or model.spillovers else None
        self.neighbours = _core.Neighbours(layout.n_units) if weights is None else weights.neighbours()
        self.dense = weights is not None and weights.dense
        self.structure = self.analyse(model.effects, model.error, model.lag)
        self.columns = _core.Columns(self.neighbours, layout.n_periods, len(self.regressors), context)
        self._plain = [j for j, regressor in enumerate(self.regressors) if not regressor.boxcox]
        self._transformed = [j for j, regressor in enumerate(self.regressors) if regressor.boxcox]
        # The logs of each transformed kernel column, and whether it is lagged.
        self.logs: dict[int, tuple[np.ndarray, bool]] = {}
        self._fill_plain()
        self._log_scales = np.array(
            [
                self._fill_transformed(
                    position, design.regressors[:, self.regressors[j].source], self.regressors[j].lagged
                )
                for position, j in enumerate(self._transformed, len(self._plain))
            ]
        )
        self._fill_response()

    def analyse(self, effects: str, error: bool, lag: bool) -> _core.Structure:
        """The structure of this model with other effects or spatial terms."""
        parts = error, lag, self.model.serial, POWER in self.free, self.model.time_effects
        structure = functools.partial(
            _core.Structure, self.neighbours, effects, *parts, self.design.layout.positions
        )
        if self.absorption is None:
            return structure(self.missing, None, self.context)
        with self.absorption.refusing_size():
            # Absorbed effects count the missing cells among their own columns.
            return structure(self.missing[:0], self.absorption.kernel, self.context)

    def centring(self, error: float) -> Centring:
        """What the effects of periods, or of regions by period, take from a layer filtered by that error."""
        if self._centring is None or self._centring[0] != error:
            self._centring = error, self._filtered_centring(error)
        return self._centring[1]

    def _filtered_centring(self, error: float) -> Centring:
        regions, rank = (np.ones((self.shape[0], 1)), 1) if self.model.time_effects else (None, 0)
        if self.absorption:
            regions, rank = self.absorption.regions, self.absorption.region_rank
        if regions is None or not error:
            return Centring(regions, rank)
        assert self.design.weights is not None
        return Centring(regions - error * (self.design.weights.values @ regions), rank)

    def left_by_effects(self, lost: int) -> float:
        """The share of the degrees of freedom that `lost` absorbed effects have left."""
        return self.structure.observations / (self.structure.observations + lost)

    def observed(self) -> np.ndarray:
        return self.spread(np.ones(len(self.design.response), dtype=bool))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value per row of the design as one per cell, with 0 in the missing cells."""
        if self.design.layout.balanced:
            return values
        cells = np.zeros(math.prod(self.shape), dtype=values.dtype)
        cells[self.design.layout.cells] = values
        return cells

    def lagged(self, cells: np.ndarray) -> np.ndarray:
        """W applied period by period."""
        return self.neighbours.combine(cells.reshape(self.shape), 0, 1, False, self.context).reshape(
            cells.shape
        )

    def jacobian_shares(self) -> np.ndarray | float:
        """The share of each row in the Jacobian: what the fixed effects leave of it."""
        return 1 - self.dummies.leverages()

    def response_scale(self, power: float) -> float:
        """The modelled response over the kernels' one."""
        return float(np.exp(power * self._response_log_scale))

    def log_likelihood(self, value: float) -> float:
        """The kernels' value in the units of the untransformed response."""
        value -= self.structure.observations * self._response_log_scale
        # With gaps, make it the density of orthonormal contrasts, as it is in a balanced panel.
        return value if self.design.layout.balanced else value + self.dummies.log_determinant() / 2

    def restore(
        self, coefficients: np.ndarray, sigma2: float, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, sigma2 and parameters in the user's units, and the Jacobian of that change."""
        count, plain, transformed = len(self.regressors), self._plain, self._transformed
        power = count + 1 + POWER
        scale = self.response_scale(parameters[POWER])
        log_ratios = self._response_log_scale - self._log_scales
        jacobian = np.eye(count + 1 + len(parameters))
        jacobian[:count, :count] = 0
        jacobian[plain, : len(plain)] = scale * self._to_original
        jacobian[transformed, range(len(plain), count)] = np.exp(parameters[POWER] * log_ratios)
        jacobian[count, count] = scale**2
        values = jacobian @ np.concatenate([coefficients, [sigma2], parameters])
        jacobian[plain, power] = self._response_log_scale * values[plain]
        jacobian[transformed, power] = log_ratios * values[transformed]
        jacobian[count, power] = 2 * self._response_log_scale * values[count]
        if self._constant is not None:
            shift, gradient = self._shift(values, jacobian)
            values[plain] += self._constant * shift
            jacobian[plain] += np.outer(self._constant, gradient)
        return values, jacobian

    def period_levels(
        self, effects: np.ndarray, coefficients: np.ndarray, sigma2: float, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The kernels' period `effects` in the user's units, and their slopes as in `restore`."""
        values, jacobian = self.restore(coefficients, sigma2, parameters)
        shift, gradient = self._shift(values, jacobian)
        effects = self.response_scale(parameters[POWER]) * effects
        slopes = gradient - self._period_means @ jacobian[self._plain]
        slopes[:, len(self.regressors) + 1 + POWER] += self._response_log_scale * effects
        return effects + shift - self._period_means @ values[self._plain], slopes

    def _shift(self, values: np.ndarray, jacobian: np.ndarray) -> tuple[float, np.ndarray]:
        """What the constant takes up, and its gradient. Scaling a variable shifts its transform."""
        lag, power = (len(self.regressors) + 1 + parameter for parameter in (LAG, POWER))
        log_scales = np.append(self._response_log_scale, self._log_scales)
        shifts, slopes = (_core.boxcox(log_scales, values[power], order, self.context) for order in (0, 1))
        shifts[0] += self._response_shift
        shares = np.append(1 - values[lag], -values[self._transformed])
        gradient = -shifts[1:] @ jacobian[self._transformed]
        gradient[lag] -= shifts[0]
        gradient[power] += shares @ slopes
        return shares @ shifts, gradient

    def _check_size(self) -> None:
        rows, (units, periods) = len(self.design.response), self.shape
        fixed = self.model.effects == "fixed"
        absorbed = fixed * units + self.model.time_effects * (periods - fixed)
        absorbed = self.absorption.projection.rank if self.absorption else absorbed
        needed = absorbed + len(self.regressors) + 1 + len(self.free)
        if rows < needed:
            raise InputError(
                f"This model has {needed:,} parameters{' and fixed effects' * bool(absorbed)}, so it needs "
                f"at least {needed:,} rows, but the data have {rows:,}. Use more data or a smaller model."
            )
        if not self.dummies.connected:
            raise InputError(
                "The panel falls into groups of periods that share no unit, so the unit and the period "
                "effects cannot be told apart. Fit each group alone, or use random effects."
            )

    def _matrix(self, positions: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """These regressors, with logs for bc() and net of any fixed effects; and their period effects."""
        design, chosen = self.design, [self.regressors[j] for j in positions]
        changed = self._absorbs_constant or any(each.lagged or each.boxcox for each in chosen)
        if not changed and len(chosen) == len(design.names):
            return design.regressors, np.zeros((self.shape[1], len(chosen)))
        matrix = np.empty((len(design.response), len(chosen)), order="F")
        if self.absorption and not any(each.lagged for each in chosen):
            for column, regressor in zip(matrix.T, chosen, strict=True):
                column[:] = self.absorption.swept(regressor.source)
            return matrix, np.zeros((self.shape[1], len(chosen)))
        for column, regressor in zip(matrix.T, chosen, strict=True):
            column[:] = design.regressors[:, regressor.source]
            if regressor.boxcox:
                np.log(column, out=column)
            if regressor.lagged:
                column[:] = self.lagged(column)
        return matrix, self.dummies.remove(matrix)

    def _fill_plain(self) -> None:
        if self.model.durbin:
            check_rank(
                self._matrix(list(range(len(self.regressors))))[0],
                [regressor.name for regressor in self.regressors],
                with_constant=self._absorbs_constant,
                what="regressors and their Durbin terms (choose those with durbin=[...])",
            )
        self._to_original, self._constant = np.empty((0, 0)), None
        matrix, self._period_means = self._matrix(self._plain)
        if not self._plain:
            return
        basis = condition(matrix)
        self._to_original, self._constant = basis.to_original, basis.constant
        target = self.columns.values[: len(self._plain)].T
        if self.design.layout.balanced:
            basis.apply(matrix, out=target)
        else:
            target[self.design.layout.cells] = basis.apply(matrix)

    def _absorbs_shift(self, lagged: bool) -> bool:
        """Whether the model is unchanged by adding a constant to a variable that may pass through W."""
        weights = self.design.weights
        stays_constant = not lagged or (weights is not None and weights.stochastic)
        has_constant = self._constant is not None or self._absorbs_constant
        return self.model.effects == "fixed" or (has_constant and stays_constant)

    def _fill_transformed(
        self, position: int, values: np.ndarray, lagged: bool, filtered: bool = False
    ) -> float:
        """Declare a bc() column, and return the log of the scale that it is divided by."""
        log_scale = float(np.log(values).mean()) if self._absorbs_shift(lagged or filtered) else 0.0
        logs = self.spread(np.log(values / math.exp(log_scale)))
        self.columns.transform(position, lagged, logs)
        self.logs[position] = logs, lagged
        return log_scale

    def _fill_response(self) -> None:
        design, position = self.design, len(self.regressors)
        self._response_log_scale = self._response_shift = 0.0
        if design.response_boxcox:
            self._response_log_scale = self._fill_transformed(
                position, design.response, False, self.model.lag
            )
            self.columns.log_sum = float(
                np.sum(self.jacobian_shares() * self.logs[position][0][design.layout.cells])
            )
            return
        if self._absorbs_shift(self.model.lag):
            self._response_shift = float(design.response.mean())
        np.subtract(self.spread(design.response), self._response_shift, out=self.columns.values[position])
        self.columns.values[position, self.missing] = 0
