"""The validated arrays that every estimator and test starts from."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._support.errors import InputError
from .._support.phrases import listed
from .._tables import column as table_column
from .._weights import Network, as_network
from .absorption import Absorbed
from .absorption.reading import new_values
from .layout import Layout
from .terms import Source, Terms


@dataclass(frozen=True, eq=False, repr=False)
class Extra(Stored, kind="extra"):
    """The columns of a second formula on the design's rows, without an intercept."""

    formula: str
    names: tuple[str, ...]
    matrix: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Design(Stored, kind="design", version=3):
    """Validated arrays whose rows are the observed cells, sorted by unit and then period.

    Attributes:
        response, regressors: (n,) and (n, k) in Fortran order, float64, sharing no memory with the caller's
            table. A bc() term holds its untransformed, positive values.
        names: formulaic's names in the order written, with "Intercept" first.
        response_boxcox, boxcox: Whether the response is under bc(), and a (k,) mask of the bc() columns.
        period_names: With period effects, the names of their dummies, which are not among the regressors. The
            first period has none if the regressors span the constant.
        weights: In the order of `layout.units`.
        notes: Sentences that the summary must show.
        observation_weights: (n,), all positive, if the rows are weighted.
        clusters: For each column that the errors are clustered on, (n,) codes from 0.
        absorbed: With effects after |, all the fixed effects, which then include any of the periods.
    """

    formula: str
    response_name: str
    names: tuple[str, ...]
    response: np.ndarray
    regressors: np.ndarray
    response_boxcox: bool
    boxcox: np.ndarray
    period_names: tuple[str, ...]
    layout: Layout
    weights: Network | None
    extra: Extra | None
    notes: tuple[str, ...]
    terms: Terms
    observation_weights: np.ndarray | None
    clusters: dict[Hashable, np.ndarray]
    absorbed: Absorbed | None

    @property
    def has_boxcox(self) -> bool:
        return self.response_boxcox or bool(self.boxcox.any())

    def by_period(self, effects: np.ndarray, frame: pd.DataFrame | None = None) -> np.ndarray:
        """The effect of each row's period, for the design's rows or those of `frame`.

        `effects` belong to the last periods; earlier ones have 0.
        """
        layout = self.layout
        if frame is None:
            codes = layout.cells % layout.n_periods
        else:
            periods = table_column(frame, layout.time_name, "time column")
            codes = layout.match_periods(periods)
            if np.any(codes < 0):
                raise InputError(
                    f"The fit has no time effect for {listed(periods[codes < 0].unique())}. Use fitted "
                    "periods, or fit a trend in place of time_effects."
                )
        return np.pad(effects, (layout.n_periods - len(effects), 0))[codes]

    def absorbed_values(self, effects: np.ndarray, frame: pd.DataFrame | None = None) -> np.ndarray:
        """The sum of each row's absorbed `effects`, for the design's rows or those of `frame`."""
        assert self.absorbed is not None
        if frame is None:
            return self.absorbed.values(effects)
        return new_values(self.absorbed, effects, frame, self.layout, self.terms.variables)

    def with_dummies(self) -> "Design":
        """The same model with its period effects as ordinary regressors, a column for each."""
        count, periods = len(self.period_names), self.layout.n_periods
        if not count:
            return self
        dummies = (self.layout.cells % periods)[:, None] == np.arange(periods - count, periods)
        sources = (Source(None, None, (str(self.layout.time_name),)),) * count
        return dataclasses.replace(
            self,
            names=self.names + self.period_names,
            regressors=np.asfortranarray(np.hstack([self.regressors, dummies])),
            boxcox=np.pad(self.boxcox, (0, count)),
            period_names=(),
            terms=dataclasses.replace(self.terms, columns=self.terms.columns + sources),
        )

    def balancing_advice(self) -> str:
        """The sentence that says how to keep the complete units of the caller's table."""
        return self.terms.balancing or self.layout.balancing_advice()

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 2:
            return state | {"observation_weights": None, "clusters": {}, "absorbed": None}
        # Format 1 held period effects as the last columns.
        own = int(np.sum(~state["time_dummies"]))
        return {name: value for name, value in state.items() if name != "time_dummies"} | {
            "names": state["names"][:own],
            "regressors": np.asfortranarray(state["regressors"][:, :own]),
            "boxcox": state["boxcox"][:own],
            "period_names": state["names"][own:],
            "weights": state["weights"] and as_network(state["weights"]),
        }
