"""Raw links and their ids, and the checks that links from every source pass."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._runtime.limits import available_memory
from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from . import storage

MAX_INDEX = np.iinfo(np.int32).max
_BYTES_PER_LINK = 64


class Links(NamedTuple):
    """A square matrix before normalisation, and what names its rows.

    `labels` is "ids" for real ids, "none" for positions, and "default" for the 0, 1, 2, ... that pandas,
    libpysal and lattices give, which may or may not be what the data call the units. `columns`
    holds those of a map's columns by which a table may know its rows, and `notes` sentences for summaries.
    """

    values: storage.Values
    ids: pd.Index
    labels: str
    columns: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @property
    def matrix(self) -> sparse.csr_array:
        """The values in sparse form, which for dense ones is a copy."""
        return storage.as_sparse(self.values)


def check_size(units: int, links: int) -> None:
    """Refuse a W that 32-bit indices cannot address."""
    if max(units, links) > MAX_INDEX:
        raise InputError(
            f"W would have {counted(units, 'unit')} and {counted(links, 'link')}; each is limited to "
            f"{MAX_INDEX:,}. Use fewer neighbours."
        )


def check_room(units: int, links: int) -> None:
    """Refuse, before building it, a W that is too large to address or to hold."""
    check_size(units, links)
    needed = _BYTES_PER_LINK * links
    if needed > 2**28 and needed > (room := available_memory()):
        raise InputError(
            f"Building a W with {counted(links, 'link')} needs about {needed / 1e9:.1f} GB, but only "
            f"{room / 1e9:.1f} GB are free. Use fewer neighbours."
        )


def checked_ids(ids: Any) -> pd.Index:
    """A private copy of `ids`, which must be present and distinct."""
    if not pd.api.types.is_list_like(ids) or getattr(ids, "ndim", 1) != 1 or isinstance(ids, set | frozenset):
        raise InputError(f"`ids` must be a sequence with one id per unit, not {type(ids).__name__}.")
    index = _ids.as_index(ids).copy(deep=True)
    if index.hasnans:
        raise InputError(f"The ids of W are missing at positions {listed(np.flatnonzero(index.isna()))}.")
    if not index.is_unique:
        raise InputError(
            f"The ids of W repeat: {listed(index[index.duplicated()].unique())}. Give each unit once; from "
            "a long table, take data[unit].unique() if that is the order of W's rows."
        )
    return index


def id_column(name: str) -> str | None:
    """The column of a map that a file names as the source of its ids, unless it only fills the place."""
    name = name.strip().strip("\"'")
    return None if name.lower() in ("", "unknown", "none", "null", "#") else name


def checked(links: Links) -> Links:
    """`links` in one of the forms of `storage`, tidied in place."""
    matrix, ids = links.values, links.ids
    if not len(ids):
        raise InputError("W has no units.")
    if storage.is_dense(matrix):
        check_size(len(ids), int(np.count_nonzero(matrix)))
    else:
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        check_size(len(ids), matrix.nnz)
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    entries, diagonal = storage.entries(matrix), matrix.diagonal()
    absent = ~np.isfinite(entries)
    if absent.sum() > np.sum(~np.isfinite(diagonal)):
        remedy = (
            "Weights must be finite; use 0 where there is no link. A blank triangle takes symmetric=True."
        )
        refuse_entries(links, absent, remedy)
    if len(blank := np.flatnonzero(np.isnan(diagonal))):
        raise InputError(
            f"W has a blank or NaN on its diagonal, at {shown((ids[blank[0]],) * 2)}. Write 0 there, or pass "
            "drop_diagonal=True when building the weights."
        )
    if diagonal.any():
        units = np.flatnonzero(diagonal)
        raise InputError(
            f"W has {diagonal[units[0]]:g} on its diagonal, at {shown((ids[units[0]],) * 2)}; in all, "
            f"{counted(len(units), 'unit')} would be their own neighbour. Set the diagonal to 0, or pass "
            "drop_diagonal=True when building the weights."
        )
    refuse_entries(links, np.abs(entries) > 1e100, "That is too large to compute with: rescale W.")
    return links


def refuse_entries(links: Links, faulty: np.ndarray, remedy: str) -> None:
    """Name the first of the stored entries that are `faulty`, if there is one."""
    if faulty.any():
        matrix, first, others = links.values, int(faulty.argmax()), int(faulty.sum()) - 1
        if storage.is_dense(matrix):
            row, column = divmod(first, len(matrix))
        else:
            row, column = int(np.searchsorted(matrix.indptr, first, side="right")) - 1, matrix.indices[first]
        entry = shown((links.ids[row], links.ids[column]))
        more = f", and {others:,} more like it" if others else ""
        raise InputError(f"W has {storage.entries(matrix)[first]:g} at {entry}{more}. {remedy}")
