"""Results that are a table of curves with a plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._report import Document, Section, Table, plots
from .._report.numbers import significant
from .._results.result import Result, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curves(Result, kind="curves"):
    """Values along one axis, as a table and as a plot."""

    _frame: pd.DataFrame
    # The columns that are drawn, each with its entry in the legend.
    _lines: Mapping[Any, str]
    _axis_labels: tuple[str, str]
    # The height of a line of reference.
    _guide: float | None = None
    _logarithmic: bool = False
    # The top of the plot, where one curve would dwarf the others.
    _ceiling: float | None = None

    def tidy(self) -> pd.DataFrame:
        """One row per point of the horizontal axis."""
        return self._frame.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the curves on `ax`, or on a new figure, and return the axes."""
        ax = plots.axes(ax)
        frame = self._frame.sort_index()
        for column, label in self._lines.items():
            ax.plot(frame.index, frame[column], label=label, marker="." if len(frame) < 10 else "")
        if self._guide is not None:
            ax.axhline(self._guide, **plots.GUIDE)
        ax.set(xlabel=self._axis_labels[0], ylabel=self._axis_labels[1])
        if self._logarithmic:
            ax.set_yscale("log")
        if self._ceiling is not None:
            ax.set_ylim(0, self._ceiling)
        if len(self._lines) > 1:
            ax.legend()
        return ax

    def _document(self) -> Document:
        frame = self.tidy().reset_index()
        stride = -(-len(frame) // _MOST_ROWS_SHOWN)
        rows = [
            [f"{point:g}", *map(significant, values)] for point, *values in frame[::stride].itertuples(False)
        ]
        thinned = [f"One row in {stride} is shown. tidy() has them all."] if stride > 1 else []
        return Document(
            title=self._title,
            facts=rounded(self._all_facts()),
            tables=[Table([str(label) for label in frame.columns], [Section(rows)])],
            notes=self._all_notes() + thinned,
            frame=self._frame,
            record={"curves": frame.to_dict("list"), "facts": self._all_facts()},
        )
