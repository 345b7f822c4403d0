"""The exact weights behind ones that were rounded, or held in single precision.

Models choose their method by whether the rows of W sum to 1, and whether it is symmetric in disguise.
A file keeps both properties only to its last digit, so they are restored here, by changes within that digit.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from . import storage, symmetry
from .links import Links
from .spectrum import ROUNDING

_RELATIVE = 5e-5  # Half a unit in the fifth significant digit, at its worst.
_SINGLE = float(np.finfo(np.float32).eps)
_MOST_PER_ROW = 0.05
_SAMPLE = 2000


def undone(links: Links, standardise: bool) -> Links:
    """`links`, or a copy that has the properties which rounding took.

    `standardise` is false where the rows are about to be divided by their sums anyway.
    """
    matrix, sample = links.values, storage.excerpt(links.values).data
    sample = sample[:: len(sample) // _SAMPLE + 1]
    if np.array_equal(sample, np.rint(sample)) or storage.entries(matrix).min() < 0:
        return links
    step, restored = _last_decimal(sample), []
    if step < 1e-3 and _is_short(sample) and (balanced := _balanced(matrix, step)) is not None:
        matrix = balanced
        restored.append("is symmetric up to the scale of its rows")
    if standardise and _nearly_standardised(links.values, step) and _row_error(matrix).max() > ROUNDING:
        matrix = storage.as_sparse(matrix)
        matrix = _with_values(matrix, matrix.data / matrix.sum(axis=1)[symmetry.entry_rows(matrix)])
        restored.append("has rows that sum to 1")
    if not restored:
        return links
    change = np.abs(matrix.data - links.matrix.data).max()
    note = (
        f"But for rounding, W {' and '.join(restored)}. That was made exact, which moved no weight by more "
        f"than {change:.1g}."
    )
    return Links(matrix, links.ids, links.labels, links.columns, (*links.notes, note))


def _last_decimal(sample: np.ndarray) -> float:
    """The unit of the last decimal place that the values use, or 0 if they do not end."""
    ended = (d for d in range(2, 9) if np.allclose(sample.round(d), sample, rtol=_SINGLE, atol=0))
    return 10.0 ** -next(ended, np.inf)


def _is_short(sample: np.ndarray) -> bool:
    """Whether the values have single precision, or at most 12 significant digits."""
    fractions, digits = np.frexp(sample)[0], sample / 10 ** np.floor(np.log10(sample))
    return np.allclose(fractions.astype(np.float32), fractions, rtol=1e-13, atol=0) or np.allclose(
        digits.round(11), digits, rtol=1e-14, atol=0
    )


def _row_error(matrix: storage.Values) -> np.ndarray:
    return np.where(storage.link_counts(matrix) > 0, np.abs(matrix.sum(axis=1) - 1), 0)


def _nearly_standardised(matrix: storage.Values, step: float) -> bool:
    allowed = np.minimum(storage.link_counts(matrix) * step / 2, _MOST_PER_ROW) + _RELATIVE
    return bool(np.all(_row_error(matrix) <= allowed))


def _balanced(matrix: storage.Values, step: float) -> sparse.csr_array | None:
    """The nearest W with d[i] W[i, j] = d[j] W[j, i], if `matrix` is within rounding of it, and is not it."""
    if symmetry.symmetrizer(matrix) is not None:
        return None
    matrix = storage.as_sparse(matrix)
    mirror = symmetry.mirrored(matrix)
    if mirror is None:
        return None
    rows, columns, values = symmetry.entry_rows(matrix), matrix.indices, matrix.data
    with np.errstate(all="ignore"):
        logs = np.log(symmetry.forest_squares(matrix, mirror / values))
        misfit = logs[rows] - logs[columns] - np.log(mirror / values)
    if not np.median(np.abs(misfit)) < 0.05:
        return None
    # Errors add up along the forest's paths. Least squares in log d spreads them over all the links.
    own, other = ((step / 2 / side + _RELATIVE) ** 2 for side in (values, mirror))
    precision = _with_values(matrix, 1 / (own + other))
    totals = precision.sum(axis=1)
    shifts = linalg.cg(
        sparse.diags_array(totals) - precision,
        np.bincount(rows, precision.data * misfit, len(totals)),
        rtol=1e-4,
        maxiter=200,
        M=sparse.diags_array(1 / np.where(totals > 0, totals, 1)),
    )[0]
    misfit -= shifts[rows] - shifts[columns]
    changes = misfit * own * precision.data
    if not np.all(changes**2 <= 4 * own):
        return None
    return _with_values(matrix, values * np.exp(-changes))


def _with_values(matrix: sparse.csr_array, values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
