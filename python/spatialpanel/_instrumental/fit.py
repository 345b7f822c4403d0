"""The result of `gs2sls`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._derived import SpatialFit, predict
from .._likelihood import Model
from .._support.arguments import check_choice
from .._support.errors import InputError
from .._weights import Network, as_network
from .specification import Specification


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InstrumentalFit(SpatialFit, kind="instrumental fit", version=2):
    """A spatial cross-section fitted by generalised spatial two-stage least squares.

    `resid` is net of the spatial lag, and holds the spatially correlated error.

    Attributes:
        boundary: Names `spatial_error` if it is at an end of its search, and `spatial_lag` if it is outside
            the admissible interval of the weights.
        instruments: The number of linearly independent instruments.
        redundant_instruments: The number that were dropped as combinations of those.
    """

    _model: Model
    # The estimates before filtering, in the order of `params`: two-stage least squares, then the moments'.
    _first_step: np.ndarray
    instruments: int
    redundant_instruments: int

    def predict(self, data: Any = None, *, kind: str = "reduced", weights: Any = None) -> pd.Series:
        """Predict the fitted rows, or the rows of `data`.

        `kind="trend"` is the regressors times their coefficients. "reduced" also solves for the spatial lag,
        and so needs a row for every unit. Other `weights` are on the units of `data`; if those are all new,
        they may hold the fitted units too.
        """
        check_choice("kind", kind, ("reduced", "trend"))
        if kind == "reduced" and weights is None:
            self._require_reduced_form()
        return predict(self._equation, data, kind == "reduced", weights=weights)

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        separate = state["_options"]["error_weights"]
        return state | {"_options": state["_options"] | {"error_weights": separate and as_network(separate)}}

    @property
    def _specification(self) -> Specification:
        weights = self._design.weights
        error: Network | None = self._options["error_weights"] or weights
        return Specification(
            self._design.regressors,
            weights if self._model.lag else None,
            error if self._model.error else None,
            self._options["instrument_order"],
        )

    def _require_reduced_form(self) -> None:
        if "spatial_lag" in self.boundary:
            raise InputError(
                f"spatial_lag is {self._estimates.value('spatial_lag'):.4g}, outside the admissible "
                "interval, so the model has no stable reduced form. spatial_ml keeps the lag inside it."
            )

    def _cautions(self) -> list[str]:
        notes = []
        if "spatial_error" in self.boundary:
            notes.append(
                f"spatial_error is {self._estimates.value('spatial_error'):.4g}, on the boundary of its "
                "range: the model or its weights may not suit the data."
            )
        if "spatial_lag" in self.boundary and self._design.weights is not None:
            lag = self._estimates.value("spatial_lag")
            notes.append(
                f"spatial_lag is {lag:.4g}, outside the admissible interval, which ends at "
                f"{self._design.weights.spectrum.end(np.sign(lag)):.4g}. The model may be wrong, or its "
                "instruments weak; spatial_ml needs none."
            )
        return notes
