"""The direct, indirect and total impacts of the regressors (LeSage and Pace): by term, variable or unit."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._data.changes import Change, changes, tangled
from .._results import Estimates
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import listed
from .equation import Equation
from .multipliers import Multipliers

KINDS = ("direct", "indirect", "total")


class Impacts:
    """The impacts of one equation, which share their multipliers. Each table adds its caveats to `notes`.

    Unless `lasting`, a variable changes in one period only, so that its lags in time stay as they are.
    """

    def __init__(self, equation: Equation, lasting: bool = True) -> None:
        if not equation.sources:
            raise InputError(
                "The model has no regressors but the intercept and time effects, so it has no impacts."
            )
        self.equation, self.multipliers, self._lasting = equation, Multipliers(equation), lasting

    def averages(
        self, by: str, alpha: float, threads: int | None = None, notes: list[str] | None = None
    ) -> pd.DataFrame:
        """The means over the units, `by` "term" or "variable"."""
        equation = self.equation
        if by == "term":
            self._warn_if_tangled(notes)
            moves = self._terms()
        else:
            moves = changes(equation.design, equation.sources, self._absorbing(), self._lasting, notes)
        values, gradients = self._of_changes(moves, by == "variable", threads)
        index = pd.MultiIndex.from_product([[move.name for move in moves], KINDS], names=[by, "impact"])
        estimates = equation.estimates
        # A term's impact is in the units of its coefficients, and a variable's in those of the response.
        if by == "term" or estimates.drifts is None:
            drifts = [self._drift(next(iter(move.columns))) for move in moves]
        else:
            drifts = [estimates.drift(estimates.position("sigma2")) / 2] * len(moves)
        return estimates.delta_method(
            values.ravel(), gradients.reshape(values.size, -1), index, alpha, np.repeat(drifts, len(KINDS))
        )

    def of_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The average impacts of the equation's sources, as `_of_changes` gives them."""
        return self._of_changes(self._terms(), False, None)

    def _terms(self) -> list[Change]:
        return [Change(self.equation.design.names[j], {j: 1.0}) for j in self.equation.sources]

    def _of_changes(
        self, moves: Sequence[Change], transformed: bool, threads: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The three `KINDS` of average impact of each change, and their gradients in the estimates.

        With `transformed`, the change of a bc() column is that of its argument.
        """
        design, estimates = self.equation.design, self.equation.estimates
        values, gradients = np.zeros((len(moves), 3)), np.zeros((len(moves), 3, len(estimates.values)))
        for row, move in enumerate(moves):
            for source, size in move.columns.items():
                if transformed and design.boxcox[source]:
                    argument = design.regressors[:, source]
                    size = size * argument ** (self.equation.power - 1)
                    if "boxcox" in estimates.parameters:
                        slope, _ = self._of_column(source, self._weighted(size * np.log(argument), threads))
                        gradients[row, :, estimates.position("boxcox")] += slope
                value, slopes = self._of_column(source, self._weighted(size, threads))
                values[row] += value
                for position, slope in slopes.items():
                    gradients[row, :, position] += slope
        return values, gradients

    def by_unit(
        self, sources: Sequence[int], outgoing: bool, alpha: float, threads: int | None
    ) -> pd.DataFrame:
        """What each unit receives from a change in all units or, if `outgoing`, sends from its own change."""
        design, estimates = self.equation.design, self.equation.estimates
        self._warn_if_tangled(None, sources)
        multipliers, tables = self.multipliers.by_unit(outgoing, threads), []
        for source in sources:
            values, slopes = self._of_column(source, multipliers)
            # A gradient in every estimate, for every unit, could outgrow the data.
            gradients = np.column_stack([*(slope.ravel() for slope in slopes.values()), 0 * values.ravel()])
            tables.append(
                _restricted(estimates, list(slopes)).delta_method(
                    values.ravel(),
                    gradients,
                    pd.RangeIndex(values.size),
                    alpha,
                    np.full(values.size, self._drift(source)),
                )
            )
        levels = [[design.names[j] for j in sources], KINDS, design.layout.units.to_flat_index()]
        index = pd.MultiIndex.from_product(levels, names=["term", "impact", "unit"])
        return pd.concat(tables).set_axis(index)

    def _weighted(self, size: np.ndarray | float, threads: int | None) -> np.ndarray:
        """The mean multipliers of a change whose `size` may differ from row to row."""
        if np.ptp(size) == 0:
            return self.multipliers.averages(threads) * np.ravel(size)[0]
        layout = self.equation.design.layout
        shares = np.bincount(layout.cells // layout.n_periods, size, layout.n_units) / len(layout.cells)
        return self.multipliers.by_unit(True, threads) @ shares

    def _of_column(self, source: int, multipliers: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """A column's three impacts, and their derivatives by the position of each estimate that they use."""
        estimates = self.equation.estimates
        diagonal, sums = multipliers[:, 0], multipliers[:, 1]
        level, slope = np.stack([diagonal, sums - diagonal, sums], axis=2)
        values = np.zeros_like(level[0])
        slopes: dict[int, np.ndarray] = defaultdict(lambda: np.zeros_like(values))
        for position, column, lagged in self.equation.slopes:
            if column == source:
                values += estimates.values[position] * level[int(lagged)]
                slopes[position] += level[int(lagged)]
                if self.equation.lag:
                    slopes[estimates.position("spatial_lag")] += (
                        estimates.values[position] * slope[int(lagged)]
                    )
        return values, slopes

    def _drift(self, source: int) -> float:
        position = next(slope.position for slope in self.equation.slopes if slope.source == source)
        return self.equation.estimates.drift(position)

    def _absorbing(self) -> list[np.ndarray]:
        """Each row's group under each of the fixed effects."""
        layout, disturbance = self.equation.design.layout, self.equation.disturbance
        groups = zip(
            np.divmod(layout.cells, layout.n_periods), (disturbance.units, disturbance.periods), strict=True
        )
        return [codes for codes, kind in groups if kind == "fixed"]

    def _warn_if_tangled(self, notes: list[str] | None, shown: Sequence[int] | None = None) -> None:
        design = self.equation.design
        found = [j for j in tangled(design, self.equation.sources) if shown is None or j in shown]
        if found:
            warn(
                f"No variable moves {listed([design.names[j] for j in found])} without moving another term. "
                "Each term's impact holds the other terms fixed, so it is not the variable's whole impact. "
                'For that, use impacts(by="variable").',
                DataWarning,
                notes,
            )


def _restricted(estimates: Estimates, positions: list[int]) -> Estimates:
    """The estimates at `positions`, and last the Box-Cox power, which is left idle if there is none."""
    positions = [*positions, estimates.position("boxcox") if estimates.drifts is not None else positions[0]]
    return Estimates(
        coefficients=tuple(map(str, positions[:-1])),
        parameters=("boxcox",),
        values=estimates.values[positions],
        covariance=estimates.covariance[np.ix_(positions, positions)],
        df=estimates.df,
    )
