"""The result of `panel_ls` with slopes that vary."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data import Design
from .._derived import Disturbance
from .._derived.residuals import rsquared
from .._results.lagged import where_lags_exist
from .._runtime import kernels
from .._support.errors import InputError
from .._tables import as_frame
from .fit import WithinFit, fitted_levels
from .separate import Separate, Varying
from .sweep import Columns

SLOPES = {"unit": ("unit",), "time": ("period",), "both": ("unit", "period")}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VaryingFit(WithinFit, kind="varying fit"):
    """A panel whose slopes vary by unit, by period or by both. `params` holds their means."""

    _unit_slopes: np.ndarray | None = None
    _time_slopes: np.ndarray | None = None
    # The degrees of freedom that the slopes and the effects take.
    _rank: int

    @property
    def unit_slopes(self) -> pd.DataFrame:
        """Each unit's slopes, by id. Its intercept is in `unit_effects`."""
        return self._table(self._unit_slopes, "unit")

    @property
    def time_slopes(self) -> pd.DataFrame:
        """Each period's slopes; with slopes="both", what it adds to `unit_slopes`, centred on 0."""
        return self._table(self._time_slopes, "time")

    @property
    def slope_errors(self) -> pd.DataFrame:
        """The classical standard errors of `unit_slopes` or `time_slopes`, from separate regressions."""
        with kernels() as context:
            found = Separate(Columns(self._design, context), varying_parts(self._design, self._options))
        if len(found.sides) > 1:
            raise InputError(
                "slope_errors are those of separate regressions, but this fit has both unit and period "
                'terms, which tie them together. Fit slopes="unit" or "time" with no other effects.'
            )
        side = found.sides[0]
        df = np.where(side.sizes > side.width, side.sizes - side.width, np.nan)
        variances = (side.inverses**2).sum(axis=1) * (np.bincount(side.codes, found.residuals**2) / df)[
            :, None
        ]
        return self._table(np.sqrt(variances[:, side.varying.constant :]), self._options["slopes"])

    @property
    def rsquared(self) -> float:
        """The share of the response that the slopes explain, net of any unit effects."""
        equation = self._equation
        return rsquared(replace(equation, disturbance=replace(equation.disturbance, remove=None, removed=0)))

    @where_lags_exist
    def predict(self, data: Any = None) -> pd.Series:
        """The regressors times each row's own slopes, plus the effects, for `data` or the fitted rows."""
        if data is None:
            return self.fittedvalues.rename("prediction")
        frame, design = as_frame(data), self._design
        regressors = design.terms.matrix(frame)[:, [name != "Intercept" for name in design.names]]
        prediction = np.zeros(len(frame))
        for role, effects, slopes in (
            ("unit", self._unit_effects, self._unit_slopes),
            ("time", self._period_effects, self._time_slopes),
        ):
            if effects is not None or slopes is not None:
                found = fitted_levels(design.layout, frame, role, "fit common slopes and no such effects")
                prediction += 0 if effects is None else effects[found]
                prediction += 0 if slopes is None else np.einsum("ij,ij->i", regressors, slopes[found])
        return pd.Series(prediction, frame.index, name="prediction")

    @property
    def _disturbance(self) -> Disturbance:
        return replace(
            super()._disturbance,
            units="none" if self._unit_effects is None else "fixed",
            periods="none" if self._period_effects is None else "fixed",
            remove=self._remove,
            removed=self._rank,
        )

    def _remove(self, matrix: np.ndarray) -> np.ndarray:
        roots = weight_roots(self._design)
        with kernels() as context:
            found = Separate(Columns(self._design, context), varying_parts(self._design, self._options), True)
            return (found.remove((matrix.T * roots).T).T / roots).T

    def _table(self, values: np.ndarray | None, role: str) -> pd.DataFrame:
        if values is None:
            raise InputError(f'This fit has no slopes by {role}. Fit with slopes="{role}" or "both".')
        index = self._design.layout.units if role == "unit" else self._design.layout.periods
        return pd.DataFrame(values, index.copy(), list(self._estimates.coefficients), copy=True)


def weight_roots(design: Design) -> np.ndarray | float:
    return 1.0 if design.observation_weights is None else np.sqrt(design.observation_weights)


def varying_parts(design: Design, options: Any) -> list[Varying]:
    """The formula's intercept varies with the slopes."""
    asked = {"unit": options["estimator"] == "within", "period": options["time_effects"]}
    varies, intercept = SLOPES.get(options["slopes"], ()), "Intercept" in design.names
    return [Varying(noun, asked[noun] or (intercept and noun in varies), noun in varies) for noun in asked]
