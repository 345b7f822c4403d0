"""The results of `panel_ls` and `error_components`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._derived import EquationFit
from .._results.lagged import where_lags_exist
from .._support.errors import BoundaryWarning, InputError, warn
from .._support.phrases import listed
from .._tables import as_frame, column

_EFFECTS = {"phi": "unit", "phi_time": "period"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelFit(EquationFit, kind="panel fit"):
    """A panel without space. `resid` holds any random effects, and is net of fixed ones."""

    _unit_effects: np.ndarray | None = None
    _period_effects: np.ndarray | None = None

    @property
    def unit_effects(self) -> pd.Series:
        """Each unit's effect, by id: estimated if fixed, the best linear unbiased prediction if random."""
        if self._unit_effects is None:
            raise InputError('A pooled model has no unit effects. Use estimator="within" or "gls".')
        return pd.Series(self._unit_effects, self._design.layout.units.copy(), name="unit_effect", copy=True)

    @property
    def period_effects(self) -> pd.Series:
        """Each period's effect: centred on 0 if fixed, the best linear unbiased prediction if random."""
        if self._period_effects is None:
            raise InputError("This model has no period effects beyond any dummies in params.")
        return pd.Series(
            self._period_effects, self._design.layout.periods.copy(), name="period_effect", copy=True
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithinFit(PanelFit, kind="within fit"):
    """A panel with fixed effects."""

    @where_lags_exist
    def predict(self, data: Any = None) -> pd.Series:
        """The regressors times their coefficients, plus the fixed effects, for `data` or the fitted rows."""
        if data is None:
            return self.fittedvalues.rename("prediction")
        frame, layout = as_frame(data), self._design.layout
        prediction = super().predict(frame)
        for noun, name, match, effects in (
            ("unit", layout.unit_name, layout.match_units, self._unit_effects),
            ("time", layout.time_name, layout.match_periods, self._period_effects),
        ):
            if effects is not None:
                labels = column(frame, name, f"{noun} column")
                found = match(labels)
                if np.any(found < 0):
                    raise InputError(
                        f"The fit has no {noun} effect for {listed(labels[found < 0].unique())}. Drop those "
                        'rows, or predict from estimator="gls".'
                    )
                prediction += effects[found]
        return prediction

    def _trend(self, regressors: np.ndarray, frame: pd.DataFrame | None) -> np.ndarray:
        return regressors[:, [name != "Intercept" for name in self._design.names]] @ self._estimates.slopes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlsFit(PanelFit, kind="gls fit"):
    """A panel with random effects, by feasible generalised least squares."""

    # The mean square of the transformed residuals, which scales the covariance in place of sigma2.
    _mean_square: float

    @property
    def _covariance_scale(self) -> float:
        return self._mean_square


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ComponentsFit(PanelFit, kind="components fit"):
    """A panel with random effects, by maximum likelihood."""

    _unit_variances: np.ndarray
    _link_coefficients: np.ndarray

    @property
    def unit_variances(self) -> pd.Series:
        """The variance of each unit's effect, by id."""
        return pd.Series(
            self._unit_variances, self._design.layout.units.copy(), name="unit_variance", copy=True
        )

    @property
    def variance_params(self) -> pd.Series:
        """The intercept and slopes of the index that the link turns into a unit's variance."""
        if self._design.extra is None:
            raise InputError("The fit has no variance=. Its effects' variance is phi times sigma2.")
        return pd.Series(self._link_coefficients, ["Intercept", *self._design.extra.names], copy=True)


def warn_of_zero_variances(boundary: tuple[str, ...]) -> None:
    for name in boundary:
        if name in _EFFECTS:
            warn(
                f"{name} is 0, on the boundary of its range: the data show no {_EFFECTS[name]} effects. The "
                "fit is valid.",
                BoundaryWarning,
            )
