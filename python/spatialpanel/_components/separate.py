"""Least squares with coefficients of its own for each unit, each period, or both, without their dummies."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .. import _core
from .._data.rank import ROUNDING, TOLERANCE
from .sweep import Columns

# A combination of one side's orthonormal columns is redundant if the other side leaves less of its square.
_REDUNDANT = 1e-9
_BLOCK_CELLS = 2**19


class Varying(NamedTuple):
    """What each unit, or each period, has of its own."""

    noun: str
    constant: bool
    slopes: bool


class Side:
    """A regression within each unit or each period, on a constant, the regressors, or both.

    Attributes:
        centre: What the regressors were measured from.
        coefficients: (levels, width), for the response that it was given.
        inverses: (levels, width, width). Entry (g, b, a) is what orthonormal column b of level g takes of
            column a. A column that adds nothing to a level is 0 there.
        residuals: Times the roots of any weights, as is `basis`, whose columns are orthonormal in each level.
    """

    def __init__(self, columns: Columns, varying: Varying, response: np.ndarray, with_basis: bool) -> None:
        design, self.varying = columns.design, varying
        self._layout, weights = design.layout, design.observation_weights
        used = [j for j, name in enumerate(design.names) if varying.slopes and name != "Intercept"]
        self.centre = columns.centre[used] * varying.constant
        values = [*(columns.values[j] for j in used), response]
        roots = None if weights is None else np.sqrt(weights)
        self._order, self.sizes = None, columns.sizes.astype(np.int64)
        if varying.noun == "period":
            # NumPy sorts short integers by radix.
            short = self.codes.astype(np.min_scalar_type(self._layout.n_periods))
            self._order, self.sizes = np.argsort(short, kind="stable"), np.bincount(self.codes)
            values = [column[self._order] for column in values]
            roots = None if roots is None else roots[self._order]
        self._starts = np.append(0, np.cumsum(self.sizes))
        self.coefficients, inverses, residuals, basis = _core.separate_fits(
            tuple(values), np.append(self.centre, 0.0), roots, varying.constant, self._starts, TOLERANCE,
            ROUNDING, with_basis, columns.context,
        )  # fmt: skip
        self.levels, self.width = self.coefficients.shape
        self.inverses = inverses.reshape(self.levels, self.width, self.width)
        self.kept = self.inverses.diagonal(axis1=1, axis2=2) != 0
        self.residuals, self.basis = self._unsorted(residuals), self._unsorted(basis)

    @cached_property
    def codes(self) -> np.ndarray:
        split = np.floor_divide if self.varying.noun == "unit" else np.remainder
        return split(self._layout.cells, self._layout.n_periods)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The orthonormal columns of all the levels."""
        places = self.codes[:, None] * self.width + np.arange(self.width)
        starts = np.arange(0, places.size + 1, self.width)
        return sparse.csr_array((self.basis.ravel(), places.ravel(), starts), (len(places), self.kept.size))

    def remove(self, rows: np.ndarray) -> np.ndarray:
        return rows - self.matrix @ (self.matrix.T @ rows)

    def on_columns(self, loads: np.ndarray) -> np.ndarray:
        """The coefficients that equal these `loads` on the orthonormal columns."""
        return np.einsum("gba,gb->ga", self.inverses, loads.reshape(self.levels, self.width))

    def mean_loads(self, count: int) -> np.ndarray:
        """What the mean over the levels of each of the `count` slopes takes of each load."""
        if not self.varying.slopes:
            return np.zeros((self.kept.size, count))
        return self.inverses.reshape(-1, self.width)[:, -count:] / self.levels

    def shared_with(self, other: "Side") -> np.ndarray:
        """The cross-products of the parts of `other`'s orthonormal columns that lie in this side's span."""
        size = other.kept.size
        total, step = np.zeros((size, size)), -(-max(_BLOCK_CELLS // size, 512) // self.width)
        for first in range(0, self.levels, step):
            last = min(first + step, self.levels)
            run = slice(self._starts[first], self._starts[last])
            rows = run if self._order is None else self._order[run]
            # A unit and a period meet in one row at most, so each product is a single term.
            block = np.zeros((last - first, self.width, other.levels, other.width))
            products = self.basis[rows][:, :, None] * other.basis[rows][:, None, :]
            block[self.codes[rows] - first, :, other.codes[rows], :] = products
            block = block.reshape(-1, size)
            total += block.T @ block
        return total

    def _unsorted(self, rows: np.ndarray) -> np.ndarray:
        if self._order is None or not len(rows):
            return rows
        restored = np.empty(rows.shape)
        restored[self._order] = rows
        return restored


class Separate:
    """The regression on the columns of one or two sides. The larger is swept out, and the other solved for.

    Attributes:
        sides: That of the units comes first.
        coefficients: For each side. The first with a constant holds the response's level.
        residuals: Times the roots of any weights.
        overlap: How many combinations of columns the two sides have in common.
    """

    def __init__(self, columns: Columns, parts: list[Varying], with_basis: bool = False) -> None:
        parts = [part for part in parts if part.constant or part.slopes]
        level = columns.centre[-1] * any(part.constant for part in parts)
        response = columns.design.response - level
        self.sides = [Side(columns, part, response, with_basis or len(parts) == 2) for part in parts]
        self._large, *rest = sorted(self.sides, key=lambda side: -side.kept.size)
        self._small = rest[0] if rest else None
        self.residuals, self.overlap = self._large.residuals, 0
        found = {self._large: self._large.coefficients}
        if (small := self._small) is not None:
            columns.context.afford(32.0 * small.kept.size**2)
            values, vectors = np.linalg.eigh(np.diag(small.kept.ravel()) - self._large.shared_with(small))
            free = values > _REDUNDANT
            self._root = vectors[:, free] / np.sqrt(values[free])
            self.overlap = int(small.kept.sum() - free.sum())
            loads = self._solve(small.matrix.T @ self.residuals)
            explained = small.matrix @ loads
            shared = self._large.matrix.T @ explained
            self.residuals = self.residuals - explained + self._large.matrix @ shared
            found[self._large] = found[self._large] - self._large.on_columns(shared)
            found[small] = small.on_columns(loads)
        self.coefficients = [found[side] for side in self.sides]
        for side, own in zip(self.sides, self.coefficients, strict=True):
            if side.varying.constant:
                own[:, 0] += level
                break
        self.rank = sum(int(side.kept.sum()) for side in self.sides) - self.overlap
        self.squares = float(self.residuals @ self.residuals)

    def remove(self, rows: np.ndarray) -> np.ndarray:
        """The residuals of other columns, which are already times the roots of any weights."""
        rows = self._large.remove(rows)
        if self._small is None:
            return rows
        return rows - self._large.remove(self._small.matrix @ self._solve(self._small.matrix.T @ rows))

    def mean_shares(self, count: int) -> np.ndarray:
        """What the mean of each of the `count` slopes takes of each row's response."""
        shares = self._large.matrix @ self._large.mean_loads(count)
        if (small := self._small) is None:
            return shares
        loads = self._solve(small.mean_loads(count) - small.matrix.T @ shares)
        return shares + self._large.remove(small.matrix @ loads)

    def mean_root(self, count: int) -> np.ndarray:
        """Fewer rows than `mean_shares`, with the same cross-products."""
        loads = self._large.mean_loads(count)
        if (small := self._small) is None:
            return loads
        left = small.mean_loads(count) - small.matrix.T @ (self._large.matrix @ loads)
        return np.vstack([loads, self._root.T @ left])

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        return self._root @ (self._root.T @ loads)
