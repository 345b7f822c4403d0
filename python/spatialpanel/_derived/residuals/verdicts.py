"""Each residual test with its null hypothesis in words, or the reason why it cannot be run."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._results import Test
from ..._weights import Network
from .across_units import cross_section
from .frame import Frame
from .in_space import spatial_moments
from .in_time import Lags
from .moments import Moments, deviate, instrument_moments, movements
from .variance import heteroscedasticity

_TITLES = {
    "moran": "Moran's test of the innovations",
    "cross_section": "Test of cross-sectional dependence",
    "serial": "Test of serial correlation",
    "heteroscedasticity": "Test of heteroscedasticity",
}
_FEWEST_UNITS = 3
_USED_UP = "the fit's own parameters leave nothing of it to test"


class Tests:
    """Each method gives one of the battery's tests."""

    def __init__(self, frame: Frame, weights: Network | None) -> None:
        self._frame, self._weights = frame, weights
        self._dynamic = frame.equation.disturbance.past is not None

    def moran(self) -> Test:
        null = "Neighbours' innovations are uncorrelated"
        if self._weights is None:
            return _test("moran", null, math.nan, "the fit has no weights. Pass some as weights=")
        moments, second_order = spatial_moments(self._frame, self._weights, self._moved, self._instruments)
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
            blocks.append(self._instruments)
            if (own := frame.equation.design.weights) is not None:
                blocks.append(spatial_moments(frame, own, self._moved, self._instruments)[0])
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
