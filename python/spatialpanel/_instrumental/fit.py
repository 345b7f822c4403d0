"""What the fits of `gs2sls` and `panel_gm` share, and the first of them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._derived import Disturbance, Rows, SpatialFit, predict
from .._likelihood import Model
from .._results import Test
from .._support.arguments import check_choice
from .._support.errors import BoundaryWarning, InputError, warn
from .._weights import as_network
from .diagnostics import author
from .model_setup import specify
from .specification import Specification


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStageFit(SpatialFit):
    """A model fitted by instruments and moments.

    Attributes:
        boundary: Names `spatial_error` if it is at an end of its search, `spatial_lag` if it is outside the
            admissible interval of the weights, and `phi` if it is 0.
        instruments: The number of linearly independent instruments.
        redundant_instruments: The number that were dropped as combinations of those.
    """

    _model: Model
    _first_stage: Mapping[str, float]
    # The statistic, its degrees of freedom, and why it is unavailable if it is.
    _overidentification: tuple[float, int, str | None]
    instruments: int
    redundant_instruments: int

    @property
    def first_stage(self) -> pd.Series:
        """The F of the instruments for each endogenous regressor and for the lag, given the others.

        It is Sanderson and Windmeijer's, under the fit's own covariance. Below 10, they are weak.
        """
        return pd.Series(dict(self._first_stage), dtype=float, name="F").rename_axis("term")

    @property
    def overidentification(self) -> Test:
        """The test that the instruments agree: Sargan's, or Hansen's if the covariance is not classical."""
        statistic, df, unavailable = self._overidentification
        fields: dict[str, Any] = {
            "_title": f"{author(self._options['vcov'])}'s test of over-identification",
            "_function": "overidentification",
            "_design": self._design,
            "null": "every instrument is uncorrelated with the errors",
        }
        if unavailable:
            return Test._unavailable(unavailable, df, **fields)
        return Test._chi_square(statistic, df, **fields)

    @property
    def _endogenous(self) -> tuple[int, ...]:
        return tuple(self._design.names.index(name) for name in self._options["endogenous"])

    @property
    def _disturbance(self) -> Disturbance:
        outside = self._design.extra.matrix if self._design.extra else None
        return dataclasses.replace(super()._disturbance, endogenous=self._endogenous, instruments=outside)

    def _record(self, alpha: float = 0.05) -> dict[str, Any]:
        found = {"first_stage": self.first_stage, "overidentification": self.overidentification._record()}
        return super()._record(alpha) | found

    def _require_reduced_form(self) -> None:
        if "spatial_lag" in self.boundary:
            raise InputError(
                f"spatial_lag is {self._estimates.value('spatial_lag'):.4g}, outside the admissible "
                f"interval, so the model has no stable reduced form. {self._by_likelihood} keeps the lag "
                "inside it."
            )

    @property
    def _by_likelihood(self) -> str:
        return "spatial_ml" if self._design.layout.time_name is None else "panel_ml"

    def _cautions(self) -> list[str]:
        notes = []
        if "phi" in self.boundary:
            notes.append(
                "phi is 0, on the boundary of its range: the data show no unit effects. The fit is valid."
            )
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
                f"instruments weak{f'; {self._by_likelihood} needs none' * (not self._endogenous)}."
            )
        return notes

    def _warn_of_boundary(self) -> None:
        for caution in self._cautions():
            warn(caution, BoundaryWarning)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InstrumentalFit(TwoStageFit, kind="instrumental fit", version=3):
    """A spatial cross-section fitted by generalised spatial two-stage least squares.

    `resid` is net of the spatial lag, and holds the spatially correlated error.
    """

    # The estimates before filtering, in the order of `params`: two-stage least squares, then simple moments'.
    _first_step: np.ndarray
    # The effects after the | of the formula.
    _absorbed: np.ndarray | None

    @property
    def absorbed_effects(self) -> dict[str, pd.Series | pd.DataFrame]:
        """The effects of each term after the | of the formula, by level. Those that are redundant are 0."""
        if self._design.absorbed is None or self._absorbed is None:
            raise InputError("This model has no fixed effects. Name them after a |, as in y ~ x | region.")
        return self._design.absorbed.tables(self._absorbed)

    def predict(self, data: Any = None, *, kind: str = "reduced", weights: Any = None) -> pd.Series:
        """Predict the fitted rows, or the rows of `data`. Endogenous regressors are taken as given.

        `kind="trend"` is the regressors times their coefficients. "reduced" also solves for the spatial lag,
        and so needs a row for every unit. Other `weights` are on the units of `data`; if those are all new,
        they may hold the fitted units too.
        """
        check_choice("kind", kind, ("reduced", "trend"))
        if kind == "reduced" and weights is None:
            self._require_reduced_form()
        effects = None if self._absorbed is None else self._absorbed_values
        return predict(self._equation, data, kind == "reduced", effects, weights)

    def _absorbed_values(self, rows: Rows) -> np.ndarray:
        assert self._absorbed is not None
        return self._design.absorbed_values(self._absorbed, rows.frame)

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        options = state["_options"]
        if version == 1:
            separate = options["error_weights"]
            return state | {"_options": options | {"error_weights": separate and as_network(separate)}}
        strength = state["_facts"].get("First-stage F")
        df = state["instruments"] - len(state["_estimates"].coefficients) - options["lag"]
        return state | {
            "_options": options
            | {"endogenous": [], "instruments": [], "moments": "simple", "vcov": "classical", "conley": None},
            "_absorbed": None,
            "_first_stage": {} if strength is None else {"spatial_lag": strength},
            "_overidentification": (
                math.nan,
                df,
                "the fit was saved by a release without it, so fit it again",
            ),
        }

    @property
    def _specification(self) -> Specification:
        separate, order = self._options["error_weights"], self._options["instrument_order"]
        return specify(self._design, self._model, separate, order, self._endogenous)
