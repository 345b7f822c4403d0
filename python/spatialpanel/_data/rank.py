"""The rank of a regressor matrix, and a well-conditioned basis of its span.

Both rest on the triangular factor of the centred columns, so neither depends on their scales or offsets.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .quoting import subtraction

# A column is redundant if the others leave less than this share of its spread, or no more than the rounding
# error of the stored values.
TOLERANCE = 1e-7
ROUNDING = 8 * np.finfo(np.float64).eps
_BLOCK_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Basis:
    """A basis B = (X - shift) @ transform of the span of X, with B'B = n I up to rounding.

    Attributes:
        shift: (k,) column means if the constant is in the span (but 0 for the column that becomes the
            constant), else zeros. Subtracting it first keeps the digits of a column such as 1e9 + x.
        transform: (k, k). With an intercept first it is upper triangular, so the first j columns of B span
            those of X.
        constant: (k,) with X @ constant == 1, or None if the constant is not in the span.
        to_original: (k, k) with B == X @ to_original. Coefficients g on B are `to_original @ g` on X, and
            their covariance V is `to_original @ V @ to_original.T`.
    """

    shift: np.ndarray
    transform: np.ndarray
    constant: np.ndarray | None
    to_original: np.ndarray

    def apply(self, matrix: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """B, in `out` or else in Fortran order."""
        result = np.empty(matrix.shape, order="F") if out is None else out
        for rows in row_blocks(len(matrix)):
            result[rows] = (self.transform.T @ (matrix[rows] - self.shift).T).T
        return result


class _Factor(NamedTuple):
    means: np.ndarray
    triangle: np.ndarray  # R'R is the covariance matrix of the columns.


class _Relation(NamedTuple):
    """A combination of `column` and earlier ones that does not vary, and its level (None if that is 0)."""

    column: int
    weights: np.ndarray
    level: float | None


def check_rank(
    matrix: np.ndarray,
    names: Sequence[str],
    *,
    logs: np.ndarray | None = None,
    with_constant: bool = False,
    what: str = "regressors",
    written: bool = False,
) -> np.ndarray | None:
    """Refuse collinear columns by name, and return c with matrix @ c == 1, or None if there is none.

    Columns marked in `logs` are judged by their logarithms. `with_constant` judges the matrix as if it had
    an intercept too. `what` is the message's word for the columns, and `written` says that they are the main
    formula's own.
    """
    n, k = matrix.shape
    if n < k + with_constant:
        raise InputError(f"The {k} {what} need at least {counted(k + with_constant, 'row')}, not {n}.")
    constant, faults, redundant = None, [], []
    for relation in _relations(_factor(matrix, logs)):
        weights = relation.weights
        if relation.level is not None and constant is None and not with_constant:
            constant = weights / relation.level
            continue
        involved = weights != 0
        if relation.level is not None and constant is not None:
            involved |= constant != 0
        involved[relation.column] = False
        partners = list(itertools.compress(names, involved))
        redundant.append(names[relation.column])
        name = shown(redundant[-1])
        if np.count_nonzero(weights) == 1:
            fault = f"{name} is 0 in every row" if relation.level is None else f"{name} does not vary"
            faults.append(fault + (f", like {listed(partners)}" if len(partners) == 1 else ""))
        else:
            faults.append(f"{name} is a linear combination of {listed(partners, limit=8)}")
    if faults:
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        raise InputError(
            f"The {what} are collinear: {'; '.join(faults[:3])}{more}. Drop "
            f"{'one of these' if len(faults) == 1 else 'one column of each set'} from the formula."
            + subtraction(redundant if written else ())
        )
    return constant


def without_redundant(matrix: np.ndarray) -> np.ndarray:
    """The columns that are no combination of those before them, so that `check_rank` would pass them."""
    relations = _relations(_factor(matrix, None))
    constant = next((relation for relation in relations if relation.level is not None), None)
    redundant = [relation.column for relation in relations if relation is not constant]
    return np.delete(matrix, redundant, axis=1) if redundant else matrix


def condition(matrix: np.ndarray) -> Basis:
    """The `Basis` of a matrix of full column rank."""
    k = matrix.shape[1]
    means, triangle = factor = _factor(matrix, None)
    relations = _relations(factor)
    if len(relations) > 1 or any(relation.level is None for relation in relations):
        check_rank(matrix, [f"column {j}" for j in range(k)])
    # A constant that is in the span only to the digits of, say, single precision must not move the span.
    spreads = np.linalg.norm(triangle, axis=0)
    if not relations or _left(triangle, relations[0].weights) > 1e3 * _noise(
        relations[0].weights, np.abs(means) + spreads
    ):
        transform = _inverse_factor(np.vstack([means, triangle]))
        return Basis(np.zeros(k), transform, None, transform)
    constant = relations[0].weights / relations[0].level
    pivot = int(np.argmax(np.abs(constant * means)))
    others = np.delete(np.arange(k), pivot)
    shift, transform = means.copy(), np.zeros((k, k))
    shift[pivot] = 0
    transform[np.ix_(others, others)] = _inverse_factor(triangle[:, others])
    transform[:, pivot] = constant / (constant[pivot] * means[pivot])
    return Basis(shift, transform, constant, transform - np.outer(constant, shift @ transform))


def _inverse_factor(columns: np.ndarray) -> np.ndarray:
    if not columns.size:
        return np.zeros((0, 0))
    triangle = _triangle(columns)
    return linalg.solve_triangular(triangle, np.diag(np.sign(triangle.diagonal())), check_finite=False)


def _triangle(columns: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def row_blocks(n: int) -> Iterator[slice]:
    """Runs of the `n` rows that stay in cache."""
    return (slice(start, start + _BLOCK_ROWS) for start in range(0, n, _BLOCK_ROWS))


def _shifted_blocks(matrix: np.ndarray, logs: np.ndarray, shift: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of rows of [1, matrix - shift], in one buffer that stays in cache."""
    buffer = np.ones((min(len(matrix), _BLOCK_ROWS), matrix.shape[1] + 1), order="F")
    for rows in row_blocks(len(matrix)):
        source = matrix[rows]
        block = buffer[: len(source)]
        np.subtract(source, shift, out=block[:, 1:])
        for j in logs:
            block[:, j + 1] = np.log(source[:, j]) - shift[j]
        yield block


def _factor(matrix: np.ndarray, logs: np.ndarray | None) -> _Factor:
    n, k = matrix.shape
    logged = np.flatnonzero([] if logs is None else logs)
    # Any value near the centre will do as a shift, since the column of ones takes up the rest. A median
    # leaves a constant column exactly 0.
    sample = matrix[:: max(1, n // 255)]
    shift = np.partition(sample, len(sample) // 2, axis=0)[len(sample) // 2].astype(np.float64)
    shift[logged] = np.log(shift[logged])
    gram = np.zeros((k + 1, k + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for block in _shifted_blocks(matrix, logged, shift):
            gram += block.T @ block
    gram /= n
    if not np.isfinite(gram).all():
        raise InputError("The regressors hold values too large to square (above 1e150). Rescale them.")
    varying = np.flatnonzero(gram.diagonal())
    sizes = np.sqrt(gram.diagonal()[varying])
    scaled = gram[np.ix_(varying, varying)] / np.outer(sizes, sizes)
    triangle = np.zeros((k + 1, k + 1))
    if np.linalg.eigvalsh(scaled)[0] > 1e-5:
        triangle[np.ix_(varying, varying)] = np.linalg.cholesky(scaled).T * sizes
    else:  # Squaring has cost the digits that would settle it.
        for block in _shifted_blocks(matrix, logged, shift):
            triangle = _triangle(np.vstack([triangle, block]))
        triangle /= np.sqrt(n)
    return _Factor(shift + gram[0, 1:], triangle[1:, 1:])


def _left(triangle: np.ndarray, weights: np.ndarray) -> float:
    return float(np.linalg.norm(triangle @ weights))


def _noise(weights: np.ndarray, sizes: np.ndarray) -> float:
    return float(ROUNDING * (np.abs(weights) @ sizes))


def _relations(factor: _Factor) -> list[_Relation]:
    """Each column that is, up to a constant, a combination of the sound columns before it."""
    means, triangle = factor
    k = len(means)
    spreads = np.linalg.norm(triangle, axis=0)
    sizes = np.abs(means) + spreads
    # Gram-Schmidt, keeping each direction also as a combination of the columns.
    directions, recipes = np.zeros((k, k)), np.zeros((k, k))
    relations = []
    for j in range(k):
        rest, weights = triangle[:, j].copy(), np.zeros(k)
        weights[j] = 1
        for _ in range(2):
            shares = directions[:j] @ rest
            rest -= shares @ directions[:j]
            weights -= shares @ recipes[:j]
        left, slack = np.linalg.norm(rest), TOLERANCE * spreads[j] + _noise(weights, sizes)
        if left > slack:
            directions[j], recipes[j] = rest / left, weights / left
            continue
        weights[:j][np.abs(weights[:j]) * spreads[:j] <= slack] = 0
        level = float(weights @ means)
        # The weights are known only to about `left` over a spread, which the means magnify.
        used = (weights != 0) & (np.arange(k) < j)
        doubt = slack + 10 * (left + ROUNDING * spreads[j]) * np.sum(np.abs(means[used]) / spreads[used])
        relations.append(_Relation(j, weights, level if abs(level) > doubt else None))
    return relations


def in_span(columns: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Whether each column is a combination of those of `span`."""
    basis = np.linalg.qr(span)[0]
    outside = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    spread = np.linalg.norm(columns - columns.mean(axis=0), axis=0)
    return outside <= TOLERANCE * spread + 1e-12 * np.linalg.norm(columns, axis=0)
