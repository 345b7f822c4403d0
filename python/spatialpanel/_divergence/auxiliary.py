"""The variables that the variance may depend on, and the regression of the scores on them."""

from dataclasses import dataclass

import numpy as np

from .._data.rank import TOLERANCE, row_blocks
from .._support.errors import InputError
from .._support.phrases import counted, listed
from .regression import Regression, least_squares, working_basis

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

    def studentised(self, scores: np.ndarray, slope_term: np.ndarray, regression: Regression) -> float:
        """The statistic, where the variables' part that the regressors explain also carries `slope_term`."""
        basis = regression.regressors @ np.linalg.inv(np.linalg.cholesky(regression.gram)).T
        overlap = np.column_stack([self._coordinates(column - column.mean()) for column in basis.T])
        plain, adjusted = np.mean(scores**2), np.mean((scores - slope_term) ** 2)
        variance = plain * np.eye(len(overlap)) + (adjusted - plain) * overlap @ overlap.T
        moments = self._coordinates(scores - scores.mean())
        return float(moments @ np.linalg.solve(variance, moments))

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
        given = regression.design.regressors if extra is None else extra.matrix
        matrix = np.column_stack([np.ones(len(given)), given])
        columns = working_basis(matrix).apply(matrix)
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


def _white(columns: np.ndarray, gram: np.ndarray) -> Auxiliary:
    """All products of two columns. Since the columns span the constant, these span the columns too."""
    first, second = np.triu_indices(len(gram))
    rows, terms = len(columns), len(first) - 1
    remedy = 'Leave variance unset, or choose terms with variance="~ ...".'
    if terms > _MOST_WHITE_TERMS:
        raise InputError(
            f"White's test would have {terms:,} terms; the limit is {_MOST_WHITE_TERMS:,}. {remedy}"
        )
    # A QR factorisation, since the products' cross-product would square their condition number.
    triangle = np.empty((0, len(first)))
    for block in (columns[part] for part in row_blocks(len(columns))):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block[:, first] * block[:, second]]), "r"))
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
