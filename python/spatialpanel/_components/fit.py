"""The results of `panel_ls` and `error_components`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data import Layout
from .._derived import EquationFit
from .._report import Facts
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

    def _all_facts(self) -> Facts:
        name = self._options.get("observation_weights")
        return {**super()._all_facts(), **({} if name is None else {"Observation weights": str(name)})}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithinFit(PanelFit, kind="within fit"):
    """A panel with fixed effects."""

    @property
    def absorbed_effects(self) -> dict[str, pd.Series | pd.DataFrame]:
        """Any `unit_effects` and `period_effects`, by the names of their columns."""
        tables = [] if self._unit_effects is None else [self.unit_effects]
        tables += [] if self._period_effects is None else [self.period_effects]
        return {str(table.index.name): table.rename("effect") for table in tables}

    @staticmethod
    def _named(two_way: bool) -> str:
        return f"Within estimator, with fixed unit {'and period ' * two_way}effects"

    @where_lags_exist
    def predict(self, data: Any = None) -> pd.Series:
        """The regressors times their coefficients, plus the fixed effects, for `data` or the fitted rows."""
        if data is None:
            return self.fittedvalues.rename("prediction")
        frame = as_frame(data)
        return super().predict(frame) + self._effects_of(frame)

    def _effects_of(self, frame: pd.DataFrame) -> np.ndarray:
        total, remedy = np.zeros(len(frame)), 'predict from estimator="gls"'
        for role, effects in (("unit", self._unit_effects), ("time", self._period_effects)):
            if effects is not None:
                total += effects[fitted_levels(self._design.layout, frame, role, remedy)]
        return total

    def _trend(self, regressors: np.ndarray, frame: pd.DataFrame | None) -> np.ndarray:
        return regressors[:, [name != "Intercept" for name in self._design.names]] @ self._estimates.slopes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AbsorbedFit(WithinFit, kind="absorbed fit"):
    """A panel with the fixed effects that its formula lists after the `|`."""

    _effects: np.ndarray

    @property
    def absorbed_effects(self) -> dict[str, pd.Series | pd.DataFrame]:
        """Each absorbed term's effects by level, with columns for any slopes. Redundant ones are 0."""
        assert self._design.absorbed is not None
        return self._design.absorbed.tables(self._effects)

    @property
    def unit_effects(self) -> pd.Series:
        """The units' entry in `absorbed_effects`."""
        return self._plain_effects(self._design.layout.unit_name).rename("unit_effect")

    @property
    def period_effects(self) -> pd.Series:
        """The periods' entry in `absorbed_effects`."""
        return self._plain_effects(self._design.layout.time_name).rename("period_effect")

    def _plain_effects(self, name: Hashable) -> pd.Series:
        tables = self.absorbed_effects
        if not isinstance(table := tables.get(str(name)), pd.Series):
            raise InputError(
                f"{name} is no absorbed term on its own. absorbed_effects holds {listed(tables)}."
            )
        return table

    def _effects_of(self, frame: pd.DataFrame) -> np.ndarray:
        return self._design.absorbed_values(self._effects, frame)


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


def fitted_levels(layout: Layout, frame: pd.DataFrame, role: str, remedy: str) -> np.ndarray:
    """Each row's position among the fitted units or, if `role` is "time", periods."""
    by_unit = role == "unit"
    labels = column(frame, layout.unit_name if by_unit else layout.time_name, f"{role} column")
    found = layout.match_units(labels) if by_unit else layout.match_periods(labels)
    if np.any(found < 0):
        raise InputError(
            f"The fit has no {role} effect for {listed(labels[found < 0].unique())}. Drop those rows, or "
            f"{remedy}."
        )
    return found


def warn_of_zero_variances(boundary: tuple[str, ...]) -> None:
    for name in boundary:
        if name in _EFFECTS:
            warn(
                f"{name} is 0, on the boundary of its range: the data show no {_EFFECTS[name]} effects. The "
                "fit is valid.",
                BoundaryWarning,
            )
