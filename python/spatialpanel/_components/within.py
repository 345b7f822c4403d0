"""The within regression, from which every estimator here learns the variance of the remainders."""

from typing import NamedTuple

import numpy as np

from .._data.rank import TOLERANCE
from .._support.errors import InputError
from .._support.phrases import counted
from .period_products import period_products
from .sweep import Columns, Regression, negligible, regress


class Within(NamedTuple):
    """It leaves out whatever the effects absorb."""

    regression: Regression
    df: int
    # The columns' centre plus their period effects.
    offsets: np.ndarray
    # The cross-products of the swept columns.
    products: np.ndarray
    # About the centre: each unit's means, and each column's sum of squares.
    means: np.ndarray
    totals: np.ndarray

    @property
    def sigma2(self) -> float:
        return self.regression.squares / self.df


def within(columns: Columns, two_way: bool) -> Within:
    layout, rows = columns.design.layout, len(columns.design.response)
    if rows == layout.n_units:
        raise InputError(
            "Unit effects need at least 2 periods of a unit, but every unit has one row. For a "
            'cross-section, use estimator="pooled" in panel_ls.'
        )
    offsets, effects = columns.centre, layout.n_units
    products, sums, means = columns.moments(0.0, offsets, two_way)
    totals = products.diagonal() + np.einsum("i,ij,ij->j", columns.sizes, means, means)
    if two_way:
        period_effects, rank = period_products(columns, 0.0).fixed(sums)
        offsets = offsets + period_effects
        products, effects = columns.moments(0.0, offsets)[0], effects + rank
    varying = ~negligible(products.diagonal(), totals, columns.centre, rows)
    regression = regress(products, lambda: columns.swept(0.0, offsets), varying[:-1], TOLERANCE)
    slopes = regression.root.shape[1]
    if rows <= effects + slopes:
        raise InputError(
            f"With {counted(effects, 'effect')} and {counted(slopes, 'slope')}, the variance of the "
            f"remainders needs at least {effects + slopes + 1:,} rows, but the data have {rows:,}."
        )
    return Within(regression, rows - effects - slopes, offsets, products, means, totals)


def require_remainders(columns: Columns, found: Within) -> None:
    """Refuse a model that leaves no remainder, since variances are measured against that one."""
    weights = abs(found.regression.combination)
    spread, level = weights @ np.sqrt(found.totals), weights @ abs(columns.centre)
    if negligible(np.array(found.regression.squares), spread**2, level, len(columns.design.response)):
        raise InputError(
            f"The effects and the regressors fit {columns.design.response_name} exactly, so there is no "
            "remainder variance. Check that it varies within units, and that no regressor is made from it."
        )
