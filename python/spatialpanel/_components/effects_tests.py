"""`effects_tests`: whether a panel needs slopes by unit, unit effects or period effects."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._data import has_absorbed
from .._data.rank import TOLERANCE
from .._report.numbers import probability
from .._results import Battery, Test
from .._runtime import kernels
from .._sandwich import unit_totals
from .._support.arguments import flag
from .._support.errors import InferenceWarning, InputError, warn
from .inputs import panel_design, require_units
from .separate import Separate, Varying
from .sweep import Columns, negligible, regress
from .within import Within, require_remainders, within

# Each test's title and null hypothesis.
_TESTS = {
    "equal_slopes": ("F test for equal slopes", "all units have the same slopes, allowing unit effects"),
    "unit_effects": ("F test for unit effects", "all units have the same intercept"),
    "time_effects": ("F test for period effects", "there are no period effects, allowing unit effects"),
    "effects": ("Breusch-Pagan LM test for effects", "the variance of random unit effects is 0"),
}


class _Residual(NamedTuple):
    squares: float
    df: int


def effects_tests(
    formula: str,
    data: Any,
    *,
    unit: Hashable,
    time: Hashable,
    time_effects: bool = False,
    threads: int | None = None,
) -> Battery:
    """Test whether a panel can be pooled: for slopes that differ by unit, and for effects. It may have gaps.

    The battery holds the F tests "equal_slopes", "unit_effects" and "time_effects", and "effects", which is
    Breusch and Pagan's LM test for random unit effects.

    Args:
        formula: Such as `"log(output) ~ log(capital) + log(labour)"`.
        data: A long table, with a row per unit and period.
        unit: The column of unit ids.
        time: The column of periods.
        time_effects: Allow fixed period effects in the three tests that are not about them.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    time_effects = flag("time_effects", time_effects)
    if has_absorbed(formula):
        raise InputError(
            "effects_tests adds the unit and period effects itself. Drop the | and what follows, and write "
            "any other effects as regressors, such as C(region)."
        )
    design = panel_design(formula, data, unit, time)
    require_units(design, 2, "A test of the differences between units")
    with kernels(threads) as context:
        columns = Columns(design, context)
        one_way, two_way = within(columns, False), within(columns, True)
        require_remainders(columns, two_way)
        fixed = two_way if time_effects else one_way
        pooled, residuals = _pooled(columns, fixed, time_effects)
        separate = Separate(columns, [Varying("unit", True, True), Varying("period", time_effects, False)])
    tests = {
        "equal_slopes": _f_test(
            "equal_slopes", _of(fixed), _Residual(separate.squares, len(residuals) - separate.rank)
        ),
        "unit_effects": _f_test("unit_effects", pooled, _of(fixed)),
        "time_effects": _f_test("time_effects", _of(one_way), _of(two_way)),
    }
    tests["effects"] = _lagrange_test(residuals, columns.sizes, pooled.df > fixed.df)
    return Battery(
        _title="Tests for equal slopes and for effects",
        _function="effects_tests",
        _design=design,
        _options={"time_effects": time_effects},
        _facts={"Period effects": "allowed in every test"} if time_effects else {},
        _notes=("The tests assume that the remainders have one variance and are uncorrelated.",),
        _conclusions=_conclusions(tests, time_effects),
        _tests=tests,
    )


def _of(found: Within) -> _Residual:
    return _Residual(found.regression.squares, found.df)


def _pooled(columns: Columns, fixed: Within, periods: bool) -> tuple[_Residual, np.ndarray]:
    """Least squares without unit effects, and its residuals. It leaves out what period effects absorb."""
    rows = len(columns.design.response)
    offsets = columns.centre + columns.period_means(columns.centre) if periods else columns.shift
    products = columns.products(1.0, offsets)
    used = ~(periods & negligible(products.diagonal(), fixed.totals, columns.centre, rows))
    regression = regress(products, lambda: columns.swept(1.0, offsets), used[:-1], periods * TOLERANCE)
    df = rows - regression.root.shape[1] - periods * columns.design.layout.n_periods
    return _Residual(regression.squares, df), columns.swept(1.0, offsets, regression.combination[:, None])[
        :, 0
    ]


def _f_test(name: str, restricted: _Residual, full: _Residual) -> Test:
    df, (title, null) = restricted.df - full.df, _TESTS[name]
    if df < 1:
        lacking = "no regressor varies within units" if name == "equal_slopes" else None
        return _unavailable(name, lacking or "the regressors already hold those effects")
    if full.df < 1:
        return _unavailable(name, "no unit has more periods than coefficients. Use fewer regressors")
    gain = max(restricted.squares - full.squares, 0.0) / df
    statistic = gain / (full.squares / full.df) if full.squares else math.inf
    return Test(
        _title=title,
        _notes=(f"The statistic is F on {df:,} and {full.df:,} degrees of freedom.",),
        _options={"denominator_df": full.df},
        null=null,
        statistic=statistic,
        df=df,
        pvalue=float(special.fdtrc(df, full.df, statistic)),
    )


def _lagrange_test(residuals: np.ndarray, sizes: np.ndarray, identified: bool) -> Test:
    """In Baltagi and Li's form for unbalanced panels. Its signed root is Honda's statistic."""
    if not identified:
        return _unavailable("effects", "the regressors already hold those effects")
    totals, rows = unit_totals(residuals, sizes), len(residuals)
    root = rows * (totals @ totals / (residuals @ residuals) - 1) / math.sqrt(2 * (sizes @ sizes - rows))
    note = f"Honda's one-sided form is {root:.3f} (p-value {probability(special.ndtr(-root))})."
    if root < 0:
        note += " A unit's residuals are negatively correlated, which effects do not cause."
    title, null = _TESTS["effects"]
    return Test._chi_square(root**2, 1, _title=title, null=null, _notes=(note,))


def _unavailable(name: str, reason: str) -> Test:
    warn(f"The {name} test is unavailable: {reason}.", InferenceWarning)
    return Test._unavailable(reason, None, _title=_TESTS[name][0], null=_TESTS[name][1])


def _conclusions(tests: dict[str, Test], time_effects: bool) -> tuple[str, ...]:
    found = []
    if tests["equal_slopes"]._rejects():
        found.append('The slopes differ between units: see panel_ls(slopes="unit").')
    elif tests["unit_effects"]._rejects():
        found.append("The units have effects of their own. hausman chooses between fixed and random ones.")
    if tests["time_effects"]._rejects():
        again = "" if time_effects else ", here too, since the other tests leave them out"
        found.append(f"The periods have effects: use time_effects=True{again}.")
    if not found and not any(test.unavailable or test._rejects() for test in tests.values()):
        found.append("At the 5% level, nothing speaks against pooling.")
    return tuple(found)
