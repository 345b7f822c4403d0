"""Blocks of vectors over units and periods, kept as short sums of Kronecker products."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_RANK_TOLERANCE = 1e-13
_CACHED_ROWS = 4096


@dataclass(frozen=True)
class Field:
    """The matrix sum over layers r of `profiles[r]` (x) `values[:, :, r]`.

    `profiles` is (layers, periods, q) and `values` is (units, p, layers). A balanced model's operators keep
    the layers few, whatever the number of periods. With q = 1 a field is any p vectors over the cells.
    """

    profiles: np.ndarray
    values: np.ndarray

    @classmethod
    def of_cells(cls, cells: np.ndarray) -> "Field":
        """From an array that is (units, p, periods), or (units, periods) for one vector."""
        periods = cells.shape[-1]
        return cls(np.eye(periods)[:, :, None], cells.reshape(len(cells), -1, periods))

    def cells(self) -> np.ndarray:
        """The (units, p, periods) array of a field with q = 1."""
        return _mixed([self.values], [self.profiles[:, :, 0]])

    def time(self, matrix: np.ndarray) -> "Field":
        return Field(matrix @ self.profiles, self.values)

    def space(self, operator: Callable[[np.ndarray], np.ndarray]) -> "Field":
        field = total([self])
        return Field(field.profiles, operator(field.values))

    def scaled(self, factor: float) -> "Field":
        return Field(factor * self.profiles, self.values)

    def inner(self, other: "Field") -> np.ndarray:
        """The inner product of each of this field's p parts with each of the other's."""
        units, parts, layers = self.values.shape
        products = self.values.reshape(units, -1).T @ other.values.reshape(units, -1)
        products = products.reshape(parts, layers, other.values.shape[1], -1)
        return np.einsum("arbs,rs->ab", products, self._overlaps(other))

    def dot(self, other: "Field") -> float:
        """The trace of `inner`."""
        products = sum(own.T @ others for own, others in _pieces([self.values, other.values]))
        return float(np.vdot(products, self._overlaps(other)))

    def split(self, groups: int) -> list["Field"]:
        """The field on each of `groups` runs of units."""
        return [Field(self.profiles, values) for values in np.array_split(self.values, groups)]

    def _overlaps(self, other: "Field") -> np.ndarray:
        return (
            self.profiles.reshape(len(self.profiles), -1) @ other.profiles.reshape(len(other.profiles), -1).T
        )


def total(fields: Sequence[Field]) -> Field:
    """The sum of the fields, in as few layers as their profiles allow."""
    profiles, mixes = _common_layers(fields)
    if len(fields) == 1 and len(profiles) == len(fields[0].profiles):
        return fields[0]
    return Field(profiles, _mixed([field.values for field in fields], mixes))


def side_by_side(fields: Sequence[Field]) -> Field:
    """One field with the parts of all."""
    profiles, mixes = _common_layers(fields)
    return Field(
        profiles,
        np.concatenate([_mixed([f.values], [mix]) for f, mix in zip(fields, mixes, strict=True)], axis=1),
    )


def _common_layers(fields: Sequence[Field]) -> tuple[np.ndarray, list[np.ndarray]]:
    """A basis of the fields' profiles, and the coordinates of each field's profiles in it."""
    stacked = np.concatenate([field.profiles for field in fields])
    left, sizes, basis = np.linalg.svd(stacked.reshape(len(stacked), -1), full_matrices=False)
    rank = max(1, int(np.sum(sizes > _RANK_TOLERANCE * sizes[0])))
    ends = np.cumsum([len(field.profiles) for field in fields])
    return basis[:rank].reshape(rank, *stacked.shape[1:]), np.split(
        np.ascontiguousarray(left[:, :rank] * sizes[:rank]), ends[:-1]
    )


def _mixed(values: Sequence[np.ndarray], mixes: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of each array times its matrix, along the last axis."""
    result = np.empty((*values[0].shape[:2], mixes[0].shape[1]))
    for out, first, *others in _pieces([result, *values]):
        # `@` passes the BLAS by when there is one layer, and is then four times slower.
        np.dot(first, mixes[0], out=out)
        for other, mix in zip(others, mixes[1:], strict=True):
            out += np.dot(other, mix)
    return result


def _pieces(arrays: Sequence[np.ndarray]) -> Iterator[list[np.ndarray]]:
    """The arrays as matrices with a column per layer, in runs of rows that stay in cache."""
    matrices = [array.reshape(-1, array.shape[2]) for array in arrays]
    for first in range(0, len(matrices[0]), _CACHED_ROWS):
        yield [matrix[first : first + _CACHED_ROWS] for matrix in matrices]
