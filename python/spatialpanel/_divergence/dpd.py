"""The minimum density power divergence regression."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data import Design
from .._derived import Disturbance, EquationFit
from .._results import Likelihood
from .._runtime import kernels
from .._support.arguments import check_choice
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import listed
from .influence import ScoreTest
from .minimum import OUTLYING, STARTS, Minimum, cautions, minimise
from .regression import conditioned, read
from .restricted import score_test
from .scedastic import SANDWICHES, Scedastic
from .score import check_tuning, row_weights
from .variance_fit import fit_variance

_STANDARD_ERRORS = {"robust": "sandwich", "expected": "expected under normal errors"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DPDFit(EquationFit, kind="dpd fit", version=2):
    """A minimum density power divergence regression.

    Attributes:
        tuning: The tuning of the divergence.
        objective: The minimised divergence, up to a term in the data alone; NaN at tuning 0.
    """

    tuning: float
    objective: float
    # The rest is kept with `variance=`. Each row's standard deviation:
    _row_scales: np.ndarray | None = None
    # This is finite even where sigma2 is not.
    _log_sigma2: float | None = None
    # The coefficients and the scale of the fit with one variance, which is a start for restricted fits.
    _constant_fit: np.ndarray | None = None

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | dict.fromkeys(("_row_scales", "_log_sigma2", "_constant_fit"))

    @property
    def weights(self) -> pd.Series:
        """Each row's weight in the fit, from 1 for a residual of 0 down to 0, in the input's order."""
        return self._design.layout.restore(row_weights(self._resid / self._scales, self.tuning), "weight")

    @property
    def outliers(self) -> pd.Index:
        """The index labels of the rows that lie more than 3 of their standard deviations from the fit."""
        return _labels(self._design, abs(self._resid) > OUTLYING * self._scales)

    @property
    def variances(self) -> pd.Series:
        """Each row's fitted error variance, in the input's order."""
        return self._design.layout.restore(self._scales**2 + np.zeros(self.nobs), "variance")

    @property
    def variance_params(self) -> pd.Series:
        """The intercept, which is log(sigma2), and the slopes of the logarithm of the variance."""
        if self._design.extra is None:
            raise InputError('The fit has one variance, sigma2. To model it, pass variance="~ z1 + z2".')
        slopes = self._estimates.values[self._estimates.position("sigma2") + 1 :]
        return pd.Series([self._log_sigma2, *slopes], ["Intercept", *self._design.extra.names])

    def score_test(self, hypothesis: Any, values: Any = None) -> ScoreTest:
        """Test restrictions by the scores of the divergence, at its minimum under them.

        It takes what `wald_test` takes, such as "a = b, variance:z = 0", and follows the fit's `tuning` and
        `vcov`. Unlike a Wald test, it does not depend on how a nonlinear restriction is written.
        """
        return score_test(self, hypothesis, values)

    @property
    def _scales(self) -> np.ndarray | float:
        return math.sqrt(self._estimates.value("sigma2")) if self._row_scales is None else self._row_scales

    @property
    def _disturbance(self) -> Disturbance:
        return replace(super()._disturbance, scales=self._row_scales)


def dpd_regression(
    formula: str,
    data: Any,
    *,
    variance: str | None = None,
    tuning: float = 0.3,
    start: str = "global",
    vcov: str = "robust",
    threads: int | None = None,
) -> DPDFit:
    """Fit a linear regression that resists outliers, by minimum density power divergence.

    Args:
        formula: The model, such as "price ~ bdrms + lotsize".
        data: A pandas, Polars or Arrow table. Rows with missing values are left out, with a warning.
        variance: Covariates z, such as "~ log(lotsize)", for an error variance of sigma2 exp(z'a). By default
            the variance is constant.
        tuning: 0 is normal maximum likelihood. Larger values give outliers less weight, and cost efficiency.
        start: The objective can have several minima. "global" searches for the lowest, and the summary says
            when the least-squares start ends elsewhere. "ols" descends from least squares alone.
        vcov: "robust" is a sandwich, which needs neither normal errors nor the right model of the variance.
            "expected" is the paper's, which needs both.
        threads: The number of threads; all available cores by default. It does not change the result.
    """
    tuning = check_tuning(tuning)
    check_choice("start", start, STARTS)
    check_choice("vcov", vcov, tuple(SANDWICHES))
    if not (variance is None or (isinstance(variance, str) and "~" in variance)):
        raise InputError(f'variance={variance!r} must be a formula of covariates, such as "~ z1 + z2".')
    with kernels(threads) as context:
        design = read(formula, data, variance)
        _refuse_the_response(design)
        regression = conditioned(design)
        minimum = constant = minimise(regression, tuning, start, context)
        model = Scedastic(regression, tuning, float(constant.scale), context)
        point, minimum = (
            (model.homoscedastic(constant), constant) if variance is None else fit_variance(model, constant)
        )
        estimates = model.estimates(point, vcov)
    objective, notes = minimum.objective, cautions(minimum)
    if minimum.rival:
        notes.append(
            f"The OLS start ends elsewhere, at a higher minimum (objective {minimum.rival.objective:.7g} "
            f'against {objective:.7g}). start="ols" gives that fit.'
        )
    facts = fit_facts(design, minimum, start)
    kept: dict[str, Any] = {}
    if variance is not None:
        kept = {
            "_row_scales": minimum.scale,
            "_log_sigma2": model.log_sigma2(point),
            "_constant_fit": np.append(regression.original(constant.coefficients), constant.scale),
        }
        facts = (
            {"Variance": f"{variance} (exp link)"}
            | facts
            | ({} if tuning else {"Tuning": "0 (maximum likelihood)"})
        )
        if minimum.converged and math.isnan(estimates.errors[model.slopes]):
            warn(
                "sigma2 is the variance where every covariate is 0, which is too far from the data to "
                "compute. Centre the covariates. The other estimates hold, and variance_params has its "
                "logarithm.",
                InferenceWarning,
                notes,
            )
    return DPDFit(
        _title="Minimum density power divergence regression",
        _function="dpd_regression",
        _design=design,
        # Comparisons take a recorded "robust" for a doubt of the user's, but here it is only the default.
        _options={"variance": variance, "tuning": tuning, "start": start}
        | ({} if vcov == "robust" else {"vcov": vcov}),
        _estimates=estimates,
        _resid=minimum.residuals,
        _likelihood=None if tuning else Likelihood(value=_normal_llf(minimum)),
        _facts=facts | {"Standard errors": _STANDARD_ERRORS[vcov]},
        _notes=tuple(notes),
        converged=minimum.converged,
        tuning=tuning,
        objective=objective,
        **kept,
    )


def fit_facts(design: Design, minimum: Minimum, start: str) -> dict[str, str]:
    """How a fit was made, and which rows it set aside."""
    if not minimum.tuning:
        return {"Tuning": "0 (least squares)"}
    outliers = _labels(design, minimum.outlying)
    named = f" (index {listed(outliers)})" if len(outliers) else ""
    return {
        "Tuning": f"{minimum.tuning:g}",
        "Start": start,
        "Outliers": f"{len(outliers):,} beyond {OUTLYING:g} standard deviations{named}",
    }


def _refuse_the_response(design: Design) -> None:
    response = design.terms.response.variable
    if design.extra is None or response is None:
        return
    words = (word.strip("`") for word in re.findall(r"`[^`]+`|[\w.]+", design.extra.formula))
    if response in (*words, *design.extra.names):
        raise InputError(
            f"The variance cannot depend on the response {response}, whose own error would bias the "
            "estimates. For a variance that grows with the mean, add a first fit's fittedvalues to the "
            "table, and use those."
        )


def _normal_llf(minimum: Minimum) -> float:
    return float(-np.sum(np.log(minimum.scale) + (minimum.standardised**2 + math.log(2 * math.pi)) / 2))


def _labels(design: Design, chosen: np.ndarray) -> pd.Index:
    layout = design.layout
    return layout.index[np.flatnonzero(chosen) if layout.rows is None else np.sort(layout.rows[chosen])]
