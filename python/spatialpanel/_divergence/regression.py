"""A cross-section in well-conditioned coordinates, with its least-squares fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import Basis, Design, condition, prepare
from .._support.errors import InputError

_SAMPLE = 1000
# A value this many typical deviations from its column's centre would, in an orthonormal basis, squeeze all
# other rows into the last digits.
_REMOTE = 1e4


@dataclass(frozen=True, eq=False)
class Regression:
    """`regressors` is the design's matrix in `basis`, and `response` its response less `offset`."""

    design: Design
    basis: Basis
    regressors: np.ndarray
    # The regressors' cross-product.
    gram: np.ndarray
    response: np.ndarray
    offset: float
    # A residual scale below this is rounding error.
    least_scale: float

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        return self.response - self.regressors @ coefficients

    def original(self, coefficients: np.ndarray) -> np.ndarray:
        """`coefficients` on the design's own columns."""
        shift = 0 if self.basis.constant is None else self.offset * self.basis.constant
        return self.basis.to_original @ coefficients + shift


def read(formula: str, data: Any, extra: str | None = None) -> Design:
    design = prepare(formula, data, gaps=True, extra=extra)
    if design.has_boxcox:
        raise InputError("This model has no Box-Cox power. In place of bc(), write log() or a fixed power.")
    if not design.names:
        raise InputError(f'The formula {formula!r} has no regressor. For a mean alone, write "y ~ 1".')
    if max(design.response.max(), -design.response.min()) > 1e140:
        raise InputError(f"The response {design.response_name} is too large to square. Rescale it.")
    return design


def conditioned(design: Design) -> Regression:
    basis = working_basis(design.regressors)
    regressors = basis.apply(design.regressors)
    sample = _sample(design.response)
    centre = float(np.median(sample))
    offset = 0.0 if basis.constant is None else centre
    spread = _typical(sample - centre) or float(np.ptp(design.response))
    least_scale = max(1e-10 * spread, 1e-13 * abs(centre))
    gram = regressors.T @ regressors
    return Regression(design, basis, regressors, gram, design.response - offset, offset, least_scale)


def working_basis(matrix: np.ndarray) -> Basis:
    """An orthonormal basis or, where there are remote values, the columns centred and scaled one by one."""
    basis = condition(matrix)
    sample = _sample(matrix)
    centres = np.median(sample, axis=0)
    spreads = np.array([_typical(column) or np.inf for column in (sample - centres).T])
    reaches = np.maximum(matrix.max(axis=0) - centres, centres - matrix.min(axis=0))
    if np.all(reaches < _REMOTE * spreads):
        return basis
    # Only a column that is itself constant can take up the shifts.
    shift = np.where(reaches == 0, 0, centres) if np.any(reaches == 0) else np.zeros_like(centres)
    transform = np.diag(1 / np.where(np.isfinite(spreads), spreads, reaches + abs(centres)))
    taken_up = 0 if basis.constant is None else np.outer(basis.constant, shift @ transform)
    return Basis(shift, transform, basis.constant, transform - taken_up)


def with_constant(given: np.ndarray) -> tuple[Basis, np.ndarray]:
    """A working basis of a constant and these columns, and its own columns."""
    matrix = np.empty((len(given), 1 + given.shape[1]), order="F")
    matrix[:, 0], matrix[:, 1:] = 1, given
    basis = working_basis(matrix)
    return basis, basis.apply(matrix)


def least_squares(matrix: np.ndarray, gram: np.ndarray, response: np.ndarray) -> np.ndarray:
    """By the normal equations, which a working basis makes safe."""
    sizes = np.sqrt(gram.diagonal())
    return np.linalg.solve(gram / np.outer(sizes, sizes), matrix.T @ response / sizes) / sizes


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: max(1, len(values) // _SAMPLE)]


def _typical(deviations: np.ndarray) -> float:
    """The median size of the deviations that are not 0, or 0 if all are."""
    return float(np.median(abs(deviations[deviations != 0]))) if deviations.any() else 0.0
