"""Instruments: regressors and their spatial lags, reduced to an orthonormal basis."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from .._data import Basis
from .._data.rank import TOLERANCE

# Applies a weights matrix to the columns of a block.
Lag = Callable[[np.ndarray], np.ndarray]

# An instrument is redundant if the others leave less than this share of its length.
REDUNDANT = 1e-9


def span(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """An orthonormal basis of the blocks' columns, without the directions that others nearly repeat."""
    columns = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks)), order="F")
    np.concatenate(blocks, axis=1, out=columns)
    gram = columns.T @ columns
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    if values[0] > 1e-11:
        basis = ((vectors / np.sqrt(values)).T / lengths @ columns.T).T
        # Squaring costs digits of orthogonality, which a second pass restores.
        return basis if values[0] > 1e-4 else span([basis])
    basis, triangle = linalg.qr(
        np.divide(columns, lengths, order="F"), mode="economic", overwrite_a=True, check_finite=False
    )
    directions, sizes, _ = np.linalg.svd(triangle, full_matrices=False)
    return (directions[:, sizes > REDUNDANT].T @ basis.T).T


def independent(columns: np.ndarray, tolerance: float | np.ndarray = TOLERANCE) -> np.ndarray:
    """Whether each column leaves more than that share of its length outside those before it."""
    least = tolerance * np.linalg.norm(columns, axis=0)
    basis, kept = columns[:, :0], np.zeros(columns.shape[1], dtype=bool)
    for position, column in enumerate(columns.T):
        for _ in range(2):
            column = column - basis @ (column @ basis)
        if (length := np.linalg.norm(column)) > least[position]:
            basis, kept[position] = np.column_stack([basis, column / length]), True
    return kept


def spatial_lags(
    block: np.ndarray, lag: Lag | None, error: Lag | None, order: int, by_error: np.ndarray | None = None
) -> list[np.ndarray]:
    """[W B, ..., W^order B], then M times B and each of those. With M = W, repeats are left out.

    `by_error` is M B, if that is at hand.
    """

    def lagged(weights: Lag, each: np.ndarray) -> np.ndarray:
        return by_error if by_error is not None and weights is error and each is block else weights(each)

    powers = [block]
    while lag is not None and len(powers) <= order:
        powers.append(lagged(lag, powers[-1]))
    if error is None:
        return powers[1:]
    return [*powers[1:], *(lagged(error, each) for each in (powers[-1:] if error is lag else powers))]


def intercept_position(basis: Basis) -> int | None:
    """The constant regressor, if there is one."""
    involved = np.flatnonzero([] if basis.constant is None else basis.constant)
    return int(involved[0]) if len(involved) == 1 else None


def own_instruments(
    columns: np.ndarray,
    by_error: np.ndarray,
    basis: Basis,
    lag: Lag | None,
    error: Lag | None,
    order: int,
    stochastic: bool,
) -> list[np.ndarray]:
    """Blocks that span [L, ML], where L = [X, W X2, ..., W^order X2] and X2 is X without its intercept.

    `columns` is X in the well-conditioned `basis`, and `by_error` is M times that. `stochastic` says that W
    and M leave a constant as it is.
    """
    intercept = intercept_position(basis)
    if intercept is None:
        return [columns, *spatial_lags(columns, lag, error, order, by_error)]
    centred, ones = np.delete(columns, intercept, axis=1), np.ones((len(columns), 1))
    if stochastic:
        at_hand = None if error is None else np.delete(by_error, intercept, axis=1)
        return [columns, *spatial_lags(centred, lag, error, order, at_hand)]
    blocks = [columns] if error is None else [columns, by_error[:, [intercept]]]
    if not centred.size:
        return blocks
    # X2 is `centred` plus its means, and lags of a constant now count. Rotating the means into one column,
    # and adding only what is not an instrument already, keeps the digits of regressors far from zero.
    means = np.delete(basis.shift @ basis.transform, intercept)
    rotation, length = np.linalg.qr(means[:, None], mode="complete")
    known = span([ones, *blocks[1:]])
    for block in spatial_lags(np.hstack([centred @ rotation, ones]), lag, error, order):
        rest = block[:, -1] - known @ (known.T @ block[:, -1])
        if np.linalg.norm(rest) > REDUNDANT * np.linalg.norm(block[:, -1]):
            block[:, 0] += length[0, 0] * rest
        blocks.append(block[:, :-1])
    return blocks
