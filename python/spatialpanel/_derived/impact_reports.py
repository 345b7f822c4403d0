"""Impacts in summaries, plots and maps."""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._report import Section, Table, plots
from .._report.maps import map_values
from .._results.estimates import wald_header, wald_rows
from .._results.selection import Patterns, select, spelt_as
from .._support.errors import InputError, muted
from .impacts import KINDS, Impacts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Up to these sizes, of the map and of the factor of I - lag W in bytes, impacts take a second or two at most.
_QUICK_UNITS, _QUICK_MEMORY = 50_000, 256e6
_TOO_LARGE = (
    "Impacts take a while on weights of this size, so they are left out. Ask for them with impacts() or "
    "summary(impacts=True), or the impacts command."
)


class Gathered(NamedTuple):
    """The average impacts at each horizon that has them, and what must be said of them or of the others."""

    frames: dict[str | None, pd.DataFrame]
    notes: list[str]

    def tables(self, alpha: float, df: float | None) -> list[Table]:
        return [
            Table(
                wald_header(heading(horizon), alpha, df),
                [Section(wald_rows(of_kind(frame, kind)), kind.capitalize()) for kind in KINDS],
            )
            for horizon, frame in self.frames.items()
        ]

    def record(self) -> dict[str, Any]:
        return {
            "impacts" if horizon is None else f"{horizon}_run_impacts": {
                kind: dict(of_kind(frame, kind).items()) for kind in frame.index.unique("impact")
            }
            for horizon, frame in self.frames.items()
        }


def heading(horizon: str | None, kind: str = "") -> str:
    """Such as "Impacts", or "Long-run direct impacts"."""
    return " ".join(filter(None, [horizon and f"{horizon}-run", kind, "impacts"])).capitalize()


def of_kind(frame: pd.DataFrame, kind: str) -> pd.DataFrame:
    return frame.xs(kind, level="impact")


def gather(
    at: Callable[[str | None], Impacts], horizons: Sequence[str], by: str, alpha: float, quick: bool = False
) -> Gathered:
    """The impacts `at` each horizon, with a note for each warning and refusal. `quick` skips slow ones."""
    found = Gathered({}, [])
    for horizon in horizons or (None,):
        try:
            with muted():
                impacts = at(horizon)
                if quick and not _is_quick(impacts):
                    found.notes.append(_TOO_LARGE)
                else:
                    found.frames[horizon] = impacts.averages(by, alpha, notes=found.notes)
        except InputError as refusal:
            found.notes.append(f"No {heading(horizon).lower()}: {refusal}")
    return found._replace(notes=list(dict.fromkeys(found.notes)))


def _is_quick(impacts: Impacts) -> bool:
    equation = impacts.equation
    if equation.lag and equation.design.layout.n_units > _QUICK_UNITS:
        return False
    try:
        impacts.multipliers.averages(memory=_QUICK_MEMORY)
    except MemoryError:
        return False
    return True


def plot(frame: pd.DataFrame, keep: Patterns, drop: Patterns, alpha: float, ax: "Axes | None") -> "Axes":
    kinds = {kind.capitalize(): of_kind(frame, kind) for kind in KINDS}
    ax = plots.intervals(kinds, select(list(kinds["Total"].index), keep, drop), alpha, ax)
    ax.set_xlabel(f"Impact and {100 - 100 * alpha:g}% interval")
    return ax


def draw_map(
    impacts: Impacts, term: str, kind: str, outgoing: bool, shapes: Any, unit: Hashable, ax: "Axes | None"
) -> "Axes":
    design = impacts.equation.design
    sources = {design.names[j]: j for j in impacts.equation.sources}
    term = spelt_as(term, list(sources), "term", "terms")
    values = of_kind(impacts.by_unit([sources[term]], outgoing, 0.05, None), kind)["estimate"].to_numpy()
    # Where rows of W sum to 1, all units receive one total: colours must not magnify its rounding errors.
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        values = np.full_like(values, values[0])
    way = "" if kind == "direct" else ", sent" if outgoing else ", received"
    label = f"{kind.capitalize()} impact of {term}{way}"
    return map_values(pd.Series(values, design.layout.units), shapes, unit=unit, label=label, ax=ax)
