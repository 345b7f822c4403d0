"""The result of `dynamic_panel`."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._derived import Disturbance, Equation, Point, Slope, SpatialFit, elasticities
from .._report.maps import map_values
from .._results.lagged import where_lags_exist
from .._results.selection import spelt_as
from .._support.arguments import check_choice, flag, whole_number
from .._support.errors import InputError
from .._support.phrases import listed
from . import response
from .forecast import Levels, forecast, one_step
from .model import slopes
from .process import long_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicFit(SpatialFit, kind="dynamic fit"):
    """A fixed-effects panel with last period's response among its regressors.

    `resid` is net of the fixed effects and of all the lags, and holds the spatially correlated error. It is
    NaN in the first period, which supplies only lags.
    """

    _horizons: ClassVar[tuple[str, ...]] = ("short", "long")

    _durbin: tuple[int, ...]
    _unit_effects: np.ndarray
    _period_effects: np.ndarray
    # The spectral radius of the step from one period to the next, or a bound on it that is below 1.
    _modulus: float
    # The fit's warnings.
    _doubts: tuple[str, ...]

    @property
    def stable(self) -> bool:
        """Whether every shock dies out at these estimates, so that there is a long run."""
        return self._modulus < 1

    @property
    def unit_effects(self) -> pd.Series:
        """Each unit's effect, by id."""
        layout = self._design.layout
        return pd.Series(
            self._unit_effects, layout.units.rename(layout.unit_name), name="unit_effect", copy=True
        )

    @property
    def period_effects(self) -> pd.Series:
        """Each fitted period's effect. They average 0."""
        if not self._options["time_effects"]:
            raise InputError("This model has no period effects. Fit it with time_effects=True.")
        periods = self._design.layout.periods.copy()
        return pd.Series(self._period_effects, periods, name="period_effect", copy=True)

    def elasticities(
        self, at: Point = "mean", alpha: float = 0.05, *, horizon: str = "short"
    ) -> pd.DataFrame:
        """The elasticity to each variable that enters as x or log(x), in the "short" or the "long" run.

        `at` is "mean", "median", or values for some variables and the response, in the data's own units.
        """
        check_choice("horizon", horizon, self._horizons)
        return elasticities(self._impacts(horizon).equation, at, alpha)

    def response(
        self, periods: int = 20, alpha: float = 0.05, *, cumulative: bool = True, threads: int | None = None
    ) -> pd.DataFrame:
        """Each term's average direct, indirect and total impact, from the period of a change to `periods` on.

        Args:
            periods: How many periods to follow after that of the change, which is period 0.
            alpha: The intervals have the level `1 - alpha`.
            cumulative: If true, the change lasts, and the impacts run from the short run's to the long run's.
                Otherwise it is undone after one period.
            threads: The number of threads; all available cores by default. It changes no result.
        """
        self._require_reduced_form()
        periods, cumulative = whole_number("periods", periods, 1), flag("cumulative", cumulative)
        return response.response(self._equation, periods, cumulative, alpha, threads)

    def plot_response(
        self,
        term: str | None = None,
        periods: int = 20,
        *,
        cumulative: bool = True,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one term's `response` with its intervals. By default the term is the formula's first."""
        table = self.response(periods, alpha, cumulative=cumulative)
        terms = list(table.index.unique("term"))
        term = terms[0] if term is None else spelt_as(term, terms, "term", "terms")
        label = f"Periods since {term} rose by 1, {'for good' if cumulative else 'for one period'}"
        return response.draw(table.loc[term], label, alpha, ax)

    @where_lags_exist
    def predict(self, data: Any = None, *, kind: str = "reduced", weights: Any = None) -> pd.Series:
        """Predict each fitted period from the observed response of the one before. See also `forecast`.

        Args:
            data: Other values of the regressors, in the fitted periods. With spillovers it needs every unit
                in each of its periods. Rows before those periods get NaN.
            kind: "trend" adds up the regressors, last period's lags and the fixed effects. "reduced" also
                solves for the spatial lag.
            weights: Other fits take other weights here. This one refuses them.
        """
        if weights is not None:
            raise InputError(
                "A dynamic fit predicts only on its own weights: its unit effects, and the past responses "
                "that it builds on, belong to that map. Leave weights= out."
            )
        check_choice("kind", kind, ("reduced", "trend"))
        if kind == "reduced":
            self._require_reduced_form()
        return one_step(self._equation, self._levels, data, kind == "reduced")

    def forecast(
        self, future: Any, alpha: float = 0.05, *, period_effects: Any = None, threads: int | None = None
    ) -> pd.DataFrame:
        """The forecast, std_error, conf_low and conf_high of each row of `future`, on the formula's scale.

        Args:
            future: The regressors of every unit, in one or more periods that follow the last fitted one.
            alpha: The intervals have the level `1 - alpha`. They allow for new errors and for the error of
                the unit effects, and take the parameters and any period effects as known.
            period_effects: In a model with time effects, those of the future periods: one number, or a list
                or dict with one for each. The fitted ones average 0.
            threads: The number of threads; all available cores by default. It changes no result.
        """
        self._require_reduced_form()
        return forecast(self._equation, self._levels, future, period_effects, alpha, threads)

    def plot_effects(self, shapes: Any, *, unit: Hashable = None, ax: "Axes | None" = None) -> "Axes":
        """Map `unit_effects` on a GeoDataFrame. `unit` names its id column, where that is not evident."""
        return map_values(self.unit_effects, shapes, unit=unit, label="Unit effect", ax=ax)

    @property
    def _levels(self) -> Levels:
        return Levels(self._unit_effects, self._period_effects if self._options["time_effects"] else None)

    @property
    def _slopes(self) -> tuple[Slope, ...]:
        return slopes(self._design, self._durbin)

    @cached_property
    def _disturbance(self) -> Disturbance:
        design = self._design
        assert design.extra is not None
        past = design.extra.matrix
        if design.weights is not None and self._options["space_time_lag"]:
            past = np.column_stack(
                [past, (design.weights.values @ past.reshape(design.weights.n, -1)).ravel()]
            )
        robust = self._options["estimator"] == "adjusted"
        return dataclasses.replace(super()._disturbance, units="fixed", past=past, robust=robust)

    @property
    def _model_name(self) -> str:
        static, lagged = super()._model_name, self._options["space_time_lag"]
        name = f"Dynamic {static[0].lower()}{static[1:]}" if static else "Dynamic"
        return name + ", with a space-time lag" * lagged

    def _impact_equation(self, horizon: str | None) -> Equation:
        if horizon != "long":
            return self._equation
        if not self.stable:
            raise InputError(
                f"These estimates are not stable: a shock can grow by a factor of {self._modulus:.4g} a "
                "period, so there is no long run. Use response() for the impacts after a number of periods."
            )
        return long_run(self._equation)

    def _require_reduced_form(self) -> None:
        if self.boundary:
            raise InputError(
                f"{listed(self.boundary)} is at the end of its range with these weights, so the model has no "
                "reduced form. Fit it without that part."
            )

    def _cautions(self) -> list[str]:
        return [*self._doubts, *["The estimates are not stable: shocks do not die out."] * (not self.stable)]

    def _record(self, alpha: float = 0.05) -> dict[str, Any]:
        return super()._record(alpha) | {"stable": self.stable}
