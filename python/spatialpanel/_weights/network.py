"""Weights as the other packages use them."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .. import _core
from .._stored import Stored
from .._support import ids as _ids
from .._support.phrases import counted
from . import symmetry
from .links import Links
from .spectrum import ROUNDING, Spectrum

NORMALIZATIONS = {
    "row": "row-standardised",
    "spectral": "scaled to spectral radius 1",
    None: "used as given",
}
_ALIKE = 1e-3  # What a row of 200 weights loses at most when they are rounded to five decimals.


class Network(Stored, kind="network", version=2):
    """Raw links, their normalisation, and what is derived from them once. `Weights` is its public face."""

    def __init__(self, links: Links, normalization: str | None, divisor: float = 1.0) -> None:
        self.links, self.normalization, self.divisor = links, normalization, divisor

    @property
    def n(self) -> int:
        return len(self.links.ids)

    @property
    def ids(self) -> pd.Index:
        return self.links.ids

    @property
    def islands(self) -> pd.Index:
        return self.links.ids[np.diff(self.links.matrix.indptr) == 0]

    @property
    def interval(self) -> tuple[float, float]:
        return self.spectrum.interval

    def equals(self, other: "Network") -> bool:
        """Whether the normalised matrices are equal up to a file's rounding. Ids are not compared."""
        own, others = self.matrix, other.matrix
        return self is other or (
            self.n == other.n and bool(np.all(abs(own - others).sum(axis=1) <= _ALIKE * abs(own).sum(axis=1)))
        )

    def describe(self, *more: str) -> str:
        """One line for summaries."""
        scaling = NORMALIZATIONS[self.normalization]
        if self.normalization is None:
            scaling += " (rows sum to 1)" if self.standardised else " (not row-standardised)"
        sizes = {"unit": self.n, "link": self.links.matrix.nnz, "island": len(self.islands)}
        return ", ".join([*(counted(size, noun) for noun, size in sizes.items()), *more, scaling])

    def neighbours(self) -> _core.Neighbours:
        """A copy for the kernels."""
        matrix, scales = self.matrix, np.empty(0) if self.symmetrizer is None else self.symmetrizer
        return _core.Neighbours(matrix.indptr, matrix.indices, matrix.data, scales)

    @cached_property
    def matrix(self) -> Any:
        """The normalised `csr_array`: float64, sorted int32 indices, no stored zeros. Never write to it."""
        raw = self.links.matrix
        if self.normalization is None:
            return raw
        divisors: Any = self.divisor
        if self.normalization == "row":
            divisors = np.repeat(raw.sum(axis=1), np.diff(raw.indptr))
        return type(raw)((raw.data / divisors, raw.indices, raw.indptr), shape=raw.shape)

    @cached_property
    def rows(self) -> _core.SparseRows:
        """The matrix for the kernels that only multiply by it, kept since rival models share weights."""
        return _core.SparseRows(self.matrix.indptr, self.matrix.indices, self.matrix.data)

    @cached_property
    def symmetrizer(self) -> np.ndarray | None:
        """A positive s such that diag(s) W diag(1/s) is symmetric, or None."""
        raw = self.links.matrix
        scales = symmetry.symmetrizer(raw)
        if scales is None or self.normalization != "row":
            return scales
        sums = raw.sum(axis=1)
        return scales * np.sqrt(np.where(sums > 0, sums, 1.0))

    @cached_property
    def radius(self) -> float:
        """The spectral radius, or a tight upper bound."""
        return 1.0 if self.normalization is not None or self.standardised else self.spectrum.radius

    @cached_property
    def standardised(self) -> bool:
        """Whether no weight is negative and every row but an island's sums to 1."""
        matrix = self.matrix
        sums = matrix.sum(axis=1)[np.diff(matrix.indptr) > 0]
        return bool(np.all(matrix.data > 0) and np.all(np.abs(sums - 1) <= ROUNDING))

    @cached_property
    def stochastic(self) -> bool:
        """Whether every row sums to 1, so that W maps a constant to itself."""
        return bool(np.all(np.abs(self.matrix.sum(axis=1) - 1) <= ROUNDING))

    @cached_property
    def spectrum(self) -> Spectrum:
        # Found in the order of the ids, so that not even the last digit depends on the order of the rows.
        return Spectrum(self.sorted.matrix)

    @property
    def sorted(self) -> Self:
        """These weights in the order of their ids."""
        return self._resorted or self

    @cached_property
    def _resorted(self) -> Self | None:
        order = _ids.sort_order(self.links.ids)
        return None if order is None else self._with(self._permuted(order), self.links.ids[order])

    def reordered(self, order: np.ndarray | None, ids: pd.Index) -> Self:
        """The units at the positions `order` (None keeps them), named `ids`, sharing the spectrum."""
        if order is None or np.array_equal(order, np.arange(self.n)):
            if ids.dtype == self.links.ids.dtype and ids.equals(self.links.ids):
                return self
            result = self._with(self.links.matrix, ids)
            result.__dict__.update(self.__dict__, links=result.links, matrix=self.matrix)
            result.__dict__.pop("_resorted", None)
        else:
            result = self._with(self._permuted(order), ids)
        result.__dict__["spectrum"] = self.spectrum
        return result

    def _permuted(self, order: np.ndarray) -> Any:
        matrix = self.links.matrix[order]
        indices = _ids.inverse(order).astype(np.int32)[matrix.indices]
        matrix = type(matrix)((matrix.data, indices, matrix.indptr.astype(np.int32)), shape=matrix.shape)
        matrix.sort_indices()
        return matrix

    def _with(self, matrix: Any, ids: pd.Index) -> Self:
        return type(self)(Links(matrix, ids, "ids"), self.normalization, self.divisor)

    def _state(self) -> dict[str, Any]:
        matrix, ids, labels, columns, notes = self.links
        arrays = {"values": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
        return arrays | {
            "ids": ids,
            "labels": labels,
            "columns": columns,
            "notes": notes,
            "normalization": self.normalization,
            "divisor": self.divisor,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        n = len(state["ids"])
        matrix = sparse.csr_array((state["values"], state["indices"], state["indptr"]), shape=(n, n))
        links = Links(matrix, state["ids"], state["labels"], state["columns"], state["notes"])
        return cls(links, state["normalization"], state["divisor"])

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"columns": None, "notes": ()}
