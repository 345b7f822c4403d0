"""The `Weights` class."""

import os
from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._report import Summary
from .._stored import Stored
from .._support import ids as _ids
from .._support.arguments import check_choice
from .._support.errors import InputError, WeightsWarning, warn
from .._support.phrases import counted, listed
from . import edges, files, geometry, grids, links, matrices, rounding, storage, symmetry
from .description import describe
from .links import Links
from .meaning import AS_GIVEN, Meaning
from .network import NORMALIZATIONS, Network
from .spectrum import row_norm
from .to_pysal import to_libpysal


class Weights(Stored, kind="weights", version=2):
    """Spatial weights: an immutable matrix whose rows and columns are labelled by unit id.

    Args:
        matrix: A SciPy sparse matrix, an array, a DataFrame (rows and columns are matched by label), or a
            libpysal `W` or `Graph`. Entry (i, j) is the weight of unit j in unit i's neighbourhood.
        ids: The id of each row. Without ids, the rows are a panel's sorted units, or a cross-section's rows.
        normalize: `"row"` makes each row sum to 1, `"spectral"` divides by the spectral radius, and
            `None` keeps the values.
        binary: Give every link the weight 1.
        distances: True says that the values are distances, whose inverses become the weights, and False that
            they are weights. By default they are weights, with a warning if they look like distances.
        symmetric: True adds the reverse of each link that lacks one, and False keeps the links as they are.
            So does the default, with a warning if each pair seems to be listed once.
        drop_diagonal: Leave out each unit's link to itself, as in a kernel, instead of refusing it.
    """

    _network: Network

    def __init__(
        self,
        matrix: Any,
        ids: Any = None,
        *,
        normalize: str | None = "row",
        binary: bool = False,
        distances: bool | None = None,
        symmetric: bool | None = None,
        drop_diagonal: bool = False,
    ) -> None:
        meaning = Meaning.of(binary, distances, symmetric, drop_diagonal)
        if isinstance(matrix, Weights):
            source = matrices.from_links(matrix._network.links, ids, meaning)
        else:
            source = matrix if isinstance(matrix, Links) else matrices.from_matrix(matrix, ids, meaning)
        self._network = _normalised(source, normalize)

    @classmethod
    def from_edges(
        cls,
        frame: Any,
        ids: Any = None,
        *,
        normalize: str | None = "row",
        binary: bool = False,
        distances: bool | None = None,
        symmetric: bool | None = None,
        drop_diagonal: bool = False,
    ) -> Self:
        """Weights from a table with the columns from, to and optionally weight.

        Each row is one direction of a link, unless `symmetric`. `ids` lists every unit, and is needed only to
        include islands. The other arguments are those of `Weights`.
        """
        meaning = Meaning.of(binary, distances, symmetric, drop_diagonal)
        return cls(edges.from_edges(frame, ids, meaning), normalize=normalize)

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
        source = matrices.from_matrix(grids.lattice(rows, columns, kind, torus), ids, AS_GIVEN)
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
        snap: float | None = None,
        normalize: str | None = "row",
    ) -> Self:
        """Links between polygons that meet anywhere (`"queen"`), or along a line (`"rook"`).

        `shapes` is a GeoDataFrame, or the path of a shapefile or of a GeoPackage with `layer`. `ids` is a
        sequence or the name of a column. `snap` bridges gaps up to that width, in the units of the map. This
        needs the `geo` extra.
        """
        from .borders import contiguity

        return cls(contiguity(shapes, kind, ids, layer, snap), normalize=normalize)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        ids: Any = None,
        normalize: str | None = "row",
        binary: bool = False,
        distances: bool | None = None,
        symmetric: bool | None = None,
        drop_diagonal: bool = False,
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Read the files of GeoDa, ArcGIS, Stata, R and MATLAB, or an edge list or matrix in any table.

        `ids` lists every unit where the file does not: a list of links may leave out islands, and a matrix
        may have no labels. `sheet` picks a worksheet, or a variable of a MATLAB or R file, and `encoding` and
        `decimal` are those of `read_table`. The other arguments are those of `Weights`.
        """
        meaning = Meaning.of(binary, distances, symmetric, drop_diagonal)
        return cls(
            files.read(path, files.Request(ids, meaning, sheet, encoding, decimal)), normalize=normalize
        )

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the ids and the raw links, before normalisation, to a .gal, .gwt, .mtx or .csv file."""
        files.write(path, self._network.links, self._network.normalization)

    def subset(self, ids: Any) -> Self:
        """The weights among `ids`, in order of first mention, normalised afresh from the raw links."""
        if not pd.api.types.is_list_like(ids):
            raise InputError(f"subset() takes a list of ids, not {ids!r}.")
        wanted = _ids.as_index(ids).unique()
        if wanted.dtype == bool:
            raise InputError("subset() takes ids, not a mask. Use weights.subset(weights.ids[mask]).")
        given, known = self._network.links, self._network.ids
        # The ids of a map that was given none are in its column of the same name.
        if given.columns is not None and known.name is None:
            name = _ids.namesake(wanted.name, given.columns.columns)
            known = known if name is None else links.checked_ids(given.columns[name])
        positions = _ids.match(wanted, known)
        if np.any(positions < 0):
            raise InputError(
                f"W lacks {counted(int(np.sum(positions < 0)), 'id')} of the subset: "
                f"{listed(wanted[positions < 0])}. Its ids are {listed(known)}."
            )
        positions = pd.unique(positions)
        columns = None if given.columns is None else given.columns.iloc[positions].reset_index(drop=True)
        source = matrices.from_matrix(given.values[positions][:, positions], known[positions], AS_GIVEN)
        return type(self)(source._replace(columns=columns), normalize=self._network.normalization)

    def lag(self, data: Any, variable: Any, *, unit: Hashable = None, time: Hashable = None) -> Any:
        """W times a variable, within each period: with row-standardised weights, the neighbours' mean.

        Args:
            data: A table, in any order. It is joined to the weights as in a fit.
            variable: A column, or a term such as "log(price)". A list of them gives a DataFrame.
            unit: The column of unit ids.
            time: The column of periods, in a panel.

        The Series has the table's index. An island gets 0, and a row with a missing neighbour NaN.
        """
        from .._data.spatial_lag import spatial_lag  # That package imports this one.

        return spatial_lag(self._exact, data, variable, unit, time)

    def summary(self) -> Summary:
        """The links, islands, components and numbers of neighbours, as a table."""
        return describe(self._network)

    def to_libpysal(self) -> Any:
        """A `libpysal.weights.W` with the same ids and normalised values. This needs the `geo` extra."""
        return to_libpysal(self._network)

    @property
    def n(self) -> int:
        """The number of units."""
        return self._network.n

    @property
    def ids(self) -> pd.Index:
        """The id of each row; positions if the weights have no ids."""
        return self._network.ids.copy(deep=True)

    @property
    def sparse(self) -> sparse.csr_array:
        """A copy of the normalised matrix."""
        return storage.as_sparse(self._network.values).copy()

    @property
    def normalization(self) -> str | None:
        """`"row"`, `"spectral"` or `None`."""
        return self._network.normalization

    @property
    def islands(self) -> pd.Index:
        """The ids of the units that have no neighbours."""
        return self._network.islands

    @property
    def interval(self) -> tuple[float, float]:
        """The open interval of the spatial parameter d, around 0, in which I - dW is invertible.

        Its ends are the reciprocals of W's extreme real eigenvalues. An end that a large W makes costly to
        find exactly errs inwards, and a side with no real eigenvalue ends at the reciprocal spectral radius.
        """
        return self._exact.interval

    @cached_property
    def _exact(self) -> Network:
        """The weights that models use: these, with any rounding undone."""
        given = self._network
        source = rounding.undone(given.links, standardise=given.normalization != "row")
        return given if source is given.links else _normalised(source, given.normalization)

    def __repr__(self) -> str:
        components = symmetry.components(self._network.links.values, "weak").max() + 1
        return f"<Weights: {self._network.describe(counted(components, 'component'))}>"

    def _state(self) -> dict[str, Any]:
        return self._network._state()

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls._of(Network._from_state(state))

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return Network._migrate(state, version)

    @classmethod
    def _of(cls, network: Network) -> Self:
        weights = cls.__new__(cls)
        weights._network = network
        return weights


def _normalised(source: Links, normalize: str | None) -> Network:
    check_choice("normalize", normalize, tuple(NORMALIZATIONS))
    divisor = 1.0
    if normalize == "row":
        remedy = 'Rows with negative weights cannot be standardised: use normalize="spectral" or None.'
        links.refuse_entries(source, storage.entries(source.values) < 0, remedy)
    elif normalize == "spectral":
        divisor = Network(source, None).spectrum.radius
        if divisor == 0:
            raise InputError('Every eigenvalue of W is 0, so it cannot be scaled. Use normalize="row".')
    return Network(source, normalize, divisor)


def as_network(weights: Any) -> Network:
    """The weights that a model was given. A matrix is used as it is, with a warning if it looks raw."""
    if isinstance(weights, Network):
        return weights
    if isinstance(weights, Weights):
        return weights._exact
    if weights is None:
        raise InputError("This model needs spatial weights, but `weights` is None.")
    several = weights.values() if isinstance(weights, dict) else weights if isinstance(weights, list) else ()
    if any(isinstance(each, Weights) or getattr(each, "ndim", 0) == 2 for each in several):
        raise InputError(
            "The weights cannot change over time. Pass one W for all periods, such as the first."
        )
    result = Weights(weights, normalize=None)._exact
    norm = row_norm(result.values)
    # The slack admits a matrix that was normalised and then saved with few digits.
    if norm and abs(norm - 1) > 0.05 and abs(result.radius - 1) > 0.05:
        warn(
            f"W is used as given, but it is not normalised: its rows sum to as much as {norm:.4g}. Pass "
            "spn.Weights(W) to row-standardise it, or spn.Weights(W, normalize=None) to keep it as it is.",
            WeightsWarning,
        )
    return result
