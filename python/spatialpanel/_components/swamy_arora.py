"""Swamy and Arora's variance components, in the form that Baltagi and Chang give for unbalanced panels.

Each between regression's sum of squares is set equal to its expectation, which is linear in the variances.
"""

from typing import NamedTuple

import numpy as np

from .._data import period_regressors
from .._data.rank import TOLERANCE
from .._support.errors import InputError
from .._support.phrases import counted
from .sweep import Columns, Regression, negligible, regress
from .within import Within


class Components(NamedTuple):
    # Of the unit effects and then of any period effects. They may be negative.
    variances: np.ndarray
    notes: tuple[str, ...]


class _Between:
    """The regression on the means of groups of rows, weighted by the groups' sizes."""

    def __init__(self, columns: Columns, found: Within, means: np.ndarray, sizes: np.ndarray) -> None:
        self.sizes = sizes
        self.rows = means + (columns.centre - columns.shift)
        self.rows *= np.sqrt(sizes)[:, None]
        self._products = self.rows.T @ self.rows
        flat = negligible(self._products.diagonal(), found.totals, columns.centre, int(sizes.sum()))
        self.regress(~flat[:-1])

    def regress(self, used: np.ndarray) -> None:
        self.used = used
        self.regression: Regression = regress(self._products, lambda: self.rows, used, TOLERANCE)
        self.df = len(self.sizes) - self.regression.root.shape[1]

    def orthonormal(self) -> np.ndarray:
        return self.rows[:, :-1] @ self.regression.root

    def own_weight(self) -> float:
        """What the variance of the groups' own effects adds to the expected sum of squares."""
        basis = self.orthonormal()
        return float(self.sizes @ (1 - np.einsum("ij,ij->i", basis, basis)))

    def other_weight(self, sums: np.ndarray) -> float:
        """The same for the other effects. `sums` adds up these groups' means over each other group."""
        return len(self.sizes) - float(np.sum((sums[:, :-1] @ self.regression.root) ** 2))

    def excess(self, sigma2: float) -> float:
        return self.regression.squares - self.df * sigma2


def swamy_arora(columns: Columns, found: Within, two_way: bool) -> Components:
    units = _Between(columns, found, found.means, columns.sizes)
    if not two_way:
        if units.df < 1:
            return _without_period_regressors(columns, found, units)
        return Components(np.array([units.excess(found.sigma2) / units.own_weight()]), ())

    counts, moved = columns.period_counts(), columns.centre - columns.shift
    period_means = columns.period_means(columns.centre)
    periods = _Between(columns, found, period_means, counts)
    _require_df(units, "unit", "Drop regressors, or use error_components.")
    _require_df(periods, "period", "Use period dummies in place of time_effects, or error_components.")
    # A column less its group means, summed over the other groups, shows what those means add up to there.
    by_period = (period_means + moved) * counts[:, None] - columns.moments(0.0, columns.centre, True)[1]
    by_unit = found.means + moved - columns.moments(0.0, columns.centre + period_means)[2]
    weights = [
        [units.own_weight(), units.other_weight(by_period)],
        [periods.other_weight(by_unit * columns.sizes[:, None]), periods.own_weight()],
    ]
    return Components(
        np.linalg.solve(weights, [units.excess(found.sigma2), periods.excess(found.sigma2)]), ()
    )


def _without_period_regressors(columns: Columns, found: Within, units: _Between) -> Components:
    """With gaps, period dummies differ between units, and can use up the between regression's rows.

    They then keep their within slopes, whose sampling error adds to the expected sum of squares.
    """
    moved = period_regressors(columns.design) & found.regression.root.any(axis=1)
    units.regress(units.used & ~moved)
    _require_df(units, "unit", "Drop regressors, or use error_components.")
    basis = units.orthonormal()
    left = units.rows - basis @ (basis.T @ units.rows)
    residuals = left @ np.append(-found.regression.slopes * moved, 1)
    sampling = np.sum((left[:, :-1] @ (found.regression.root * moved[:, None])) ** 2)
    excess = residuals @ residuals - (units.df + sampling) * found.sigma2
    note = (
        "There are too few units for the between regression to hold the regressors that vary only by period, "
        "so in it they keep their within slopes."
    )
    return Components(np.array([excess / units.own_weight()]), (note,))


def _require_df(between: _Between, noun: str, remedy: str) -> None:
    if between.df < 1:
        count = int(between.used.sum())
        raise InputError(
            f"Swamy and Arora's variance of the {noun} effects comes from a regression on {noun} means. With "
            f"{counted(count, 'coefficient')} it needs at least {count + 1} {noun}s, but the data have "
            f"{len(between.sizes)}. {remedy}"
        )
