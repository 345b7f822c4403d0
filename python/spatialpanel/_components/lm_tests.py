"""`error_component_tests`: LM tests for heteroscedastic unit effects and for serial correlation."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .. import _core
from .._data import Design
from .._results import Battery, Test
from .._runtime import kernels
from .._support.arguments import check_choice, flag
from .._support.errors import InferenceWarning, warn
from .inputs import LINKS, check_variance_formula, panel_design, require_serial_pairs
from .search import Maximum, Problem
from .sweep import Columns

# Each test's title and null hypothesis.
_TESTS = {
    "joint": ("Joint LM test", "the unit effects have one variance, and there is no serial correlation"),
    "serial": ("LM test for serial correlation", "no serial correlation, allowing heteroscedastic effects"),
    "heteroscedasticity": (
        "LM test for heteroscedastic effects",
        "the unit effects have one variance, allowing serial correlation",
    ),
}


def error_component_tests(
    formula: str,
    data: Any,
    *,
    unit: Hashable,
    time: Hashable,
    variance: str,
    time_effects: bool = True,
    link: str = "exp",
    studentize: bool = False,
    threads: int | None = None,
) -> Battery:
    """Test a random-effects panel for heteroscedastic unit effects and AR(1) remainders. It may have gaps.

    The battery holds "joint", "serial" (which allows heteroscedasticity) and "heteroscedasticity" (which
    allows serial correlation).

    Args:
        formula: Such as `"log(output) ~ log(capital) + log(labour)"`.
        data: A long table, with a row per unit and period.
        unit: The column of unit ids.
        time: The column of periods. Lags are measured on the calendar.
        variance: Covariates of the unit effects' variance, such as `"~ size"`. Each enters as its unit mean.
        time_effects: Allow a random effect for each period.
        link: "exp", "linear" or "quadratic", as in `error_components`. Only "serial" depends on it.
        studentize: Give "heteroscedasticity" the form that keeps its size when the effects are not normal.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("link", link, LINKS)
    check_variance_formula(variance)
    time_effects, studentize = flag("time_effects", time_effects), flag("studentize", studentize)
    design = panel_design(formula, data, unit, time, calendar=True, extra=variance)
    with kernels(threads) as context:
        columns = Columns(design, context)
        require_serial_pairs(columns)
        problem = Problem(columns, time_effects)
        notes = list(problem.covariates.notes)
        # In this order, the fits without serial correlation share one pass over the rows.
        tests = {name: lm_test(name, problem, link, studentize, notes) for name in _TESTS}
    form = "is studentised, unlike the joint one" if studentize else "assumes normal effects: see studentize="
    return Battery(
        _title="LM tests for heteroscedastic effects and serial correlation",
        _function="error_component_tests",
        _design=design,
        _options={"variance": variance, "time_effects": time_effects, "link": link, "studentize": studentize},
        _facts={
            "Random effects": "unit and period" if time_effects else "unit",
            "Variance": f"{variance} ({link} link)",
        },
        _notes=(*notes, f"The heteroscedasticity test {form}."),
        _tests=tests,
    )


def lm_test(name: str, problem: Problem, link: str, studentize: bool, notes: list[str]) -> Test:
    """One test of the battery, from the fit under its own null hypothesis. It may add to `notes`."""
    slopes = list(range(1, 1 + len(problem.covariates.names)))
    if name == "serial":
        restricted = problem.maximum(link, False)
        if restricted.diverged:
            restricted = problem.maximum("linear", False)
            notes.append(
                "The exp link diverges under the serial test's null, so that test uses the linear one."
            )
        statistic = _score_statistic(problem.evaluate(restricted.point._replace(serial=0.0)), [-1])
        return _test(name, statistic, 1, problem, restricted)
    restricted = problem.maximum(None, name == "heteroscedasticity")
    tested = [*slopes, -1] if name == "joint" else slopes
    if studentize and name == "heteroscedasticity":
        statistic = _studentized(restricted.evaluation, problem.covariates.basis)
    else:
        statistic = _score_statistic(_freed(problem, restricted), tested)
    return _test(name, statistic, len(tested), problem, restricted)


def serial_statistic(design: Design) -> float:
    """The serial test of one-way effects with one variance, which is Baltagi and Li's."""
    with kernels() as context:
        problem = Problem(Columns(design, context), False)
        return _score_statistic(_freed(problem, problem.maximum(None, False)), [-1])


def studentized_statistic(design: Design, two_way: bool, serial: bool) -> float:
    """The test of one variance for the unit effects that does not need them to be normal."""
    with kernels() as context:
        problem = Problem(Columns(design, context), two_way)
        return _studentized(problem.maximum(None, serial).evaluation, problem.covariates.basis)


def _freed(problem: Problem, restricted: Maximum) -> _core.ComponentEvaluation:
    """A homoscedastic fit as a point of the full model. Every link has the linear one's tangent there."""
    point = restricted.point
    coefficients = np.append(point.coefficients, np.zeros(len(problem.covariates.names)))
    return problem.evaluate(point._replace(coefficients=coefficients, serial=point.serial or 0.0))


def _score_statistic(evaluation: _core.ComponentEvaluation, tested: list[int]) -> float:
    """The LM statistic of the parameters at these places in the score; NaN if they are not identified.

    The score is first purged of the other parameters' scores, which are not 0 when a variance is.
    """
    scales = np.sqrt(np.maximum(evaluation.information.diagonal(), 1e-300))
    information = evaluation.information / scales / scales[:, None]
    score = np.append(0.0, evaluation.score) / scales
    own = np.zeros(len(score), dtype=bool)
    own[1:][tested] = True
    shared = information[~own][:, own]
    weights = np.linalg.lstsq(information[~own][:, ~own], shared, rcond=1e-13)[0]
    purged = score[own] - score[~own] @ weights
    values, vectors = np.linalg.eigh(information[own][:, own] - shared.T @ weights)
    return float((purged @ vectors) ** 2 @ (1 / values)) if values[0] > 1e-10 else np.nan


def _studentized(evaluation: _core.ComponentEvaluation, basis: np.ndarray) -> float:
    """N R^2 of each unit's squared, weighted sum of residuals on the covariates.

    With gaps the squares differ in mean and spread, so each is standardised and its covariates weighted.
    """
    precisions = evaluation.precisions
    excess = evaluation.sums**2 / (evaluation.sigma2 * precisions) - 1
    directions = np.linalg.qr(basis * precisions[:, None])[0]
    explained = excess @ directions
    total = np.sum((excess - explained[0] * directions[:, 0]) ** 2)
    # If the regressors explain every unit's mean, the squares are all rounding error.
    return len(excess) * float(explained[1:] @ explained[1:] / total) if total > 1e-12 else np.nan


def _test(name: str, statistic: float, df: int, problem: Problem, restricted: Maximum) -> Test:
    title, null = _TESTS[name]
    reason = None
    if not restricted.converged:
        reason = "the fit under its null hypothesis did not converge. Try another link, or no time_effects"
    elif np.isnan(statistic):
        reason = "these data cannot tell what it tests from the model's other parts"
    if reason:
        warn(f"The {name} test is unavailable: {reason}.", InferenceWarning)
        return Test._unavailable(reason, df, _title=title, null=null)
    at_zero = ["unit"] * bool(restricted.evaluation.ratios.max() == 0)
    at_zero += ["period"] * bool(problem.two_way and restricted.point.time_ratio == 0)
    note = f"Under the null the {' and '.join(at_zero)} effects' variance is estimated at 0."
    return Test._chi_square(statistic, df, _title=title, null=null, _notes=(note,) if at_zero else ())
