"""What a tuning costs and buys, in large samples with normal errors."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._support.arguments import significance_level, whole_number
from .._support.errors import InputError
from .curves import Curves
from .score import check_tunings, score_variance, variance_score

_FINE_TUNINGS = tuple(step / 100 for step in range(76))
_FEW_TUNINGS = (0.0, 0.15, 0.3, 0.6)


def breusch_pagan_efficiency(tunings: float | Iterable[float] = _FINE_TUNINGS) -> Curves:
    """Pitman's asymptotic relative efficiency: the rows needed at each tuning per row needed at tuning 0."""
    index = pd.Index(check_tunings(tunings), name="tuning")
    return Curves(
        _title="Asymptotic relative efficiency of the robust Breusch-Pagan test",
        _frame=pd.DataFrame({"efficiency": [_rows_needed(tuning) for tuning in index]}, index),
        _lines={"efficiency": ""},
        _axis_labels=("Tuning", "Rows needed, relative to tuning 0"),
    )


def breusch_pagan_power(
    noncentrality: float | Iterable[float] | None = None,
    *,
    tunings: float | Iterable[float] = _FEW_TUNINGS,
    df: int = 1,
    alpha: float = 0.05,
) -> Curves:
    """The power against local alternatives, with one column per tuning.

    Args:
        noncentrality: That of the test at tuning 0, from 0 to 30 by default. If the logarithm of the error
            variance has variance v across n rows, it is n v / 2.
        tunings: The tunings to compare.
        df: The number of variables that the test uses.
        alpha: The test's level.
    """
    alpha = significance_level(alpha)
    df = whole_number("df", df, 1)
    index = _axis("noncentrality", np.arange(61) / 2 if noncentrality is None else noncentrality)
    if index.min() < 0:
        raise InputError("A noncentrality cannot be negative.")
    critical = special.chdtri(df, alpha)
    return _by_tuning(
        f"Local power of the robust Breusch-Pagan test (df {df}, level {alpha:g})",
        lambda tuning: 1 - special.chndtr(critical, df, index.to_numpy() / _rows_needed(tuning)),
        index,
        tunings,
        ("Noncentrality at tuning 0", "Power"),
    )


def breusch_pagan_influence(
    residuals: float | Iterable[float] | None = None, *, tunings: float | Iterable[float] = _FEW_TUNINGS
) -> Curves:
    """The second-order influence function of the statistic, with one column per tuning.

    `residuals` are in standard deviations, from -6 to 6 by default. The values are for a row whose variance
    variables lie at a Mahalanobis distance of 1 from their mean; they grow with that distance squared.
    """
    index = _axis("residual", np.arange(-120, 121) / 20 if residuals is None else residuals)
    curves = _by_tuning(
        "Second-order influence function of the robust Breusch-Pagan statistic",
        lambda tuning: variance_score(index.to_numpy(), tuning) ** 2 / score_variance(tuning),
        index,
        tunings,
        ("Residual, in standard deviations", "Influence on the statistic"),
    )
    bounded = curves._frame.drop(columns=0.0, errors="ignore").to_numpy()
    return replace(curves, _ceiling=2 * bounded.max()) if bounded.size else curves


def _rows_needed(tuning: float) -> float:
    return 2 * (tuning + 1) ** 5 / (tuning**2 + 2) ** 2 * score_variance(tuning)


def _axis(name: str, values: float | Iterable[float]) -> pd.Index:
    points = list(values) if isinstance(values, Iterable) else [values]
    if not points or not all(isinstance(point, numbers.Real) and np.isfinite(point) for point in points):
        raise InputError(f"Each {name} must be a finite number, and there must be at least one.")
    return pd.Index(points, dtype=float, name=name)


def _by_tuning(
    title: str,
    curve: Callable[[float], np.ndarray],
    index: pd.Index,
    tunings: float | Iterable[float],
    axis_labels: tuple[str, str],
) -> Curves:
    frame = pd.DataFrame({tuning: curve(tuning) for tuning in check_tunings(tunings)}, index)
    return Curves(
        _title=title,
        _facts={"Columns": "tunings"},
        _frame=frame.rename_axis(columns="tuning"),
        _lines={tuning: f"Tuning {tuning:g}" for tuning in frame.columns},
        _axis_labels=axis_labels,
    )
