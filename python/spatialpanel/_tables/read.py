"""`read_table`."""

import importlib.util
import os
from pathlib import Path

import pandas as pd

from .._support.arguments import check_choice
from .._support.errors import InputError
from .archives import members, unpacked
from .attributes import read_dbase, read_layer
from .cells import typed_columns
from .formats import first_bytes, format_of, reader, reading
from .grid import Grid, delimited, read_grid, text_grid
from .heading import column_names, report_total, without_second_header
from .limits import check_cells
from .numeric import read_numeric
from .r_data import read_r
from .statistical import read_spss_or_sas, read_stata
from .text import existing, read_text

_OPTIONS = {
    "text": ("encoding", "separator", "decimal"),
    "workbook": ("sheet", "decimal"),
    "R": ("sheet", "encoding"),
    **dict.fromkeys(["SPSS", "SAS", "dBASE"], ("encoding",)),
    **dict.fromkeys(["GeoPackage", "GeoJSON"], ("sheet",)),
}
_LARGE = 2**18


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, Excel, Stata, R, SPSS, SAS, dBASE, Parquet or Feather file, or the table of a map.

    The file may be compressed. In CSV and Excel files, titles and empty rows are skipped, and a column of
    whole numbers with leading zeros stays text. What is ambiguous is an error, which an option settles.

    Args:
        sheet: Which table, by name or position, if there are several: a worksheet, a file in a zip archive, a
            data frame in an R file or a layer of a map.
        encoding: By default, what the file says, else UTF-8, else Windows-1252.
        separator: By default a comma, semicolon, tab, bar or space, as the file shows.
        decimal: `"."` or `","`, for numbers written as text. By default, as the numbers show.
    """
    given = existing(path)
    check_choice("decimal", decimal, (None, ".", ","))
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise InputError(f"separator= takes one character, such as ';', not {separator!r}.")
    # A zip archive may hold a file that is itself compressed, as R's are.
    with unpacked(given, sheet) as member, unpacked(member) as file:
        kind, inside = format_of(file), members(given)
        if len(inside) > 1 or (inside and sheet in (inside[0], member.name)):
            sheet = None
        options = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
        for name, value in options.items():
            if value is not None and name not in _OPTIONS.get(kind, ()):
                raise InputError(f"{name}= does not apply to a file like {file.name}.")
        if kind == "text":
            return _read_delimited(file, encoding, separator, decimal)
        if kind == "workbook":
            return _to_frame(read_grid(file, sheet), decimal)
        with reading(file, f"{'an' if kind in ('R', 'SPSS') else 'a'} {kind} file"):
            return _read_typed(file, kind, sheet, encoding)


def _read_delimited(
    path: Path, encoding: str | None, separator: str | None, decimal: str | None
) -> pd.DataFrame:
    if path.stat().st_size < _LARGE:
        text = read_text(path, encoding)
    elif importlib.util.find_spec("pyarrow") is None:
        if not (encoding or separator or decimal) and (frame := read_numeric(path)) is not None:
            return frame
        text = read_text(path, encoding)
    else:
        from .bulk import read_bulk

        if not encoding and (frame := read_bulk(path, None, separator, decimal)) is not None:
            return frame
        text = read_text(path, encoding)
        recoded = text.encode(errors="replace")
        untried = encoding or recoded != path.read_bytes()
        if untried and (frame := read_bulk(path, recoded, separator, decimal)) is not None:
            return frame
    return _to_frame(text_grid(path, *delimited(text, separator)), decimal)


def _read_typed(path: Path, kind: str, sheet: str | int | None, encoding: str | None) -> pd.DataFrame:
    match kind:
        case "Stata":
            return read_stata(path)
        case "R":
            return read_r(path, sheet, encoding)
        case "SPSS" | "SAS":
            return read_spss_or_sas(path, kind, encoding)
        case "dBASE":
            return read_dbase(path, encoding)
        case "Parquet":
            header = reader("pyarrow.parquet", path).read_metadata(path)
            check_cells(path, header.num_rows, header.num_columns)
            return pd.read_parquet(path)
        case "Feather":
            datasets = reader("pyarrow.dataset", path)
            if first_bytes(path).startswith(b"ARROW1"):  # The first version has no compression.
                table = datasets.dataset(path, format="ipc")
                check_cells(path, table.count_rows(), len(table.schema))
            return pd.read_feather(path)
    return read_layer(path, sheet)


def _to_frame(grid: Grid, decimal: str | None) -> pd.DataFrame:
    """A grid whose first row names its columns, as a table."""
    names = column_names(grid.path, grid.cells[0].tolist(), grid.lines[0])
    path, cells, lines, _ = without_second_header(grid)
    if len(cells) == 1:
        raise InputError(f"{path.name} has a header but no rows.")
    report_total(path, cells[-1].tolist())
    columns = typed_columns(grid._replace(cells=cells[1:], lines=lines[1:]), decimal, names)
    return pd.DataFrame(dict(zip(names, columns, strict=True)), copy=False)
