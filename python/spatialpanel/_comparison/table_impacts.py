"""The impacts in a table of fits."""

from collections.abc import Mapping

import pandas as pd

from .._derived import EquationFit, SpatialFit
from .._derived.impact_reports import Gathered, gather
from .._derived.impacts import Impacts
from .._results import Fit

# The impacts of each fit that has them, by horizon and kind.
Blocks = dict[tuple[str | None, str], dict[str, pd.DataFrame]]


def impacts_of(fit: Fit, by: str) -> Gathered:
    """A fit's impacts. Without weights, a term's direct and total impact are its coefficient."""
    if isinstance(fit, SpatialFit):
        found = gather(fit._impacts, fit._horizons, by, 0.05)
    elif isinstance(fit, EquationFit):
        found = gather(lambda _: Impacts(fit._equation), (), by, 0.05)
    else:
        return Gathered({}, ["This kind of fit has no impacts."])
    if found.frames and not fit._equation.spillovers and not getattr(fit, "_horizons", ()):
        frames = {horizon: frame.drop("indirect", level="impact") for horizon, frame in found.frames.items()}
        return Gathered(frames, [*found.notes, "The model allows no indirect impacts."])
    return found


def in_blocks(gathered: Mapping[str, Gathered]) -> Blocks:
    """Beside dynamic models, a static one's impacts stand as long-run ones, which is what it describes."""
    dynamic = any(horizon for each in gathered.values() for horizon in each.frames)
    horizons = ("short", "long") if dynamic else (None,)
    blocks: Blocks = {(horizon, kind): {} for horizon in horizons for kind in ("direct", "indirect", "total")}
    for name, each in gathered.items():
        for horizon, frame in each.frames.items():
            for kind, rows in frame.groupby(level="impact"):
                blocks[horizon or horizons[-1], str(kind)][name] = rows.droplevel("impact")
    return {key: frames for key, frames in blocks.items() if frames}
