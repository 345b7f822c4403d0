"""Values by unit id, drawn on the units' shapes."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .._tables import column
from .plots import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def map_values(
    values: pd.Series, shapes: Any, *, unit: Hashable = None, label: str = "", ax: "Axes | None" = None
) -> "Axes":
    """Colour the GeoDataFrame `shapes` by `values`, joining its column `unit` (or its index) to their ids.

    Values of both signs get a diverging scale centred on 0. Shapes without a value are grey.
    """
    if not (isinstance(shapes, pd.DataFrame) and hasattr(shapes, "geometry") and hasattr(shapes, "crs")):
        raise InputError(f"A map needs a GeoDataFrame of the units' shapes, not {type(shapes).__name__}.")
    # A unit may be drawn in several pieces.
    codes, ids = _ids.factorize(
        pd.Series(shapes.index) if unit is None else column(shapes, unit, "id column")
    )
    positions = _ids.recode(codes, _ids.match(ids, _ids.as_index(values.index)))
    undrawn = np.setdiff1d(np.arange(len(values)), positions)
    if undrawn.size:
        raise InputError(
            f"There is no shape for {counted(undrawn.size, 'unit')}: {listed(values.index[undrawn])}. "
            f"The shapes' ids are {listed(ids)}. Name their id column with unit=."
        )
    colours = np.append(values.to_numpy(dtype=float), np.nan)[positions]
    low, high = np.nanmin(colours), np.nanmax(colours)
    reach = max(-low, high)
    scale = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if low < 0 < high else {"cmap": "viridis"}
    ax = axes(ax)
    shapes.plot(
        column=colours,
        ax=ax,
        edgecolor="0.3",
        linewidth=min(0.4, 200 / len(shapes)),
        legend=True,
        legend_kwds={"label": literal(label), "shrink": 0.7},
        missing_kwds={"color": "0.75"} if np.isnan(colours).any() else None,
        **scale,
    )
    ax.set_axis_off()
    return ax
