"""Residuals on the absorbed effects, and which of those effects are redundant."""

from functools import cached_property

import numpy as np

from ... import _core
from .blocks import orthogonal
from .record import Absorbed, is_nested

# The count of redundant effects stops at this many probes, or this much work on them.
_MOST_PROBES, _MOST_WORK = 512, 2e9


class Projection:
    """Least squares on the effects, under any observation `weights`.

    `blocks` are the terms that others do not hold, the largest first. `omitted` marks effects, in their
    order, that are to be 0. `leading` is the position of a term to put first whatever its size, since the
    first has no redundant effect.
    """

    def __init__(
        self,
        absorbed: Absorbed,
        context: _core.Context,
        weights: np.ndarray | None = None,
        omitted: np.ndarray | None = None,
        leading: int | None = None,
    ) -> None:
        self._absorbed, self._context = absorbed, context
        self.blocks = [
            orthogonal(place, absorbed.terms[place], weights) for place in _needed(absorbed, leading)
        ]
        terms = [block.term for block in self.blocks for _ in block.columns]
        columns = [column for block in self.blocks for column in block.columns]
        self._starts = np.cumsum([0, *(len(term.levels) for term in terms)])
        if omitted is not None:
            masks = np.split(~omitted, self._starts[1:-1])
            columns = [
                column if mask.all() else mask[term.codes] * (1.0 if column is None else column)
                for term, column, mask in zip(terms, columns, masks, strict=True)
            ]
        codes, levels = [term.codes for term in terms], [len(term.levels) for term in terms]
        self._kernel = _core.Projector(codes, columns, levels, terms[0].width, weights, context)

    def remove(self, matrix: np.ndarray) -> np.ndarray:
        """Replace each column by its residual, and return its effects. Fortran order spares a copy."""
        columns = np.asfortranarray(matrix)
        found = self._kernel.remove(columns.T, self._context)
        if columns is not matrix:
            matrix[:] = columns
        effects = np.zeros((sum(term.size for term in self._absorbed.terms), matrix.shape[1]))
        targets, start = self._absorbed.split(effects), 0
        for position, term, _, recipes in self.blocks:
            own = found[start : start + term.size].reshape(term.width, len(term.levels), -1)
            own = np.einsum("abl,alk->blk", recipes, own) if term.slopes else own
            targets[position][:] = own.reshape(term.size, -1)
            start += term.size
        return effects

    @property
    def rank(self) -> int:
        """The number of effects that are not redundant, or if not `exact`, a number no lower."""
        return int(np.sum(~self.redundant))

    @property
    def exact(self) -> bool:
        return self._redundant[1]

    @property
    def redundant(self) -> np.ndarray:
        """Marks effects, in the order of `blocks`, without which the others span as much."""
        return self._redundant[0]

    def independent_parts(self) -> list[tuple[np.ndarray, np.ndarray | None, np.ndarray]]:
        """For each column of each block: its codes, its values, and which of its levels are not redundant."""
        parts = [(block.term.codes, column) for block in self.blocks for column in block.columns]
        masks = np.split(~self.redundant, self._starts[1:-1])
        return [(codes, values, kept) for (codes, values), kept in zip(parts, masks, strict=True)]

    def leverages(self) -> np.ndarray:
        """The diagonal of the projection on the effects, without weights. The rank must be exact."""
        parts, scales = self.independent_parts(), self._kernel.scales * ~self.redundant
        places = np.array([start + codes for start, (codes, _, _) in zip(self._starts, parts, strict=False)])
        values = scales[places] * [np.ones(len(codes)) if own is None else own for codes, own, _ in parts]
        first, second = np.tril_indices(len(parts))
        # Each row's pairs of effects are entries of D'D, whose inverse is needed only there.
        keys, entries = np.unique(places[first] * len(scales) + places[second], return_inverse=True)
        entries, products = entries.reshape(len(first), -1), values[first] * values[second]
        rows, columns = np.divmod(keys, len(scales))
        sums = np.bincount(entries.ravel(), products.ravel()) + (rows == columns) * self.redundant[rows]
        starts = np.searchsorted(rows, np.arange(len(scales) + 1))
        factor = _core.Cholesky(starts.astype(np.int32), columns.astype(np.int32), self._context)
        factor.factorise(sums, self._context)
        return np.asarray(
            (2 - (first == second)) @ (factor.selected_inverse(self._context)[entries] * products)
        )

    @property
    def notes(self) -> list[str]:
        if self.exact:
            return []
        return [
            f"The absorbed effects overlap in too many ways to count. They were taken to cost {self.rank:,} "
            "degrees of freedom, which may be too many, so standard errors may be a little large."
        ]

    @cached_property
    def _redundant(self) -> tuple[np.ndarray, bool]:
        marked = self._kernel.scales == 0
        first = self.blocks[0].term.size
        # Over each group of levels that the leading term ties together, the dummies add up to its own.
        references, start = [], 0
        for block in self.blocks[1:]:
            if block.term.constant:
                references.append((start, start + self._kernel.groups(start, len(block.term.levels))))
                marked[first + references[-1][1]] = True
            start += block.term.size
        if not start or (len(self.blocks) == 2 and not any(block.term.slopes for block in self.blocks)):
            return marked, True
        # Any other overlap shows in the part of a random vector of effects that changes no row.
        scales, groups = self._kernel.scales[first:], self._kernel.groups(0, start)
        rng, null = np.random.default_rng(0), np.empty((start, 0))
        while True:
            probes = rng.standard_normal((start, max(2, null.shape[1])))
            probes = self._kernel.null_parts(probes, self._context) * (scales > 0)[:, None]
            for begin, lowest in references:
                rows = slice(begin, begin + len(lowest))
                probes[rows] -= probes[lowest] * (scales[lowest] / scales[rows])[:, None]
            null = np.hstack([null, probes])
            found, count = _independent_rows(null, groups), null.shape[1]
            exact = np.bincount(groups[found], minlength=1).max() <= count - 2
            if exact or 2 * count > _MOST_PROBES or 4 * start * count**2 > _MOST_WORK:
                marked[first + found] = True
                return marked, bool(exact)


def _needed(absorbed: Absorbed, leading: int | None) -> list[int]:
    """The positions of the terms that no other holds, as region^year holds year; the largest first."""
    terms = absorbed.terms
    kept: list[int] = []
    for place in sorted(
        range(len(terms)), key=lambda j: (j != leading, not terms[j].constant, -terms[j].size)
    ):
        term = terms[place]
        if term.slopes or not any(is_nested(terms[j].codes, term.codes) for j in kept):
            kept.append(place)
    return kept


def _independent_rows(matrix: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Rows that span the others of their group, taken largest first, in all the groups at once."""
    order = np.argsort(groups, kind="stable")
    rest, found = matrix[order], [np.empty(0, dtype=np.intp)]
    _, starts, member = np.unique(groups[order], return_index=True, return_inverse=True)
    for _ in range(matrix.shape[1]):
        lengths = np.sqrt(np.einsum("ij,ij->i", rest, rest))
        longest = np.maximum.reduceat(lengths, starts)
        if not (open_ := longest > 1e-6).any():
            break
        candidates = np.where(lengths == longest[member], np.arange(len(rest)), len(rest))
        chosen = np.minimum.reduceat(candidates, starts)
        found.append(order[chosen[open_]])
        directions = (rest[chosen] / np.where(open_, longest, np.inf)[:, None])[member]
        rest -= np.einsum("ij,ij->i", rest, directions)[:, None] * directions
    return np.concatenate(found)
