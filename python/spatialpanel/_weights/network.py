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
from . import storage, symmetry
from .links import Links
from .spectrum import ROUNDING, Spectrum

# A lighter unit adds too little noise to a probed trace to matter.
_HUB_SHARE, _HUB_TIMES_MEAN = 0.002, 20

NORMALIZATIONS = {
    "row": "row-standardised",
    "spectral": "scaled to spectral radius 1",
    None: "used as given",
}
_ALIKE = 1e-3  # What a row of 200 weights loses at most when they are rounded to five decimals.


class Network(Stored, kind="network", version=2):
    """Raw links, their normalisation, and what is derived from them once. `Weights` is its public face."""

    def __init__(self, links: Links, normalization: str | None, divisor: float = 1.0) -> None:
        if not storage.is_dense(links.values) and storage.suits_dense(len(links.ids), links.values.nnz):
            links = links._replace(values=links.values.toarray())
        self.links, self.normalization, self.divisor = links, normalization, divisor

    @property
    def n(self) -> int:
        return len(self.links.ids)

    @property
    def ids(self) -> pd.Index:
        return self.links.ids

    @property
    def islands(self) -> pd.Index:
        return self.links.ids[self.link_counts == 0]

    @property
    def dense(self) -> bool:
        """Whether so many pairs are linked that the matrix is held, and computed with, as an array."""
        return storage.is_dense(self.links.values)

    @cached_property
    def link_counts(self) -> np.ndarray:
        """The number of each unit's neighbours."""
        return storage.link_counts(self.links.values)

    @property
    def link_count(self) -> int:
        return int(self.link_counts.sum())

    @property
    def interval(self) -> tuple[float, float]:
        return self.spectrum.interval

    def equals(self, other: "Network") -> bool:
        """Whether the normalised matrices are equal up to a file's rounding. Ids are not compared."""
        own, others = self.values, other.values
        return self is other or (
            self.n == other.n and bool(np.all(abs(own - others).sum(axis=1) <= _ALIKE * abs(own).sum(axis=1)))
        )

    def describe(self, *more: str) -> str:
        """One line for summaries."""
        scaling = NORMALIZATIONS[self.normalization]
        if self.normalization is None:
            scaling += " (rows sum to 1)" if self.standardised else " (not row-standardised)"
        sizes = {"unit": self.n, "link": self.link_count, "island": len(self.islands)}
        return ", ".join([*(counted(size, noun) for noun, size in sizes.items()), *more, scaling])

    def power_sums(self, power: int) -> np.ndarray:
        """Each row's sum of its weights to this whole power."""
        if self.dense:
            return np.einsum(",".join(["ij"] * power) + "->i", *[self.values] * power)
        return self.values.power(power).sum(axis=1)

    @cached_property
    def hubs(self) -> np.ndarray:
        """The few units, heaviest first, whose links make up much of the sum of the squares of W."""
        values = self.values
        incoming = np.einsum("ij,ij->j", values, values) if self.dense else values.power(2).sum(axis=0)
        squares = incoming + self.power_sums(2)
        heavy = np.flatnonzero(squares > squares.sum() * max(_HUB_SHARE, _HUB_TIMES_MEAN / self.n))
        return heavy[np.argsort(-squares[heavy], kind="stable")]

    def neighbours(self) -> _core.Neighbours:
        """The weights for the kernels that solve with them."""
        if self.symmetrizer is None:
            return _core.Neighbours(self.rows, np.empty(0), None)
        return _core.Neighbours(
            self.rows, self.symmetrizer, self.spectrum.eigenvalues if self.dense else None
        )

    @cached_property
    def values(self) -> storage.Values:
        """The normalised matrix, sparse or dense. Never write to it."""
        raw = self.links.values
        if self.normalization is None:
            return raw
        divisors: Any = self.divisor
        if self.normalization == "row":
            sums = raw.sum(axis=1)
            divisors = (
                np.where(sums > 0, sums, 1.0)[:, None] if self.dense else np.repeat(sums, self.link_counts)
            )
        if self.dense:
            return raw / divisors
        return type(raw)((raw.data / divisors, raw.indices, raw.indptr), shape=raw.shape)

    @cached_property
    def matrix(self) -> Any:
        """`values` as a `csr_array`. For dense weights that is a large copy, which no fit should need."""
        return storage.as_sparse(self.values)

    @cached_property
    def rows(self) -> _core.WeightMatrix:
        """The matrix for the kernels, kept since rival models share weights."""
        if self.dense:
            return _core.WeightMatrix(self.values)
        return _core.WeightMatrix(self.values.indptr, self.values.indices, self.values.data)

    @cached_property
    def symmetrizer(self) -> np.ndarray | None:
        """A positive s such that diag(s) W diag(1/s) is symmetric, or None."""
        raw = self.links.values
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
        sums = self.values.sum(axis=1)[self.link_counts > 0]
        return bool(np.all(storage.entries(self.values) >= 0) and np.all(np.abs(sums - 1) <= ROUNDING))

    @cached_property
    def stochastic(self) -> bool:
        """Whether every row sums to 1, so that W maps a constant to itself."""
        return bool(np.all(np.abs(self.values.sum(axis=1) - 1) <= ROUNDING))

    @cached_property
    def spectrum(self) -> Spectrum:
        # Found in the order of the ids, so that not even the last digit depends on the order of the rows.
        if self.sorted is not self:
            return self.sorted.spectrum
        scales = self.symmetrizer if self.dense else None
        return Spectrum(self.values, None if scales is None else _core.Eigenvalues(self.rows, scales))

    @property
    def sorted(self) -> Self:
        """These weights in the order of their ids."""
        return self._resorted or self

    @cached_property
    def _resorted(self) -> Self | None:
        order = _ids.sort_order(self.links.ids)
        if order is None:
            return None
        result = self._permuted(order, self.links.ids[order])
        result.__dict__["_resorted"] = None
        return result

    def reordered(self, order: np.ndarray | None, ids: pd.Index) -> Self:
        """The units at the positions `order` (None keeps them), named `ids`, sharing the spectrum."""
        if order is not None and not np.array_equal(order, np.arange(self.n)):
            result = self._permuted(order, ids)
            result.__dict__["spectrum"] = self.spectrum
            return result
        if ids.dtype == self.links.ids.dtype and ids.equals(self.links.ids):
            return self
        result, shared = (
            self._with(self.links.values, ids),
            {"values": self.values, "spectrum": self.spectrum},
        )
        result.__dict__.update(self.__dict__, links=result.links, **shared)
        result.__dict__.pop("_resorted", None)
        return result

    def _permuted(self, order: np.ndarray, ids: pd.Index) -> Self:
        return self._with(storage.permuted(self.links.values, order, _ids.inverse(order)), ids)

    def _with(self, matrix: Any, ids: pd.Index) -> Self:
        return type(self)(Links(matrix, ids, "ids"), self.normalization, self.divisor)

    def _state(self) -> dict[str, Any]:
        matrix, ids, labels, columns, notes = self.links
        arrays = {"values": matrix}
        if not self.dense:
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
        matrix, n = state["values"], len(state["ids"])
        if "indptr" in state:
            matrix = sparse.csr_array((matrix, state["indices"], state["indptr"]), shape=(n, n))
        links = Links(matrix, state["ids"], state["labels"], state["columns"], state["notes"])
        return cls(links, state["normalization"], state["divisor"])

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"columns": None, "notes": ()}
