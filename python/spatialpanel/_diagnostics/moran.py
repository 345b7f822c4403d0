"""Moran's I of a variable in each period, with Cliff and Ord's moments under randomisation."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._data import Design, prepare
from .._report import Document, Section, Table, plots
from .._report.numbers import fixed, probability, significant
from .._results.result import Result, rounded
from .._runtime import kernels
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import listed, shown
from .._tables import as_frame, labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Moran(Result, kind="moran"):
    """Moran's I of a variable, by period."""

    _design: Design
    _frame: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        """One row per period: moran, expected, std_error, statistic, pvalue and units."""
        return self._frame.copy()

    def plot(self, period: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw Moran's scatter plot: the standardised variable against its spatial lag.

        A panel shows the one `period`, or else all, each standardised apart. If the rows of W sum to 1, the
        line's slope is Moran's I.
        """
        layout, grids = self._design.layout, _Grids(self._design)
        chosen = self._frame["moran"].notna().to_numpy()
        if period is not None:
            if layout.time_name is None:
                raise InputError("A cross-section has no periods. Call plot() without one.")
            if (position := layout.match_periods([period])[0]) < 0 or not chosen[position]:
                known = listed(layout.periods[chosen])
                raise InputError(f"There is no Moran's I for {shown(period)}. Choose among {known}.")
            chosen = np.arange(layout.n_periods) == position
        seen = (grids.present > 0) & chosen
        values, lags = grids.values[seen], grids.lag(grids.values)[seen]
        ax, slope = plots.axes(ax, (5.0, 4.6)), values @ lags / (values @ values)
        plots.scatter(ax, values, lags)
        ax.axvline(0, **plots.GUIDE)
        ends = np.array([values.min(), values.max()])
        ax.plot(ends, lags.mean() + slope * ends, color="C3")
        name, index = plots.literal(self._design.response_name), self._frame["moran"][chosen]
        title = f"Moran's I = {index.mean():.3f}"
        if layout.time_name is not None:
            when = shown(index.index[0]).strip("'")
            title += (
                f" in {plots.literal(when)}" if len(index) == 1 else f", the mean of {len(index)} periods"
            )
        ax.set(xlabel=f"{name}, standardised", ylabel="Its spatial lag", title=title)
        return ax

    def _document(self) -> Document:
        rows = [
            [
                shown(label).strip("'"),
                *(fixed(value, 4) for value in (index, expected, error)),
                fixed(statistic, 2),
                probability(pvalue),
                significant(units),
            ]
            for label, index, expected, error, statistic, pvalue, units in self._frame.itertuples()
        ]
        facts = {"Variable": self._design.response_name, **self._all_facts()}
        del facts["Formula"]
        header = ["", "Moran's I", "Expected", "Std. error", "z", "p-value", "Units"]
        return Document(
            title=self._title,
            facts=rounded(facts),
            tables=[Table(header, [Section(rows)])],
            notes=self._all_notes(),
            frame=self.tidy(),
            record={**{name: self._frame[name] for name in self._frame}, "facts": facts},
        )


def moran(variable: str, data: Any, weights: Any, *, unit: Hashable = None, time: Hashable = None) -> Moran:
    """Measure how much a variable resembles that of the neighbours, by Moran's I in each period.

    The test's null hypothesis is that the values were dealt to the units at random, and its p-value is
    two-sided. For residuals use a fit's `residual_tests`, which allows for the estimates.

    Args:
        variable: A column, or an expression as in a formula, such as `"log(income)"`.
        data: A table with a row per unit, or per unit and period. A panel may have gaps.
        weights: The spatial weights.
        unit: The column of unit ids.
        time: The column of periods, in a panel.
    """
    if not isinstance(variable, str) or weights is None:
        raise InputError('moran takes a variable\'s name, a table and weights: moran("y", data, weights).')
    frame = as_frame(data)
    if variable in labels(frame):
        variable = variable if variable.isidentifier() else f"`{variable}`"
    elif "~" in variable:
        raise InputError(
            f"moran takes one variable, not the formula {shown(variable)}. To test a regression's residuals, "
            "use spatial_tests, or a fit's residual_tests()."
        )
    elif "|" in variable and "(" not in variable:
        raise InputError(
            "moran takes one variable, with no effects after a |. To test what such effects leave of it, "
            f"use spatial_tests with the formula {shown(variable.replace('|', '~ 1 |', 1))}."
        )
    design = prepare(f"{variable} ~ 1", frame, weights, unit=unit, time=time, gaps=True)
    if design.has_boxcox:
        raise InputError("Moran's I has no Box-Cox power. In place of bc(), write log() or a fixed power.")
    with kernels(1):
        table = _statistics(design)
    notes = ["The p-value is two-sided, and its null hypothesis is that the values lie on the map at random."]
    if not design.layout.balanced:
        notes.append("Each period uses the links among the units that it has, normalised as the weights are.")
    if (undefined := table["statistic"].isna()).any():
        why = "that needs 4 units with unequal values, some but not all of them linked alike"
        if undefined.all():
            raise InputError(f"Moran's I of {design.response_name} cannot be tested: {why}.")
        warn(f"Moran's I cannot be tested in {listed(table.index[undefined])}: {why}.", DataWarning, notes)
    return Moran(_title="Moran's I", _function="moran", _design=design, _notes=tuple(notes), _frame=table)


class _Grids:
    """The variable standardised in each period, and W among the units that are `present` in it."""

    def __init__(self, design: Design) -> None:
        layout, weights = design.layout, design.weights
        assert weights is not None
        self.matrix = weights.values
        grids = np.zeros((2, layout.n_units * layout.n_periods))
        grids[0, layout.cells], grids[1, layout.cells] = 1, design.response / abs(design.response).max()
        self.present, values = grids.reshape(2, layout.n_units, -1)
        self.counts, sizes = self.present.sum(axis=0), abs(values).max(axis=0)
        values = (values - values.sum(axis=0) / self.counts) * self.present
        spreads = np.sqrt(np.sum(values**2, axis=0) / self.counts)
        self.values = values / np.where(spreads > _ROUNDING * sizes, spreads, np.nan)
        # What each row of W is multiplied by.
        self.scales = self.present
        if weights.normalization == "row" and not layout.balanced:
            sums = self.matrix @ self.present
            self.scales = self.present / np.where(sums > 0, sums, np.inf)

    def lag(self, values: np.ndarray) -> np.ndarray:
        return self.scales * (self.matrix @ values)


def _statistics(design: Design) -> pd.DataFrame:
    grids, layout = _Grids(design), design.layout
    matrix, scales, n = grids.matrix, grids.scales, np.where(grids.counts >= 4, grids.counts, np.nan)
    rows, columns = grids.lag(grids.present), grids.present * (matrix.T @ scales)
    total = np.where(rows.any(axis=0), rows.sum(axis=0), np.nan)
    pairs = np.sum(
        scales**2 * (matrix * matrix @ grids.present) + scales * (matrix * matrix.T @ scales), axis=0
    )
    margins, kurtosis = np.sum((rows + columns) ** 2, axis=0), np.sum(grids.values**4, axis=0) / n
    second = n * ((n**2 - 3 * n + 3) * pairs - n * margins + 3 * total**2)
    second -= kurtosis * ((n**2 - n) * pairs - 2 * n * margins + 6 * total**2)
    second /= (n - 1) * (n - 2) * (n - 3) * total**2
    index, expected = np.sum(grids.values * grids.lag(grids.values), axis=0) / total, -1 / (n - 1)
    variance = second - expected**2
    error = np.sqrt(np.where(variance > _ROUNDING**0.5 * expected**2, variance, np.nan))
    statistic = (index - expected) / error
    table = {"moran": index, "expected": expected, "std_error": error, "statistic": statistic}
    table |= {"pvalue": 2 * special.ndtr(-abs(statistic)), "units": grids.counts.astype(int)}
    single = pd.Index([design.response_name], name="variable")
    return pd.DataFrame(table, single if layout.time_name is None else layout.periods.copy())
