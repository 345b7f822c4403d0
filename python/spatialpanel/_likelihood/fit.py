"""The result of `panel_ml` and `spatial_ml`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data import Absorbed
from .._derived import Disturbance, Point, Slope, SpatialFit, elasticities, predict
from .._report.maps import map_values
from .._results import Test
from .._results.lagged import where_lags_exist
from .._support.arguments import check_choice
from .._support.errors import InputError
from .effects import Effects, slopes
from .foretold import foretold
from .model import Model
from .power_test import power_test
from .profile import Profile, profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LikelihoodFit(SpatialFit, kind="likelihood fit"):
    """A spatial model fitted by quasi-maximum likelihood.

    `resid` holds any random effect and the spatially correlated error. It is net of fixed effects and of the
    spatial lag.
    """

    _model: Model
    _effects: Effects

    @property
    def unit_effects(self) -> pd.Series:
        """Each unit's effect, by id: estimated if fixed, the best linear unbiased prediction if random."""
        if self._model.effects == "pooled":
            raise InputError("This model has no unit effects. Fit a panel with random or fixed effects.")
        layout, absorbed = self._design.layout, self._design.absorbed
        if absorbed is not None and self._model.effects == "fixed":
            return absorbed.table_of(self._effects.absorbed, layout.unit_name).rename("unit_effect")
        return pd.Series(
            self._effects.units, layout.units.rename(layout.unit_name), name="unit_effect", copy=True
        )

    @property
    def absorbed_effects(self) -> dict[str, pd.Series | pd.DataFrame]:
        """Each fixed term's effects by level, with columns for any slopes. Only their sums are identified."""
        design, effects, model = self._design, self._effects, self._model
        if design.absorbed is not None:
            return design.absorbed.tables(effects.absorbed)
        if not (model.effects == "fixed" or model.time_effects):
            raise InputError(
                "This model has no fixed effects. Name them after a |, as in y ~ x | region^year."
            )
        periods = effects.periods if len(effects.periods) else self._estimates.slopes[len(self._slopes) :]
        parts = [effects.units] * (model.effects == "fixed")
        parts += [np.pad(periods, (design.layout.n_periods - len(periods), 0))] * model.time_effects
        absorbed = Absorbed.of_layout(design.layout, model.effects == "fixed", model.time_effects)
        return {term.name: term.table(own) for term, own in zip(absorbed.terms, parts, strict=True)}

    @where_lags_exist
    def predict(self, data: Any = None, *, kind: str = "reduced", weights: Any = None) -> pd.Series:
        """Predict the fitted rows, or the rows of `data`, which may hold new periods and regressor values.

        Args:
            data: A table with the regressors. With spillovers it needs every unit in each of its periods.
            kind: "trend" is the regressors times their coefficients, plus any fixed effects. "reduced" also
                solves for the spatial lag. "blup" adds the random effects and, in cells that were not
                observed, what the observed errors foretell of theirs.
            weights: Other weights than the fit's, on the units of `data`. If those are all new, the weights
                may hold the fitted units too, whose regressors then spill over; with "blup", so do their
                observed responses.

        With a `bc()` response the prediction is in the response's own units. It is then the median, not the
        mean, and the Series is named so.
        """
        check_choice("kind", kind, ("reduced", "trend", "blup"))
        effects = partial(foretold, self, self._model, self._effects, blup=kind == "blup")
        needed = self._model.effects == "fixed" or self._design.absorbed or kind == "blup"
        return predict(
            self._equation, data, kind != "trend", effects if needed else None, weights, kind == "blup"
        )

    def elasticities(self, at: Point = "mean", alpha: float = 0.05) -> pd.DataFrame:
        """The response's elasticity to each variable that enters as x, log(x) or bc(x).

        `at` is "mean", "median", or values for some variables and the response, in the data's own units;
        the others stay at their means. With a lag or Durbin terms, each variable has a direct, an indirect
        and a total elasticity.
        """
        return elasticities(self._equation, at, alpha)

    def profile(
        self, powers: Sequence[float] | None = None, *, alpha: float = 0.05, threads: int | None = None
    ) -> Profile:
        """The profile log-likelihood of the Box-Cox power at `powers`, or around its interval."""
        if self._likelihood is None:
            raise InputError('An adjusted fit has no likelihood to profile. Refit with estimator="qml".')
        robust = self._options["vcov"] == "robust"
        return profile(self._design, self._model, robust, powers, alpha, threads)

    def power_test(self, power: float, *, threads: int | None = None) -> Test:
        """Test a Box-Cox power, without assuming normal errors or one variance.

        Args:
            power: The power under the null hypothesis: 0 for logarithms, 1 for levels.
            threads: The number of threads; all available cores by default. It changes no result.
        """
        return power_test(self._design, self._model, power, threads)

    def plot_effects(self, shapes: Any, *, unit: Hashable = None, ax: "Axes | None" = None) -> "Axes":
        """Map `unit_effects` on a GeoDataFrame. `unit` names its id column, where that is not evident."""
        return map_values(self.unit_effects, shapes, unit=unit, label="Unit effect", ax=ax)

    @property
    def _slopes(self) -> tuple[Slope, ...]:
        return slopes(self._design, self._model)

    @property
    def _disturbance(self) -> Disturbance:
        return replace(super()._disturbance, missing=self._effects.missing)
