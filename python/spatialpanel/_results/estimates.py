"""Named estimates with their covariance, and the Wald inference that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._report import Cell, Section, Table
from .._report.numbers import fixed, probability, significant
from .._stored import Stored
from .._support.arguments import significance_level
from .factored import Matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates(Stored, kind="estimates", version=2):
    """Regression coefficients, then the model's own parameters. Any function of them fits here too."""

    coefficients: tuple[str, ...]
    parameters: tuple[str, ...] = ()
    values: np.ndarray
    # NaN where there is no standard error.
    covariance: Matrix
    # Student's t on these degrees of freedom is the reference; the normal when None.
    df: float | None = None
    # With an estimated Box-Cox power, the derivative in it of the logarithm of each estimate's unit. A value
    # over its unit is the same in any units of the data, so that is what is tested against 0.
    drifts: np.ndarray | None = None

    def __post_init__(self) -> None:
        size = len(self.coefficients) + len(self.parameters)
        if self.values.shape != (size,) or self.covariance.shape != (size, size):
            raise ValueError(f"{size} names, but shapes {self.values.shape} and {self.covariance.shape}.")

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"drifts": None}

    @property
    def labels(self) -> list[str]:
        return unique_labels(self.coefficients, self.parameters)

    @property
    def slopes(self) -> np.ndarray:
        """The regression coefficients, with the intercept."""
        return self.values[: len(self.coefficients)]

    @property
    def errors(self) -> np.ndarray:
        return _root(self.covariance.diagonal())

    def position(self, parameter: str) -> int:
        """Where a model parameter stands, whatever the regressors are called."""
        return len(self.coefficients) + self.parameters.index(parameter)

    def value(self, parameter: str, default: float = np.nan) -> float:
        """A model parameter's estimate, or `default` if the model lacks it."""
        return float(self.values[self.position(parameter)]) if parameter in self.parameters else default

    def drift(self, position: int) -> float:
        return 0.0 if self.drifts is None else float(self.drifts[position])

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        variances = tested = self.covariance.diagonal()
        if self.drifts is not None:
            with_power = self._rows([self.position("boxcox")])[0]
            tested = self._unit_free(variances, with_power, self.values * self.drifts)
        return self._wald(self.values, variances, tested, pd.Index(self.labels, name="term"), alpha)

    def delta_method(
        self,
        values: np.ndarray,
        gradients: np.ndarray,
        index: pd.Index,
        alpha: float,
        drifts: np.ndarray | None = None,
    ) -> pd.DataFrame:
        """The tidy table of functions of the estimates, from their values and a row of gradients each."""
        # A parameter without a standard error spoils only the functions that use it.
        used = np.flatnonzero(gradients.any(axis=0))
        covariances = gradients[:, used] @ np.nan_to_num(self._rows(used))
        covariances[np.any(gradients[:, np.isnan(self.errors)] != 0, axis=1)] = np.nan
        variances = tested = np.sum(covariances * gradients, axis=1)
        if drifts is not None and drifts.any():
            tested = self._unit_free(variances, covariances[:, self.position("boxcox")], values * drifts)
        return self._wald(values, variances, tested, index, alpha)

    def _rows(self, places: Any) -> np.ndarray:
        return self.covariance[np.ix_(places, np.arange(len(self.values)))]

    def _unit_free(self, variances: np.ndarray, with_power: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The variances of some values less `slopes` times the power, given their covariances with it."""
        change = slopes * (slopes * self.covariance.diagonal()[self.position("boxcox")] - 2 * with_power)
        return variances + np.nan_to_num(change)

    def _wald(
        self, values: np.ndarray, variances: np.ndarray, tested: np.ndarray, index: pd.Index, alpha: float
    ) -> pd.DataFrame:
        alpha = significance_level(alpha)
        errors, statistics = _root(variances), values / _root(np.where(tested > 0, tested, np.nan))
        if self.df is None:
            tail, quantile = special.ndtr(-abs(statistics)), -special.ndtri(alpha / 2)
        else:
            tail, quantile = special.stdtr(self.df, -abs(statistics)), _t_quantile(self.df, alpha / 2)
        columns = {
            "estimate": values,
            "std_error": errors,
            "statistic": statistics,
            "pvalue": 2 * tail,
            "conf_low": values - quantile * errors,
            "conf_high": values + quantile * errors,
        }
        return pd.DataFrame(columns, index=index, copy=True)

    def table(self, alpha: float = 0.05) -> Table:
        rows = wald_rows(self.tidy(alpha))
        parts = rows[: len(self.coefficients)], rows[len(self.coefficients) :]
        return Table(wald_header("", alpha, self.df), [Section(part) for part in parts if part])


def wald_header(corner: str, alpha: float, df: float | None) -> list[str]:
    limits = f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"
    return [corner, "Estimate", "Std. error", "z" if df is None else "t", "p-value", *limits]


def wald_rows(tidy: pd.DataFrame) -> list[list[Cell]]:
    """The rows of a tidy table, rounded for reading."""
    return [
        [
            label,
            significant(value, error=error),
            significant(error),
            fixed(statistic, 2),
            probability(pvalue),
            *(significant(limit, error=error) for limit in limits),
        ]
        for label, value, error, statistic, pvalue, *limits in tidy.itertuples(name=None)
    ]


def _t_quantile(df: float, tail: float) -> float:
    """SciPy 1.12 gives nine digits of it, and a step of Newton's method the rest."""
    rough = -special.stdtrit(df, tail)
    density = (1 + rough**2 / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(df / 2, 0.5))
    return rough + (special.stdtr(df, -rough) - tail) / density if density > 0 else rough


def _root(variances: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


def unique_labels(coefficients: Sequence[str], parameters: Sequence[str]) -> list[str]:
    """A model parameter always keeps its name, so a regressor that shares it gives way."""
    taken = {*coefficients, *parameters}
    labels = []
    for label in coefficients:
        if label in parameters:
            while label in taken:
                label += " (regressor)"
        labels.append(label)
    return [*labels, *parameters]
