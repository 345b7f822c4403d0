"""`boxcox_tests`."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data import prepare
from .._likelihood.locality import localise
from .._likelihood.model import Model
from .._likelihood.problem import Problem
from .._results import Battery, Test
from .._results.hypothesis import bootstrap_pvalue
from .._runtime import kernels, progress_bar
from .._support.arguments import Seed, seed_value, whole_number
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import listed
from .boxcox_verdict import conclusions
from .nulls import ERROR_ADJUSTED, ERROR_ALONE, JOINT, POWER_ADJUSTED, POWER_ALONE, Null, Nulls
from .restricted import require_links


class _Row(NamedTuple):
    model: str
    statistic: int
    null: str


_ROWS = {
    "joint_loglinear": _Row("log-linear", JOINT, "Log-linear, with no spatial error"),
    "joint_linear": _Row("linear", JOINT, "Linear, with no spatial error"),
    "error_loglinear": _Row("log-linear", ERROR_ALONE, "No spatial error, assuming log-linear"),
    "error_loglinear_robust": _Row("log-linear", ERROR_ADJUSTED, "No spatial error, if nearly log-linear"),
    "error_linear": _Row("linear", ERROR_ALONE, "No spatial error, assuming linear"),
    "error_linear_robust": _Row("linear", ERROR_ADJUSTED, "No spatial error, if nearly linear"),
    "loglinear": _Row("log-linear", POWER_ALONE, "Log-linear, assuming no spatial error"),
    "loglinear_robust": _Row("log-linear", POWER_ADJUSTED, "Log-linear, allowing for a small spatial error"),
    "linear": _Row("linear", POWER_ALONE, "Linear, assuming no spatial error"),
    "linear_robust": _Row("linear", POWER_ADJUSTED, "Linear, allowing for a small spatial error"),
    "error_given_boxcox": _Row("Box-Cox", ERROR_ADJUSTED, "No spatial error, at any power"),
    "loglinear_given_error": _Row("spatial log-linear", POWER_ADJUSTED, "Log-linear, with any spatial error"),
    "linear_given_error": _Row("spatial linear", POWER_ADJUSTED, "Linear, with any spatial error"),
}
_GROUPS = {
    "Is a plain regression enough?": ("joint_linear", "joint_loglinear"),
    "Is the form linear?": ("linear", "linear_robust", "linear_given_error"),
    "Is the form log-linear?": ("loglinear", "loglinear_robust", "loglinear_given_error"),
    "Is there a spatial error?": (
        "error_linear",
        "error_linear_robust",
        "error_loglinear",
        "error_loglinear_robust",
        "error_given_boxcox",
    ),
}
_INDEFINITE = (
    "the observed information is not positive definite, as happens far from the null hypothesis or when the "
    "data say little about the power; compare two spatial_ml fits with lr_test instead"
)
# Past these shares of failed replicates, or of redrawn residuals, a note becomes a warning.
_MANY_FAILED, _MANY_REDRAWN = 0.1, 0.05


def boxcox_tests(
    formula: str,
    data: Any,
    weights: Any,
    *,
    unit: Hashable = None,
    bootstrap: int = 0,
    seed: Seed = None,
    threads: int | None = None,
) -> Battery:
    """Test a cross-section's functional form and spatial error together: Baltagi and Li's 13 LM tests.

    "Linear" is a Box-Cox power of 1, and "log-linear" a power of 0. The tests are joint (`joint_linear`),
    one-directional (`linear`, `error_linear`), locally robust (`linear_robust`, `error_linear_robust`) and
    conditional (`linear_given_error`), each with a log-linear twin, and `error_given_boxcox`.

    Args:
        formula: Such as `"bc(crime) ~ bc(income) + district"`. Terms outside `bc()` stay as they are.
        data: A table with a row per unit.
        weights: A `Weights`, joined to the table by id. A bare matrix is used as it is.
        unit: The column of unit ids. Without it, the rows of the table are those of the weights.
        bootstrap: The number of residual-bootstrap replicates for the p-values, such as 999; 0 for none.
        seed: Makes the bootstrap repeatable. By default one is drawn, and the summary shows it.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    bootstrap, seed = whole_number("bootstrap", bootstrap, 0), seed_value(seed)
    design = prepare(formula, data, weights, unit=unit)
    require_links(design)
    if not design.has_boxcox:
        raise InputError(
            f"The formula {formula!r} has no bc() term, so there is no functional form to test. Write it as "
            '"bc(y) ~ bc(x)", or use spatial_tests.'
        )
    with kernels(threads) as context:
        fitter = Nulls(Problem(localise(design)[0], Model(), context))
        nulls = {
            "spatial log-linear": fitter.free_error(0),
            "spatial linear": fitter.free_error(1),
            "log-linear": fitter.held(0),
            "linear": fitter.held(1),
            "Box-Cox": fitter.free_power(),
        }
        pvalues, notes = _bootstrap(fitter, nulls, bootstrap, seed) if bootstrap else ({}, [])

    tests = {name: _test(name, nulls[row.model], pvalues.get(name)) for name, row in _ROWS.items()}
    # No restricted fit is above the unrestricted one, so these bound the likelihood ratios from below.
    best = max(null.llf for null in nulls.values())
    ratios = {name: 2 * (best - nulls[row.model].llf) for name, row in _ROWS.items()}
    return Battery(
        _title="LM tests for functional form and spatial error",
        _function="boxcox_tests",
        _design=design,
        _options={"bootstrap": bootstrap, "seed": seed if bootstrap else None},
        _facts={"Bootstrap replicates": bootstrap, "Seed": str(seed)} if bootstrap else {},
        _notes=tuple(notes),
        _tests=tests,
        _groups=_GROUPS,
        _conclusions=conclusions(tests, ratios),
    )


def _test(name: str, null: Null, pvalue: float | None) -> Test:
    row = _ROWS[name]
    statistic, df = null.statistics[row.statistic], 2 if row.statistic == JOINT else 1
    if math.isnan(statistic):
        return Test._unavailable(null.fault or _INDEFINITE, df, _title=name, null=row.null)
    return Test._chi_square(statistic, df, bootstrap_pvalue=pvalue, _title=name, null=row.null)


def _bootstrap(
    fitter: Nulls, nulls: Mapping[str, Null], count: int, seed: int
) -> tuple[dict[str, float], list[str]]:
    """The p-value of each available test, from samples of its own null model, and the summary's notes."""
    pvalues, failed, redrawn = {}, {}, {}
    with progress_bar("Bootstrapping", count * len(nulls), "replicate") as bar:
        for position, (model, null) in enumerate(nulls.items()):
            columns = {
                name: row.statistic
                for name, row in _ROWS.items()
                if row.model == model and not math.isnan(null.statistics[row.statistic])
            }
            if not columns:
                continue

            def report(done: int, before: int = position * count) -> None:
                bar.update(before + done - bar.n)

            replicates, redrawn[model] = fitter.bootstrap(null, count, seed, report)
            for name, column in columns.items():
                # The observed statistic exists, so it is compared with the replicates that do.
                draws = replicates[~np.isnan(replicates[:, column]), column]
                failed[name] = count - len(draws)
                if len(draws):
                    pvalues[name] = bootstrap_pvalue(null.statistics[column], draws[:, None])
    return pvalues, _bootstrap_notes(count, failed, redrawn)


def _bootstrap_notes(count: int, failed: Mapping[str, int], redrawn: Mapping[str, float]) -> list[str]:
    notes = {}
    if any(failed.values()):
        counts = ", ".join(f"{name} {number:,}" for name, number in failed.items() if number)
        note = (
            f"Replicates in which a test was unavailable are left out of its p-value. Of {count:,}: {counts}."
        )
        if lost := [name for name, number in failed.items() if number == count]:
            note += f" None is left for {listed(lost, limit=len(lost))}, so the p-value is asymptotic."
        notes[note] = max(failed.values()) > _MANY_FAILED * count
    if any(redrawn.values()):
        shares = ", ".join(f"{model} {100 * share:.2g}%" for model, share in redrawn.items() if share)
        note = (
            "Residuals that would have made the response zero or less, or infinite, were drawn again, which "
            f"truncates the errors of these null models: {shares}."
        )
        notes[note] = max(redrawn.values()) > _MANY_REDRAWN
    for note, serious in notes.items():
        if serious:
            warn(f"{note} Where that many are affected, a bootstrap p-value is unreliable.", InferenceWarning)
    return list(notes)
