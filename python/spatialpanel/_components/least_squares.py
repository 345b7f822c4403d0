"""`panel_ls`: pooled, within and feasible generalised least squares."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._data import Design, check_not_absorbed, spans_periods
from .._results import Likelihood
from .._runtime import kernels
from .._support.arguments import check_choice, flag
from .fit import GlsFit, PanelFit, WithinFit, warn_of_zero_variances
from .inputs import panel_design, require_units
from .period_dummies import WithPeriodDummies
from .period_products import period_products
from .solved import Solved
from .swamy_arora import swamy_arora
from .sweep import Columns, regress
from .within import require_remainders, within


def panel_ls(
    formula: str,
    data: Any,
    *,
    unit: Hashable,
    time: Hashable,
    estimator: str = "pooled",
    time_effects: bool = False,
    vcov: str = "classical",
    threads: int | None = None,
) -> PanelFit:
    """Fit a panel by least squares. It may be unbalanced.

    Args:
        formula: Such as `"log(output) ~ log(capital) + log(labour)"`.
        data: A long table, with a row per unit and period.
        unit: The column of unit ids.
        time: The column of periods.
        estimator: "pooled" (no unit effects), "within" (fixed effects) or "gls" (random effects, with Swamy
            and Arora's variance components).
        time_effects: Add period effects: dummies if pooled, fixed if within, random under GLS.
        vcov: "classical", or "cluster" to allow any variances and correlation within a unit.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("estimator", estimator, tuple(_ESTIMATORS))
    check_choice("vcov", vcov, ("classical", "cluster"))
    time_effects = flag("time_effects", time_effects)
    within = estimator == "within"
    effects = {
        "time_effects": time_effects and estimator == "pooled",
        "fixed": (within, within and time_effects),
    }
    design = panel_design(formula, data, unit, time, **effects)
    return fit_design(design, estimator, time_effects, vcov, threads)


def fit_design(
    design: Design, estimator: str, time_effects: bool, vcov: str, threads: int | None
) -> PanelFit:
    if clustered := vcov == "cluster":
        require_units(design, 2, "Clustering by unit")
    shared = {
        "_function": "panel_ls",
        "_design": design,
        "_options": {"estimator": estimator, "time_effects": time_effects, "vcov": vcov},
    }
    with kernels(threads) as context:
        return _ESTIMATORS[estimator](Columns(design, context), time_effects, clustered, shared)


def _pooled(columns: Columns, _: bool, clustered: bool, shared: dict[str, Any]) -> PanelFit:
    response = columns.design.response
    if columns.design.period_names:
        solved: Solved = WithPeriodDummies(columns, clustered)
    else:
        solved = Solved(columns, 1.0, columns.shift, clustered)
    squares, rows = solved.regression.squares, len(response)
    total = rows * response.var() if "Intercept" in columns.design.names else response @ response
    value = -rows / 2 * (math.log(2 * math.pi * squares / rows) + 1) if squares else math.inf
    return PanelFit(
        _title="Pooled least squares",
        _facts=solved.facts | {"R-squared": 1 - squares / total},
        _notes=solved.notes,
        _estimates=solved.estimates({"sigma2": solved.mean_square}),
        _resid=solved.residuals(),
        _likelihood=Likelihood(value=value),
        **shared,
    )


def _within(columns: Columns, two_way: bool, clustered: bool, shared: dict[str, Any]) -> PanelFit:
    design, found = columns.design, within(columns, two_way)
    used = np.array([name != "Intercept" for name in design.names], dtype=bool)
    regression = found.regression
    complete = regression.root.shape[1] == used.sum()
    # Naming what is absorbed costs as much as the fit, so it waits for a sign of trouble.
    if not (complete and regression.well_conditioned and found.products[-1, -1] > 1e-6 * found.totals[-1]):
        check_not_absorbed(design, periods=two_way)
    if not complete:
        regression = regress(found.products, lambda: columns.swept(0.0, found.offsets), used)
    df = found.df + found.regression.root.shape[1] - regression.root.shape[1]
    solved = Solved(columns, 0.0, found.offsets, clustered, regression, df)
    combination = regression.combination
    means = columns.moments(0.0, found.offsets)[2] if two_way else found.means
    return WithinFit(
        _title=f"Within estimator, with fixed unit {'and period ' * two_way}effects",
        _facts=solved.facts | {"Within R-squared": 1 - regression.squares / found.products[-1, -1]},
        _notes=solved.notes,
        _estimates=solved.estimates({"sigma2": solved.mean_square}, used),
        _resid=solved.residuals(),
        _unit_effects=means @ combination + columns.centre @ combination,
        _period_effects=(found.offsets - columns.centre) @ combination if two_way else None,
        **shared,
    )


def _gls(columns: Columns, time_effects: bool, clustered: bool, shared: dict[str, Any]) -> PanelFit:
    require_units(columns.design, 2, "The variance of the unit effects")
    two_way = time_effects and not spans_periods(columns.design)
    found = within(columns, two_way)
    require_remainders(columns, found)
    variances, notes = swamy_arora(columns, found, two_way)
    ratios = dict(zip(("phi", "phi_time"), np.maximum(variances, 0) / found.sigma2, strict=False))
    boundary = tuple(name for name, ratio in ratios.items() if ratio == 0)
    warn_of_zero_variances(boundary)
    if boundary:
        notes += (f"The estimate of {' and of '.join(boundary)} was negative, and is set to 0.",)
    if time_effects and not two_way:
        notes += ("The regressors already give each period an effect, so no random one is added.",)

    shares = 1 / (1 + columns.sizes * ratios["phi"])
    kept, offsets = np.sqrt(shares), columns.shift
    if two_way:
        periods, sums = period_products(columns, kept), columns.moments(kept, offsets, True)[1]
        # These offsets complete an inverse square root of the covariance: the symmetric one if balanced.
        offsets = offsets + periods.whitening(ratios["phi_time"], sums)
    solved = Solved(columns, kept, offsets, clustered)
    combination = solved.regression.combination
    means, period_effects = found.means, None
    if two_way:
        predicted = periods.predicted(ratios["phi_time"], sums)
        means, period_effects = columns.moments(0.0, columns.centre + predicted)[2], predicted @ combination
    return GlsFit(
        _title=f"Feasible GLS, with random unit {'and period ' * two_way}effects",
        _facts={"Variance components": "Swamy-Arora"} | solved.facts,
        _notes=(*notes, *solved.notes),
        _estimates=solved.estimates({"sigma2": found.sigma2, **ratios}),
        _resid=columns.swept(1.0, columns.shift, combination[:, None])[:, 0],
        _unit_effects=(1 - shares) * (means @ combination + (columns.centre - columns.shift) @ combination),
        _period_effects=period_effects,
        _mean_square=solved.mean_square,
        boundary=boundary,
        **shared,
    )


_ESTIMATORS = {"pooled": _pooled, "within": _within, "gls": _gls}
