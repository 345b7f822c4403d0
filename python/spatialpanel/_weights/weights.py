"""The `Weights` class."""

import os
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .. import _core, _ids
from .._arguments import check_choice, flag
from .._errors import InputError, WeightsWarning, warn
from .._phrases import counted, listed
from .._stored import Stored
from . import edges, files, geometry, grids, links, matrices, symmetry
from .links import Links
from .spectrum import ROUNDING, Spectrum, row_norm

_NORMALIZATIONS = {
    "row": "row-standardised",
    "spectral": "scaled to spectral radius 1",
    None: "used as given",
}


class Weights(Stored, kind="weights"):
    """Spatial weights: an immutable sparse matrix whose rows and columns are labelled by unit id.

    Args:
        matrix: A SciPy sparse matrix, an array, a DataFrame (rows and columns are matched by label), or a
            libpysal `W` or `Graph`. Entry (i, j) is the weight of unit j in unit i's neighbourhood.
        ids: The id of each row. Without ids, the rows are a panel's sorted units, or a cross-section's rows.
        normalize: `"row"` makes each row sum to 1, `"spectral"` divides by the spectral radius, and
            `None` keeps the values.
    """

    _links: Links
    _normalization: str | None
    _divisor: float

    def __init__(self, matrix: Any, ids: Any = None, *, normalize: str | None = "row") -> None:
        if isinstance(matrix, Weights):
            source = matrix._links if ids is None else matrices.from_matrix(matrix._links.matrix, ids)
        else:
            source = matrix if isinstance(matrix, Links) else matrices.from_matrix(matrix, ids)
        check_choice("normalize", normalize, tuple(_NORMALIZATIONS))
        self._links, self._normalization, self._divisor = source, normalize, 1.0
        if normalize == "row":
            remedy = 'Rows with negative weights cannot be standardised: use normalize="spectral" or None.'
            links.refuse_entries(source, source.matrix.data < 0, remedy)
        elif normalize == "spectral":
            self._divisor = Weights(source, normalize=None)._spectrum.radius
            if self._divisor == 0:
                raise InputError('Every eigenvalue of W is 0, so it cannot be scaled. Use normalize="row".')

    @classmethod
    def from_edges(cls, frame: Any, ids: Any = None, *, normalize: str | None = "row") -> Self:
        """Weights from a table with the columns from, to and optionally weight.

        Each row is one direction of a link. `ids` lists every unit, and is needed only to include islands.
        """
        return cls(edges.from_edges(frame, ids), normalize=normalize)

    @classmethod
    def lattice(
        cls,
        rows: int,
        columns: int,
        kind: str = "rook",
        *,
        torus: bool = False,
        ids: Any = None,
        normalize: str | None = "row",
    ) -> Self:
        """Contiguity on a grid whose cells are numbered row by row from 0.

        `"rook"` links cells that share a side, `"queen"` also those that share a corner. With `torus`,
        opposite edges meet.
        """
        source = matrices.from_matrix(grids.lattice(rows, columns, kind, torus), ids)
        return cls(source._replace(labels="default") if ids is None else source, normalize=normalize)

    @classmethod
    def knn(
        cls,
        points: Any,
        k: int,
        ids: Any = None,
        *,
        great_circle: bool | None = None,
        normalize: str | None = "row",
    ) -> Self:
        """Links from each point to its `k` nearest neighbours.

        `points` is an array or table of coordinates, or a GeoDataFrame, whose centroids are used. `ids` is a
        sequence or the name of a column. With `great_circle`, the default for a map in degrees, the
        coordinates are longitude and latitude.
        """
        return cls(geometry.nearest(points, k, ids, great_circle), normalize=normalize)

    @classmethod
    def distance_band(
        cls,
        points: Any,
        threshold: float,
        ids: Any = None,
        *,
        decay: float = 0,
        great_circle: bool | None = None,
        normalize: str | None = "row",
    ) -> Self:
        """Links between points at most `threshold` apart, weighted by distance to the power -`decay`.

        Great-circle distances are in kilometres. The other arguments are those of `knn`.
        """
        return cls(geometry.band(points, threshold, ids, great_circle, decay), normalize=normalize)

    @classmethod
    def contiguity(
        cls,
        shapes: Any,
        kind: str = "queen",
        ids: Any = None,
        *,
        layer: str | None = None,
        normalize: str | None = "row",
    ) -> Self:
        """Links between polygons that share a vertex (`"queen"`) or an edge (`"rook"`).

        `shapes` is a GeoDataFrame, or the path of a shapefile or of a GeoPackage with `layer`. `ids` is a
        sequence or the name of a column. This needs the `geo` extra.
        """
        return cls(geometry.contiguity(shapes, kind, ids, layer), normalize=normalize)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        ids: Any = None,
        binary: bool = False,
        normalize: str | None = "row",
    ) -> Self:
        """Read a .gal, .gwt or .mtx file, or an edge list or a matrix in a CSV or Excel file.

        `ids` lists every unit where the file does not: a list of links may leave out islands, and a matrix
        may have no labels. `binary` gives every link the weight 1, as GeoDa does with the distances that it
        saves in .gwt files.
        """
        return cls(files.read(path, ids, flag("binary", binary)), normalize=normalize)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the ids and the raw links, before normalisation, to a .gal, .gwt, .mtx or .csv file."""
        files.write(path, self._links, self._normalization)

    def subset(self, ids: Any) -> Self:
        """The weights among `ids`, in order of first mention, normalised afresh from the raw links."""
        if not pd.api.types.is_list_like(ids):
            raise InputError(f"subset() takes a list of ids, not {ids!r}.")
        wanted = _ids.as_index(ids).unique()
        if wanted.dtype == bool:
            raise InputError("subset() takes ids, not a mask. Use weights.subset(weights.ids[mask]).")
        positions = _ids.match(wanted, self._links.ids)
        if np.any(positions < 0):
            raise InputError(
                f"W lacks {counted(int(np.sum(positions < 0)), 'id')} of the subset: "
                f"{listed(wanted[positions < 0])}. Its ids are {listed(self._links.ids)}."
            )
        positions = pd.unique(positions)
        source = Links(self._links.matrix[positions][:, positions], self._links.ids[positions], "ids")
        return type(self)(links.checked(source), normalize=self._normalization)

    @property
    def n(self) -> int:
        """The number of units."""
        return len(self._links.ids)

    @property
    def ids(self) -> pd.Index:
        """The id of each row; positions if the weights have no ids."""
        return self._links.ids.copy(deep=True)

    @property
    def sparse(self) -> sparse.csr_array:
        """A copy of the normalised matrix."""
        return self._matrix.copy()

    @property
    def normalization(self) -> str | None:
        """`"row"`, `"spectral"` or `None`."""
        return self._normalization

    @property
    def islands(self) -> pd.Index:
        """The ids of the units that have no neighbours."""
        return self._links.ids[np.diff(self._links.matrix.indptr) == 0]

    @property
    def interval(self) -> tuple[float, float]:
        """The open interval of the spatial parameter d, around 0, in which I - dW is invertible.

        Its ends are the reciprocals of W's extreme real eigenvalues. An end that a large W makes costly to
        find exactly errs inwards, and a side with no real eigenvalue ends at the reciprocal spectral radius.
        """
        return self._spectrum.interval

    def __repr__(self) -> str:
        components = csgraph.connected_components(self._links.matrix, connection="weak")[0]
        return f"<Weights: {self._describe(counted(components, 'component'))}>"

    def _equals(self, other: "Weights") -> bool:
        """Whether the normalised matrices are equal up to rounding. Ids are not compared."""
        own, others = self._matrix, other._matrix
        return self is other or (
            np.array_equal(own.indptr, others.indptr)
            and np.array_equal(own.indices, others.indices)
            and np.allclose(own.data, others.data, rtol=ROUNDING, atol=0)
        )

    def _describe(self, *more: str) -> str:
        """One line for summaries."""
        scaling = _NORMALIZATIONS[self._normalization]
        if self._normalization is None:
            scaling += " (rows sum to 1)" if self._standardised else " (not row-standardised)"
        sizes = {"unit": self.n, "link": self._links.matrix.nnz, "island": len(self.islands)}
        return ", ".join([*(counted(size, noun) for noun, size in sizes.items()), *more, scaling])

    def _neighbours(self) -> _core.Neighbours:
        """A copy for the kernels."""
        matrix, scales = self._matrix, np.empty(0) if self._symmetrizer is None else self._symmetrizer
        return _core.Neighbours(matrix.indptr, matrix.indices, matrix.data, scales)

    @cached_property
    def _matrix(self) -> Any:
        """The normalised `csr_array`: float64, sorted int32 indices, no stored zeros. Never write to it."""
        raw = self._links.matrix
        if self._normalization is None:
            return raw
        divisors: Any = self._divisor
        if self._normalization == "row":
            divisors = np.repeat(raw.sum(axis=1), np.diff(raw.indptr))
        return type(raw)((raw.data / divisors, raw.indices, raw.indptr), shape=raw.shape)

    @cached_property
    def _rows(self) -> _core.SparseRows:
        """The matrix for the kernels that only multiply by it, kept since rival models share weights."""
        return _core.SparseRows(self._matrix.indptr, self._matrix.indices, self._matrix.data)

    @cached_property
    def _symmetrizer(self) -> np.ndarray | None:
        """A positive s such that diag(s) W diag(1/s) is symmetric, or None."""
        raw = self._links.matrix
        scales = symmetry.symmetrizer(raw)
        if scales is None or self._normalization != "row":
            return scales
        sums = raw.sum(axis=1)
        return scales * np.sqrt(np.where(sums > 0, sums, 1.0))

    @cached_property
    def _radius(self) -> float:
        """The spectral radius, or a tight upper bound."""
        return 1.0 if self._normalization is not None or self._standardised else self._spectrum.radius

    @cached_property
    def _standardised(self) -> bool:
        """Whether no weight is negative and every row but an island's sums to 1."""
        matrix = self._matrix
        sums = matrix.sum(axis=1)[np.diff(matrix.indptr) > 0]
        return bool(np.all(matrix.data > 0) and np.all(np.abs(sums - 1) <= ROUNDING))

    @cached_property
    def _stochastic(self) -> bool:
        """Whether every row sums to 1, so that W maps a constant to itself."""
        return bool(np.all(np.abs(self._matrix.sum(axis=1) - 1) <= ROUNDING))

    @cached_property
    def _spectrum(self) -> Spectrum:
        # Found in the order of the ids, so that not even the last digit depends on the order of the rows.
        return Spectrum(self._sorted._matrix)

    @property
    def _sorted(self) -> Self:
        """These weights in the order of their ids."""
        return self._resorted or self

    @cached_property
    def _resorted(self) -> Self | None:
        order = _ids.sort_order(self._links.ids)
        return None if order is None else self._with(self._permuted(order), self._links.ids[order])

    def _reordered(self, order: np.ndarray | None, ids: pd.Index) -> Self:
        """The units at the positions `order` (None keeps them), named `ids`, sharing the spectrum."""
        if order is None or np.array_equal(order, np.arange(self.n)):
            if ids.dtype == self._links.ids.dtype and ids.equals(self._links.ids):
                return self
            result = self._with(self._links.matrix, ids)
            result.__dict__.update(self.__dict__, _links=result._links, _matrix=self._matrix)
            result.__dict__.pop("_resorted", None)
        else:
            result = self._with(self._permuted(order), ids)
        result.__dict__["_spectrum"] = self._spectrum
        return result

    def _permuted(self, order: np.ndarray) -> Any:
        matrix = self._links.matrix[order]
        indices = _ids.inverse(order).astype(np.int32)[matrix.indices]
        matrix = type(matrix)((matrix.data, indices, matrix.indptr.astype(np.int32)), shape=matrix.shape)
        matrix.sort_indices()
        return matrix

    def _with(self, matrix: Any, ids: pd.Index) -> Self:
        result = object.__new__(type(self))
        result._links = Links(matrix, ids, "ids")
        result._normalization, result._divisor = self._normalization, self._divisor
        return result

    def _state(self) -> dict[str, Any]:
        matrix, ids, labels = self._links
        arrays = {"values": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
        return arrays | {
            "ids": ids,
            "labels": labels,
            "normalization": self._normalization,
            "divisor": self._divisor,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        n = len(state["ids"])
        matrix = sparse.csr_array((state["values"], state["indices"], state["indptr"]), shape=(n, n))
        restored = cls.__new__(cls)
        restored._links = Links(matrix, state["ids"], state["labels"])
        restored._normalization, restored._divisor = state["normalization"], state["divisor"]
        return restored


def as_weights(weights: Any) -> Weights:
    """What a model was given, as `Weights`. A matrix is used as it is, with a warning if it looks raw."""
    if isinstance(weights, Weights):
        return weights
    if weights is None:
        raise InputError("This model needs spatial weights, but `weights` is None.")
    result = Weights(weights, normalize=None)
    norm = row_norm(result._matrix)
    # The slack admits a matrix that was normalised and then saved with few digits.
    if norm and abs(norm - 1) > 0.05 and abs(result._radius - 1) > 0.05:
        warn(
            f"W is used as given, but it is not normalised: its rows sum to as much as {norm:.4g}. Pass "
            "spn.Weights(W) to row-standardise it, or spn.Weights(W, normalize=None) to keep it as it is.",
            WeightsWarning,
        )
    return result
