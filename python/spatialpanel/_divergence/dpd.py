"""The minimum density power divergence regression."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._data import Design
from .._derived import EquationFit
from .._results import Estimates, Likelihood
from .._runtime import kernels
from .._support.arguments import check_choice
from .._support.phrases import listed
from .minimum import OUTLYING, STARTS, Minimum, cautions, kernel, minimise
from .regression import conditioned, read
from .score import check_tuning, row_weights


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DPDFit(EquationFit, kind="dpd fit"):
    """A minimum density power divergence regression.

    Attributes:
        tuning: The tuning of the divergence.
        objective: The minimised divergence, up to a term in the data alone; NaN at tuning 0.
    """

    tuning: float
    objective: float

    @property
    def weights(self) -> pd.Series:
        """Each row's weight in the fit, from 1 for a residual of 0 down to 0, in the input's order."""
        standardised = self._resid / math.sqrt(self._estimates.value("sigma2"))
        return self._design.layout.restore(row_weights(standardised, self.tuning), "weight")

    @property
    def outliers(self) -> pd.Index:
        """The index labels of the rows that lie more than 3 standard deviations from the fit."""
        return _labels(self._design, abs(self._resid) > OUTLYING * math.sqrt(self._estimates.value("sigma2")))


def dpd_regression(
    formula: str, data: Any, *, tuning: float = 0.3, start: str = "global", threads: int | None = None
) -> DPDFit:
    """Fit a linear regression that resists outliers, by minimum density power divergence.

    Args:
        formula: The model, such as "price ~ bdrms + lotsize".
        data: A pandas, Polars or Arrow table. Rows with missing values are left out, with a warning.
        tuning: 0 is least squares. Larger values give outliers less weight, and cost efficiency.
        start: The objective can have several minima. "global" searches for the lowest, and the summary says
            when the least-squares start ends elsewhere. "ols" descends from least squares alone.
        threads: The number of threads; all available cores by default. It does not change the result.

    Returns:
        The fit, with sandwich standard errors that need neither normal errors nor a constant variance.
    """
    tuning = check_tuning(tuning)
    check_choice("start", start, STARTS)
    with kernels(threads) as context:
        design = read(formula, data)
        regression = conditioned(design)
        minimum = minimise(regression, tuning, start, context)
        covariance = kernel(regression, tuning).covariance(minimum.coefficients, minimum.scale, context)
        to_original = linalg.block_diag(regression.basis.to_original, 1.0)
        estimates = Estimates(
            coefficients=design.names,
            parameters=("sigma2",),
            values=np.append(regression.original(minimum.coefficients), minimum.scale**2),
            covariance=to_original @ covariance @ to_original.T,
        )
    objective, notes = minimum.objective, cautions(minimum)
    if minimum.rival:
        notes.append(
            f"The OLS start ends elsewhere, at a higher minimum (objective {minimum.rival.objective:.7g} "
            f'against {objective:.7g}). start="ols" gives that fit.'
        )
    normal_llf = -len(design.response) * (math.log(minimum.scale) + (1 + math.log(2 * math.pi)) / 2)
    return DPDFit(
        _title="Minimum density power divergence regression",
        _function="dpd_regression",
        _design=design,
        _options={"tuning": tuning, "start": start},
        _estimates=estimates,
        _resid=minimum.residuals,
        _likelihood=None if tuning else Likelihood(value=normal_llf),
        _facts={**fit_facts(design, minimum, start), "Standard errors": "sandwich"},
        _notes=tuple(notes),
        converged=minimum.converged,
        tuning=tuning,
        objective=objective,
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


def _labels(design: Design, chosen: np.ndarray) -> pd.Index:
    layout = design.layout
    return layout.index[np.flatnonzero(chosen) if layout.rows is None else np.sort(layout.rows[chosen])]
