"""`read_table`."""

import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from .._support.arguments import check_choice
from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import listed, shown
from .cells import typed_columns
from .grid import EXCEL, Grid, is_numeral, read_grid
from .numeric import read_numeric
from .text import existing, line_error

_TYPED_FORMATS: dict[str, Callable[[Path], pd.DataFrame]] = {
    ".dta": lambda path: pd.read_stata(path, convert_categoricals=False),
    ".parquet": pd.read_parquet,
    ".pq": pd.read_parquet,
    ".feather": pd.read_feather,
    ".arrow": pd.read_feather,
}


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, Excel, Stata, Parquet or Feather file, as its extension says.

    In CSV and Excel files, titles and empty rows are skipped, and a column of whole numbers with leading
    zeros stays text. What is ambiguous is an error, which one of the options settles.

    Args:
        sheet: The name or position of a worksheet, needed if several hold tables.
        encoding: By default, what a byte-order mark says, else UTF-8, else Windows-1252.
        separator: By default a comma, semicolon, tab, bar or space, as the file shows.
        decimal: `"."` or `","`. By default, as the numbers show.
    """
    file = existing(path)
    suffix = file.suffix.lower()
    check_choice("decimal", decimal, (None, ".", ","))
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise InputError(f"separator= takes one character, such as ';', not {separator!r}.")
    options = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
    usable = (
        ("sheet", "decimal") if suffix in EXCEL else () if suffix in _TYPED_FORMATS else tuple(options)[1:]
    )
    if idle := [name for name, value in options.items() if value is not None and name not in usable]:
        raise InputError(f"{idle[0]}= does not apply to a file like {file.name}.")
    if suffix not in _TYPED_FORMATS:
        plain = None if suffix in EXCEL or encoding or separator or decimal else read_numeric(file)
        return plain if plain is not None else _to_frame(read_grid(file, sheet, encoding, separator), decimal)
    try:
        return _TYPED_FORMATS[suffix](file)
    except ImportError as error:
        raise ImportError(
            f"Reading {suffix} files needs pyarrow: `pip install 'spatialpanel[io]'`."
        ) from error
    except Exception as error:  # Each reader has errors of its own.
        raise InputError(f"{file.name} cannot be read as a {suffix} file ({error}).") from error


def _to_frame(grid: Grid, decimal: str | None) -> pd.DataFrame:
    """A grid whose first row names its columns, as a table."""
    path, cells, lines, _ = grid
    names = pd.Index([name or f"column_{position}" for position, name in enumerate(cells[0], 1)])
    if all(map(is_numeral, cells[0])):
        raise line_error(path, lines[0], "the first row holds numbers only. Add a row of column names.")
    if not names.is_unique:
        raise line_error(
            path, lines[0], f"the names {listed(names[names.duplicated()])} repeat. Rename them."
        )
    if len(cells) == 1:
        raise InputError(f"{path.name} has a header but no rows.")
    if cells[-1, 0].lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
        warn(f"The last row of {path.name} is {shown(cells[-1, 0])}. Drop it if it is a sum.", DataWarning)
    columns = typed_columns(grid._replace(cells=cells[1:], lines=lines[1:]), decimal)
    return pd.DataFrame(dict(zip(names, columns, strict=True)), copy=False)
