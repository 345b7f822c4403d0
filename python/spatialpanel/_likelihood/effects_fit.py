"""The base of the fits that are made of a `Model`'s parts, and keep their `Effects`."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data import Absorbed
from .._derived import SpatialFit, predict
from .._report.maps import map_values
from .._results.lagged import where_lags_exist
from .._support.arguments import check_choice
from .._support.errors import InputError
from .effects import Effects
from .foretold import foretold
from .model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EffectsFit(SpatialFit):
    """A spatial model with any unit, period and absorbed effects."""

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
        if kind != "trend" and weights is None:
            self._require_reduced_form()
        effects = partial(foretold, self, self._model, self._effects, blup=kind == "blup")
        needed = self._model.effects == "fixed" or self._design.absorbed or kind == "blup"
        return predict(
            self._equation, data, kind != "trend", effects if needed else None, weights, kind == "blup"
        )

    def plot_effects(self, shapes: Any, *, unit: Hashable = None, ax: "Axes | None" = None) -> "Axes":
        """Map `unit_effects` on a GeoDataFrame. `unit` names its id column, where that is not evident."""
        return map_values(self.unit_effects, shapes, unit=unit, label="Unit effect", ax=ax)
