"""Tables as R's data frames, and back."""

from typing import Any

import numpy as np
import pandas as pd

from spatialpanel._support.errors import InputError
from spatialpanel._support.phrases import shown
from spatialpanel._tables import as_frame

from ._session import NA_INTEGER, evaluate, for_user, inherits, numbers, r_list, require, texts, vector

_LARGEST_EXACT = 2**53


def to_data_frame(table: Any) -> Any:
    """A pandas, Polars or Arrow table as an R data frame, with its column names exactly as they are.

    A named or repeating index becomes columns. Any other but 0, 1, 2, ... becomes the row names.
    """
    return for_user(data_frame(as_frame(table, "table")))


def from_data_frame(frame: Any) -> pd.DataFrame:
    """An R data frame or matrix as a DataFrame. Row names become the index, and geometries become WKT."""
    if inherits(frame, "Spatial"):
        require(["sp"])
        frame = evaluate('loadNamespace("sp"); as.data.frame(x)', x=frame)
    elif inherits(frame, "matrix"):
        frame = evaluate("as.data.frame(x)", x=frame)
    elif not inherits(frame, "data.frame"):
        raise InputError(f"from_data_frame takes an R data frame or matrix, not {type(frame).__name__}.")
    names, columns, rows = evaluate('list(as.character(names(x)), unclass(x), attr(x, "row.names"))', x=frame)
    index = pd.Index(from_column(rows, "row names"))
    if np.array_equal(index, np.arange(1, len(index) + 1)):
        index = pd.RangeIndex(len(index))
    labels = texts(names)
    values = {j: from_column(column, labels[j]) for j, column in enumerate(columns)}
    return pd.DataFrame(values, index=index).set_axis(labels, axis=1)


def data_frame(frame: pd.DataFrame) -> Any:
    """The data frame in rpy2's low-level class."""
    if any(name is not None for name in frame.index.names) or not frame.index.is_unique:
        new = [j for j, name in enumerate(frame.index.names) if name not in frame.columns]
        frame = (frame.reset_index(level=new) if new else frame).reset_index(drop=True)
    counted = frame.index.equals(pd.RangeIndex(len(frame)))
    return evaluate(
        'structure(columns, names = names, row.names = rows, class = "data.frame")',
        columns=r_list(to_column(column, name) for name, column in frame.items()),
        names=vector([str(name) for name in frame.columns]),
        rows=vector(np.arange(1, len(frame) + 1) if counted else [str(label) for label in frame.index]),
    )


def to_column(column: pd.Series, name: object) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return evaluate(
            'structure(codes, levels = levels, class = c(if (ordered) "ordered", "factor"))',
            codes=vector(np.where(column.isna(), NA_INTEGER, column.cat.codes.to_numpy(np.int32) + 1)),
            levels=vector([str(level) for level in column.cat.categories]),
            ordered=bool(column.cat.ordered),
        )
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("datetime64", "datetime", "date"):
        return _to_times(pd.to_datetime(column), kind == "date")
    if kind in ("string", "empty", "period") or (kind == "integer" and _largest(column) > _LARGEST_EXACT):
        return vector([None if pd.isna(value) else str(value) for value in column])
    if kind not in ("boolean", "integer", "floating", "mixed-integer-float", "decimal"):
        raise InputError(
            f"R has no type for the column {shown(name)}, which holds {kind} values. Make it numbers or "
            "text, or leave it out."
        )
    doubles = vector(column.to_numpy(np.float64, na_value=np.nan))
    whole = kind == "integer" and _largest(column) < -NA_INTEGER
    mode = "logical" if kind == "boolean" else "integer" if whole else "double"
    return evaluate("as.vector(replace(x, is.na(x), NA), mode)", x=doubles, mode=mode)


def _largest(column: pd.Series) -> int:
    present = column.dropna()
    return max(-int(present.min()), int(present.max())) if len(present) else 0


def _to_times(times: pd.Series, dates: bool) -> Any:
    zone = times.dt.tz
    elapsed = times - pd.Timestamp("1970-01-01", tz=None if zone is None else "UTC").as_unit("s")
    seconds = elapsed.dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
    if dates or (zone is None and not np.any(np.nan_to_num(seconds) % 86400)):
        return evaluate(".Date(replace(x, is.na(x), NA))", x=vector(seconds / 86400))
    return evaluate(
        '.POSIXct(replace(x, is.na(x), NA), if (zone %in% OlsonNames()) zone else "UTC")',
        x=vector(seconds),
        zone=str(zone),
    )


def from_column(column: Any, name: object) -> Any:
    if inherits(column, "factor"):
        codes, levels = evaluate("list(as.double(unclass(x)), levels(x))", x=column)
        names = texts(levels)
        # pandas has no missing category, which R's addNA() makes.
        kept = pd.Index([level for level in names if level is not None])
        places = np.append(-1, kept.get_indexer(pd.Index(names)))[np.nan_to_num(numbers(codes)).astype(int)]
        return pd.Categorical.from_codes(places, kept, ordered=inherits(column, "ordered"))
    if inherits(column, "sfc"):
        require(["sf"])
        return texts(evaluate("sf::st_as_text(x, digits = 16)", x=column))
    if inherits(column, "Date", "POSIXt"):
        return _from_times(column)
    if inherits(column, "integer64"):
        whole = numbers(column).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    mode = evaluate('if (NCOL(x) > 1) "matrix" else typeof(x)', x=column)[0]
    if mode == "character":
        return texts(column)
    if mode not in ("double", "integer", "logical"):
        raise InputError(f"The column {shown(name)} is an R {mode}, which a table cannot hold. Drop it in R.")
    values = numbers(evaluate("as.double(unclass(x))", x=column))
    missing = np.isnan(values)
    if mode == "double":
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        return np.where(missing, np.nan, values)
    filled: Any = np.where(missing, 0.0, values).astype(np.int64 if mode == "integer" else np.bool_)
    nullable = pd.arrays.IntegerArray if mode == "integer" else pd.arrays.BooleanArray
    return nullable(filled, missing) if missing.any() else filled


def _from_times(column: Any) -> pd.DatetimeIndex:
    seconds, zone = evaluate('list(as.double(as.POSIXct(x)), c(attr(x, "tzone"), "")[1])', x=column)
    times = pd.DatetimeIndex(np.round(1e6 * from_column(seconds, "")).astype("datetime64[us]"))
    return times if inherits(column, "Date") else times.tz_localize("UTC").tz_convert(zone[0] or "UTC")
