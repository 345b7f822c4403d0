"""Breusch-Pagan and Koenker tests on the scores of the density power divergence."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._data import Design
from .._runtime import kernels, progress_bar
from .._support.arguments import check_choice, flag
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import listed
from .auxiliary import Auxiliary, auxiliary
from .curves import Curves
from .dpd import fit_facts
from .influence import ScoreTest
from .minimum import STARTS, Minimum, cautions, minimise
from .regression import Regression, conditioned, read
from .score import check_tuning, check_tunings, score_variance, slope_factor, variance_score

_PAPERS_TUNINGS = tuple(step / 40 for step in range(31))
_NULL = "the error variance is constant"


def breusch_pagan(
    formula: str,
    data: Any,
    *,
    variance: str | None = None,
    tuning: float = 0.0,
    studentize: bool = True,
    start: str = "global",
    threads: int | None = None,
) -> ScoreTest:
    """Test whether a regression's error variance is constant.

    Args:
        formula: The regression, such as "price ~ bdrms + lotsize".
        data: A pandas, Polars or Arrow table. Rows with missing values are left out, with a warning.
        variance: What the variance may depend on: None for the regressors, "white" for those with their
            squares and products, or a formula such as "~ z1 + z2".
        tuning: 0 is the usual test, which a few outliers can make reject. About 0.3 resists them.
        studentize: True is Koenker's form. False is the classical one, which needs normal errors.
        start: How the fit is found when `tuning` is above 0, as in `dpd_regression`.
        threads: The number of threads; all available cores by default. It does not change the result.

    Returns:
        The test, with each row's `influence` on it. If it rejects, `dpd_regression` fits the variance.
    """
    tuning, studentize = check_tuning(tuning), flag("studentize", studentize)
    with kernels(threads) as context:
        design = _read(formula, data, variance, start)
        regression = conditioned(design)
        variables = auxiliary(regression, variance)
        minimum = minimise(regression, tuning, start, context)
        statistic = _statistics(regression, minimum, variables)[int(studentize)]
        notes = cautions(minimum)
        if minimum.rival:
            rival = _statistics(regression, minimum.rival, variables)[int(studentize)]
            notes.append(
                f"The OLS start ends elsewhere, at a higher minimum, where the statistic is {rival:.3f} "
                f'and the p-value {special.chdtrc(variables.df, rival):.3g}. start="ols" gives that test.'
            )
    if not tuning:
        notes.append(
            f"This is the form of R's bptest(studentize = {str(studentize).upper()}) and of statsmodels' "
            f"het_breuschpagan(robust={studentize})."
        )
    if not studentize:
        notes.append("The classical form assumes normal errors. studentize=True does not.")
    elif _skewed(regression, minimum):
        notes.append("The residuals are skewed, so the statistic allows for the error in the fitted slopes.")
    variant = "studentised (Koenker)" if studentize else "classical (not studentised)"
    return ScoreTest._chi_square(
        statistic,
        variables.df,
        null=_NULL,
        _title=f"{'Outlier-robust ' if tuning else ''}Breusch-Pagan test, {variant}",
        _function="breusch_pagan",
        _design=design,
        _options={"variance": variance, "tuning": tuning, "studentize": bool(studentize), "start": start},
        _facts={"Variance against": variables.description, **fit_facts(design, minimum, start)},
        _notes=tuple(notes),
        _standardised=minimum.standardised,
    )


def breusch_pagan_path(
    formula: str,
    data: Any,
    *,
    variance: str | None = None,
    tunings: Iterable[float] = _PAPERS_TUNINGS,
    start: str = "global",
    threads: int | None = None,
) -> Curves:
    """Both forms of `breusch_pagan` at each of `tunings` (by default 0 to 0.75), with a plot of the p-values.

    A verdict that changes as the tuning leaves 0 rests on a few rows. A tuning at which the scale collapses
    gives a row of NaN and a warning.
    """
    tunings = check_tunings(tunings)
    rows, notes, refusals, rivalled = [], [], [], []
    with kernels(threads) as context, progress_bar("Tuning path", len(tunings)) as bar:
        design = _read(formula, data, variance, start)
        regression = conditioned(design)
        variables = auxiliary(regression, variance)
        for tuning in tunings:
            try:
                minimum = minimise(regression, tuning, start, context)
                rows.append([*_statistics(regression, minimum, variables), minimum.outlying.sum()])
                notes += cautions(minimum)
                rivalled += [tuning] if minimum.rival else []
            except InputError as refusal:
                rows.append([np.nan] * 3)
                refusals.append(refusal)
            bar.update()
    if len(refusals) == len(tunings):
        raise refusals[0]
    if refusals:
        warn(
            f"The path lacks {len(refusals)} of its {len(tunings)} tunings. {refusals[0]}",
            InferenceWarning,
            notes,
        )
    if rivalled:
        notes.append(f'The OLS start ends at a higher minimum at tuning {listed(rivalled)}. See start="ols".')
    frame = pd.DataFrame(rows, pd.Index(tunings, name="tuning"), ["breusch_pagan", "koenker", "outliers"])
    for position, form in enumerate(("breusch_pagan", "koenker")):
        frame.insert(2 * position + 1, f"{form}_pvalue", special.chdtrc(variables.df, frame[form]))
    return Curves(
        _title="Breusch-Pagan tests along a tuning path",
        _function="breusch_pagan_path",
        _design=design,
        _options={"variance": variance, "tunings": tunings, "start": start},
        _facts={
            "Variance against": variables.description,
            "Start": start,
            "Null hypothesis": _NULL,
            "df": variables.df,
        },
        _notes=tuple(notes),
        _frame=frame,
        _lines={"breusch_pagan_pvalue": "Classical", "koenker_pvalue": "Studentised (Koenker)"},
        _axis_labels=("Tuning", "p-value"),
        _guide=0.05,
        _logarithmic=True,
    )


def _read(formula: str, data: Any, variance: str | None, start: str) -> Design:
    check_choice("start", start, STARTS)
    is_formula = isinstance(variance, str) and "~" in variance
    if not (is_formula or variance is None or (isinstance(variance, str) and variance == "white")):
        raise InputError(
            f'variance={variance!r} is not an option. Use None for the regressors, "white", or a formula '
            'such as "~ z1 + z2".'
        )
    return read(formula, data, variance if is_formula else None)


def _skewed(regression: Regression, minimum: Minimum) -> bool:
    return slope_factor(minimum.standardised, minimum.tuning, regression.basis.constant is not None) != 0


def _statistics(regression: Regression, minimum: Minimum, variables: Auxiliary) -> tuple[float, float]:
    """The classical statistic and the studentised one."""
    scores = variance_score(minimum.standardised, minimum.tuning)
    spread = scores @ scores / len(scores)
    if spread < 1e-16:
        raise InputError("Every residual has the same size, so there is no change in variance to test.")
    explained = variables.explained(scores)
    skewed = _skewed(regression, minimum)
    studentised = (
        variables.studentised(regression, minimum.standardised, minimum.tuning)
        if skewed
        else explained / spread
    )
    return explained / score_variance(minimum.tuning), studentised
