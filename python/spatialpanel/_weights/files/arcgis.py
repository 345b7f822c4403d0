"""ArcGIS's binary .swm files: a line of text, two counts, and then each unit's neighbours and weights."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._support.errors import InputError
from ..._support.phrases import counted
from ..edges import from_pairs
from ..links import Links, checked_ids, id_column
from .records import Request, renamed


def read_swm(path: Path, request: Request) -> Links:
    line, _, body = path.read_bytes().partition(b"\n")
    fields = line.decode(errors="replace").strip().split(";")
    settings = {key.upper(): value for key, _, value in (field.partition("@") for field in fields)}
    if "VERSION" not in settings and len(fields) != 2:
        raise _fault(path, "it lacks the header of one")
    fixed, long = (settings.get(key, "").upper() == "TRUE" for key in ("FIXEDWEIGHTS", "HASID64"))
    whole, offset = "<i8" if long else "<i4", 0

    def take(dtype: str, count: int) -> np.ndarray:
        nonlocal offset
        start, offset = offset, offset + count * np.dtype(dtype).itemsize
        if count < 0 or offset > len(body):
            raise _fault(
                path,
                f"it claims {count:,} more numbers than it holds" if count > 0 else "a count is negative",
            )
        return np.frombuffer(body, dtype, count, start)

    claimed = int(take(whole, 2)[0])
    if not 0 < claimed <= len(body) // 8:
        raise _fault(path, f"its header claims {counted(claimed, 'unit')}")
    units, neighbours, weights = [], [], []
    for _ in range(claimed):
        unit, count = take(whole, 2).tolist()
        units.append(unit)
        neighbours.append(take(whole, count))
        # The weights, or the one that all share, are followed by their sum before standardising.
        values = take("<f8", (2 if fixed else count + 1) if count else 0)[:-1]
        weights.append(np.broadcast_to(values, count))
    if offset < len(body):
        raise _fault(path, f"it goes on after the header's {counted(claimed, 'unit')}")
    ids = checked_ids(pd.Index(units, name=id_column(settings.get("UNIQUEID", fields[0]))))
    ends = np.concatenate(neighbours)
    columns = ids.get_indexer(pd.Index(ends))
    if np.any(columns < 0):
        raise _fault(path, f"the neighbour {ends[columns.argmin()]} has no entry of its own")
    rows = np.repeat(np.arange(claimed), list(map(len, neighbours)))
    found = from_pairs(rows, columns, np.concatenate(weights), ids, request.meaning)
    return renamed(path, found, request.ids)


def _fault(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path.name} is not a sound ArcGIS .swm file: {cause}. It may be damaged or cut short."
    )
