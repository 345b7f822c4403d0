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
    "When building the weights, pass binary=True for equal ones, distances=True for inverse distances, or "
    "distances=False to keep the values."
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


class Hint(NamedTuple):
    """A reason, other than the values, to take them for distances. They may refute one that is not sure."""

    reason: str
    sure: bool


AS_GIVEN = Meaning(distances=False, symmetric=False)


def settled(links: Links, meaning: Meaning, hint: Hint | None = None, listed: bool = False) -> Links:
    """Checked links from a fresh matrix, which is changed in place.

    Among links that were `listed` one by one, a stored 0 may be a link of length 0.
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
        present = ~np.isnan(entries) & ~_on_diagonal(matrix)
        zeros = present & (entries == 0)
        # Many zeros are no coincident places, but the absent links in a list of all pairs.
        if not listed or (hint is None and present.sum() / 10 < zeros.sum() < present.sum()):
            present &= ~zeros
        if not meaning.binary:
            remedy = "An inverse distance needs a positive distance. For equal weights, pass binary=True."
            refuse_entries(links, present & (entries <= 0), remedy)
        values = entries[present]
        with np.errstate(over="ignore"):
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
        f"The {counted(count, 'link')} of W run one way only, as if each pair were listed once. When "
        "building the weights, pass symmetric=True to add the reverse links, or symmetric=False if one way "
        "is meant."
    )


def _distance_doubt(links: Links, hint: Hint | None) -> str:
    matrix = storage.excerpt(links.values)
    values = _sample(matrix)[2] if matrix.nnz else np.ones(1)
    if values.min() <= 0 or np.ptp(values) <= 1e-6 * values.max():
        return ""
    sums = links.values[:: len(links.ids) // 200 + 1].sum(axis=1)
    standardised = np.allclose(sums[sums != 0], 1, atol=0.01)
    verdict = True if hint and hint.sure else False if standardised else _are_distances(matrix)
    if verdict is False or (verdict is None and hint is None):
        return ""
    reason = hint.reason if hint else "they obey the triangle inequality"
    effect = "so the farthest neighbour weighs most"
    return f"The values of W look like distances ({reason}), {effect}. {DISTANCE_ADVICE}"


def _are_distances(matrix: sparse.csr_array) -> bool | None:
    """Distances obey the triangle inequality, and their inverses break it. None, if the links do not tell."""
    start, middle, first = _sample(matrix)
    entries = matrix.indptr[start] + np.random.default_rng(0).integers(np.diff(matrix.indptr)[start])
    end, second = matrix.indices[entries], matrix.data[entries]
    reverse = matrix[middle, start]
    lopsided = ~np.isclose(reverse, first, rtol=0.1, atol=0)[reverse != 0]
    # The third side may be listed one way only.
    third = np.maximum(matrix[middle, end], matrix[end, middle])
    sides = np.sort(np.column_stack([first, second, third]), axis=1)
    short, medium, long = np.unique(sides[sides[:, 0] > 0], axis=0).T
    broken = np.sum(long > 1.01 * (short + medium))
    if lopsided.sum() > len(lopsided) / 5 or broken > len(long) / 20:
        return False
    with np.errstate(over="ignore"):
        inverse_broken = np.sum(1 / short > 1.01 * (1 / medium + 1 / long))
    return True if inverse_broken >= max(5, len(long) / 20, 10 * broken) else None
