"""Finding the minimum of the density power divergence."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._support.errors import ConvergenceWarning, InferenceWarning, InputError, warn
from .._support.phrases import counted
from .regression import Regression, least_squares
from .score import centring, row_weights

STARTS = ("global", "ols")
# Rows whose residual exceeds this many standard deviations are reported as outliers.
OUTLYING = 3.0

# Below this the weights differ from 1 by little more than rounding, and the fit is least squares.
_LEAST_TUNING = 1e-12
_SUBSAMPLE_ROWS, _SUBSAMPLE_ROWS_PER_REGRESSOR = 1000, 40
# The random starts are as many as this much arithmetic per step allows, within limits.
_SEARCH_WORK, _LEAST_STARTS, _MOST_STARTS = 15e6, 20, 200
# A subsample's best minima go on to all the rows, if their objectives (about log scale) are this close.
_FINALISTS, _MARGIN = 5, 0.25
# Fits are the same if they differ by less than this many standard deviations in a typical row.
_SAME = 1e-3


@dataclass(frozen=True, eq=False)
class Minimum:
    """A fit in the regression's basis. `rival` is where the OLS start ends, if that is a higher minimum."""

    tuning: float
    coefficients: np.ndarray
    # One for each row, if the variance has covariates.
    scale: np.ndarray | float
    residuals: np.ndarray
    converged: bool = True
    rival: "Minimum | None" = None
    # The search's other distinct minima.
    others: tuple[_core.DescentEnd, ...] = ()

    @property
    def standardised(self) -> np.ndarray:
        return self.residuals / self.scale

    @property
    def outlying(self) -> np.ndarray:
        return abs(self.residuals) > OUTLYING * self.scale

    @property
    def objective(self) -> float:
        """The divergence, less the term that depends on the data alone; that term is infinite at tuning 0."""
        if not self.tuning:
            return math.nan
        weight = row_weights(self.standardised, self.tuning)
        bracket = (1 + self.tuning) ** -0.5 - (1 + 1 / self.tuning) * weight
        return float(np.mean((2 * math.pi * self.scale**2) ** (-self.tuning / 2) * bracket))


def minimise(regression: Regression, tuning: float, start: str, context: _core.Context) -> Minimum:
    ols = _ordinary(regression, tuning)
    if tuning < _LEAST_TUNING:
        return ols
    divergence = _kernel(regression, tuning)
    local = best = divergence.descend(ols.coefficients, float(ols.scale), context)
    ends = [local]
    if start == "global":
        ends += _search(regression, ols, context)
        for end in ends:
            if end.collapsed and _is_exact_fit(regression, end, tuning):
                raise _collapse(regression, end, tuning, local_exists=not local.collapsed)
        best = min(ends, key=lambda end: (end.collapsed, end.objective))
    if best.collapsed:
        raise _collapse(regression, best, tuning, local_exists=False)
    if start == "global":
        best = divergence.exchange(best, context)

    elsewhere = not (local.collapsed or _same(regression, best, local))
    others: list[_core.DescentEnd] = []
    for end in ends[1:]:
        if not (end.collapsed or any(_same(regression, end, known) for known in (best, local, *others))):
            others.append(end)
    rival = _minimum(regression, local, tuning) if elsewhere else None
    return replace(_minimum(regression, best, tuning), rival=rival, others=tuple(others))


def _kernel(regression: Regression, tuning: float) -> _core.Divergence:
    return _core.Divergence(regression.regressors, regression.response, tuning, regression.least_scale)


def cautions(minimum: Minimum) -> list[str]:
    """Warn of a fit that cannot be trusted, and return the same words for its summary."""
    said = []
    if not minimum.converged:
        said.append(
            f"At tuning {minimum.tuning:g} the fit did not settle on a minimum. Try a smaller tuning, merge "
            "categories that have few rows, or rescale extreme regressors."
        )
        warn(said[-1], ConvergenceWarning)
    outliers, rows = int(minimum.outlying.sum()), len(minimum.residuals)
    if 3 * outliers > rows:
        said.append(
            f"At tuning {minimum.tuning:g} the fit treats {outliers:,} of {rows:,} rows as outliers. It may "
            'describe a chance alignment or one of several groups. Try a smaller tuning or start="ols".'
        )
        warn(said[-1], InferenceWarning)
    return said


def _ordinary(regression: Regression, tuning: float) -> Minimum:
    coefficients = least_squares(regression.regressors, regression.gram, regression.response)
    residuals = regression.residuals(coefficients)
    scale = math.sqrt(residuals @ residuals / len(residuals))
    size = math.sqrt(regression.response @ regression.response / len(residuals))
    if scale < 1e-5 * size:
        # The solution's own rounding error may be most of so small a residual.
        coefficients += least_squares(regression.regressors, regression.gram, residuals)
        residuals = regression.residuals(coefficients)
        scale = math.sqrt(residuals @ residuals / len(residuals))
    if scale <= regression.least_scale + 1e-15 * size:
        raise InputError(
            f"The regressors give a perfect fit to {regression.design.response_name}, so there is no error "
            "variance to estimate or test. Drop the regressor that repeats the response."
        )
    return Minimum(tuning, coefficients, scale, residuals)


def _search(regression: Regression, ols: Minimum, context: _core.Context) -> list[_core.DescentEnd]:
    """The best minima from many starts, and any collapse. On many rows the starts run on a subsample."""
    rows, size = regression.regressors.shape
    count = min(rows, max(_SUBSAMPLE_ROWS, _SUBSAMPLE_ROWS_PER_REGRESSOR * size))
    # Rows are taken by the rank of their residual, which neither their order nor their units change.
    chosen = np.argsort(ols.residuals)[((np.arange(count) + 0.5) * rows / count).astype(np.intp)]
    regressors, response = np.asfortranarray(regression.regressors[chosen]), regression.response[chosen]
    starts = int(np.clip(_SEARCH_WORK / (count * size**2), _LEAST_STARTS, _MOST_STARTS))
    subsample = _core.Divergence(regressors, response, ols.tuning, regression.least_scale)
    ends = sorted(subsample.search(ols.coefficients, starts, context), key=lambda end: end.objective)

    finalists: list[_core.DescentEnd] = []
    for end in (end for end in ends if not end.collapsed):
        if len(finalists) == _FINALISTS or (finalists and end.objective > finalists[0].objective + _MARGIN):
            break
        if not finalists or end.objective > finalists[-1].objective + 1e-7:
            finalists.append(end)
    collapses = [end for end in ends if end.collapsed]
    if collapses:
        collapses = [max(collapses, key=lambda end: _count_exact(regressors, response, end, regression))]
    divergence = _kernel(regression, ols.tuning)
    return collapses + [divergence.descend(end.coefficients, end.scale, context) for end in finalists]


def _minimum(regression: Regression, end: _core.DescentEnd, tuning: float) -> Minimum:
    coefficients = end.coefficients
    return Minimum(tuning, coefficients, end.scale, regression.residuals(coefficients), end.converged)


def _same(regression: Regression, first: _core.DescentEnd, second: _core.DescentEnd) -> bool:
    gap = (first.coefficients - second.coefficients) / first.scale
    distance = (
        gap @ regression.gram @ gap / len(regression.response) + math.log(first.scale / second.scale) ** 2
    )
    return bool(distance < _SAME**2)


def _count_exact(
    regressors: np.ndarray, response: np.ndarray, end: _core.DescentEnd, regression: Regression
) -> int:
    return int(
        np.count_nonzero(abs(response - regressors @ end.coefficients) <= 100 * regression.least_scale)
    )


def _is_exact_fit(regression: Regression, end: _core.DescentEnd, tuning: float) -> bool:
    """Whether a collapse is the data's doing. Any few rows can be fitted exactly, and that means nothing."""
    rows, size = regression.regressors.shape
    exact = _count_exact(regression.regressors, regression.response, end, regression)
    return exact > max(2 * size, centring(tuning) * rows)


def _collapse(
    regression: Regression, end: _core.DescentEnd, tuning: float, *, local_exists: bool
) -> InputError:
    exact = _count_exact(regression.regressors, regression.response, end, regression)
    local = ' start="ols" stops at a local minimum instead.' if local_exists else ""
    return InputError(
        f"At tuning {tuning:g} the scale collapses to 0: the regressors fit {counted(exact, 'row')} of "
        f"{len(regression.response):,} exactly, and the objective has no minimum once that share passes "
        f"{centring(tuning):.1%}. Look for tied or imputed responses, or use fewer regressors or "
        f"tuning=0.{local}"
    )
