"""What the checks of `panel_ml` and `spatial_ml` share: the variables, and our side of the comparison."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from spatialpanel import _core
from spatialpanel._data import Dummies, constant_among
from spatialpanel._likelihood import estimate
from spatialpanel._likelihood.covariance import Covariance
from spatialpanel._likelihood.fit import LikelihoodFit
from spatialpanel._likelihood.model import NAMES, POWER, own_regressors
from spatialpanel._likelihood.problem import Problem, regressors
from spatialpanel._runtime import kernels
from spatialpanel._support.errors import InferenceWarning

from . import periods
from .job import (
    INTERCEPT,
    OPTIMISED,
    Inputs,
    Quantity,
    block,
    estimates,
    log_likelihood,
    no_counterpart,
    standard_errors,
)

IMPACTS = ("direct", "indirect", "total")
_BOXCOX = "bc <- function(x, power = boxcox$power) if (power == 0) log(x) else expm1(power * log(x)) / power"
_BY_PERIOD = (
    "spatial_lag <- function(x) ave(x, data$time, FUN = function(x) spdep::lag.listw(listw, x, TRUE))"
)


class Specification:
    """A likelihood fit as R is to see it: the power held at its estimate, and Durbin terms as columns.

    Attributes:
        keys: What R calls each coefficient that it estimates.
        setup: Code that transforms and lags the variables.
        jacobian: What to add to R's log-likelihood, as code.
    """

    def __init__(self, fit: LikelihoodFit, inputs: Inputs, lag_columns: bool = True) -> None:
        if fit._options.get("estimator") == "adjusted":
            raise no_counterpart("the adjusted estimator", 'the same model with estimator="qml"')
        if fit._design.absorbed is not None:
            raise no_counterpart(
                "the likelihood of what absorbed effects leave", "panel_ls with the same formula"
            )
        self.fit, self.inputs = fit, inputs
        design, model = self.design, self.model = fit._design, fit._model
        self._held = dataclasses.replace(model, power=fit._power) if design.has_boxcox else model
        self.setup: list[str] = []
        self.notes: list[str] = []
        self.jacobian = ""
        columns = [(each, inputs.regressor(design, each.source)) for each in regressors(design, model)]
        self.keys = [f"lag.{key}" if each.lagged else key for each, key in columns]
        # A within regression in plm removes period effects itself.
        spatial, fixed = model.error or model.lag, model.effects == "fixed"
        contrasted = model.time_effects and (spatial or not fixed)
        # The key of each of the fit's coefficients, or "" if R has none.
        self._all_keys = self.keys + [""] * (len(fit._estimates.coefficients) - len(columns))
        if contrasted and not fixed and (constant := constant_among(design)):
            if self.keys[constant[0]] != INTERCEPT:
                raise no_counterpart(
                    "period effects in a formula without an intercept", "this model with one"
                )
            self._all_keys[constant[0]] = ""
            del self.keys[constant[0]]
        self.style = None
        if model.error or model.spillovers:
            self.style = inputs.weights(design.weights, link_islands=design.layout.time_name is not None)
        if design.has_boxcox:
            self._transform([key for each, key in columns if each.boxcox and not each.lagged])
        if model.durbin and lag_columns:
            lagged = [key for each, key in columns if each.lagged]
            if design.layout.time_name is None:
                self.setup += [f"data$lag.{x} <- spdep::lag.listw(listw, data${x}, TRUE)" for x in lagged]
            else:
                self.setup += [_BY_PERIOD, *(f"data$lag.{x} <- spatial_lag(data${x})" for x in lagged)]
        if contrasted:
            self.setup += [block(periods.CONTRASTS), *[block(periods.CONTRAST_WEIGHTS)] * spatial]
            self.notes.append(periods.CONTRASTS_NOTE)

    def _transform(self, keys: list[str]) -> None:
        self.inputs.power(self.fit._power)
        self.setup.append(_BOXCOX)
        note = f"R fits the Box-Cox variables at our power, {self.fit._power:.6g}, which it does not estimate"
        if self.design.response_boxcox:
            # Under fixed effects a row counts for what the effects leave of it.
            fixed, layout = self.model.effects == "fixed", self.design.layout
            share = " * (1 - 1 / ave(data$y, data$unit, FUN = length))" * fixed
            share += " * (1 - 1 / max(data$unit))" * self.model.time_effects
            if self.model.time_effects and not layout.balanced:
                leverages = np.asarray(Dummies(layout, fixed, True).leverages())
                share = f" * (1 - data${self.inputs.column('leverage of the effects', leverages, 'h')})"
            self.setup.append(f"jacobian <- (boxcox$power - 1) * sum(log(data$y){share})")
            self.jacobian, keys = " + jacobian", ["y", *keys]
            note += "; the Jacobian is added to its log-likelihood"
        self.setup += [f"data${key} <- bc(data${key})" for key in keys]
        self.notes.append(f"{note}.")

    def quantities(self, errors: Sequence[str]) -> list[Quantity]:
        """The estimates, the standard errors of those whose keys are in `errors`, and the log-likelihood."""
        fit = self.fit
        rows = [row for row in estimates(fit, self._all_keys, OPTIMISED) if row.key != "boxcox"]
        if self.model.estimates_power(self.design):
            # Most of a coefficient's standard error is then the power's, which would make the check lax.
            held = np.sqrt(np.diag(self.normal_covariance(exact=False)))
            rows = [
                row._replace(tolerance=float(np.fmin(row.tolerance, OPTIMISED.estimate * error)))
                for row, error in zip(rows, held, strict=True)
            ]
        chosen = [j for j, row in enumerate(rows) if row.key and row.key in errors]
        values = np.sqrt(np.diag(self.comparable_covariance(chosen)))
        return [
            *(row for row in rows if row.key),
            *standard_errors([rows[j] for j in chosen], list(values), OPTIMISED),
            log_likelihood(fit),
        ]

    def comparable_covariance(self, chosen: Sequence[int]) -> np.ndarray:
        """The covariance of these estimates as R defines it: the fit's own, wherever that is the same."""
        options, block = self.fit._options, np.ix_(chosen, chosen)
        # Without a lag, the sandwich's block for the coefficients is that of the expected information.
        coefficients_only = max(chosen, default=-1) < len(self._all_keys) and not self.model.lag
        same = options["vcov"] == "expected" or (options["vcov"] == "qml" and coefficients_only)
        probed = any("probed" in note for note in self.fit._notes) and not coefficients_only
        if not chosen or (same and not probed and not self.model.estimates_power(self.design)):
            return self.fit.cov_params().to_numpy()[block]
        self.notes.append(
            'R\'s standard errors assume normal errors, so ours are recomputed with vcov="expected"'
            f"{' and the power held' * self.model.estimates_power(self.design)}."
        )
        return self.normal_covariance(exact=not coefficients_only)[block]

    def normal_covariance(self, exact: bool = True) -> np.ndarray:
        # The user has had any such warning from the fit itself.
        with kernels() as context, warnings.catch_warnings(action="ignore", category=InferenceWarning):
            return np.asarray(
                Covariance(estimate(self.design, self._held, context), "expected", exact).matrix
            )

    def impacts(self, kinds: Sequence[str] = IMPACTS) -> list[Quantity]:
        """Our impacts, under the names that `c(direct = ..., indirect = ..., total = ...)` gives in R."""
        design, rows = self.design, []
        keys = {design.names[j]: self.inputs.regressor(design, j) for j in own_regressors(design)}
        for (term, kind), value, error in self.fit.impacts()[["estimate", "std_error"]].itertuples(name=None):
            # An impact that the model sets to 0 is missing in R.
            if kind in kinds and value != 0:
                tolerance = OPTIMISED.estimate * (error if error > 0 else abs(value))
                rows.append(Quantity(f"{kind}.{keys[term]}", f"{kind} impact of {term}", value, tolerance))
        return rows

    def likelihood(self, values: Mapping[str, float]) -> float:
        """Our log-likelihood at R's covariance and lag parameters, with the rest concentrated out."""
        point = np.array([values.get(name, 0.0) for name in NAMES])
        point[POWER] = 1.0 if self._held.power is None else self._held.power
        with kernels() as context:
            problem = Problem(self.design, self._held, context)
            value = _core.Likelihood(problem.structure, problem.columns).evaluate(point, context)
            return problem.log_likelihood(value)
