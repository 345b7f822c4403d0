"""The rules by which unit ids are compared, ordered and joined.

Exact matches come first. Failing those, ids are compared by key: without stray spaces, letter case, leading
zeros or a trailing ".0", so that "01001", 1001 and 1001.0 are one unit.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError
from .phrases import listed, shown

_WHOLE = r"[+-]?[0-9]+(?:\.0*)?"


def as_index(values: Any) -> pd.Index:
    """Labels as a flat index of a plain type: categories and nullable numbers become their values."""
    if not isinstance(values, pd.Index | pd.Series | np.ndarray | range | pd.api.extensions.ExtensionArray):
        values = list(values)
    if getattr(values, "dtype", None) == np.float16:  # pandas has no such index.
        values = values.astype(np.float64)
    index = pd.Index(values, tupleize_cols=False).to_flat_index()
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name, tupleize_cols=False)
    if not isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf" and not index.hasnans:
        index = pd.Index(index.to_numpy(), name=index.name)
    return index.infer_objects() if index.dtype == object else index


def keys(ids: pd.Index) -> pd.Index:
    """What is left of each id once spelling is set aside: integers if all are whole numbers, else text."""
    if ids.dtype.kind in "iu":
        return ids
    if ids.dtype.kind == "f":
        values = ids.to_numpy()
        if np.all((values == np.rint(values)) & (np.abs(values) < 2**63)):
            return ids.astype(np.int64)
    text = ids.astype(str)
    if not "".join(text.tolist()).isascii():
        text = text.str.normalize("NFKC")
    text = text.str.strip().str.lower()
    whole = np.asarray(text.str.fullmatch(_WHOLE), dtype=bool)
    if not whole.any():
        return text
    digits = text.str.replace(r"^\+?(-?)0*([0-9]+)(?:\.0*)?$", r"\1\2", regex=True)
    return digits.astype(np.int64) if whole.all() and digits.str.len().max() <= 18 else digits


def sort_order(ids: pd.Index) -> np.ndarray | None:
    """The positions that sort distinct ids, or None if they are sorted. Numerals sort by value."""
    by = ids
    if len(ids) and ids.dtype.kind not in "iufbmM":
        by = ids if pd.api.types.is_string_dtype(ids) else ids.astype(str)
        # One id that is not a number settles it, and spares most text ids the pass over their keys.
        if keys(by[:1]).dtype.kind == "i" and (numbers := keys(by)).dtype.kind == "i":
            by = numbers if numbers.is_unique else by
    return None if by.is_monotonic_increasing else by.argsort(kind="stable")


def match(ids: pd.Index, known: pd.Index) -> np.ndarray:
    """The position of each of `ids` among the distinct ids `known`, or -1. An ambiguous id is an error."""
    if ids.equals(known):
        return np.arange(len(ids))
    kinds = {ids.dtype.kind, known.dtype.kind}
    if len(kinds) == 1:
        positions = known.get_indexer(ids)
    elif "O" in kinds and object in (ids.dtype, known.dtype):
        positions = known.astype(object).get_indexer(ids.astype(object))
    else:  # pandas would compare long integers as floats.
        positions = np.full(len(ids), -1)
    loose = np.flatnonzero(positions < 0)
    if not loose.size or known.empty:
        return positions
    wanted, offered = keys(ids[loose]), keys(known)
    if wanted.dtype.kind != offered.dtype.kind:
        wanted, offered = wanted.astype(str), offered.astype(str)
    shared = offered.duplicated(keep=False)
    torn = np.flatnonzero(wanted.isin(offered[shared]))
    if torn.size:
        raise InputError(
            f"The id {shown(ids[loose[torn[0]]])} could be any of "
            f"{listed(known[offered == wanted[torn[0]]])}. Spell the ids alike on both sides."
        )
    single = np.append(np.flatnonzero(~shared), -1)
    positions[loose] = single[offered[~shared].get_indexer(wanted)]
    return positions


def union(first: pd.Index, second: pd.Index) -> pd.Index:
    """The sorted ids at either end of a list of links.

    Two spellings of an id count once, unless each of them stands at both ends.
    """
    if first.dtype.kind in "iu" and first.dtype == second.dtype:
        return first.union(second).sort_values().rename(None)
    ids = as_index([*first, *second])
    confirmed = ids.duplicated()
    ids = ids[confirmed].append(ids[~ids.duplicated(keep=False)])
    ids = as_index(ids[(np.arange(len(ids)) < confirmed.sum()) | ~keys(ids).duplicated()])
    order = sort_order(ids)
    return ids if order is None else ids[order]


def factorize(values: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """The distinct values in sorted order, and each row's position among them (-1 where it is missing)."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        numbers = values.to_numpy().astype(np.int64, copy=False)
        low, high = int(numbers.min()), int(numbers.max())
        if high - low <= 4 * len(numbers):  # A table of the range is faster than a hash.
            offsets = numbers - low
            present = np.zeros(high - low + 1, dtype=bool)
            present[offsets] = True
            codes = offsets if present.all() else (np.cumsum(present) - 1)[offsets]
            return codes, pd.Index(np.flatnonzero(present) + low)
    try:
        codes, found = pd.factorize(values)
    except TypeError as error:
        raise InputError(f"Ids must be text, numbers or dates ({error}).") from error
    distinct = as_index(found)
    order = sort_order(distinct)
    if order is None:
        return codes, distinct
    return recode(codes, inverse(order)), distinct[order]


def recode(codes: np.ndarray, mapping: np.ndarray) -> np.ndarray:
    """`mapping[codes]`, with -1 left as it is."""
    return np.append(mapping, -1)[codes]


def inverse(order: np.ndarray) -> np.ndarray:
    """The permutation that undoes `order`."""
    undone = np.empty_like(order)
    undone[order] = np.arange(len(order))
    return undone


def permutation(values: pd.Series | pd.Index, known: pd.Series | pd.Index) -> np.ndarray | None:
    """The position of each value among `known`, if both hold the same ids, each once."""
    try:
        ids, known = as_index(values), as_index(known)
        if len(ids) != len(known) or ids.empty or not known.is_unique:
            return None
        if known.dtype.kind == "f" and ids.dtype.kind == "f":
            positions = known.get_indexer(ids)
        elif match(ids[:1], known)[0] >= 0:
            positions = match(ids, known)
        else:
            return None
    except (InputError, TypeError):  # Ambiguous or unhashable values are not the ids.
        return None
    return positions if positions.min() >= 0 and np.bincount(positions).max() == 1 else None


def is_numbering(values: pd.Series | pd.Index) -> bool:
    """Whether distinct ids are 0 or 1 to n in some order, as two unrelated columns may well both be."""
    numbers = keys(as_index(values))
    return numbers.dtype.kind in "iu" and numbers.min() in (0, 1) and np.ptp(numbers) == len(numbers) - 1


def namesake(name: Hashable, names: Iterable[Hashable]) -> Hashable:
    """`name`, or else the only one of `names` that a shapefile, with its ten letters, would spell alike."""
    names = list(names)
    if name is None or name in names:
        return name
    folded = str(name).casefold()
    alike = [
        other
        for other in names
        if folded in (spelt := str(other).casefold(), spelt[:10]) or spelt == folded[:10]
    ]
    return alike[0] if len(alike) == 1 else None
