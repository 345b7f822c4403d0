"""`j_test`."""

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._results.hypothesis import bootstrap_pvalue
from .._runtime import kernels
from .._support.arguments import Seed, check_choice, flag, seed_value, whole_number
from .._support.errors import BoundaryWarning, ConvergenceWarning, InferenceWarning, InputError, warn
from .._support.phrases import counted
from .bootstrap import Resampling
from .fit import InstrumentalFit
from .problem import Problem, Statistic
from .process import Process, null_process
from .results import JTest
from .rivals import aligned

_GENERATORS = {"qml": "quasi-maximum likelihood", "gs2sls": "GS2SLS"}
_POLICIES = {
    "clip": "It was clipped to generate the samples.",
    "discard": "No bootstrap was run.",
    "accept": "No bootstrap was run, and the null counts as not rejected.",
}


def j_test(
    null: InstrumentalFit,
    *alternatives: InstrumentalFit,
    terms: int = 2,
    instruments: str = "own",
    bootstrap: int = 999,
    generator: str = "qml",
    out_of_range: str = "clip",
    double: bool = False,
    seed: Seed = None,
    executor: Executor | None = None,
    threads: int | None = None,
) -> JTest:
    """Kelejian's spatial J test of a model against non-nested alternatives, with a bootstrap p-value.

    Args:
        null: A fit from `gs2sls`.
        alternatives: Fits of the same response and units, with other regressors, other weights or both.
        terms: What each alternative adds to the null. 1 is its filtered prediction; 2 is its prediction and
            that prediction's lag by its error weights.
        instruments: "own" pools each model's instruments. "null" lags all regressors by the null's weights.
        bootstrap: The number of replicates. 0 gives the chi-square test, which can reject far too often.
        generator: The estimates of the null that generate the samples: "qml" or "gs2sls".
        out_of_range: What to do if one of those is out of range. "clip" moves it to 0.97 in size, "discard"
            gives no p-value, and "accept" gives a p-value of 1.
        double: Whether to use the fast double bootstrap.
        seed: Fixes the draws, for any threads or executor. By default a fresh one, which the result keeps.
        executor: Spreads the replicates, as Dask's `client.get_executor()` does.
        threads: By default, all cores.
    """
    if whole_number("terms", terms, 1) > 2:
        raise InputError(f"terms={terms} is not an option. Use 1 or 2.")
    check_choice("instruments", instruments, ("own", "null"))
    check_choice("generator", generator, tuple(_GENERATORS))
    check_choice("out_of_range", out_of_range, tuple(_POLICIES))
    bootstrap, seed = whole_number("bootstrap", bootstrap, 0), seed_value(seed)
    double = flag("double", double)
    if double and not bootstrap:
        raise InputError("double=True works only with a bootstrap. Raise bootstrap=, or drop double=.")
    order, models = aligned(null, alternatives)
    if bootstrap and any(model.endogenous for model in models):
        raise InputError(
            "The bootstrap cannot draw endogenous regressors, since no model says how they arise. Use "
            "bootstrap=0 for the chi-square test, which allows for them."
        )
    problem = Problem(order, null._design.response[order], models, int(terms), instruments)
    notes: list[str] = []
    if any(fit._options["moments"] != "simple" for fit in (null, *alternatives)):
        notes.append("The statistic refits each model with simple moments.")
    facts = _describe(alternatives)
    fields: dict[str, Any] = {
        "_title": "Spatial J test",
        "_function": "j_test",
        "_design": null._design,
        "_options": {
            "terms": problem.terms,
            "instruments": instruments,
            "bootstrap": bootstrap,
            "generator": generator,
            "out_of_range": out_of_range,
            "double": double,
        },
        "_facts": facts,
        "null": "the null model is true: the alternatives add nothing to it",
    }
    with kernels(threads) as context:
        statistic = Statistic(problem, context)
        value = statistic.kernel.observed(statistic.response, context)
        _check_identified(problem, statistic, value, notes)
        facts["Instruments"] = f"{statistic.rank} ({instruments})"
        if not bootstrap:
            notes.append("Without the bootstrap, this test can reject a true model far too often.")
            return JTest._chi_square(value, problem.df, _notes=tuple(notes), **fields)

        process = null_process(null, generator, context)
        if not _check_process(process, generator, out_of_range, notes):
            reason = "the null's estimates are out of range" if out_of_range == "discard" else None
            pvalue = math.nan if reason else 1.0
            return JTest._chi_square(
                value, problem.df, bootstrap_pvalue=pvalue, unavailable=reason, _notes=tuple(notes), **fields
            )
        draws = Resampling(problem, process, double, seed).run(bootstrap, statistic, executor, context)

    failed = ~np.isfinite(draws).all(axis=1)
    draws[failed] = np.nan
    if failed.any():
        warn(
            f"{failed.sum():,} of {bootstrap:,} replicates failed, and are left out.", InferenceWarning, notes
        )
    facts["Fast double bootstrap" if double else "Bootstrap"] = (
        f"{counted(bootstrap, 'replicate')} from the null's {_GENERATORS[generator]} estimates, seed {seed}"
    )
    return JTest._chi_square(
        value,
        problem.df,
        bootstrap_pvalue=math.nan if failed.all() else bootstrap_pvalue(value, draws[~failed]),
        unavailable="every replicate failed" if failed.all() else None,
        seed=seed,
        _draws=draws,
        _notes=tuple(notes),
        **fields,
    )


def model_summary(fit: InstrumentalFit) -> str:
    model = fit._specification
    if model.lag is model.error and model.lag is not None:
        terms = {"lag and error": model.lag}
    else:
        terms = {name: weights for name, weights in (("lag", model.lag), ("error", model.error)) if weights}
    parts = [fit._design.formula, *(f"{name} on {each.describe()}" for name, each in terms.items())]
    if endogenous := fit._options["endogenous"]:
        parts.append(f"{', '.join(endogenous)} endogenous")
    return "; ".join(parts)


def _describe(alternatives: tuple[InstrumentalFit, ...]) -> dict[str, str]:
    several = len(alternatives) > 1
    return {
        "Alternative" + f" {number}" * several: model_summary(fit)
        for number, fit in enumerate(alternatives, 1)
    }


def _check_identified(problem: Problem, statistic: Statistic, value: float, notes: list[str]) -> None:
    null, *alternatives = problem.models
    names = (
        [f"Alternative {number + 1}" for number in range(len(alternatives))]
        if alternatives[1:]
        else ["The alternative"]
    )
    for name, model, nested in zip(names, alternatives, statistic.nested, strict=True):
        if nested and model.error in (None, null.error):
            raise InputError(
                f"{name} has no regressor and no weights that the null lacks, so the models are the same or "
                "nested. Use the null's own t tests, or lr_test on fits from spatial_ml."
            )
    needed, units = null.coefficients + problem.df, len(problem.response)
    remedy = 'instruments="own"' if problem.instruments == "null" else "fewer alternatives"
    if statistic.rank < needed:
        raise InputError(
            f"There are too few instruments: the null and its added terms have {needed} coefficients, and "
            f"only {statistic.rank} independent instruments. Raise instrument_order, or use terms=1 or "
            f"{remedy}."
        )
    if statistic.rank >= units:
        raise InputError(
            f"The models' instruments together fit any variable exactly in {counted(units, 'unit')}, so the "
            "test is not valid. Use more units, a lower instrument_order or fewer regressors."
        )
    if not math.isfinite(value):
        raise InputError(
            "On the instruments, the added terms are collinear with each other or with the null's "
            "regressors. Drop any alternative that repeats another, or use terms=1."
        )
    for name, model, nested in zip(names, alternatives, statistic.nested, strict=True):
        if nested:
            warn(
                f"{name} adds only its spatial error to the null. The J test compares predictions, so it has "
                "little power here: compare the likelihoods from spatial_ml instead.",
                InferenceWarning,
                notes,
            )
        if model.error is None and problem.terms == 2:
            notes.append(f"{name} has no spatial error, so it adds one term.")


def _check_process(process: Process, generator: str, policy: str, notes: list[str]) -> bool:
    """Report what is wrong with the generating estimates, and say whether to go on."""
    if not process.converged:
        warn(
            "The null's likelihood did not converge, so the samples may come from poor estimates. Compare "
            'with generator="gs2sls".',
            ConvergenceWarning,
            notes,
        )
    outside = {name: pair for name, pair in process.parameters.items() if pair[0] != pair[1]}
    for name, (value, limit) in outside.items():
        warn(
            f"The null's {_GENERATORS[generator]} estimate of {name} is {value:.4g}, beyond the bootstrap's "
            f"limit of {limit:.4g}. {_POLICIES[policy]}",
            BoundaryWarning,
            notes,
        )
    return not outside or policy == "clip"
