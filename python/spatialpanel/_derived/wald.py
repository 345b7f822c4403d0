"""Wald tests and functions of the estimates, under whatever covariance a fit has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._results import Estimates, Fit, Test
from .._support.phrases import counted, listed
from .expressions import Quantity

# An eigenvalue of a matrix of correlations below this is rounding error.
_SINGULAR = 1e-12


def wald(estimates: Estimates, restrictions: Sequence[Quantity], **fields: Any) -> Test:
    """Test that independent `restrictions` are all 0. `fields` are those of the `Test`."""
    count = len(restrictions)
    values = np.array([each.value for each in restrictions])
    gradients = np.array([each.gradient for each in restrictions])
    for value, gradient, drift in zip(values, gradients, _drifts(estimates, restrictions), strict=True):
        if drift:
            gradient[estimates.position("boxcox")] -= value * drift
    used = np.flatnonzero(gradients.any(axis=0))
    if lacking := [estimates.labels[j] for j in used[np.isnan(estimates.errors[used])]]:
        return Test._unavailable(f"the fit has no standard error for {listed(lacking)}", count, **fields)
    covariance = gradients[:, used] @ estimates.covariance[np.ix_(used, used)] @ gradients[:, used].T
    errors = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.inf))
    sizes, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
    if (rank := int(np.sum(sizes > _SINGULAR * count))) < count:
        reason = (
            f"the fit's covariance varies in only {counted(rank, 'direction')} of the {count} that are "
            "tested, as happens with few clusters. Test fewer restrictions"
        )
        return Test._unavailable(reason, count, **fields)
    statistic = float(np.sum((values / errors @ directions) ** 2 / sizes))
    if estimates.df is None:
        return Test._chi_square(statistic, count, **fields)
    pvalue = float(special.fdtrc(count, estimates.df, statistic / count))
    return Test(statistic=statistic, df=count, pvalue=pvalue, **fields)


def combinations(
    estimates: Estimates, quantities: Sequence[Quantity], names: Sequence[Any], alpha: float
) -> pd.DataFrame:
    values = np.array([each.value for each in quantities])
    gradients = np.array([each.gradient for each in quantities])
    index = pd.Index(names, name="term")
    return estimates.delta_method(values, gradients, index, alpha, _drifts(estimates, quantities))


def covariance_facts(fit: Fit) -> dict[str, Any]:
    """What a summary of Wald tests says of the covariance and the reference distribution."""
    df, facts = fit._estimates.df, fit._all_facts()
    reference = "chi-square" if df is None else f"F(df, {df:,.10g}) for the statistic over df"
    return {name: facts[name] for name in ("Model", "Standard errors") if name in facts} | {
        "Reference": reference
    }


def _drifts(estimates: Estimates, quantities: Sequence[Quantity]) -> np.ndarray:
    """As `Estimates.drifts`, for each quantity that only changes its scale with the data's units; else 0."""
    found = np.zeros(len(quantities))
    if estimates.drifts is None:
        return found
    for position, (value, gradient, _) in enumerate(quantities):
        terms = gradient * estimates.values * estimates.drifts
        for drift in np.unique(estimates.drifts[gradient != 0]):
            if drift and abs(terms.sum() - value * drift) <= 1e-9 * abs(terms).sum():
                found[position] = drift
    return found
