"""What the readers share: the caller's request, and links as files list them, each with its line."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.errors import InputError
from ..._support.phrases import counted, shown
from ..._tables.cells import as_ids
from ..._tables.text import line_error
from ..edges import from_pairs
from ..links import Links, checked_ids
from ..meaning import Hint, Meaning
from ..symmetry import entry_rows

# MATLAB writes the id 12 as 1.2000000e+01, and R writes 100000 as 1e+05.
_AS_FLOAT = re.compile(
    r"[1-9][0-9]{0,14}\.0+|0\.0+(?:e\+00+)?|[1-9](?:\.[0-9]+)?e\+0*(?:0[0-9]|1[0-4])", re.IGNORECASE
)


class Request(NamedTuple):
    """The arguments of `Weights.read`."""

    ids: Any
    meaning: Meaning
    sheet: str | int | None
    encoding: str | None
    decimal: str | None


def file_ids(cells: Iterable[str]) -> pd.Index:
    """The ids that a file spells as `cells`."""
    return as_ids(
        str(int(float(cell))) if _AS_FLOAT.fullmatch(cell) and float(cell).is_integer() else cell
        for cell in cells
    )


def renamed(path: Path, found: Links, ids: Any) -> Links:
    """The links of a file that lists every unit, under `ids` if the file does no more than number them."""
    if ids is None:
        return found
    if found.labels == "ids" and not (_ids.is_numbering(found.ids) and found.ids.is_monotonic_increasing):
        raise InputError(
            f"{path.name} names every unit. To rename them, leave ids out and use "
            "weights = spn.Weights(weights, ids)."
        )
    index = checked_ids(ids)
    if len(index) != len(found.ids):
        raise InputError(f"W has {counted(len(found.ids), 'row')}, but {counted(len(index), 'id')}.")
    return found._replace(ids=index, labels="ids")


class Records(NamedTuple):
    """The origin, destination and weight of each link in a file."""

    path: Path
    origins: list[str]
    destinations: list[str]
    values: np.ndarray
    lines: np.ndarray

    def among(self, units: pd.Index, fault: str, meaning: Meaning, hint: Hint | None = None) -> Links:
        """The links among `units`. `fault` ends the sentence about an id that is not one of them."""
        rows, columns = self.positions(units, fault)
        # A unit's link of weight 0 to itself is how a list names an island.
        loops = rows == columns
        values = np.where(loops & meaning.drop_diagonal, 0, self.values)
        values = np.where(meaning.binary & ~loops & ~np.isfinite(values), 1, values)
        for faulty, what in (
            (~np.isfinite(values), "has a weight that is missing or infinite"),
            (
                loops & (values != 0),
                "is its own neighbour, as in kernel weights (.kwt), but the diagonal of W must be 0. Pass "
                "drop_diagonal=True to leave out such links",
            ),
        ):
            if faulty.any():
                first = int(faulty.argmax())
                raise line_error(
                    self.path, self.lines[first], f"the unit {shown(units[rows[first]])} {what}."
                )
        result = from_pairs(rows, columns, values, units, meaning, hint)
        return result._replace(labels="default") if units.equals(pd.RangeIndex(len(units))) else result

    def positions(self, units: pd.Index, fault: str) -> list[np.ndarray]:
        """The positions of the origins and of the destinations among `units`."""
        return [
            self._positions(side, checked_ids(units), fault) for side in (self.origins, self.destinations)
        ]

    def _positions(self, names: list[str], units: pd.Index, fault: str) -> np.ndarray:
        codes, distinct = pd.factorize(np.array(names, dtype=object))
        positions = _ids.match(file_ids(distinct), units)[codes]
        if np.any(positions < 0):
            first = int(positions.argmin())
            raise line_error(self.path, self.lines[first], f"the unit {shown(names[first])} {fault}")
        return positions


def edge_table(source: Links) -> pd.DataFrame:
    """One row per link, in the order of the units, with a link of weight 0 from each island to itself."""
    matrix = source.matrix
    islands = np.flatnonzero(np.diff(matrix.indptr) == 0)
    at = matrix.indptr[islands]
    return pd.DataFrame(
        {
            "from": source.ids[np.insert(entry_rows(matrix), at, islands)],
            "to": source.ids[np.insert(matrix.indices, at, islands)],
            "weight": np.insert(matrix.data, at, 0.0),
        }
    )
