"""Matrix Market files, through SciPy. The format has no ids, so we keep them in a comment."""

import inspect
import io
import json
import re
from pathlib import Path

from scipy import io as scipy_io

from ..._support.errors import InputError
from ..._support.phrases import shown
from ..._tables.cells import as_ids
from ..._tables.text import line_error
from ..links import Links
from ..matrices import from_matrix
from .records import Request

_IDS = "spatialpanel ids: "
# Islands take no room in the file, so its length does not bound their number.
_MOST_ISLANDS = 10**6
# SciPy 1.15 added this argument, and 1.18 warns without it.
_AS_ARRAY = {"spmatrix": False} if "spmatrix" in inspect.signature(scipy_io.mmread).parameters else {}
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def read(path: Path, text: str, request: Request) -> Links:
    content, ids = text.replace("\xa0", " ").strip() + "\n", request.ids
    _check_lines(path, content)
    try:
        matrix = scipy_io.mmread(io.BytesIO(content.encode()), **_AS_ARRAY)
        if ids is None and (comment := re.search(rf"(?m)^% ?{_IDS}(.*)", content)):
            ids = as_ids(map(str, json.loads(comment[1])))
    except (ValueError, TypeError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path.name} is not a sound Matrix Market file: {error}") from error
    return from_matrix(matrix, ids, request.meaning)


def text(source: Links) -> str:
    comment = _IDS + json.dumps([str(name) for name in source.ids]) if source.labels == "ids" else ""
    buffer = io.BytesIO()
    scipy_io.mmwrite(buffer, source.matrix, comment=comment, precision=17, symmetry="general")
    return buffer.getvalue().decode()


def _check_lines(path: Path, content: str) -> None:
    """Refuse counts that the file cannot fill, before they size an allocation, and malformed entries."""
    sizes = re.search(r"(?m)^[ \t]*[^%\s].*", content)
    line = content.count("\n", 0, sizes.start() if sizes else None) + 1
    if not sizes or not re.fullmatch(r"\s*[0-9]{1,18}(\s+[0-9]{1,18}){1,2}\s*", sizes[0]):
        raise line_error(path, line, "expected the numbers of rows, columns and entries.")
    rows, columns, *listed = map(int, sizes[0].split())
    room = content.count("\n", sizes.end() + 1)
    if rows != columns or not rows:
        raise line_error(path, line, f"W must be square and not empty, but it is {rows:,} by {columns:,}.")
    # A dense file may hold one triangle only.
    entries = listed[0] if listed else rows * (rows - 1) // 2
    if entries > room or rows > 2 * room + _MOST_ISLANDS:
        fault = f"the header promises {rows:,} units and {entries:,} entries, but {room:,} lines follow."
        raise line_error(path, line, f"{fault} The file is cut short, or its header is wrong.")
    # SciPy reads a number up to its first odd character, which would make 0,5 a 0.
    banner = content[: content.find("\n")].lower().split()
    value = [] if "pattern" in banner else ["[-+]?[0-9]+" if "integer" in banner else _NUMBER]
    entry = "[ \t]+".join(["[0-9]+"] * 2 * len(listed) + value)
    if odd := re.compile(rf"(?m)^(?![ \t]*(?:{entry})?[ \t]*$).+").search(content, sizes.end()):
        fault = f"expected positions and a weight such as 0.5, but found {shown(odd[0])}."
        raise line_error(path, content.count("\n", 0, odd.start()) + 1, fault)
