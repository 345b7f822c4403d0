"""`residual_tests`: which tests a fit allows, and what they say."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._data import joined_weights
from ..._results import Battery, Fit, Test
from ..._results.modelled import modelled_response
from ..._runtime import kernels
from ..._support.errors import InputError
from ..._weights import Network
from ..equation import Equation
from .across_units import cross_section
from .frame import Frame
from .in_space import moran_index, spatial_moments
from .in_time import Lags
from .moments import Moments, deviate, instrument_moments, movements
from .variance import heteroscedasticity

_TITLES = {
    "moran": "Moran's test of the innovations",
    "cross_section": "Test of cross-sectional dependence",
    "serial": "Test of serial correlation",
    "heteroscedasticity": "Test of heteroscedasticity",
}
_FINDINGS = {
    "moran": "spatial correlation",
    "cross_section": "dependence across units",
    "serial": "serial correlation",
    "heteroscedasticity": "unequal variances",
}
_FEWEST_DF, _FEWEST_UNITS = 5, 3
# The tests hold a few dozen arrays of all units by all periods.
_MOST_EMPTY_CELLS = 2e7
_USED_UP = "the fit's own parameters leave nothing of it to test"


def residual_tests(fit: Fit, equation: Equation, weights: Any, threads: int | None) -> Battery:
    design, layout, notes = equation.design, equation.design.layout, list(fit._cautions())
    network = design.weights if weights is None else joined_weights(layout, weights, notes)
    if (empty := layout.n_units * layout.n_periods - fit.nobs) > max(_MOST_EMPTY_CELLS, 4 * fit.nobs):
        raise InputError(
            f"The residual tests work on all units by all periods, and {empty:,} of those cells are empty. "
            "Fit a span of periods in which more of the units are seen."
        )
    with kernels(threads) as context:
        frame = Frame(equation, context)
        noise = 1e-12 * abs(modelled_response(design, equation.power)).max()
        if frame.df < _FEWEST_DF or frame.size * math.sqrt(frame.variance) <= noise:
            raise InputError(
                f"The fit leaves nothing to test: its residuals are 0, or have under {_FEWEST_DF} degrees of "
                "freedom once any unit effects are swept out. Fit more rows or fewer terms."
            )
        run = _Tests(frame, network)
        tests = {"moran": run.moran()}
        if layout.n_periods > 1:
            tests |= {"cross_section": run.cross_section(), "serial": run.serial()}
        tests["heteroscedasticity"] = run.heteroscedasticity()
        facts: dict[str, Any] = {}
        if network is not None:
            facts = {"Weights": network.describe(), "Moran's I": moran_index(frame, network)}
    if equation.disturbance.units == "random":
        notes.append("The tests are of the errors within units, and say nothing of the random effects.")
    if equation.disturbance.tuning:
        notes.append(
            "Outliers are weighted down, as in the fit. The test of the variance then needs symmetric "
            "errors; breusch_pagan with the same tuning does not."
        )
    if frame.probed:
        notes.append(
            f"What the effects take from the errors was estimated by {len(frame.effect_basis)} probes."
        )
    robust = equation.disturbance.robust
    return Battery(
        _title="Tests of the residuals",
        _function="residual_tests",
        _design=design,
        _options={"fit": fit, "weights": network},
        _facts=facts | {"Variances": "robust, like the fit's" if robust else "classical, like the fit's"},
        _notes=tuple(notes),
        _tests=tests,
        _conclusions=tuple(_conclusions(tests, robust)),
    )


class _Tests:
    def __init__(self, frame: Frame, weights: Network | None) -> None:
        self._frame, self._weights = frame, weights
        self._dynamic = frame.equation.disturbance.past is not None

    def moran(self) -> Test:
        null = "Neighbours' innovations are uncorrelated"
        if self._weights is None:
            return _test("moran", null, math.nan, "the fit has no weights. Pass some as weights=")
        moments, second_order = spatial_moments(self._frame, self._weights, self._moved)
        blocks = [moments, self._instruments]
        if self._dynamic and self._lags.units >= _FEWEST_UNITS:
            blocks.append(self._lags.moments(self._moved))
        note = None
        if second_order:
            null = "The spatial error leaves no correlation among neighbours' neighbours"
            note = "spatial_error has set Moran's I to about 0, so the test is of the second order."
        reason = (
            _USED_UP if len(self._moved) else "with these weights, Moran's I is the same for any response"
        )
        return _test("moran", null, deviate(blocks, 0), reason, note)

    def cross_section(self) -> Test:
        statistic, form, variance = cross_section(self._frame)
        reason = "it needs several units and, after period effects, regressors whose means differ among them"
        null = "Units share no shocks beyond the model's"
        test = _test("cross_section", null, statistic / math.sqrt(variance), reason, form)
        return replace(test, statistic=statistic)

    def serial(self) -> Test:
        frame, null = self._frame, "A unit's innovations in successive periods are uncorrelated"
        if any("order of the periods is unclear" in note for note in frame.equation.design.notes):
            return _test("serial", null, math.nan, "the order of the periods is unclear. Number them 1, 2, 3")
        lags = self._lags
        if lags.units < _FEWEST_UNITS:
            reason = (
                f"it needs {_FEWEST_UNITS} units that are seen in {2 + frame.effects.units} periods in a row"
            )
            return _test("serial", null, math.nan, reason)
        # In a static model, no other estimate moves these moments.
        blocks = [lags.moments(self._moved if self._dynamic else self._moved[:0])]
        if self._dynamic:
            own = frame.equation.design.weights
            blocks += [self._instruments, *([spatial_moments(frame, own, self._moved)[0]] if own else [])]
        note = None
        if lags.estimated:
            null = "The AR(1) process leaves no correlation at a lag of two periods"
            note = "serial has set the correlation at one lag to about 0, so the test is of the second."
        return _test("serial", null, deviate(blocks, int(lags.estimated)), _USED_UP, note, lags.units - 1)

    def heteroscedasticity(self) -> Test:
        equation, (statistic, df) = self._frame.equation, heteroscedasticity(self._frame)
        weighted = " beyond the model's" * (equation.disturbance.scales is not None)
        fields: dict[str, Any] = {
            "_title": _TITLES["heteroscedasticity"],
            "null": f"The variance does not move with the regressors{weighted}",
        }
        if not df:
            return Test._unavailable("no regressor is left for the variance to move with", None, **fields)
        if math.isnan(statistic):
            return Test._unavailable(f"there are too few units to test {df} regressors", df, **fields)
        if equation.design.response_boxcox and "boxcox" in equation.estimates.parameters:
            fields["_notes"] = (
                "the Box-Cox power was chosen in part to even out the variance, so it rejects less.",
            )
        return Test._chi_square(statistic, df, **fields)

    @cached_property
    def _moved(self) -> np.ndarray:
        return movements(self._frame)

    @cached_property
    def _instruments(self) -> Moments:
        return instrument_moments(self._frame, self._moved)

    @cached_property
    def _lags(self) -> Lags:
        return Lags(self._frame)


def _test(
    name: str, null: str, statistic: float, reason: str, note: str | None = None, df: int | None = None
) -> Test:
    """A two-sided test of a normal deviate, or a t-ratio on `df`. NaN is unavailable, for `reason`."""
    if math.isnan(statistic):
        return Test._unavailable(reason, None, _title=_TITLES[name], null=null)
    tail = special.ndtr(-abs(statistic)) if df is None else special.stdtr(df, -abs(statistic))
    notes = (note,) if note else ()
    return Test(
        _title=_TITLES[name], null=null, statistic=statistic, df=None, pvalue=float(2 * tail), _notes=notes
    )


def _conclusions(tests: dict[str, Test], robust: bool) -> list[str]:
    found = [name for name, test in tests.items() if test._rejects()]
    if not found:
        return ["No test that could be run rejects at the 5% level."]
    *others, last = (_FINDINGS[name] for name in found)
    lines = [f"At the 5% level the residuals show {', '.join(others)}{' and ' * bool(others)}{last}."]
    across = [name for name in found if name in ("moran", "cross_section")]
    own = [name for name in found if name not in across]
    if across and own and not robust:
        causes = " and ".join(_FINDINGS[name] for name in own)
        lines.append(
            f"Here {' and '.join(across)} can reject because of the {causes} alone. After a fit with "
            "robust or clustered standard errors, the tests allow for that."
        )
    if across and own:
        lines.append(f"Dependence across units can in turn make {' and '.join(own)} reject too often.")
    return lines
