"""The commands that test a saved fit, and Moran's I."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from .. import _diagnostics
from .._derived import EquationFit
from .._divergence import DPDFit
from .._divergence.influence import ScoreTest
from .._report import Summary
from .._report.frames import listing
from .._results import Battery, Result, Test
from .._results.estimates import wald_header, wald_rows
from .._support.errors import InputError
from .._weights import Weights
from .listings import of_fitted_rows, save_figure


def wald_test(fit: EquationFit, *, hypothesis: Sequence[str]) -> Test:
    """Test restrictions on a fit's estimates, with its own covariance.

    Args:
        hypothesis: Equations such as "log(a) = log(b), 2 * c = 1", or names, each of which is then 0.
    """
    return fit.wald_test(hypothesis)


def score_test(fit: EquationFit, *, hypothesis: Sequence[str]) -> ScoreTest:
    """Test restrictions on a fit from dpd-regression by its scores, which resist outliers."""
    if not isinstance(fit, DPDFit):
        raise InputError("The score test takes a fit from dpd-regression. For other fits, use wald-test.")
    return fit.score_test(hypothesis)


def influence(fit: EquationFit, *, hypothesis: Sequence[str]) -> Summary:
    """Give each row's influence on a score test, and the gross-error sensitivity."""
    test = score_test(fit, hypothesis=hypothesis)
    title = (
        f"Influence on the test of {test.null}: gross-error sensitivity {test.gross_error_sensitivity:.4g}"
    )
    return listing(title, of_fitted_rows(test.influence, fit))


def combination(fit: EquationFit, *, expression: Sequence[str], alpha: float = 0.05) -> Summary:
    """Estimate functions of a fit's estimates, with their standard errors.

    Args:
        expression: One or more, such as "log(a) + log(b)".
    """
    table = fit.combination(list(expression), alpha)
    rows = [row[1:] for row in wald_rows(table)]
    return listing("Functions of the estimates", table, wald_header("", alpha, fit._estimates.df)[1:], rows)


def nested_tests(fit: EquationFit) -> Battery:
    """Test each simpler spatial model against a fitted one."""
    return fit.nested_tests()


def residual_tests(fit: EquationFit, *, weights: Any = None, threads: int | None = None) -> Battery:
    """Test a fit's residuals for spatial, cross-sectional and serial correlation, and unequal variances."""
    return fit.residual_tests(weights, threads=threads)


def residuals(fit: EquationFit) -> Summary:
    """Give a fit's fitted values, residuals and innovations."""
    values = pd.concat([fit.fittedvalues, fit.resid, fit.innovations], axis=1)
    return listing(f"Residuals of {fit._design.response_name}", of_fitted_rows(values, fit))


def moran(
    data: Any,
    weights: Weights,
    *,
    variable: str,
    unit: Hashable = None,
    time: Hashable = None,
    figure: str | None = None,
    period: str | None = None,
) -> Result:
    """Give Moran's I of a variable in each period, and draw its scatter plot.

    Args:
        figure: A file for the scatter plot, such as moran.pdf.
        period: The one period to draw; all by default.
    """
    if period is not None and figure is None:
        raise InputError("--period chooses what --figure draws. Add --figure FILE, or leave it out.")
    result = _diagnostics.moran(variable, data, weights, unit=unit, time=time)
    if figure is not None:
        save_figure(result.plot(period), figure)
    return result
