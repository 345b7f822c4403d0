"""MATLAB's .mat files, through SciPy. It trusts a file's sizes and type codes, so they are checked first."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import io as scipy_io
from scipy import sparse

from ..._support.errors import InputError
from ..._support.phrases import listed
from ..._tables.choice import chosen
from ..._tables.formats import reading
from ..._tables.limits import check_cells
from ..edges import from_edges
from ..links import Links
from ..matrices import from_matrix
from .records import Request, file_ids

_HEADER, _COMPRESSED, _SPARSE = 128, 15, 5
_NUMERIC_CLASSES, _NUMERIC_TYPES = range(5, 16), (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_COMPLEX = 0x800


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    element: bytes  # As it is in the file, where it may be compressed.


def read(path: Path, request: Request) -> Links:
    content = path.read_bytes()
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{path.name} is in MATLAB's format 7.3, which is HDF5. Save it there with the flag -v7."
        )
    with reading(path, "a MATLAB file"), warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DeprecationWarning)
        # Format 4 has no header, and SciPy reads it without compiled code.
        old = 0 in content[:4]
        variables = dict(_old_variables(content) if old else _variables(content))
        name = _choice(path, variables, request.sheet)
        if not old:
            content = content[:_HEADER] + _checked(path, variables[name].element, _byte_order(content))
        matrix = scipy_io.loadmat(io.BytesIO(content), variable_names=[name])[name]
        if sparse.issparse(matrix) and matrix.format == "csc":
            matrix.check_format(full_check=True)
            if np.any(np.diff(matrix.indptr) < 0):
                raise ValueError("the columns of its sparse matrix overlap")
    if matrix.shape[0] == matrix.shape[1] or sparse.issparse(matrix) or matrix.dtype.kind == "c":
        return from_matrix(matrix, request.ids, request.meaning)
    ends = {side: file_ids(map(str, matrix[:, side].tolist())) for side in (0, 1)}
    return from_edges(pd.DataFrame(ends | {2: matrix[:, 2]}), request.ids, request.meaning)


def _choice(path: Path, variables: dict[str, _Variable], sheet: str | int | None) -> str:
    """A square matrix, or else the rows, columns and values that MATLAB's sparse() takes."""
    shapes = {name: shape for name, (shape, _) in variables.items() if len(shape) == 2 and min(shape) > 1}
    square = [name for name, (rows, columns) in shapes.items() if rows == columns]
    lists = [name for name, (rows, columns) in shapes.items() if rows != columns == 3]
    if not square and not (lists and (sheet is not None or len(shapes) == 1)):
        held = f", only {listed(variables)}. Name a list of links with sheet=" if lists else ""
        raise InputError(f"{path.name} holds no square matrix outside a struct or cell{held}.")
    return chosen(path, square + lists, sheet, "variable", square)


def _old_variables(content: bytes) -> Iterator[tuple[str, _Variable]]:
    for name, shape, kind in scipy_io.whosmat(io.BytesIO(content)):
        # A sparse matrix states its size in a last entry, which nothing in the file need bear out.
        if max(shape) > len(content):
            raise ValueError(f"it claims {max(shape):,} rows or columns")
        if kind != "char":
            yield name, _Variable(shape, b"")


def _variables(content: bytes) -> Iterator[tuple[str, _Variable]]:
    order, start = _byte_order(content), _HEADER
    while start < len(content):
        size = struct.unpack_from(f"{order}II", content, start)[1]
        element, start = content[start : start + 8 + size], start + 8 + size
        if start > len(content):
            raise ValueError(f"a variable claims {size:,} bytes, more than the file holds")
        parts = _parts(_unpacked(element, order, 1024), order)
        if _flags(parts, order) & 0xFF in _NUMERIC_CLASSES:
            shape, name = (bytes(next(parts)[1]) for _ in range(2))
            yield (
                name.decode("latin-1"),
                _Variable(tuple(np.frombuffer(shape, f"{order}i4").tolist()), element),
            )


def _checked(path: Path, element: bytes, order: str) -> bytes:
    """The variable without compression, if it holds what it claims."""
    claimed = 8 + struct.unpack(f"{order}II", _unpacked(element, order, 8))[1]
    head = _parts(_unpacked(element, order, 1024), order)
    flags, (rows, columns) = _flags(head, order), struct.unpack(f"{order}ii", next(head)[1])
    is_sparse = flags & 0xFF == _SPARSE
    check_cells(path, *((claimed // 8, 1) if is_sparse else (rows, columns)))
    if flags & _COMPLEX or (not is_sparse and claimed > 8 * rows * columns + 1024):
        raise ValueError("its matrix is complex, or claims more bytes than its numbers need")
    variable = _unpacked(element, order, claimed)
    kinds = [kind for kind, _ in _parts(variable, order)]
    if len(variable) < claimed or len(kinds) != 4 + 2 * is_sparse or not set(kinds[3:]) <= {*_NUMERIC_TYPES}:
        raise ValueError("its matrix is not whole")
    return variable


def _unpacked(element: bytes, order: str, most: int) -> bytes:
    if struct.unpack_from(f"{order}I", element)[0] != _COMPRESSED:
        return element[:most]
    return zlib.decompressobj().decompress(element[8:], most)


def _parts(variable: bytes, order: str) -> Iterator[tuple[int, Any]]:
    """The type code and bytes of each part of a variable: its flags, shape, name and numbers."""
    view, start = memoryview(variable), 8
    while start < len(view):
        kind, size = struct.unpack_from(f"{order}II", view, start)
        data = start + 8
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            kind, size, data = kind & 0xFFFF, kind >> 16, start + 4
        start = data + size + -(data + size) % 8
        if data + size > len(view):
            raise ValueError(f"a part of a variable claims {size:,} bytes, more than it holds")
        yield kind, view[data : data + size]


def _flags(parts: Iterator[tuple[int, Any]], order: str) -> int:
    return struct.unpack(f"{order}II", next(parts)[1])[0]


def _byte_order(content: bytes) -> str:
    return "<" if content[126:_HEADER] == b"IM" else ">"
