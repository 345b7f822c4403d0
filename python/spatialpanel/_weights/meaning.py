"""What the numbers that a user brings mean: as the user says, or else as weights, unless they belie it."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._support.arguments import flag
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import counted
from . import storage
from .links import Links, checked, refuse_entries
from .network import Network
from .symmetry import entry_rows

DISTANCE_ADVICE = (
    "Pass binary=True for equal weights, distances=True for inverse distances, or distances=False to keep "
    "the values as weights."
)
_SAMPLE = 2000


class Meaning(NamedTuple):
    """The options of `Weights` that say how to take the values. None is a question left to the values."""

    binary: bool = False
    distances: bool | None = None
    symmetric: bool | None = None
    drop_diagonal: bool = False

    @classmethod
    def of(cls, binary: object, distances: object, symmetric: object, drop_diagonal: object) -> Self:
        return cls(
            flag("binary", binary),
            None if distances is None else flag("distances", distances),
            None if symmetric is None else flag("symmetric", symmetric),
            flag("drop_diagonal", drop_diagonal),
        )

    @property
    def open(self) -> bool:
        """Whether the user has left it unsaid what the values are."""
        return self.distances is None and not self.binary


AS_GIVEN = Meaning(distances=False, symmetric=False)


def settled(links: Links, meaning: Meaning, hint: str = "", listed: bool = False) -> Links:
    """Checked links from a fresh matrix, which is changed in place.

    `hint` is a reason, other than the values, to take them for distances. In links that were `listed` one by
    one, a stored 0 is a link of length 0.
    """
    if meaning.symmetric:
        links = links._replace(values=sparse.csr_array(links.values))
    matrix = links.values
    if not storage.is_dense(matrix):
        matrix.sum_duplicates()
    entries = storage.entries(matrix)
    if meaning.drop_diagonal:
        entries[_on_diagonal(matrix)] = 0
    if meaning.symmetric:
        _fill_blank_triangle(matrix)
    if meaning.binary or meaning.distances:
        present = ~np.isnan(entries) & ~_on_diagonal(matrix) & (listed | (entries != 0))
        if not meaning.binary:
            remedy = "An inverse distance needs a positive distance. For equal weights, pass binary=True."
            refuse_entries(links, present & (entries <= 0), remedy)
        values = entries[present]
        entries[present] = np.isfinite(values) if meaning.binary else 1 / values
    links = checked(links)
    if meaning.symmetric:
        links = _both_ways(links)
    doubts = [
        _distance_doubt(links, hint) if meaning.open else "",
        _direction_doubt(links, listed) if meaning.symmetric is None else "",
    ]
    notes = list(links.notes)
    for doubt in filter(None, doubts):
        warn(doubt, WeightsWarning, notes)
    return links._replace(notes=tuple(notes))


def check_not_uniform(weights: Network, period_means: bool) -> None:
    """If all units are linked alike, a spatial term is the mean of the period, which an intercept absorbs."""
    if weights.n < 3 or weights.link_count < weights.n * (weights.n - 1):
        return
    entries = storage.entries(weights.values)
    linked = entries != 0
    lowest, highest = entries.min(where=linked, initial=np.inf), entries.max(where=linked, initial=-np.inf)
    if highest - lowest > 1e-4 * abs(highest):
        return
    fault = "W links every unit to every other alike, so"
    remedy = "Use fewer neighbours, or weights that fall with distance."
    if period_means:
        raise InputError(f"{fault} its spatial parameter cannot be estimated. {remedy}")
    warn(f"{fault} its spatial parameter rests on the means of the periods alone. {remedy}", WeightsWarning)


def _on_diagonal(matrix: storage.Values) -> np.ndarray:
    if storage.is_dense(matrix):
        return np.eye(len(matrix), dtype=bool).ravel()
    return entry_rows(matrix) == matrix.indices


def _fill_blank_triangle(matrix: sparse.csr_array) -> None:
    blank = np.isnan(matrix.data)
    sides = np.sign(entry_rows(matrix) - matrix.indices)
    for side in (-1, 1):
        if blank[sides == side].all() and blank.any():
            matrix.data[blank & (sides != -side)] = 0


def _both_ways(links: Links) -> Links:
    matrix = links.matrix
    reverse = matrix[matrix.indices, entry_rows(matrix)] if matrix.nnz else matrix.data
    refuse_entries(
        links,
        (reverse != 0) & ~np.isclose(reverse, matrix.data, rtol=1e-6, atol=0),
        "The reverse link has another weight, so symmetric=True cannot tell which to keep.",
    )
    single = matrix.copy()
    single.data[reverse != 0] = 0
    return checked(Links(sparse.csr_array(matrix + single.T), *links[1:]))


def _sample(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values of links from all over W. Each is taken repeatedly if they are few."""
    entries = np.linspace(0, matrix.nnz - 1, _SAMPLE).round().astype(np.int64)
    rows = np.searchsorted(matrix.indptr, entries, side="right") - 1
    return rows, matrix.indices[entries], matrix.data[entries]


def _direction_doubt(links: Links, listed: bool) -> str:
    matrix = storage.excerpt(links.values)
    if matrix.nnz < 5:
        return ""
    rows, columns, _ = _sample(matrix)
    one_sided = np.all(rows < columns) or np.all(rows > columns)
    # A few links may lack their reverses by chance, and a matrix with fewer links than units may be a river.
    suspect = (one_sided or matrix.nnz >= 20) if listed else (one_sided and matrix.nnz >= matrix.shape[0])
    if not suspect or np.mean(matrix[columns, rows] != 0) > 0.02:
        return ""
    count = int(storage.link_counts(links.values).sum())
    return (
        f"The {counted(count, 'link')} of W run one way only, as if each pair were listed once. Pass "
        "symmetric=True to add the reverse links, or symmetric=False if one way is meant."
    )


def _distance_doubt(links: Links, hint: str) -> str:
    """Distances obey the triangle inequality. Weights that fall with distance break it."""
    matrix = storage.excerpt(links.values)
    if not matrix.nnz:
        return ""
    start, middle, first = _sample(matrix)
    if first.min() <= 0 or np.ptp(first) <= 1e-6 * first.max():
        return ""
    # Two steps, start to middle to end, against the direct link. Pairs may be listed one way only.
    counts = np.diff(matrix.indptr)[start]
    entries = matrix.indptr[start] + np.random.default_rng(0).integers(counts)
    end, direct = matrix.indices[entries], matrix.data[entries]
    there, back = matrix[middle, end], matrix[end, middle]
    sides = np.column_stack([first, np.where(there != 0, there, back), direct])
    sides = np.unique(np.sort(sides[sides.min(axis=1) > 0], axis=1), axis=0)
    broken = np.sum(sides[:, 2] > 1.01 * (sides[:, 0] + sides[:, 1]))
    inverse_broken = np.sum(1 / sides[:, 0] > 1.01 * (1 / sides[:, 1] + 1 / sides[:, 2]))
    mutual = (there != 0) & (back != 0)
    if np.sum(~np.isclose(there, back, rtol=0.1, atol=0) & mutual) > mutual.sum() / 5:
        return ""
    sums = links.values[np.unique(start)[::10]].sum(axis=1)
    if broken > len(sides) / 20 or np.allclose(sums[sums != 0], 1, atol=0.01):
        return ""
    if not hint and inverse_broken < max(5, len(sides) / 20, 10 * broken):
        return ""
    return (
        f"The values of W look like distances ({hint or 'they obey the triangle inequality'}), so the "
        f"farthest neighbour weighs most. {DISTANCE_ADVICE}"
    )
