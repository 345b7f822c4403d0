"""The stratum of a panel's unit means."""

import dataclasses

import numpy as np

from .._data.rank import ROUNDING
from .cross_section import Centring, cross_section
from .model_setup import Setup
from .stratum import Stratum

# Means that differ by less than this share of their variable's spread within units are equal.
_EQUAL = 1e-10


class Between:
    """`means` are those of the regressors but the intercept, the outside instruments and the response."""

    def __init__(self, setup: Setup, within: Stratum, means: np.ndarray) -> None:
        design, self._setup = setup.design, setup
        slopes = [j for j, name in enumerate(design.names) if name != "Intercept"]
        mixes = np.hstack([within.plain[:, slopes], within.outside, within.plain[:, -1:]])
        spreads = np.linalg.norm(within.triangle @ mixes, axis=0) / np.sqrt(len(within.table))
        # Rounding must not pass for data, as it would in the means of a trend or of demeaned values.
        for column, spread in zip(means.T, spreads, strict=True):
            if np.ptp(column) <= _EQUAL * spread + ROUNDING * abs(column[0]):
                column[:] = column[0] if abs(column[0]) > _EQUAL * spread else 0
        regressors = np.ones((len(means), len(design.names)), order="F")
        regressors[:, slopes] = means[:, : len(slopes)]
        self._specification = dataclasses.replace(
            setup.specification, regressors=regressors, outside=means[:, len(slopes) : -1]
        )
        self._response = means[:, -1]
        self.centring = Centring.of(design, self._specification, regressors)

    def stratum(self, scales: np.ndarray | None = None) -> Stratum:
        """The means, each unit's times its `scales`."""
        names, context = self._setup.design.names, self._setup.context
        return cross_section(names, self._specification, self._response, self.centring, context, scales)
