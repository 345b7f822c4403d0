"""The result of `panel_gm`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from .._derived import predict
from .._likelihood.effects import Effects
from .._likelihood.foretold import foretold
from .._results.lagged import where_lags_exist
from .._support.arguments import check_choice
from .._support.errors import InputError
from .fit import TwoStageFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelMomentsFit(TwoStageFit, kind="panel moments fit"):
    """A panel fitted by instruments and generalised moments.

    `resid` holds any random effect and the spatially correlated error. It is net of fixed effects and of the
    spatial lag.
    """

    _effects: Effects

    @property
    def unit_effects(self) -> pd.Series:
        """Each unit's effect, by id: estimated if fixed, the best linear unbiased prediction if random."""
        if self._absorbed is not None:
            raise InputError(
                "The unit effects are among those that the formula absorbs. See absorbed_effects."
            )
        layout = self._design.layout
        return pd.Series(
            self._effects.units, layout.units.rename(layout.unit_name), name="unit_effect", copy=True
        )

    @where_lags_exist
    def predict(self, data: Any = None, *, kind: str = "reduced", weights: Any = None) -> pd.Series:
        """Predict the fitted rows, or the rows of `data`. Endogenous regressors are taken as given.

        Args:
            data: A table with the regressors. With a lag it needs every unit in each of its periods.
            kind: "trend" is the regressors times their coefficients, plus any fixed effects. "reduced" also
                solves for the spatial lag. "blup" adds the random effects.
            weights: Other weights than the fit's, on the units of `data`, as for `panel_ml`.
        """
        check_choice("kind", kind, ("reduced", "trend", "blup"))
        if kind != "trend" and weights is None:
            self._require_reduced_form()
        blup, effects = kind == "blup", None
        if self._absorbed is not None:
            effects = self._absorbed_values
        elif blup or self._model.effects == "fixed":
            effects = partial(foretold, self, self._model, self._effects, blup=blup)
        return predict(self._equation, data, kind != "trend", effects, weights, blup)
