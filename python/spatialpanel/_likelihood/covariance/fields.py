"""Blocks of vectors over units and periods, kept as short sums of Kronecker products."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..process import MANY_PERIODS, TimeMap, applied

_RANK_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Field:
    """The matrix sum over layers r of `profiles[r]` (x) `values[:, :, r]`.

    `profiles` is (layers, periods, q) and `values` is (units, p, layers). A balanced model's operators keep
    the layers few, whatever the number of periods. With q = 1 a field is any p vectors over the cells.
    """

    profiles: np.ndarray
    values: np.ndarray

    @staticmethod
    def of_cells(cells: np.ndarray) -> "Field":
        """From an array that is (units, p, periods), or (units, periods) for one vector."""
        periods = cells.shape[-1]
        values = cells.reshape(len(cells), -1, periods)
        return Field(np.eye(periods)[:, :, None], values) if periods <= MANY_PERIODS else _Cells(values)

    def cells(self) -> np.ndarray:
        """The (units, p, periods) array of a field with q = 1."""
        return _core.mix_layers([self.values], [self.profiles[:, :, 0]])

    def with_values(self, values: np.ndarray) -> "Field":
        return Field(self.profiles, values)

    def time(self, time_map: TimeMap) -> "Field":
        if isinstance(time_map, np.ndarray):
            return Field(time_map @ self.profiles, self.values)
        return Field(applied(time_map, self.profiles.swapaxes(1, 2)).swapaxes(1, 2), self.values)

    def space(self, operator: Callable[[np.ndarray], np.ndarray]) -> "Field":
        field = total([self])
        return field.with_values(operator(field.values))

    def summed(self, weights: np.ndarray) -> "Field":
        """The weighted sum over units, as a field of one unit."""
        return self.with_values(np.tensordot(weights, self.values, 1)[None])

    def repeated(self, weights: np.ndarray) -> "Field":
        """A field of one unit, times the weight of each."""
        return self.with_values(np.multiply.outer(weights, self.values[0]))

    def part(self, position: int) -> "Field":
        return self.with_values(self.values[:, position : position + 1])

    def scaled(self, factor: float) -> "Field":
        return Field(factor * self.profiles, self.values)

    def inner(self, other: "Field") -> np.ndarray:
        """The inner product of each of this field's p parts with each of the other's."""
        if isinstance(other, _Cells):
            return other.inner(self).T
        units, parts, layers = self.values.shape
        products = self.values.reshape(units, -1).T @ other.values.reshape(units, -1)
        products = products.reshape(parts, layers, other.values.shape[1], -1)
        return np.einsum("arbs,rs->ab", products, self._overlaps(other))

    def dot(self, other: "Field") -> float:
        """The trace of `inner`."""
        if isinstance(other, _Cells):
            return other.dot(self)
        products = _core.layer_products(self.values, other.values)
        return float(np.vdot(products, self._overlaps(other)))

    def split(self, groups: int) -> list["Field"]:
        """The field on each of `groups` runs of units."""
        return [self.with_values(values) for values in np.array_split(self.values, groups)]

    def _overlaps(self, other: "Field") -> np.ndarray:
        return (
            self.profiles.reshape(len(self.profiles), -1) @ other.profiles.reshape(len(other.profiles), -1).T
        )


class _Cells(Field):
    """Vectors over many periods, whose profiles would be a large identity matrix."""

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(np.empty((0, values.shape[2], 1)), values)

    def cells(self) -> np.ndarray:
        return self.values.copy()

    def with_values(self, values: np.ndarray) -> Field:
        return _Cells(values)

    def time(self, time_map: TimeMap) -> Field:
        return Field.of_cells(applied(time_map, self.values))

    def scaled(self, factor: float) -> Field:
        return _Cells(factor * self.values)

    def inner(self, other: Field) -> np.ndarray:
        return np.tensordot(self.values, _spelled_out(other), ((0, 2), (0, 2)))

    def dot(self, other: Field) -> float:
        return float(np.vdot(self.values, _spelled_out(other)))


def _spelled_out(field: Field) -> np.ndarray:
    """`cells()`, to read only."""
    return field.values if isinstance(field, _Cells) else field.cells()


def total(fields: Sequence[Field]) -> Field:
    """The sum of the fields, in as few layers as their profiles allow."""
    if any(isinstance(field, _Cells) for field in fields):
        return _Cells(functools.reduce(np.add, map(_spelled_out, fields)))
    profiles, mixes = _common_layers(fields)
    if len(fields) == 1 and len(profiles) == len(fields[0].profiles):
        return fields[0]
    return Field(profiles, _core.mix_layers([field.values for field in fields], mixes))


def side_by_side(fields: Sequence[Field]) -> Field:
    """One field with the parts of all."""
    if any(isinstance(field, _Cells) for field in fields):
        return _Cells(np.concatenate([_spelled_out(field) for field in fields], axis=1))
    profiles, mixes = _common_layers(fields)
    return Field(
        profiles,
        np.concatenate(
            [_core.mix_layers([f.values], [mix]) for f, mix in zip(fields, mixes, strict=True)], axis=1
        ),
    )


def _common_layers(fields: Sequence[Field]) -> tuple[np.ndarray, list[np.ndarray]]:
    """A basis of the fields' profiles, and the coordinates of each field's profiles in it."""
    stacked = np.concatenate([field.profiles for field in fields])
    left, sizes, basis = np.linalg.svd(stacked.reshape(len(stacked), -1), full_matrices=False)
    rank = max(1, int(np.sum(sizes > _RANK_TOLERANCE * sizes[0])))
    ends = np.cumsum([len(field.profiles) for field in fields])
    return basis[:rank].reshape(rank, *stacked.shape[1:]), np.split(left[:, :rank] * sizes[:rank], ends[:-1])
