"""`spatial_tests`."""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from typing import Any

from scipy import special

from .. import _core
from .._data import Design, check_not_absorbed, check_row_sums, prepare
from .._likelihood.absorbed import with_spanned_units, with_stated_effects
from .._likelihood.locality import localise
from .._likelihood.model import ERROR, Model, has_period_effects
from .._likelihood.robust.scope import by_regions
from .._likelihood.search import Estimate, estimate
from .._results import Battery, Test
from .._runtime import kernels
from .._support.arguments import check_choice
from .._support.errors import InputError
from . import effects as unit_effects
from .dependence import Dependence
from .omitted import check_effects
from .restricted import fault, require_links

_NULLS = {
    "moran": "The residuals have no spatial correlation",
    "error": "No spatial error, assuming no spatial lag",
    "lag": "No spatial lag, assuming no spatial error",
    "error_robust": "No spatial error, allowing for a small spatial lag",
    "lag_robust": "No spatial lag, allowing for a small spatial error",
    "error_and_lag": "No spatial error and no spatial lag",
    "effects": "No unit effects, assuming no spatial error",
    "effects_and_error": "No unit effects and no spatial error",
    "error_given_effects": "No spatial error, allowing for random unit effects",
    "effects_given_error": "No unit effects, allowing for a spatial error",
}
# Each joint statistic is that of "error" plus another, which is independent of it.
_JOINT = {"error_and_lag": "lag_robust", "effects_and_error": "effects"}
_GROUPS = {
    "Is there spatial dependence?": ("moran", "error", "lag", "error_and_lag"),
    "Is it an error or a lag?": ("error_robust", "lag_robust"),
    "Are there unit effects, a spatial error or both?": (
        "effects",
        "effects_and_error",
        "error_given_effects",
        "effects_given_error",
    ),
}
_INSEPARABLE = (
    "the regressors span the spatial lag of the fitted values, so a lag cannot be told from an error; add a "
    "regressor that varies over space"
)
_BY_PERIOD = ("effects_and_error", "error_given_effects", "effects_given_error")
_NOT_BY_PERIOD = (
    "it allows for absorbed effects only if they are those of a moderate number of regions by period; write "
    "the others as regressors"
)
_REASONS = dict.fromkeys(("error_robust", "lag_robust", "error_and_lag"), _INSEPARABLE) | {
    "moran": "with these weights and regressors, Moran's I is the same for any response"
}


def spatial_tests(
    formula: str,
    data: Any,
    weights: Any,
    *,
    unit: Hashable = None,
    time: Hashable = None,
    effects: str = "pooled",
    time_effects: bool = False,
    threads: int | None = None,
) -> Battery:
    """Test a least-squares regression for spatial dependence and, in a panel, for unit effects.

    The rows are `moran`, `error`, `lag`, `error_robust`, `lag_robust` and `error_and_lag`. In a pooled panel,
    Baltagi, Song and Koh's `effects`, `effects_and_error`, `error_given_effects` and `effects_given_error`
    follow. Moran's statistic is a standard normal deviate with a two-sided p-value; the others are
    chi-square.

    Args:
        formula: Such as `"crime ~ income + log(value)"`. For `bc()` terms, use `boxcox_tests`. Fixed
            effects after a `|` are absorbed.
        data: A cross-section, or a balanced panel in long form.
        weights: A `Weights`, joined to the table by id. A bare matrix is used as it is.
        unit: The column of unit ids. Without it, the rows of the table are those of the weights.
        time: The column of periods, for a panel.
        effects: "pooled", or "fixed" to allow each unit an effect of any kind.
        time_effects: Allow each period an effect.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("effects", effects, ("pooled", "fixed"))
    model = Model(effects=effects, error=False, time_effects=time_effects)
    if time is not None:
        model = with_stated_effects(model, formula, unit, time)
    design = prepare(
        formula,
        data,
        weights,
        unit=unit,
        time=time,
        time_effects=model.time_effects,
        fixed=(model.effects == "fixed", False),
        absorb=True,
    )
    model, design = with_spanned_units(model, design)
    effects = model.effects
    _check(design, model)
    pooled_panel = time is not None and effects == "pooled"
    cautions = [] if effects == "fixed" else check_row_sums(design, [design.response_name])
    with kernels(threads) as context:
        least_squares = estimate(design if time is None else localise(design)[0], model, context)
        dependence = Dependence(least_squares)
        scores = {
            "moran": dependence.moran(),
            "error": dependence.error(),
            "lag": dependence.lag(),
            "error_robust": dependence.error_robust(),
            "lag_robust": dependence.lag_robust(),
        }
        reasons = dict(_REASONS)
        if pooled_panel:
            scores |= _panel_scores(least_squares, dependence, reasons, context)
        if time is not None:
            cautions += check_effects(least_squares, scores.get(_effects_test(scores), math.nan))

    statistics = {name: score if name == "moran" else score**2 for name, score in scores.items()}
    for name, other in _JOINT.items():
        if other in scores and name not in scores:
            statistics[name] = statistics["error"] + statistics[other]
    tests = {name: _test(name, statistics[name], reasons) for name in _NULLS if name in statistics}
    return Battery(
        _title="Tests for spatial dependence" + " and unit effects" * pooled_panel,
        _function="spatial_tests",
        _design=design,
        _options={"effects": effects, "time_effects": has_period_effects(model, design)},
        _facts={
            **(design.absorbed.facts if design.absorbed else _absorbed(model)),
            "Moran's I": dependence.moran_index(),
        },
        _notes=(*cautions, *_notes(design, scores, dependence)),
        _tests=tests,
        _groups={heading: names for heading, names in _GROUPS.items() if names[0] in tests},
        _conclusions=tuple(_panel_conclusions(tests, scores) if pooled_panel else [_error_or_lag(tests)]),
    )


def _check(design: Design, model: Model) -> None:
    require_links(design)
    if design.has_boxcox:
        raise InputError(
            "spatial_tests takes the functional form as known, so it cannot use bc(). Write the terms "
            "plainly or under log(), or use boxcox_tests on a cross-section."
        )
    fixed = model.effects == "fixed"
    if design.layout.time_name is None and fixed:
        raise InputError('effects="fixed" needs a panel: name its time column with time=.')
    if design.layout.time_name is not None and design.layout.n_periods < 2:
        raise InputError(
            "Tests in a panel need at least 2 periods, but the data have 1. For a cross-section, leave out "
            "time=."
        )
    if (fixed or model.time_effects) and design.absorbed is None:
        check_not_absorbed(design, periods=model.time_effects, units=fixed)


def _absorbed(model: Model) -> dict[str, str]:
    kinds = ["units"] * (model.effects == "fixed") + ["periods"] * model.time_effects
    return {"Fixed effects": " and ".join(kinds)} if kinds else {}


def _effects_test(scores: Mapping[str, float]) -> str:
    """The test that decides whether there are unit effects."""
    return "effects" if math.isnan(scores.get("effects_given_error", math.nan)) else "effects_given_error"


def _panel_scores(
    least_squares: Estimate, dependence: Dependence, reasons: dict[str, str], context: _core.Context
) -> dict[str, float]:
    """The scores that need more than one period. Adds to `reasons` why any is NaN."""
    design, plain = least_squares.problem.design, least_squares.problem.model
    assert design.weights is not None
    scores, absorption = {"effects": unit_effects.effects(least_squares)}, least_squares.problem.absorption
    if absorption and not (absorption.separable and by_regions(absorption)):
        reasons |= dict.fromkeys(_BY_PERIOD, _NOT_BY_PERIOD)
        return scores | dict.fromkeys(_BY_PERIOD, math.nan)
    context.afford(unit_effects.gram_bytes(design.weights))
    for name, model, score in (
        ("effects_given_error", dataclasses.replace(plain, error=True), unit_effects.effects_given_error),
        (
            "error_given_effects",
            dataclasses.replace(plain, effects="random"),
            lambda fit: unit_effects.error_given_effects(fit, dependence),
        ),
    ):
        fit = estimate(design, model, context)
        # A phi of 0 does no harm, since the spatial score is orthogonal to it.
        if reason := fault(fit, [ERROR]):
            reasons[name] = reason
        scores[name] = math.nan if reason else score(fit)
    return scores


def _test(name: str, statistic: float, reasons: Mapping[str, str]) -> Test:
    df = None if name == "moran" else 1 + (name in _JOINT)
    words: dict[str, Any] = {"_title": name, "null": _NULLS[name]}
    if math.isnan(statistic):
        return Test._unavailable(reasons.get(name, "its information is zero with these weights"), df, **words)
    if df is None:
        return Test(statistic=statistic, df=None, pvalue=float(2 * special.ndtr(-abs(statistic))), **words)
    return Test._chi_square(statistic, df, **words)


def _notes(design: Design, scores: Mapping[str, float], dependence: Dependence) -> list[str]:
    notes = ["Moran's statistic is the standard normal deviate of I, with a two-sided p-value."]
    if not dependence.exact:
        notes.append("The absorbed effects' traces are probed, which moves a normal deviate by about 0.03.")
    if "effects" not in scores:
        return notes
    notes.append("The first two groups use the pooled residuals, and assume that there are no unit effects.")
    notes += [
        f"The score behind {name} is negative: a unit's residuals agree less than chance would have them, "
        "which is no sign of unit effects."
        for name in ("effects", "effects_given_error")
        if scores[name] < 0
    ]
    units = design.layout.n_units
    if unit_effects.trace_probes(units) < units and not math.isnan(scores["effects_given_error"]):
        notes.append("One trace in effects_given_error is probed, which moves it by less than about 0.1%.")
    return notes


def _error_or_lag(tests: Mapping[str, Test]) -> str:
    """Anselin's rule: the robust tests decide only if both plain ones reject."""
    names = {"error": "a spatial error (error=True)", "lag": "a spatial lag (lag=True, error=False)"}
    found = [name for name in names if tests[name]._rejects()]
    if not found:
        if tests["error_and_lag"]._rejects():
            return (
                "Neither plain test rejects at the 5% level, but the joint one does: try a lag and an error."
            )
        return "At the 5% level the LM tests find neither a spatial error nor a spatial lag."
    if len(found) == 2:
        found = [name for name in names if tests[f"{name}_robust"]._rejects()]
    if not found:
        return "At the 5% level there is spatial dependence, but the tests cannot tell an error from a lag."
    if len(found) == 1:
        return f"At the 5% level the tests point to {names[found[0]]}."
    stronger = max(found, key=lambda name: tests[f"{name}_robust"].statistic)
    return (
        "At the 5% level the tests point to both a spatial error and a spatial lag (lag=True), and more "
        f"strongly to the {stronger}."
    )


def _panel_conclusions(tests: Mapping[str, Test], scores: Mapping[str, float]) -> list[str]:
    chosen = _effects_test(scores)
    if not (tests[chosen]._rejects() and scores[chosen] > 0):
        return [f"At the 5% level there is no sign of unit effects ({chosen}).", _error_or_lag(tests)]
    conclusions = [f"At the 5% level there are unit effects ({chosen})."]
    error = tests["error_given_effects"]
    if not error.unavailable:
        found = "there is spatial dependence" if error._rejects() else "there is no sign of a spatial error"
        conclusions.append(f"Allowing for them, {found} (error_given_effects).")
    return [
        *conclusions,
        'Unit effects distort the pooled tests, so choose between an error and a lag with effects="fixed".',
    ]
