"""The extreme eigenvalues of a matrix. What is not found to full accuracy is bounded from outside."""

import numpy as np
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

from .storage import Values, is_dense

_TOLERANCE = 1e-10
_DENSE_SIZE = 150
_DENSE_FALLBACK_SIZE = 1000
_ARNOLDI_SIZE = 20_000
# Multiplications by a stored entry that one search may spend, and the steps that it is allowed regardless.
_WORK = 3e8
_FEWEST_STEPS, _MOST_STEPS = 120, 5000


def symmetric_extremes(matrix: Values, wanted: tuple[bool, bool]) -> tuple[float, float]:
    """Bounds on the lowest and the highest eigenvalue, tight at the ends that are `wanted`.

    This is the Lanczos iteration without reorthogonalisation, which the extreme Ritz values do not need.
    """
    n = matrix.shape[0]
    if n <= _DENSE_SIZE:
        values = linalg.eigvalsh(square(matrix))
        return values[0], values[-1]
    steps, check = _step_budget(matrix), 20
    diagonal, below = np.zeros(steps), np.zeros(steps)
    vector, previous = _start(n), np.zeros(n)
    ends, errors = np.zeros(2), np.full(2, np.inf)
    for step in range(1, steps + 1):
        following = matrix @ vector
        previous *= below[step - 2]
        following -= previous
        diagonal[step - 1] = np.einsum("i,i", following, vector)
        following -= np.multiply(vector, diagonal[step - 1], out=previous)
        norm = below[step - 1] = np.sqrt(np.einsum("i,i", following, following))
        exhausted = norm <= _TOLERANCE * below[0]
        if exhausted or step in (check, steps):
            check += max(10, check // 8)
            for end in np.flatnonzero(errors > _TOLERANCE * np.abs(ends).max()).tolist():
                ends[end], last = _ritz_pair(diagonal[:step], below[: step - 1], (step - 1) * end)
                errors[end] = norm * abs(last)
            if exhausted or np.all(errors[list(wanted)] <= _TOLERANCE * np.abs(ends).max()):
                break
        following /= norm
        previous, vector = vector, following
    # A Ritz value that has not converged lies inside the spectrum. By Kuczynski and Wozniakowski (1992), this
    # margin covers the shortfall for all but one starting vector in a million.
    margin = (np.log(1.648e6 * np.sqrt(n)) / (2 * step - 1)) ** 2 * (ends[1] - ends[0])
    errors = np.where(errors <= _TOLERANCE * np.abs(ends).max(), errors, margin)
    return ends[0] - errors[0], ends[1] + errors[1]


def real_extreme(matrix: Values, side: int) -> float:
    """A bound on the lowest (`side` -1) or highest (+1) real eigenvalue of any matrix; 0 if it has none."""
    n = matrix.shape[0]
    if n > _DENSE_SIZE:
        # Estimates seldom near the lower end, so at large n it gets the cheaper bound alone.
        values = _arnoldi(matrix, "LR" if side > 0 else "SR") if side > 0 or n <= _ARNOLDI_SIZE else None
        if values is not None:
            real = side * _real(values)
            if real.size or n > _DENSE_FALLBACK_SIZE:
                # Any real eigenvalue that was not found lies further in than all that were.
                reach = real.max() if real.size else (side * values.real).min()
                return side * max(reach, 0.0) * (1 + 10 * _TOLERANCE)
        elif n > _DENSE_FALLBACK_SIZE:
            # Bendixson: the symmetric part's spectrum encloses the real parts.
            return symmetric_extremes((matrix + matrix.T) / 2, (side < 0, side > 0))[side > 0]
    return side * (side * _real(linalg.eigvals(square(matrix)))).max(initial=0.0)


def largest_modulus(matrix: Values) -> float:
    """The spectral radius of any matrix, or infinity if it was not found."""
    n = matrix.shape[0]
    values = _arnoldi(matrix, "LM") if n > _DENSE_SIZE else None
    if values is None and n <= _DENSE_FALLBACK_SIZE:
        values = linalg.eigvals(square(matrix))
    return np.inf if values is None else float(np.abs(values).max())


def _arnoldi(matrix: Values, which: str) -> np.ndarray | None:
    n, vectors = matrix.shape[0], 24
    # Keeping the vectors orthogonal costs more than the product, so a very large matrix gets no attempt.
    restarts = int(min(10 * _WORK / (vectors * (matrix.size + 2 * vectors * n)), 300))
    if restarts < 10:
        return None
    try:
        return sparse_linalg.eigs(
            matrix,
            k=4,
            which=which,
            v0=_start(n),
            ncv=vectors,
            maxiter=restarts,
            tol=_TOLERANCE,
            return_eigenvectors=False,
        )
    except sparse_linalg.ArpackError:
        return None


def _real(values: np.ndarray) -> np.ndarray:
    """The real eigenvalues, among them repeated ones that rounding has split into complex pairs."""
    return values.real[np.abs(values.imag) <= 1e-3 * np.abs(values)]


def _ritz_pair(diagonal: np.ndarray, below: np.ndarray, position: int) -> tuple[float, float]:
    """One eigenvalue of the tridiagonal matrix, and the last entry of its eigenvector."""
    if len(diagonal) == 1:
        return diagonal[0], 1.0
    values, vectors = linalg.eigh_tridiagonal(diagonal, below, select="i", select_range=(position, position))
    return values[0], vectors[-1, 0]


def _step_budget(matrix: Values) -> int:
    return int(np.clip(_WORK / (matrix.size + 4 * matrix.shape[0]), _FEWEST_STEPS, _MOST_STEPS))


def square(matrix: Values) -> np.ndarray:
    return matrix if is_dense(matrix) else matrix.toarray()


def _start(n: int) -> np.ndarray:
    vector = np.random.default_rng(0).standard_normal(n)
    return vector / np.sqrt(np.einsum("i,i", vector, vector))
