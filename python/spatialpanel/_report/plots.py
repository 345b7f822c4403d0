"""Plots that every fit offers, and the one place where matplotlib is imported."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .document import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 1}
_MARKERS = "osD^vP"
# Beyond this many points, markers shrink and a vector file holds them as an image.
_CROWD = 5000


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.0)) -> "Axes":
    """`ax`, or else the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('Plots need matplotlib: `pip install "spatialpanel[plot]"`.') from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return one_line(str(text)).replace("$", r"\$")


def intervals(
    tables: Mapping[str, pd.DataFrame],
    terms: Sequence[str],
    alpha: float,
    ax: "Axes | None",
    label: Callable[[str], str] = str,
) -> "Axes":
    """One row per term, with a point and an interval from each tidy table that has it."""
    ax = axes(ax, (6.4, 1.2 + len(terms) * (0.2 + 0.12 * len(tables))))
    handles = []
    for position, table in enumerate(tables.values()):
        rows = table.reindex(list(terms))
        heights = np.arange(len(terms)) + 0.7 * ((position + 0.5) / len(tables) - 0.5)
        handles += ax.plot(rows["estimate"], heights, _MARKERS[position % len(_MARKERS)], markersize=5)
        ax.hlines(heights, rows["conf_low"], rows["conf_high"], color=handles[-1].get_color())
    ax.axvline(0, **GUIDE)
    ax.set_yticks(range(len(terms)), [literal(label(term)) for term in terms])
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlabel=f"Estimate and {100 - 100 * alpha:g}% interval")
    if len(tables) > 1:
        ax.legend(handles, [literal(name) for name in tables])
    return ax


def scatter(ax: "Axes", across: Any, up: Any) -> None:
    """A point for each row, about a level line at 0."""
    crowded = len(up) > _CROWD
    size, opacity = (1, 0.3) if crowded else (4, 0.6)
    ax.plot(across, up, "o", markersize=size, alpha=opacity, markeredgewidth=0, rasterized=crowded)
    ax.axhline(0, **GUIDE)


def residuals(fitted: pd.Series, resid: pd.Series, response: str, ax: "Axes | None") -> "Axes":
    ax = axes(ax)
    scatter(ax, fitted, resid)
    ax.set(xlabel=f"Fitted {literal(response)}", ylabel="Residual")
    return ax
