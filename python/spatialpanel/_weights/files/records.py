"""Links as files list them, one by one, each with the number of its line."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._support import ids as _ids
from ..._support.phrases import shown
from ..._tables.cells import as_ids
from ..._tables.text import line_error
from ..edges import from_pairs
from ..links import Links
from ..meaning import Meaning
from ..symmetry import entry_rows


class Records(NamedTuple):
    """The origin, destination and weight of each link in a file."""

    path: Path
    origins: list[str]
    destinations: list[str]
    values: np.ndarray
    lines: np.ndarray

    def among(self, units: pd.Index, fault: str, meaning: Meaning) -> Links:
        """The links among `units`. `fault` ends the sentence about an id that is not one of them."""
        rows, columns = (self._positions(side, units, fault) for side in (self.origins, self.destinations))
        # A unit's link of weight 0 to itself is how a list names an island.
        loops = rows == columns
        values = np.where(loops, self.values, 1.0) if meaning.binary else self.values
        for faulty, what in (
            (~np.isfinite(values), "has a weight that is missing or infinite"),
            (
                loops & (values != 0) & (not meaning.drop_diagonal),
                "is its own neighbour, but the diagonal of W must be 0",
            ),
        ):
            if faulty.any():
                first = int(faulty.argmax())
                raise line_error(
                    self.path, self.lines[first], f"the unit {shown(units[rows[first]])} {what}."
                )
        result = from_pairs(rows, columns, values, units, meaning)
        return result._replace(labels="default") if units.equals(pd.RangeIndex(len(units))) else result

    def _positions(self, names: list[str], units: pd.Index, fault: str) -> np.ndarray:
        codes, distinct = pd.factorize(np.array(names, dtype=object))
        positions = _ids.match(as_ids(distinct), units)[codes]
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
