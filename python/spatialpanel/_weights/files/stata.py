"""The text that Stata's spmatrix and spmat export: a count, then each unit's row or list of neighbours."""

from pathlib import Path

import numpy as np

from ..._support.errors import InputError
from ..._support.phrases import counted, shown
from ..._tables.text import line_error
from ..links import Links
from ..matrices import from_matrix
from .geoda import split_lines
from .records import Records, Request, file_ids, renamed


def read(path: Path, text: str, request: Request) -> Links | None:
    """The links, or None if the lines below the first are in another layout."""
    lines, (start, header) = split_lines(path, text)
    claimed = int(header[0][:18])
    # The fields of a large matrix are not all held at once.
    numbers, firsts, widths = [], [], set()
    for number, fields in lines:
        numbers.append(number)
        firsts.append(fields[0])
        widths.add(len(fields))
    if not numbers or (len(header) == 3 and widths == {3}) or "," in firsts[0] or ";" in firsts[0]:
        return None
    full = max(widths) == claimed + 1 or (widths == {claimed} and not firsts[0].strip("0.e+"))
    if len(numbers) != claimed:
        if len(header) == 3 or max(widths) <= 3 or (not full and len(set(firsts)) < len(firsts)):
            return None
        fault = f"the header promises {counted(claimed, 'unit')}, but {counted(len(numbers), 'line')} follow."
        raise line_error(path, start, f"{fault} The file is cut short, or its header is wrong.")
    if full and len(header) == 1:
        return _matrix(path, text, claimed, max(widths) - claimed, request)
    rows = [fields for _, fields in split_lines(path, text)[0]]
    known = set(firsts)
    if widths == {3} and any(row[2] == row[0] or row[2] not in known for row in rows):
        return None
    if len(header) == 3 and not all(map(known.issuperset, rows)):
        raise InputError(
            f"{path.name} holds a banded matrix of Stata's spmat. Export it in full, or with nlist."
        )
    counts = [len(row) - 1 for row in rows]
    origins, ends = np.repeat(firsts, counts).tolist(), [name for row in rows for name in row[1:]]
    records = Records(path, origins, ends, np.ones(len(ends)), np.repeat(numbers, counts))
    found = records.among(file_ids(firsts), "is a neighbour, but has no line of its own.", request.meaning)
    return renamed(path, found, request.ids)


def _matrix(path: Path, text: str, size: int, labels: int, request: Request) -> Links:
    rows, ids = [], []
    for number, fields in split_lines(path, text)[0]:
        if len(fields) != size + labels:
            fault = (
                f"expected {'an id and ' * labels}{counted(size, 'weight')}, but found {len(fields)} fields."
            )
            raise line_error(path, number, fault)
        ids.append(fields[0])
        try:
            rows.append(np.array(fields[labels:], dtype=np.float64))
        except ValueError as error:
            odd = shown(str(error).rpartition(": ")[2].strip("'"))
            raise line_error(path, number, f"the weight {odd} is not a number.") from None
    found = from_matrix(np.array(rows), file_ids(ids) if labels else None, request.meaning)
    return renamed(path, found, request.ids)
