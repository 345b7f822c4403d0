"""A term's columns, made orthogonal within each of its levels."""

from typing import NamedTuple

import numpy as np

from ..rank import ROUNDING, TOLERANCE
from .record import AbsorbedTerm


class Block(NamedTuple):
    """The term at `position`. Among its `columns`, None stands for plain dummies."""

    position: int
    term: AbsorbedTerm
    columns: list[np.ndarray | None]
    recipes: np.ndarray  # (width, width, levels): each column as a combination of the term's own.


def orthogonal(position: int, term: AbsorbedTerm, weights: np.ndarray | None) -> Block:
    """Gram and Schmidt's steps within every level at once. A column that adds nothing to a level is 0."""
    count, codes = len(term.levels), term.codes.astype(np.intp) if term.slopes else term.codes
    recipes = np.eye(term.width)[:, :, None] * np.ones(count)
    columns: list[np.ndarray | None] = [None] * term.constant

    def totals(*factors: np.ndarray | None) -> np.ndarray:
        present = [factor for factor in (*factors, weights) if factor is not None]
        return np.bincount(codes, np.prod(present, axis=0) if present else None, count)

    squares = [totals()] if term.constant and term.slopes else []
    for values, origin in zip(term.slopes, term.origins, strict=True):
        own, column = len(columns), values.astype(np.float64)
        noise = ROUNDING**2 * totals(np.square(abs(values) + abs(origin)))
        spread = None if term.constant else totals(column, column)
        for earlier in [*range(own)] * 2:  # The second pass takes out the rounding of the first.
            shares = totals(column, columns[earlier]) / np.where(squares[earlier], squares[earlier], 1)
            basis = columns[earlier]
            column -= shares[codes] if basis is None else shares[codes] * basis
            recipes[own] -= shares * recipes[earlier]
            spread = totals(column, column) if spread is None else spread
        left = totals(column, column)
        sound = left > TOLERANCE**2 * (left if spread is None else spread) + noise
        columns.append(column if sound.all() else column * sound[codes])
        squares.append(left * sound)
    return Block(position, term, columns, recipes)
