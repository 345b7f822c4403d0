"""Columns that go with the rows but are in no formula: observation weights and clusters."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .._tables import column
from .arrange import coded, merge_labels
from .layout import Layout
from .text_numbers import refuse_numbers_as_text


class Carried(NamedTuple):
    """On all the rows of the table, with NaN or the code -1 where a value is missing."""

    weights_name: Hashable
    weights: np.ndarray | None
    clusters: dict[Hashable, np.ndarray]

    def missing(self) -> dict[Hashable, np.ndarray]:
        masks = {name: codes < 0 for name, codes in self.clusters.items()}
        return masks if self.weights is None else masks | {self.weights_name: np.isnan(self.weights)}

    def on_rows(self, layout: Layout) -> tuple[np.ndarray | None, dict[Hashable, np.ndarray]]:
        """The weights, and the clusters numbered from 0 with none empty, on the rows of `layout`."""
        rows = slice(None) if layout.rows is None else layout.rows
        clusters = {
            name: (np.cumsum(np.bincount(codes[rows]) > 0) - 1)[codes[rows]]
            for name, codes in self.clusters.items()
        }
        return None if self.weights is None else self.weights[rows], clusters


def read_carried(
    frame: pd.DataFrame, weights: Hashable, clusters: Sequence[Hashable], notes: list[str]
) -> Carried:
    values = None if weights is None else _weights(column(frame, weights, "column of observation weights"))
    codes = {name: _cluster_codes(column(frame, name, "cluster column"), notes) for name in clusters}
    return Carried(weights, values, codes)


def _weights(values: pd.Series) -> np.ndarray:
    what = f"The observation weights in {shown(values.name)}"
    if values.dtype.kind == "O" and any(isinstance(cell, str) for cell in values):
        refuse_numbers_as_text(str(values.name), values, every=False)
    try:
        if values.dtype.kind in "mMc":
            raise TypeError(f"they are {values.dtype}")
        numbers = values.to_numpy(np.float64, copy=True, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from error
    for fault, marked in (("negative", numbers < 0), ("infinite", numbers == np.inf)):
        if marked.any():
            raise InputError(
                f"{what} are {fault} in {counted(int(marked.sum()), 'row')}: {listed(values.index[marked])}. "
                "Correct them, or set them to 0 to leave those rows out."
            )
    if not np.any(numbers > 0):
        raise InputError(f"{what} are all 0 or missing. Give some rows a positive weight.")
    return numbers


def _cluster_codes(values: pd.Series, notes: list[str]) -> np.ndarray:
    spelt = coded(values)
    return np.where(spelt.codes < 0, -1, merge_labels(spelt, values.name, "cluster", notes).codes)
