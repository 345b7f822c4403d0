"""Tables of any library as pandas, and their columns by name."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from .._support.errors import InputError
from .._support.phrases import shown, suggestion


def as_frame(table: Any, name: str = "data") -> pd.DataFrame:
    """A pandas, Polars or Arrow table, or a mapping of columns, as a DataFrame. Never write to it."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        try:
            return pd.DataFrame(dict(table) if isinstance(table, Mapping) else table)
        except ValueError as error:
            raise InputError(f"`{name}` does not make a table: {error}.") from error
    arrow = nw.dependencies.get_pyarrow()
    if arrow is not None and isinstance(table, arrow.RecordBatch | arrow.RecordBatchReader):
        table = arrow.table(table)
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        hint = " Read a file with spn.read_table(path)." if isinstance(table, str | os.PathLike) else ""
        raise InputError(
            f"`{name}` must be a pandas, Polars or Arrow table, not {type(table).__name__}.{hint}"
        )
    # Column by column, since Polars needs pyarrow for its own conversion.
    return pd.DataFrame({label: _values(frame[label]) for label in frame.columns}, copy=False)


def _values(series: Any) -> Any:
    if isinstance(series.dtype, nw.Enum):
        # Only Polars has this type. Older narwhals asks for its levels in a way that Polars 2 refuses.
        levels = series.to_native().dtype.categories.to_list()
        return pd.Categorical(series.cast(nw.String).to_numpy(), categories=levels, ordered=True)
    if nw.dependencies.is_pyarrow_chunked_array(native := series.to_native()):
        return native.to_pandas()
    if isinstance(series.dtype, nw.Struct | nw.Array | nw.Int128 | nw.UInt128):  # NumPy has no such types.
        return pd.Series(series.to_list())
    if zone := getattr(series.dtype, "time_zone", None):  # In UTC, a midnight may fall on the day before.
        return pd.to_datetime(native.to_numpy(), utc=True).tz_convert(zone)
    return series.to_numpy()


def labels(frame: pd.DataFrame) -> list[Hashable]:
    """The names of the columns and of the index's levels."""
    return [*frame.columns, *(name for name in frame.index.names if name is not None)]


def column(frame: pd.DataFrame, name: Hashable, role: str = "column") -> pd.Series:
    """The column, or else the level of the index, that bears `name`."""
    if not isinstance(name, Hashable) or isinstance(name, pd.Series | pd.Index):
        raise InputError(f"The {role} must be given by its name, not as {type(name).__name__}.")
    if name in frame.columns:
        values = frame[name]
        if isinstance(values, pd.DataFrame):
            raise InputError(f"The table has {values.shape[1]} columns named {shown(name)}. Rename them.")
        return values
    if name is not None and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(frame.index.names.index(name)), frame.index, name=name)
    raise InputError(f"The {role} {shown(name)} is not in the table. {suggestion(name, labels(frame))}")
