"""Pooled, within and feasible generalised least squares, on a panel's columns."""

import math
from typing import Any

import numpy as np

from .._data import check_not_absorbed, spans_periods
from .._results import Likelihood
from .._sandwich import Dependence
from .fit import GlsFit, PanelFit, WithinFit, warn_of_zero_variances
from .inputs import require_units
from .period_dummies import WithPeriodDummies
from .period_products import period_products
from .solved import Solved
from .swamy_arora import swamy_arora
from .sweep import Columns, regress
from .within import require_remainders, within


def _pooled(columns: Columns, _: bool, dependence: Dependence, shared: dict[str, Any]) -> PanelFit:
    response, weights = columns.design.response, columns.design.observation_weights
    if columns.design.period_names:
        solved: Solved = WithPeriodDummies(columns, dependence)
    else:
        solved = Solved(columns, 1.0, columns.shift, dependence)
    squares, rows = solved.regression.squares, len(response)
    level = np.average(response, weights=weights) if "Intercept" in columns.design.names else 0.0
    spread = columns.weighted((response - level)[:, None])[:, 0]
    value = -rows / 2 * (math.log(2 * math.pi * squares / rows) + 1) if squares else math.inf
    return PanelFit(
        _title="Pooled least squares",
        _facts=solved.facts | {"R-squared": 1 - squares / (spread @ spread)},
        _notes=solved.notes,
        _estimates=solved.estimates({"sigma2": solved.mean_square}),
        _resid=solved.residuals(),
        _likelihood=Likelihood(value=value if weights is None else value + float(np.log(weights).sum()) / 2),
        **shared,
    )


def _within(columns: Columns, two_way: bool, dependence: Dependence, shared: dict[str, Any]) -> PanelFit:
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
    solved = Solved(columns, 0.0, found.offsets, dependence, regression, df)
    combination = regression.combination
    means = columns.moments(0.0, found.offsets)[2] if two_way else found.means
    return WithinFit(
        _title=WithinFit._named(two_way),
        _facts=solved.facts | {"Within R-squared": 1 - regression.squares / found.products[-1, -1]},
        _notes=solved.notes,
        _estimates=solved.estimates({"sigma2": solved.mean_square}, used),
        _resid=solved.residuals(),
        _unit_effects=means @ combination + columns.centre @ combination,
        _period_effects=(found.offsets - columns.centre) @ combination if two_way else None,
        **shared,
    )


def _gls(columns: Columns, time_effects: bool, dependence: Dependence, shared: dict[str, Any]) -> PanelFit:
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
    solved = Solved(columns, kept, offsets, dependence)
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


ESTIMATORS = {"pooled": _pooled, "within": _within, "gls": _gls}
