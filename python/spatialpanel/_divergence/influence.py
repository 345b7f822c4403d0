"""How far each row moves a score statistic, and how far it could: Martín's section 5.

A row's score is a w r + b v, where r is its standardised residual, w its weight and v its `variance_score`.
The loadings a and b have an entry per restriction, and are scaled so that the scores have a variance of 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from .._data import Design
from .._data.rank import row_blocks
from .._report import plots
from .._results import Test
from .._runtime import kernels
from .auxiliary import auxiliary
from .regression import conditioned
from .score import row_weights, variance_score

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The loadings a and b of some rows.
Loadings: TypeAlias = Callable[[slice], tuple[np.ndarray, np.ndarray]]

# Values of r times the root of the tuning, among which the greatest influence is sought. It is below 2.7.
_REACHES = np.linspace(0, 3, 601)
_LABELLED = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScoreTest(Test, kind="score test"):
    """A score test, with the influence of each row on its statistic."""

    _design: Design
    # At the fit under the null hypothesis.
    _standardised: np.ndarray
    # As `row_terms` gives them. `breusch_pagan` leaves them until they are asked for, to save its time.
    _terms: np.ndarray | None = None

    @property
    def influence(self) -> pd.DataFrame:
        """A row for each of the data's, at the fit under the null hypothesis.

        `residual` is in standard deviations, and `weight` is the row's weight in that fit. `contribution` is
        its part of the statistic: the parts sum to it, and one that is negative speaks for the null.
        `influence` is its second-order influence function, which averages `df` under the null. `sensitivity`
        is the most that any value of its response could make that.
        """
        return self._influence.copy()

    @property
    def gross_error_sensitivity(self) -> float:
        """The most influence that any one response could have. It is infinite at tuning 0."""
        return float(self._influence["sensitivity"].max())

    def plot_influence(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each row's influence against its residual, with the index labels of the five greatest."""
        table = self._influence
        ax = plots.residuals(table["residual"], table["influence"], "", ax)
        for label, row in table.nlargest(_LABELLED, "influence").iterrows():
            place = row["residual"], row["influence"]
            ax.annotate(plots.literal(label), place, (4, 0), textcoords="offset points", va="center")
        ax.margins(x=0.1)
        ax.set(xlabel="Residual, in standard deviations", ylabel="Influence on the statistic")
        return ax

    @cached_property
    def _influence(self) -> pd.DataFrame:
        tuning, standardised = self._options["tuning"], self._standardised
        with kernels():
            terms = self._breusch_pagan_terms() if self._terms is None else self._terms
            columns = {
                "residual": standardised,
                "weight": row_weights(standardised, tuning),
                "contribution": terms[:, 0],
                "influence": np.sum(terms[:, 1:] * _products(standardised, tuning).T, axis=1),
                "sensitivity": _greatest(terms[:, 1:], tuning),
            }
        restored = {name: self._design.layout.restore(values, name) for name, values in columns.items()}
        return pd.DataFrame(
            {name: each.to_numpy() for name, each in restored.items()}, restored["weight"].index
        )

    def _breusch_pagan_terms(self) -> np.ndarray:
        options, regression = self._options, conditioned(self._design)
        variables = auxiliary(regression, options["variance"])
        loadings = variables.loadings(
            regression, self._standardised, options["tuning"], options["studentize"]
        )
        return row_terms(loadings, self._standardised, options["tuning"])


def row_terms(loadings: Loadings, standardised: np.ndarray, tuning: float) -> np.ndarray:
    """Each row's contribution to the statistic, then its a'a, a'b and b'b."""
    pull, excess = _scores(standardised, tuning)
    blocks, terms = list(row_blocks(len(pull))), np.empty((len(pull), 4))
    # The loadings are made twice, since White's can outgrow the memory.
    total = sum(pull[rows] @ a + excess[rows] @ b for rows in blocks for a, b in [loadings(rows)])
    for rows in blocks:
        a, b = loadings(rows)
        terms[rows, 0] = (pull[rows] * (a @ total) + excess[rows] * (b @ total)) / len(pull)
        terms[rows, 1:] = np.column_stack([np.einsum("ij,ij->i", *pair) for pair in ((a, a), (a, b), (b, b))])
    return terms


def _scores(standardised: np.ndarray, tuning: float) -> tuple[np.ndarray, np.ndarray]:
    return row_weights(standardised, tuning) * standardised, variance_score(standardised, tuning)


def _products(standardised: np.ndarray, tuning: float) -> np.ndarray:
    """What a'a, a'b and b'b multiply in the squared length of a score."""
    pull, excess = _scores(standardised, tuning)
    return np.stack([pull**2, 2 * pull * excess, excess**2])


def _greatest(squares: np.ndarray, tuning: float) -> np.ndarray:
    """Each row's greatest influence. The residual's sign can always make the middle term positive."""
    if not tuning:
        return np.where(squares.any(axis=1), math.inf, 0.0)
    # The peaks of the two scores themselves make it exact where only one of them counts.
    reaches = np.append(_REACHES, math.sqrt(2 + tuning))
    products = abs(_products(reaches / math.sqrt(tuning), tuning))
    return np.concatenate([(abs(squares[rows]) @ products).max(axis=1) for rows in row_blocks(len(squares))])
