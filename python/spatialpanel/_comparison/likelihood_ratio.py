"""The likelihood-ratio test."""

import numpy as np
from scipy import special

from .._results.fit import Fit
from .._results.hypothesis import Test
from .._sandwich import ROBUST
from .._support.errors import InferenceWarning, InputError, warn
from .nesting import Nesting, nest

# Optimisers stop within these distances of a maximum, on the statistic's scale: usually, and at worst.
_NOISE = 1e-7
_WORST_NOISE = 1e-3


def lr_test(restricted: Fit, full: Fit) -> Test:
    """Test a model against a larger one that contains it, by twice the gain in log-likelihood.

    Both must be converged likelihood fits to the same rows. `log(y)` and `y` each nest in `bc(y)`, and a
    spatial error in a Durbin model. Where the restriction sets a variance to 0, the p-value comes from a
    mixture of chi-squares.
    """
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
    weights, notes = full._design.weights, [*full._design.notes, *_notes(restricted, full, nesting, df)]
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
        _facts={
            "Restricted": f"{restricted._design.formula} (log-likelihood {restricted_llf:.3f})",
            "Full": f"{full._design.formula} (log-likelihood {full.llf:.3f})",
            "Observations": full.nobs,
            **({} if weights is None else {"Weights": weights.describe()}),
        },
        _notes=tuple(notes),
        null="; ".join(nesting.restrictions),
        statistic=statistic,
        df=df,
        pvalue=_mixture_tail(statistic, df, len(nesting.variances)),
    )


def _mixture(df: int, variances: int) -> tuple[np.ndarray, np.ndarray]:
    """Degrees of freedom and weights: each variance's estimate is 0 half the time (Self and Liang 1987)."""
    at_zero = np.arange(variances, -1, -1)
    return df - at_zero, special.comb(variances, at_zero) / 2**variances


def _mixture_tail(statistic: float, df: int, variances: int) -> float:
    if statistic == 0:
        return 1.0
    dfs, weights = _mixture(df, variances)
    return float(weights[dfs > 0] @ special.chdtrc(dfs[dfs > 0], statistic))


def _notes(restricted: Fit, full: Fit, nesting: Nesting, df: int) -> tuple[str, ...]:
    notes = ["The test assumes normal errors of one variance, whichever standard errors the fits report."]
    if "boxcox" in full._estimates.parameters and "boxcox" not in restricted._estimates.parameters:
        notes.append("The Box-Cox power is sensitive to that. The full fit's power_test() is not.")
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
