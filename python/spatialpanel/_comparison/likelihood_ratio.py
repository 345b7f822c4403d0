"""The likelihood-ratio test."""

from dataclasses import replace

import numpy as np
from scipy import special

from .._report.numbers import probability
from .._results.fit import Fit
from .._results.hypothesis import Test
from .._sandwich import ROBUST
from .._support.arguments import flag
from .._support.errors import InferenceWarning, InputError, warn
from .nesting import Nesting, nest
from .robust_test import robust_test
from .shape import Part, harmful_shape, sensitive_parts

# Optimisers stop within these distances of a maximum, on the statistic's scale: usually, and at worst.
_NOISE = 1e-7
_WORST_NOISE = 1e-3


def lr_test(restricted: Fit, full: Fit, *, robust: bool = False) -> Test:
    """Test a model against a larger one that contains it, by twice the gain in log-likelihood.

    Both must be converged likelihood fits to the same rows. `log(y)` and `y` each nest in `bc(y)`, and a
    spatial error in a Durbin model. Where the restriction sets a variance to 0, the p-value comes from a
    mixture of chi-squares.

    The ratio needs normal errors to test a Box-Cox power, a model of the variance, or serial correlation in a
    short panel. If the residuals are then not normal, the summary says so and gives a robust p-value.

    Args:
        robust: Test the same restrictions by a score or Wald test that does not need normal errors.
    """
    robust = flag("robust", robust)
    for role, fit in (("restricted", restricted), ("full", full)):
        if not isinstance(fit, Fit):
            raise InputError(f"lr_test takes two fits, but `{role}` is of type {type(fit).__name__}.")
        if fit._likelihood is None:
            raise InputError(f"The {role} fit ({fit._title}) has no likelihood. Use its Wald tests instead.")
        if not fit.converged:
            raise InputError(f"The {role} fit did not converge, so its llf is no maximum. Refit it first.")
    nesting = nest(restricted, full)

    restricted_llf = restricted.llf + nesting.jacobian
    statistic = 2 * (full.llf - restricted_llf)
    if not statistic > -_WORST_NOISE:
        raise InputError(
            f"The full fit's log-likelihood ({full.llf:.4f}) is below the restricted one's "
            f"({restricted_llf:.4f}): it stopped at a local maximum, or the models are not nested."
        )
    statistic = statistic if statistic > _NOISE else 0.0
    df = full._size - restricted._size
    weights, parts = full._design.weights, sensitive_parts(full, nesting)
    facts: dict[str, str | int | float] = {
        "Restricted": f"{restricted._design.formula} (log-likelihood {restricted_llf:.3f})",
        "Full": f"{full._design.formula} (log-likelihood {full.llf:.3f})",
        "Observations": full.nobs,
        **({} if weights is None else {"Weights": weights.describe()}),
    }
    null, pvalue = "; ".join(nesting.restrictions), _mixture_tail(statistic, df, len(nesting.variances))
    # At a variance of 0 a Wald test fails, and the ratio needs no normality.
    if robust and (parts or not nesting.variances):
        test = robust_test(restricted, full, nesting, parts)
        facts["Likelihood ratio"] = f"{statistic:.3f} (p-value {probability(pvalue)})"
        own = (*full._design.notes, *test._notes)
        return replace(
            test, _function="lr_test", _design=None, _options={}, _facts=facts, _notes=own, null=null
        )
    notes: list[str] = []
    _check_shape(restricted, full, nesting, parts, statistic, notes)
    notes += [*full._design.notes, *_notes(restricted, full, nesting, parts, df)]
    if any(fit._options.get("vcov") in ROBUST for fit in (restricted, full)):
        warn(
            "A likelihood ratio assumes one error variance and no serial correlation beyond the model's, "
            "whatever standard errors the fits report. The full fit's own p-values are robust: prefer those.",
            InferenceWarning,
            notes,
        )
    return Test(
        _title="Likelihood-ratio test",
        _function="lr_test",
        _facts=facts,
        _notes=tuple(notes),
        null=null,
        statistic=statistic,
        df=df,
        pvalue=pvalue,
    )


def _check_shape(
    restricted: Fit, full: Fit, nesting: Nesting, parts: list[Part], statistic: float, notes: list[str]
) -> None:
    """Note a shape that matters beside the robust test's verdict, and warn if it may be all that rejects."""
    if not (shape := harmful_shape(restricted, full, parts)):
        return
    finding = (
        f"The restricted fit has non-normal {shape}. That matters to this restriction: the ratio is then not "
        "chi-square, and may reject a true null hypothesis far too often."
    )
    try:
        test = robust_test(restricted, full, nesting, parts)
        reason = test.unavailable and f"The robust test is unavailable: {test.unavailable}."
    except InputError as error:
        reason = f"robust=True gives a test that needs no normality. {error}"
    if reason:
        notes.append(f"{finding} {reason}")
        return
    message = f"{finding} With robust=True, a test that needs no normality, the p-value is {test.pvalue:.2g}."
    critical = special.chdtri(full._size - restricted._size, 0.05)
    if critical < statistic <= critical * shape.inflation and not test._rejects():
        warn(message, InferenceWarning, notes)
    else:
        notes.append(message)


def _mixture(df: int, variances: int) -> tuple[np.ndarray, np.ndarray]:
    """Degrees of freedom and weights: each variance's estimate is 0 half the time (Self and Liang 1987)."""
    at_zero = np.arange(variances, -1, -1)
    return df - at_zero, special.comb(variances, at_zero) / 2**variances


def _mixture_tail(statistic: float, df: int, variances: int) -> float:
    if statistic == 0:
        return 1.0
    dfs, weights = _mixture(df, variances)
    return float(weights[dfs > 0] @ special.chdtrc(dfs[dfs > 0], statistic))


def _notes(restricted: Fit, full: Fit, nesting: Nesting, parts: list[Part], df: int) -> tuple[str, ...]:
    notes = ["The test assumes normal errors of one variance, whichever standard errors the fits report."]
    if "power" in parts:
        notes.append("The Box-Cox power is sensitive to that. The full fit's power_test() is not.")
    elif not parts:
        notes.append("In large samples the errors' shape does not matter to this restriction.")
    if nesting.jacobian:
        notes.append(
            f"The restricted log-likelihood includes a Jacobian of {nesting.jacobian:.3f}, "
            "so that both are in the same units."
        )
    if nesting.variances:
        terms = zip(*_mixture(df, len(nesting.variances)), strict=True)
        mixture = " + ".join(f"{weight:g} chi2({each})" for each, weight in terms)
        assumption = ", which takes their estimates to be independent" * (len(nesting.variances) > 1)
        notes.append(
            f"The null puts {' and '.join(nesting.variances)} on the boundary, so the p-value comes from the "
            f"mixture {mixture}{assumption}."
        )
    stuck = sorted({*restricted.boundary, *full.boundary} - set(nesting.variances))
    if stuck:
        notes.append(f"The p-value is only a guide, since a fit has {', '.join(stuck)} on the boundary.")
    return tuple(notes)
