"""A short cut for large delimited files, through Arrow. It gives the careful reader's table, or gives up.

Columns of plain numbers are converted by Arrow. Of any other, the careful rules see each distinct cell once.
"""

import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from .._support.errors import InputError
from .annotations import MISSING
from .cells import possible_marks, typed
from .grid import delimited, report_notes, split_rows
from .heading import column_names, has_second_header, report_total
from .margins import SAMPLE_ROWS, header_position, notes_position
from .text import normalized

_MISSING = pa.array(sorted(MISSING))
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\ufeff"


class _Body(NamedTuple):
    """The bytes from `start` to `stop` hold the rows between the header and the notes."""

    separator: str
    header: list[str]
    line: int
    start: int
    stop: int
    first_rows: np.ndarray
    last_row: list[str]
    notes: list[list[str]]


class _Reduced(NamedTuple):
    """A column as the few `cells` that decide its type, and either its `numbers` or each row's cell."""

    cells: np.ndarray
    numbers: Any = None
    codes: np.ndarray | None = None

    def whole(self, values: Any) -> Any:
        """The column, given the `values` of `cells`."""
        if self.numbers is not None:
            return np.require(self.numbers.to_numpy(), requirements="W")
        return values.array.take(self.codes) if isinstance(values, pd.Series) else values[self.codes]


class _Unsuited(Exception):
    """The file has something that only the careful reader judges rightly."""


def read_bulk(
    path: Path, recoded: bytes | None, separator: str | None, decimal: str | None
) -> pd.DataFrame | None:
    """The table in the file, or in its `recoded` content; None unless that is regular and in UTF-8."""
    with pa.OSFile(str(path)) if recoded is None else pa.BufferReader(recoded) as content:
        return _read(path, content, separator, decimal)


def _read(
    path: Path, content: pa.NativeFile, separator: str | None, decimal: str | None
) -> pd.DataFrame | None:
    try:
        body = _body(path, content, separator)
        try:
            columns = _reduced(content, body, decimal, hopeful=True)
        except (_Unsuited, pa.ArrowInvalid):
            columns = _reduced(content, body, decimal, hopeful=False)
    except (_Unsuited, InputError, UnicodeError, pa.ArrowException):
        return None
    kept = [position for position, name in enumerate(body.header) if name or any(columns[position].cells)]
    columns = [columns[position] for position in kept]
    report_notes(path, body.notes)
    names = column_names(path, [body.header[position] for position in kept], body.line)
    report_total(path, body.last_row)

    def line_of(_: int, cell: str) -> int:
        edge = rb'[%b\s"]' % re.escape(body.separator.encode())
        found = re.compile(edge + b"(%b)(?:%b|$)" % (re.escape(cell.encode()), edge))
        whole = content.read_at(content.size(), 0)
        place = found.search(whole, body.start - 1)
        return whole.count(b"\n", 0, place.start(1) if place else body.start) + 1

    results = typed([column.cells for column in columns], names, path, body.separator, decimal, line_of)
    return pd.DataFrame(dict(zip(names, map(_Reduced.whole, columns, results), strict=True)), copy=False)


def _body(path: Path, content: pa.NativeFile, separator: str | None) -> _Body:
    """Find the header and the notes from the ends of the file alone."""
    size, span = content.size(), 2**14
    while (head := content.read_at(span, 0)).count(b"\n") < 4 * SAMPLE_ROWS and span < size:
        span *= 2
    head, tail = head[: head.rfind(b"\n") + 1], content.read_at(span, max(size - span, 0)).partition(b"\n")[2]
    if re.search(rb"\0|\r(?!\n)", head + tail):
        raise _Unsuited
    text, separator = delimited(normalized(head.decode()), separator)
    rows, lines = split_rows(path, text, separator)
    kept = [position for position, row in enumerate(rows) if any(row)]
    if len(kept) < 2 * SAMPLE_ROWS or separator == " " or not separator.isascii():
        raise _Unsuited
    first = header_position([rows[position] for position in kept[:SAMPLE_ROWS]])
    header, below = rows[kept[first]], [rows[position] for position in kept[first + 1 :][:SAMPLE_ROWS]]
    if any(len(row) != len(header) for row in below) or has_second_header(np.array(below, dtype=object)):
        raise _Unsuited
    last_rows, last_lines = split_rows(path, normalized(tail.decode()), separator)
    end = notes_position(last_rows, header)
    data = [row for row in last_rows[:end] if any(row) and row != header]
    # The notes could begin before the part that was looked at.
    if len(data) < SAMPLE_ROWS or notes_position([["Notes:"], *last_rows], header) == 0:
        raise _Unsuited
    start = _offset(head, lines[kept[first] + 1])
    stop = size if end == len(last_rows) else size - len(tail) + _offset(tail, last_lines[end])
    first_rows = np.array(below, dtype=object)
    return _Body(separator, header, lines[kept[first]], start, stop, first_rows, data[-1], last_rows[end:])


def _offset(content: bytes, line: int) -> int:
    return len(content) - len(content.split(b"\n", line - 1)[-1])


def _reduced(content: pa.NativeFile, body: _Body, decimal: str | None, hopeful: bool) -> list[_Reduced]:
    """With `hopeful`, columns that begin with fractions are converted as they are parsed, which is faster."""
    samples = [[cell for cell in cells if cell not in MISSING] for cells in body.first_rows.T]
    marks = [possible_marks(sample, decimal) for sample in samples]
    mark = "," if marks.count(",") > marks.count(".") else "."
    types = {str(j): pa.float64() if hopeful and own == mark else pa.string() for j, own in enumerate(marks)}
    columns = csv.read_csv(
        content.get_stream(body.start, body.stop - body.start),
        csv.ReadOptions(column_names=list(types), block_size=2**21),
        csv.ParseOptions(delimiter=body.separator),
        csv.ConvertOptions(column_types=types, null_values=sorted(MISSING), decimal_point=mark),
    ).columns
    reduced = []
    for cells, sample in zip(_without_idle_rows(columns, body.header), samples, strict=True):
        if cells.type == pa.string():
            reduced.append(_plain(cells, decimal) or _distinct(cells))
        elif compute.all(compute.is_finite(cells)).as_py():
            reduced.append(_Reduced(np.array(sample, dtype=object), cells))
        else:  # Arrow knows more spellings of infinity.
            raise _Unsuited
    return reduced


def _without_idle_rows(columns: list[Any], header: list[str]) -> list[Any]:
    """The columns without empty rows and repeated headers."""
    for row in ([""] * len(header), header):
        if (idle := _rows_like(columns, row)) is not None:
            if any(cells.type != pa.string() for cells in columns):  # A null may have been NA.
                raise _Unsuited
            columns = [cells.filter(compute.invert(idle)) for cells in columns]
    return columns


def _rows_like(columns: list[Any], row: list[str]) -> Any:
    """A mask of the rows that hold `row`'s text and no number, or None if there are none."""
    same = None
    # Numbers are the quickest to rule rows out, and text is trimmed only where they have not.
    for cells, cell in sorted(zip(columns, row, strict=True), key=lambda pair: pair[0].type == pa.string()):
        cells = cells if same is None else cells.filter(same)
        is_text = cells.type == pa.string()
        found = compute.equal(compute.utf8_trim(cells, _SPACES), cell) if is_text else cells.is_null()
        if not compute.any(found).as_py():
            return None
        found = found.combine_chunks()
        same = found if same is None else compute.replace_with_mask(same, same, found)
    return same


def _plain(cells: Any, decimal: str | None) -> _Reduced | None:
    """The column, if a sample shows its decimal mark and Arrow reads all of it with that one."""
    rows = np.unique(np.linspace(0, len(cells) - 1, 64).astype(int))
    sample = [cell for row in rows if (cell := cells[row].as_py()) not in MISSING]
    mark = possible_marks(sample, decimal)
    if not sample or mark not in ("any", ".", ","):
        return None
    digits = compute.all(compute.ascii_is_decimal(cells)).as_py()
    if not digits:
        cells = compute.if_else(compute.is_in(cells, _MISSING), None, cells)
        allowed = "-0-9" if mark == "any" else f"-+0-9eE{mark}"
        if not compute.all(compute.match_substring_regex(cells, f"^[{allowed}]*$")).as_py():
            return None
    if mark == "any":
        lengths = compute.binary_length(cells)
        padded = compute.and_(compute.starts_with(cells, "0"), compute.greater(lengths, 1))
        if compute.any(padded).as_py() or compute.max(lengths).as_py() > 15:
            return None
    elif mark == ",":
        cells = compute.replace_substring(cells, ",", ".")
    try:
        numbers = cells.cast(pa.int64() if mark == "any" and not cells.null_count else pa.float64())
    except pa.ArrowInvalid:
        return None
    return _Reduced(np.array(sample, dtype=object), numbers)


def _distinct(cells: Any) -> _Reduced:
    coded = cells.dictionary_encode().combine_chunks()
    distinct = coded.dictionary.to_numpy(zero_copy_only=False)
    joined = "\n".join(distinct)
    # Arrow has other rules for a quotation mark that follows a space, or is left open.
    if joined.count("\n") >= len(distinct) or re.search(r'(?m)[\0\r\ufeff]|^ +"', joined):
        raise _Unsuited
    trimmed = map(str.strip, unicodedata.normalize("NFC", joined).split("\n"))
    return _Reduced(np.fromiter(trimmed, object, len(distinct)), codes=coded.indices.to_numpy())
