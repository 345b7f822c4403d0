"""The variables that the variance may depend on, and the regression of the scores on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._data.rank import TOLERANCE, row_blocks
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .regression import Regression, least_squares, with_constant
from .score import row_weights, score_variance, slope_factor, variance_score

_MOST_WHITE_TERMS = 2000


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """Columns that span a constant and `df` more directions, and the words for them."""

    description: str
    df: int
    columns: np.ndarray
    gram: np.ndarray
    # For White's test, which never holds its terms whole: what makes the columns' products orthonormal.
    whitening: np.ndarray | None = None

    def explained(self, scores: np.ndarray) -> float:
        """The explained sum of squares of `scores`, around their mean."""
        centred = scores - scores.mean()
        if self.whitening is None:
            coefficients = least_squares(self.columns, self.gram, centred)
            return float(coefficients @ self.gram @ coefficients)
        return float(np.sum(self._coordinates(centred) ** 2))

    def studentised(self, regression: Regression, standardised: np.ndarray, tuning: float) -> float:
        """The statistic under skewed errors, where the error in the fitted slopes adds to its variance."""
        scores = variance_score(standardised, tuning)
        moments = self._coordinates(scores - scores.mean())
        return float(moments @ np.linalg.solve(self._spread(regression, standardised, tuning)[0], moments))

    def loadings(
        self, regression: Regression, standardised: np.ndarray, tuning: float, studentize: bool
    ) -> Callable[[slice], tuple[np.ndarray, np.ndarray]]:
        """The `Loadings` of the statistic. They have one entry too many, in a direction where all are 0."""
        rows = len(standardised)
        variance, by_regressors = self._spread(regression, standardised, tuning)
        if not studentize:
            variance, by_regressors = score_variance(tuning) * np.eye(len(variance)), 0 * by_regressors
        root = math.sqrt(rows) * np.linalg.inv(np.linalg.cholesky(variance)).T
        centre = self._coordinates(np.ones(rows)) / rows
        whitening = np.linalg.inv(np.linalg.cholesky(self.gram)) if self.whitening is None else self.whitening

        def of(part: slice) -> tuple[np.ndarray, np.ndarray]:
            terms = self.columns[part] if self.whitening is None else _products(self.columns[part])
            return regression.regressors[part] @ (by_regressors @ root), (terms @ whitening.T - centre) @ root

        return of

    def _spread(
        self, regression: Regression, standardised: np.ndarray, tuning: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variance of the coordinates of the scores, and what the regressors add per weighted residual.

        Only the part of the variables that the regressors explain feels the error in the slopes.
        """
        scores = variance_score(standardised, tuning)
        factor = slope_factor(standardised, tuning, regression.basis.constant is not None)
        root = np.linalg.inv(np.linalg.cholesky(regression.gram)).T
        basis = regression.regressors @ root
        overlap = np.column_stack([self._coordinates(column - column.mean()) for column in basis.T])
        plain = np.mean(scores**2)
        adjusted = np.mean((scores - factor * row_weights(standardised, tuning) * standardised) ** 2)
        return plain * np.eye(len(overlap)) + (
            adjusted - plain
        ) * overlap @ overlap.T, -factor * root @ overlap.T

    def _coordinates(self, values: np.ndarray) -> np.ndarray:
        """The products of `values` with an orthonormal basis of the variables and the constant."""
        if self.whitening is None:
            return np.linalg.solve(np.linalg.cholesky(self.gram), self.columns.T @ values)
        moments = sum(
            (self.columns[rows].T * values[rows]) @ self.columns[rows] for rows in row_blocks(len(values))
        )
        return self.whitening @ np.asarray(moments)[np.triu_indices(len(self.gram))]


def auxiliary(regression: Regression, variance: str | None) -> Auxiliary:
    """The variables that `variance` stands for. A formula's columns are already in the design."""
    extra = regression.design.extra
    if extra is None and regression.basis.constant is not None:
        columns, gram = regression.regressors, regression.gram
    else:
        columns = with_constant(regression.design.regressors if extra is None else extra.matrix)[1]
        gram = columns.T @ columns
    if len(gram) == 1:
        raise InputError(
            'There is no regressor for the variance to depend on. Name some: variance="~ z1 + z2".'
        )
    if variance == "white":
        return _white(columns, gram)
    if len(columns) <= len(gram):
        raise InputError(
            f"A test against {counted(len(gram) - 1, 'variable')} needs at least {len(gram) + 1:,} rows, but "
            f"the data have {len(columns):,}."
        )
    return Auxiliary("the regressors" if extra is None else listed(extra.names), len(gram) - 1, columns, gram)


def _products(block: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(block.shape[1])
    return block[:, first] * block[:, second]


def _white(columns: np.ndarray, gram: np.ndarray) -> Auxiliary:
    """All products of two columns. Since the columns span the constant, these span the columns too."""
    rows, terms = len(columns), len(gram) * (len(gram) + 1) // 2 - 1
    remedy = 'Leave variance unset, or choose terms with variance="~ ...".'
    if terms > _MOST_WHITE_TERMS:
        raise InputError(
            f"White's test would have {terms:,} terms; the limit is {_MOST_WHITE_TERMS:,}. {remedy}"
        )
    # A QR factorisation, since the products' cross-product would square their condition number.
    triangle = np.empty((0, terms + 1))
    for block in (columns[part] for part in row_blocks(len(columns))):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, _products(block)]), "r"))
    # A product that is 0 but for rounding must not be scaled up into a term.
    sizes = np.maximum(np.linalg.norm(triangle, axis=0), np.sqrt(rows))
    _, strengths, directions = np.linalg.svd(triangle / sizes, full_matrices=False)
    rank = int(np.count_nonzero(strengths > TOLERANCE))
    if rank >= rows:
        raise InputError(
            f"There are too few rows for White's test: its {terms:,} terms need {terms + 2:,} rows, "
            f"less one for each duplicate, but the data have {rows:,}. {remedy}"
        )
    dropped = f" ({counted(terms + 1 - rank, 'duplicate')} dropped)" if rank <= terms else ""
    description = f"White's terms: the regressors, their squares and their products{dropped}"
    return Auxiliary(description, rank - 1, columns, gram, directions[:rank] / sizes / strengths[:rank, None])
