"""The base of every fitted model."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data import Design
from .._report import Document, Facts, Summary, plots
from .._report.numbers import fixed
from .._tables import as_frame
from .estimates import Estimates
from .lagged import where_lags_exist
from .likelihood import Likelihood
from .modelled import modelled_regressors, modelled_response
from .result import Result, rounded
from .selection import Patterns, plotted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result, kind="fit"):
    """A fitted model. Every Series and DataFrame that it returns is the caller's own copy.

    Attributes:
        converged: Whether the optimiser reached an optimum.
        boundary: The names of the parameters that lie on a bound of their range.
    """

    _design: Design
    _estimates: Estimates
    # In the design's row order, on the scale of the response as it is modelled.
    _resid: np.ndarray
    _likelihood: Likelihood | None = None
    converged: bool = True
    boundary: tuple[str, ...] = ()

    @property
    def params(self) -> pd.Series:
        """The regression coefficients, then the model's own parameters."""
        return self.tidy()["estimate"]

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self.tidy()["std_error"]

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`; with an estimated Box-Cox power, a ratio that is free of the data's units."""
        return self.tidy()["statistic"]

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each parameter being 0."""
        return self.tidy()["pvalue"]

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._design.response)

    @property
    def llf(self) -> float:
        """The log-likelihood with every constant and any `bc()` Jacobian; NaN if the estimator has none."""
        return float(self._likelihood.value) if self._likelihood else math.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting every entry of `params` but the period effects of a two-way model."""
        return 2 * self._size - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the same parameters and `nobs` observations."""
        return math.log(self.nobs) * self._size - 2 * self.llf

    @property
    def resid(self) -> pd.Series:
        """The residuals in the input's row order, on the transformed scale if the response is in `bc()`."""
        return self._design.layout.restore(self._resid, "resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """The response, transformed if it is in `bc()`, less `resid`."""
        return self._design.layout.restore(
            modelled_response(self._design, self._power) - self._resid, "fittedvalues"
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals at level `1 - alpha`: column 0 is the lower limit and 1 the upper."""
        return self.tidy(alpha)[["conf_low", "conf_high"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`."""
        labels = self._estimates.labels
        return pd.DataFrame(np.asarray(self._estimates.covariance), index=labels, columns=labels, copy=True)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per parameter: estimate, std_error, statistic, pvalue, conf_low and conf_high."""
        return self._estimates.tidy(alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit as a table, with intervals at level `1 - alpha`."""
        return Summary(self._document(alpha))

    @where_lags_exist
    def predict(self, data: Any = None) -> pd.Series:
        """The regressors times their coefficients, for the rows of `data` or else those of the fit."""
        if data is None:
            return self._design.layout.restore(self._trend(self._design.regressors, None), "prediction")
        frame = as_frame(data)
        return pd.Series(self._trend(self._design.terms.matrix(frame), frame), frame.index, name="prediction")

    def plot_coefficients(
        self, *, keep: Patterns = None, drop: Patterns = None, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw estimates with their intervals: by default, the regression coefficients but the intercept.

        `keep` and `drop` choose among all of `params` by name, as in `compare`.
        """
        terms = plotted(self._estimates.coefficients, self._estimates.parameters, keep, drop)
        return plots.intervals({self._title: self.tidy(alpha)}, terms, alpha, ax)

    def plot_residuals(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `resid` against `fittedvalues`."""
        return plots.residuals(self.fittedvalues, self.resid, self._design.response_name, ax)

    @property
    def _power(self) -> float:
        """The Box-Cox power, estimated or fixed by `power=`; NaN if there is none."""
        power = self._options.get("power")
        return self._estimates.value("boxcox", math.nan if power is None else power)

    @property
    def _size(self) -> int:
        """The number of parameters. Only some two-way fits list their period effects, so none counts them."""
        two_way = self._likelihood and self._likelihood.removes("unit") and self._likelihood.removes("period")
        listed = set(self._design.period_names) & set(self._estimates.coefficients) if two_way else ()
        return len(self._estimates.values) - len(listed)

    @property
    def _covariance_scale(self) -> float:
        """The error variance that the coefficients' covariance is proportional to."""
        return self._estimates.value("sigma2")

    def _trend(self, regressors: np.ndarray, frame: pd.DataFrame | None) -> np.ndarray:
        slopes, periods = np.split(self._estimates.slopes, [regressors.shape[1]])
        trend = modelled_regressors(self._design, self._power, regressors) @ slopes
        return trend + self._design.by_period(periods, frame) if len(periods) else trend

    def _criteria(self) -> Facts:
        return {"Log-likelihood": self.llf, "AIC": self.aic, "BIC": self.bic} if self._likelihood else {}

    def _cautions(self) -> list[str]:
        """What a reader must know before trusting the table."""
        notes = [] if self.converged else ["The optimiser did not converge: do not rely on these estimates."]
        if self.boundary:
            notes.append(
                f"On the boundary, where the usual standard errors and p-values do not hold: "
                f"{', '.join(self.boundary)}."
            )
        return notes

    def _all_notes(self) -> list[str]:
        renamed = [
            f"The regressor {name} is labelled '{label}', since the model has a parameter of that name."
            for name, label in zip(self._estimates.coefficients, self._estimates.labels, strict=False)
            if name != label
        ]
        return [*self._cautions(), *super()._all_notes(), *renamed]

    def _record(self, alpha: float = 0.05) -> dict[str, Any]:
        tidy = self.tidy(alpha)
        scalars = ("llf", "aic", "bic", "nobs", "converged", "boundary")
        return {
            "params": tidy["estimate"],
            "bse": tidy["std_error"],
            "tvalues": tidy["statistic"],
            "pvalues": tidy["pvalue"],
            "conf_int": {"alpha": alpha, "lower": tidy["conf_low"], "upper": tidy["conf_high"]},
            **{name: getattr(self, name) for name in scalars},
            "facts": self._all_facts(),
        }

    def _document(self, alpha: float = 0.05) -> Document:
        criteria = {label: fixed(float(value)) for label, value in self._criteria().items()}
        return Document(
            title=("" if self.converged else "NOT CONVERGED: ") + self._title,
            facts=rounded(self._all_facts()) | criteria,
            tables=[self._estimates.table(alpha)],
            notes=self._all_notes(),
            frame=self.tidy(alpha),
            record=self._record(alpha),
        )
