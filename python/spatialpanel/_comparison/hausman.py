"""Hausman's test of random against fixed effects."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from .._results.fit import Fit
from .._results.hypothesis import Test
from .._sandwich import ROBUST
from .._support.arguments import check_choice
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import counted
from .effects_pair import check_pair
from .mundlak import mundlak

# A contrast whose variance is below this share of the fixed-effects one has none.
_NO_VARIANCE = 1e-9
# The usual statistic stands, whatever its matrix, if it is within this share of a sound one.
_AGREEMENT = 0.05
# Nor does it stand if it rejects at one of these levels, and the sound one does not.
_LEVELS = (0.01, 0.05, 0.1)


def hausman(fixed: Fit, random: Fit, *, form: str = "auto", threads: int | None = None) -> Test:
    """Test whether the unit effects are uncorrelated with the regressors, as random effects assume.

    The fits are one model of the same rows, with fixed and with random effects: from `panel_ls`,
    `error_components` or `panel_ml`.

    Args:
        form: "contrast" compares the estimates that the fits share. "mundlak" adds the regressors' unit means
            to the random-effects model, and tests those. "auto" is the contrast where that has the right
            size, and Mundlak's form with a spatial lag, serial correlation, or robust standard errors.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("form", form, ("auto", "contrast", "mundlak"))
    check_pair(fixed, random)
    robust = any(fit._options.get("vcov") in ROBUST for fit in (fixed, random))
    if robust and form == "contrast":
        raise InputError(
            "Hausman's contrast needs an efficient random-effects fit, which robust standard errors doubt. "
            'Use form="mundlak".'
        )
    fields: dict[str, Any] = {
        "_title": "Hausman test",
        "_function": "hausman",
        "_options": {"fixed": fixed, "random": random, "usual": False},
        "_facts": {
            "Fixed effects": fixed._title,
            "Random effects": random._title,
            "Observations": fixed.nobs,
            **({} if fixed._design.weights is None else {"Weights": fixed._design.weights.describe()}),
        },
        "null": "the effects are uncorrelated with the regressors, so random effects are consistent",
    }
    oversized = {"spatial_lag", "serial"} & set(fixed._estimates.parameters)
    if form == "mundlak" or (form == "auto" and (robust or oversized)):
        return mundlak(fixed, random, robust, threads, fields | {"_title": "Hausman test, in Mundlak's form"})
    return _contrast(fixed, random, fields)


def _contrast(fixed: Fit, random: Fit, fields: dict[str, Any]) -> Test:
    """Where the covariances do not differ by a positive definite matrix, the notes say what was done."""
    names, own, other = _shared(fixed, random)
    first, second = fixed._estimates, random._estimates
    scales = first.errors[own]
    if not (np.all(scales > 0) and np.all(second.errors[other] > 0)):
        raise InputError("A compared estimate has no standard error. See the notes in the fits' summaries.")
    difference = (first.values[own] - second.values[other]) / scales
    larger = first.covariance[np.ix_(own, own)] / np.outer(scales, scales)
    smaller = second.covariance[np.ix_(other, other)] / np.outer(scales, scales)
    # The variance of a spatial lag is free of the errors' scale, so only the slopes' part is rescaled.
    common = np.sqrt(fixed._covariance_scale / random._covariance_scale)
    rescale = np.where(np.array(own) < len(first.coefficients), common, 1.0)

    def compared(part: slice) -> _Outcome:
        matrices = smaller, smaller * np.outer(rescale, rescale)
        return _outcome(
            *(_Contrasts.of(difference[part], larger[part, part], m[part, part]) for m in matrices)
        )

    statistic, df, notes, doubtful, usual = compared(slice(None))
    if doubtful and df:
        warn(notes[0], InferenceWarning)
    if "spatial_lag" in first.parameters and len(names) > 1 and (slopes := compared(slice(-1))).df:
        notes += (
            "The spatial lag's two variances are taken at different estimates, so in small panels the test "
            f"rejects too often. The slopes alone give {slopes.statistic:.3f} on {slopes.df} df "
            f"(p = {special.chdtrc(slopes.df, slopes.statistic):.4f}).",
        )
    fields["_options"]["usual"] = usual
    fields["_facts"]["Compared"] = ", ".join(names) if len(names) <= 8 else counted(len(names), "estimate")
    if not df:
        reason = "the random-effects fit is no more precise than the fixed-effects one in any direction"
        warn(f"The Hausman test is unavailable: {reason}.", InferenceWarning)
        return Test._unavailable(reason, None, **fields)
    return Test._chi_square(statistic, df, _notes=notes, **fields)


class _Contrasts(NamedTuple):
    """Uncorrelated combinations of the differences, each with a fixed-effects variance of 1."""

    squares: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, difference: np.ndarray, larger: np.ndarray, smaller: np.ndarray) -> "_Contrasts":
        variances, vectors = linalg.eigh(larger - smaller, larger)
        return cls((difference @ vectors) ** 2, variances)

    @property
    def positive(self) -> np.ndarray:
        return self.variances > _NO_VARIANCE

    def total(self, chosen: np.ndarray) -> float:
        return float(np.sum(self.squares[chosen] / self.variances[chosen]))


class _Outcome(NamedTuple):
    statistic: float
    df: int
    notes: tuple[str, ...] = ()
    doubtful: bool = False
    usual: bool = True


def _outcome(usual: _Contrasts, common: _Contrasts) -> _Outcome:
    """`common` has both covariances on the fixed-effects error variance."""
    size, df = len(usual.variances), int(common.positive.sum())
    plain, sound = usual.total(usual.variances != 0), common.total(common.positive)
    negative = int(np.sum(common.variances < -_NO_VARIANCE))
    # Where the fits agree by construction, as on period dummies, only their error variances differ.
    if usual.positive.all() and df + negative == size:
        if negative or not any(sound < critical <= plain for critical in special.chdtri(size, _LEVELS)):
            return _Outcome(plain, size)
        note = (
            f"The usual formula gives {plain:.3f}, but owes its significance to the fits' different error "
            "variances, so both covariances were put on the fixed-effects one."
        )
        return _Outcome(sound, size, (note,), usual=False)
    cause = "The difference of the covariances is not positive definite"
    if df == size and abs(plain - sound) <= _AGREEMENT * sound:
        note = f"{cause}, but on one error variance it is, and gives much the same: {sound:.3f}."
        return _Outcome(plain, df, (note,))
    if negative:
        note = (
            f"{cause}, even on one error variance. The test leaves out {counted(size - df, 'contrast')} of "
            f"{size} without a positive variance, so it is only a guide."
        )
    else:
        cause = cause if df == size else f"The difference of the covariances has rank {df}, not {size}"
        note = f"{cause}, so both were put on the fixed-effects error variance."
    return _Outcome(sound, df, (f"{note} The usual formula gives {plain:.3f}.",), negative > 0, usual=False)


def _shared(fixed: Fit, random: Fit) -> tuple[list[str], list[int], list[int]]:
    """The names of the compared estimates, and their places in each fit."""
    first, second = fixed._estimates, random._estimates
    dummies = set(fixed._design.period_names)
    names = [name for name in first.coefficients if name in second.coefficients and name not in dummies]
    own, other = ([fit.coefficients.index(name) for name in names] for fit in (first, second))
    if "spatial_lag" in first.parameters:
        names.append("spatial_lag")
        own.append(first.position("spatial_lag"))
        other.append(second.position("spatial_lag"))
    if not names:
        raise InputError("The fits share no slope to compare. Add a regressor that varies within units.")
    return names, own, other
