"""Weights in R's .rds and .RData files: spdep's nb and listw, a dense or sparse matrix, or a data frame."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._support.errors import InputError
from ..._support.phrases import listed
from ..._tables.choice import chosen
from ..._tables.formats import reading
from ..._tables.r_data import attributes_of, r_objects
from ..edges import from_pairs
from ..links import Links, checked_ids
from ..matrices import from_matrix
from . import frames
from .records import Request, file_ids, renamed

_Convert = Callable[[Any], Any]
_SPARSE = ("dgCMatrix", "dsCMatrix", "ngCMatrix", "nsCMatrix")


def read(path: Path, request: Request) -> Links:
    with reading(path, "an R file"), r_objects(path, request.encoding) as (objects, convert):
        kinds = {name: kind for name, value in objects.items() if (kind := _kind(value, convert))}
        if not kinds:
            raise InputError(
                f"{path.name} holds no nb, listw, square matrix or data frame, only {listed(objects)}."
            )
        likely = [name for name, kind in kinds.items() if kind != "data.frame"]
        name = chosen(path, list(kinds), request.sheet, "object", likely)
        value, kind = objects[name], kinds[name]
        if kind == "data.frame":
            return frames.from_frame(path, convert(value), request)
        if kind in ("listw", "nb"):
            return renamed(path, _neighbours(value, kind, convert, request), request.ids)
        slots = attributes_of(value, convert)
        margins = slots.get("dimnames") or slots.get("Dimnames")
        rows, columns = [_labels(side, convert) for side in margins.value] if margins else (None, None)
        if kind == "matrix":
            values = np.ma.filled(np.ma.asarray(value.value, np.float64), np.nan)
            values = values.reshape(convert(slots["dim"]), order="F")
            return frames.labelled(path, values, [] if rows is None else [rows], columns, request)
        if rows is not None and columns is not None and not rows.equals(columns):
            raise InputError(
                f"The rows and columns of {name} in {path.name} have different names. Align them."
            )
        found = from_matrix(_sparse(slots, kind, convert), columns if rows is None else rows, request.meaning)
        return renamed(path, found, request.ids)


def _kind(value: Any, convert: _Convert) -> str | None:
    slots = attributes_of(value, convert)
    classes = list(convert(slots["class"])) if "class" in slots else []
    known = next((kind for kind in ("listw", "nb", "data.frame", *_SPARSE) if kind in classes), None)
    shape = list(convert(slots["dim"])) if "dim" in slots else []
    square = len(shape) == 2 and shape[0] == shape[1] and value.info.type.name in ("REAL", "INT", "LGL")
    return known or ("matrix" if square else None)


def _labels(vector: Any, convert: _Convert) -> pd.Index | None:
    values = None if vector is None else convert(vector)
    return None if values is None else file_ids(map(str, np.asarray(values).tolist()))


def _neighbours(value: Any, kind: str, convert: _Convert, request: Request) -> Links:
    parts = {"neighbours": value}
    if kind == "listw":
        parts = dict(zip(convert(attributes_of(value, convert)["names"]), value.value, strict=True))
    # An island has the one neighbour 0, and no weights.
    lists = [
        ends[ends != 0] - 1
        for ends in (np.asarray(convert(unit), np.int64) for unit in parts["neighbours"].value)
    ]
    counts, columns = list(map(len, lists)), np.concatenate(lists)
    values = np.ones(len(columns))
    if "weights" in parts:
        rows = zip(parts["weights"].value, counts, strict=True)
        values = np.concatenate([np.reshape(convert(row), count) if count else [] for row, count in rows])
    ids = _labels(attributes_of(parts["neighbours"], convert).get("region.id"), convert)
    ids = checked_ids(range(1, len(lists) + 1) if ids is None else ids)
    found = from_pairs(np.repeat(np.arange(len(ids)), counts), columns, values, ids, request.meaning)
    return found._replace(labels="default") if ids.equals(pd.RangeIndex(len(ids))) else found


def _sparse(slots: dict[str, Any], kind: str, convert: _Convert) -> Any:
    rows, starts = convert(slots["i"]), convert(slots["p"])
    columns = np.repeat(np.arange(len(starts) - 1), np.clip(np.diff(starts), 0, len(starts)))
    values = convert(slots["x"]) if "x" in slots else np.ones(len(rows))
    matrix = sparse.coo_array((values, (rows, columns)), shape=tuple(convert(slots["Dim"])))
    if matrix.shape[1] != len(starts) - 1:
        raise ValueError("its sparse matrix is not whole")
    # A symmetric one holds a triangle.
    return matrix + (matrix - sparse.diags_array(matrix.diagonal())).T if kind[1] == "s" else matrix
