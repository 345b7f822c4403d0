"""The rows of a prediction, and their places among the fitted units and periods."""

import numpy as np
import pandas as pd

from .._data import Design
from .._support.errors import InputError
from .._support.phrases import listed
from .._tables import column


class Rows:
    """The unit and period of each row to predict. New ones are -1."""

    def __init__(self, design: Design, frame: pd.DataFrame | None) -> None:
        layout, self.frame = design.layout, frame
        if frame is None:
            self.units, self.periods = np.divmod(layout.cells, layout.n_periods)
            self.ids, self.times = layout.units[self.units], layout.periods[self.periods]
            return
        by_index = layout.unit_name is None
        self.ids = pd.Index(frame.index if by_index else column(frame, layout.unit_name, "unit column"))
        same = by_index and frame.index.equals(layout.units)
        self.units = np.arange(len(frame)) if same else layout.match_units(self.ids)
        self.periods = np.zeros(len(frame), dtype=int)
        self.times = pd.Index(self.periods)
        if layout.time_name is not None:
            self.times = pd.Index(column(frame, layout.time_name, "time column"))
            self.periods = layout.match_periods(self.times)

    def require_known_units(self, why: str) -> None:
        if np.any(self.units < 0):
            raise InputError(
                f"{why}, but {listed(self.ids[self.units < 0].unique())} were not fitted. Drop their rows."
            )
