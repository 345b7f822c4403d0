"""What every sandwich gives, and the check of those that need not be positive semidefinite."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._support.errors import InferenceWarning, warn

# A negative eigenvalue below this, on the scale of correlations, is more than rounding.
_NEGATIVE = -1e-9


@dataclass(frozen=True)
class Sandwich:
    """A covariance, the degrees of freedom of its Student's t (None for the normal), and its notes.

    The covariance is the symmetric part of influence' partner. Each row of `partner` adds up the rows of
    `influence` that may be correlated with that one; without it, each row stands alone.
    """

    influence: np.ndarray
    df: int | None
    notes: tuple[str, ...]
    partner: np.ndarray | None = None

    @property
    def matrix(self) -> np.ndarray:
        """It has NaN in the row and column of any negative variance."""
        if self.partner is None:
            return self.influence.T @ self.influence
        matrix = symmetric_product(self.influence, self.partner)
        negative = matrix.diagonal() < 0
        matrix[negative] = matrix[:, negative] = np.nan
        return matrix

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> "Sandwich":
        """That of other estimates, whose errors `linear` gives from these, row by row."""
        partner = None if self.partner is None else linear(self.partner)
        return replace(self, influence=linear(self.influence), partner=partner)


def symmetric_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = left.T @ right
    return (product + product.T) / 2


def check_definite(matrix: np.ndarray, squares: np.ndarray, remedy: str, notes: list[str]) -> None:
    """Warn if `matrix` gives some combination of the estimates a negative variance.

    `squares` is a semidefinite matrix of like size. Against it, the eigenvalues are the same in any basis.
    """
    lengths = np.sqrt(squares.diagonal())
    scales = 1 / np.where(lengths > 0, lengths, 1)
    values, vectors = np.linalg.eigh(squares * scales * scales[:, None])
    basis = scales[:, None] * vectors / np.sqrt(np.maximum(values, 1e-5))
    if np.any(np.linalg.eigvalsh(basis.T @ matrix @ basis) < _NEGATIVE):
        warn(
            "The covariance is indefinite: it is not positive semidefinite, so some combination of the "
            "coefficients has a negative variance. If a coefficient's own is, its standard error is NaN. "
            f"{remedy}",
            InferenceWarning,
            notes,
        )
