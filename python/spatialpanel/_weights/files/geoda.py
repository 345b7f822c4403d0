"""GeoDa's formats: GAL lists each unit's neighbours, and GWT one weighted link a line."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..._support.errors import InputError, WeightsWarning, warn
from ..._support.phrases import counted, listed, shown
from ..._tables.text import line_error
from ..links import Links, checked_ids, id_column
from ..meaning import Hint
from ..symmetry import entry_rows
from .records import Records, Request, edge_table, file_ids, renamed

_Lines = Iterator[tuple[int, list[str]]]
_COUNT = re.compile(r"[0-9]{1,18}")


def read_gal(path: Path, text: str, request: Request) -> Links:
    lines, (start, header) = split_lines(path, text)
    claimed, number = _claimed_units(path, start, header), start
    units: dict[str, int] = {}
    origins, destinations, places = [], [], []
    for number, fields in lines:
        if len(units) == claimed:
            raise line_error(path, number, f"the file goes on after the header's {counted(claimed, 'unit')}.")
        if len(fields) != 2 or not _COUNT.fullmatch(fields[1]):
            fault = f"expected an id and its number of neighbours, but found {shown(' '.join(fields))}."
            raise line_error(path, number, fault)
        unit, count = fields[0], int(fields[1])
        if units.setdefault(unit, number) != number:
            raise line_error(
                path, number, f"the unit {shown(unit)} has an entry at line {units[unit]} already."
            )
        number, neighbours = next(lines, (number, [])) if count else (number, [])
        if len(neighbours) != count:
            fault = (
                f"the unit {shown(unit)} should have {counted(count, 'neighbour')}, not {len(neighbours)}."
            )
            raise line_error(path, number, f"{fault} The file may be cut short.")
        origins += [unit] * count
        destinations += neighbours
        places += [number] * count
    if len(units) < claimed:
        fault = f"the file ends after {counted(len(units), 'unit')}, but line {start} promises {claimed:,}."
        raise line_error(path, number, f"{fault} It is cut short, or its header is wrong.")
    records = Records(path, origins, destinations, np.ones(len(places)), np.array(places))
    fault = "is listed as a neighbour, but has no entry of its own."
    found = records.among(file_ids(units).rename(_id_column(header)), fault, request.meaning)
    return renamed(path, found, request.ids)


def read_gwt(path: Path, text: str, request: Request) -> Links:
    lines, (start, header) = split_lines(path, text)
    ids, meaning, claimed = request.ids, request.meaning, None
    # Some programs write no header.
    if len(header) == 3 and not (header[0] == "0" and header[2][-1:].isalpha()):
        lines, header = itertools.chain([(start, header)], lines), []
    else:
        claimed = _claimed_units(path, start, header)
    records = _gwt_records(path, lines, request.decimal)
    # Other programs, which save weights, do not know the map's name.
    from_geoda = path.suffix.lower() != ".kwt" and (len(header) < 3 or id_column(header[2]) is not None)
    hint = Hint("GeoDa saves distances in GWT files", False) if from_geoda else None
    named = records.origins + ([] if meaning.symmetric is None else records.destinations)
    units = (
        file_ids(dict.fromkeys(named)).unique().rename(_id_column(header))
        if ids is None
        else checked_ids(ids)
    )
    fault = "is not among `ids`."
    if ids is None:
        fault = (
            "is a neighbour, but has no links of its own. The file may be cut short. If it lists each pair "
            "once, pass symmetric=True; if the unit is an island, list every unit in ids=."
        )
    if len(units) and claimed in (None, len(units)):
        return records.among(units, fault, meaning, hint)
    if len(units):
        records.positions(units, fault)
    # GeoDa leaves islands out. Where the units are numbered they can be told, if the count is credible.
    if ids is None and units.dtype.kind == "i" and claimed and len(units) < claimed <= 2 * len(units):
        numbers = pd.RangeIndex(claimed) + min(int(units.min()), 1)
        if units.min() >= 0 and units.isin(numbers).all():
            absent = numbers.difference(units)
            warn(
                f"{path.name} has no links for {listed(absent)}, which were taken as islands.", WeightsWarning
            )
            return records.among(numbers.rename(units.name), fault, meaning, hint)
    raise line_error(
        path,
        start,
        f"the header promises {claimed:,} units, but {'the links name' if ids is None else '`ids` has'} "
        f"{len(units):,}. The file is cut short or its header is wrong; if the rest are islands, list every "
        "unit in ids=.",
    )


def check_unweighted(source: Links, normalization: str | None) -> None:
    """Refuse weights that a list of neighbours, normalised in the same way, would not bring back."""
    matrix = source.matrix
    expected = matrix.data[matrix.indptr[entry_rows(matrix)]] if normalization == "row" else 1.0
    if np.any(matrix.data != expected):
        raise InputError("A GAL file holds no weights, and these are not all 1. Write .gwt, .mtx or .csv.")


def gal_text(source: Links) -> str:
    matrix, names = source.matrix, _names(source.ids)
    neighbours, ends = names[matrix.indices].tolist(), matrix.indptr.tolist()
    entries = (
        f"{name} {stop - start}\n{' '.join(neighbours[start:stop])}\n"
        for name, (start, stop) in zip(names, itertools.pairwise(ends), strict=True)
    )
    return _header(source) + "".join(entries)


def gwt_text(source: Links) -> str:
    table = edge_table(source._replace(ids=pd.Index(_names(source.ids))))
    rows = zip(*(table[name].tolist() for name in table), strict=True)
    return _header(source) + "".join(f"{start} {end} {value!r}\n" for start, end, value in rows)


def split_lines(path: Path, text: str) -> tuple[_Lines, tuple[int, list[str]]]:
    """The fields of the lines that have any, after the first; and the first."""
    lines = ((n, fields) for n, line in enumerate(text.split("\n"), 1) if (fields := line.split()))
    first = next(lines, None)
    if first is None:
        raise line_error(path, 1, "the file is empty.")
    return lines, first


def _claimed_units(path: Path, line: int, header: list[str]) -> int:
    count = header[0] if len(header) == 1 else header[1]
    if not _COUNT.fullmatch(count) or not int(count) or not _COUNT.fullmatch(header[0]):
        fault = (
            f"expected a header such as '49' or '0 49 columbus POLYID', but found {shown(' '.join(header))}."
        )
        raise line_error(path, line, fault)
    return int(count)


def _id_column(header: list[str]) -> str | None:
    """The header's last field, which GeoDa quotes if it has spaces."""
    last = re.search(r'"[^"]*"$|\S+$', " ".join(header[3:]))
    return id_column(last[0]) if last else None


def _gwt_records(path: Path, lines: _Lines, decimal: str | None) -> Records:
    origins, destinations, values, places = [], [], [], []
    for number, fields in lines:
        try:
            origin, destination, value = fields
            values.append(float(value.replace(",", ".") if decimal == "," else value))
        except ValueError:
            fault = f"expected two ids and a weight such as 0.5, but found {shown(' '.join(fields))}."
            if re.fullmatch(r"[0-9]+,[0-9]+", fields[-1]) and len(fields) == 3:
                fault += " If the comma is a decimal mark, pass decimal=','."
            raise line_error(path, number, fault) from None
        origins.append(origin)
        destinations.append(destination)
        places.append(number)
    return Records(path, origins, destinations, np.array(values), np.array(places))


def _names(ids: pd.Index) -> np.ndarray:
    names = [str(name) for name in ids]
    if spaced := [name for name in names if name.split() != [name]]:
        raise InputError(
            f"GAL and GWT files cannot hold ids with spaces, such as {listed(spaced)}. Write .csv."
        )
    return np.array(names, dtype=object)


def _header(source: Links) -> str:
    variable = "_".join(str(source.ids.name or "id").split())
    return f"0 {len(source.ids)} unknown {variable}\n"
