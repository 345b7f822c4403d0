"""The data frames in R's .rds and .RData files, read without R."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.errors import InputError
from .._support.phrases import listed
from .choice import chosen
from .formats import reader
from .limits import check_cells


@contextlib.contextmanager
def r_objects(
    path: Path, encoding: str | None = None, classes: Mapping[str, Any] | None = None
) -> Iterator[tuple[dict[str, Any], Callable[[Any], Any]]]:
    """The parsed objects of an unpacked file by name, and the function that converts one.

    Convert only what is needed: a workspace also holds functions and fitted models. `classes` maps further
    classes of R to functions of a value and its attributes.
    """
    rdata = reader("rdata", path)
    with warnings.catch_warnings():
        # Classes such as tbl_df fall back on their base, which is all that a table needs.
        warnings.filterwarnings("ignore", module="rdata")
        parsed = _parsed(rdata, path)
        encoding = encoding or parsed.extra.encoding or "utf-8"
        converter = rdata.conversion.SimpleConverter(
            _CLASSES | dict(classes or {}), default_encoding=encoding
        )
        yield _objects(parsed.object, path.stem, converter.convert), converter.convert


def read_r(path: Path, name: str | int | None, encoding: str | None) -> pd.DataFrame:
    with r_objects(path, encoding) as (objects, convert):
        frames = [key for key, value in objects.items() if _is_frame(value, convert)]
        matrices = [key for key, value in objects.items() if "dimnames" in attributes_of(value, convert)]
        if not (frames or matrices):
            raise InputError(
                f"{path.name} holds no data frame, only {listed(objects)}. Convert yours in R, with "
                "as.data.frame, and save it again."
            )
        key = chosen(path, list(dict.fromkeys(frames + matrices)), name, "object", frames)
        table = objects[key]
        value = convert(attributes_of(table, convert)["data"] if table.info.type.name == "S4" else table)
    return value if key in frames else value.to_pandas().rename_axis(index=None, columns=None)


def _parsed(rdata: Any, path: Path) -> Any:
    def limited(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            check_cells(path, int(state.value[0]), 1)
            return expand(state)

        return checked

    # A sequence such as 1:n is saved as its length alone.
    expansions = {
        kind: limited(expand) if kind.startswith(b"compact") else expand
        for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    content = path.read_bytes()
    if not content.startswith((b"RD", b"X\n", b"A\n", b"A\r\n", b"B\n")):
        raise ValueError("it lacks the header of one")
    return rdata.parser.parse_data(content, altrep_constructor_dict=expansions)


def _objects(top: Any, name: str, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """The parsed objects of a workspace or of a list, or else the one object, under `name`."""
    if top.info.type.name == "LIST":
        return _pairs(top, convert)
    attributes = attributes_of(top, convert)
    if top.info.type.name == "VEC" and list(attributes) == ["names"]:
        return dict(zip(map(str, convert(attributes["names"])), top.value, strict=True))
    return {name: top}


def _pairs(node: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """One of R's linked lists, by its tags."""
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        pairs[str(convert(node.tag))], node = node.value
    return pairs


def attributes_of(value: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    return _pairs(value.attributes, convert)


def _is_frame(value: Any, convert: Callable[[Any], Any]) -> bool:
    attributes = attributes_of(value, convert)
    if value.info.type.name == "S4":  # The classes of sp keep their table in a slot.
        return "data" in attributes and _is_frame(attributes["data"], convert)
    return "class" in attributes and "data.frame" in convert(attributes["class"])


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    names = pd.Index(attributes.get("names", []))
    if not names.is_unique:
        raise InputError(f"The names {listed(names[names.duplicated()])} repeat. Rename them in R.")
    flat = {}
    for name, values in dict(columns).items():
        if name in attributes.get("sf_column", ()):
            continue
        if isinstance(values, list | dict):
            flat[str(name)] = pd.Series(list(values.values()) if isinstance(values, dict) else values)
        elif np.ndim(values) == 2:  # scale() returns a matrix, even of one column.
            parts = pd.DataFrame(values if isinstance(values, pd.DataFrame) else _vector(values))
            for position, (_, part) in enumerate(parts.items(), 1):
                flat[f"{name}.{position}" if parts.shape[1] > 1 else str(name)] = part.array
        else:
            flat[str(name)] = _vector(values)
    frame, rows = pd.DataFrame(flat), np.asarray(attributes["row.names"])
    return frame.set_axis(pd.Index(rows.tolist())) if rows.dtype.kind == "U" else frame


def _vector(values: Any) -> Any:
    """An R vector without its names, and with NA as pandas has it."""
    if isinstance(values, pd.Categorical | pd.Index):
        return values
    if np.ma.is_masked(values):
        return values.astype(object if values.dtype.kind == "b" else np.float64).filled(np.nan)
    array = np.asarray(values)
    if array.dtype.kind == "S" or (array.dtype.kind == "O" and bytes in set(map(type, array.flat))):
        raise InputError("The R file's text is not in the encoding that it states. Name it with encoding=.")
    # R's NA is a signalling NaN, on which NumPy warns.
    return np.where(np.isnan(array), np.nan, array) if array.dtype.kind == "f" else array


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    positions = np.nan_to_num(_vector(codes)).astype(np.int64) - 1
    levels = pd.Index(_vector(attributes["levels"]).tolist())
    values = pd.Categorical([*levels, None], levels.dropna(), ordered="ordered" in attributes["class"])
    return values[positions]


def _moments(values: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    if "Date" in attributes["class"]:
        return pd.to_datetime(_vector(values), unit="D")
    zone = str(attributes.get("tzone", [""])[0])
    return pd.to_datetime(_vector(values), unit="s", utc=True).tz_convert(zone or "UTC")


def _long_integers(values: Any, _: Mapping[str, Any]) -> pd.Index:
    """bit64 keeps each integer in the bits of a double, and NA as the least one."""
    whole = np.asarray(values).view(np.int64)
    absent = whole == np.iinfo(np.int64).min
    return pd.Index(pd.arrays.IntegerArray(whole, absent) if absent.any() else whole)


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """haven keeps the codes that SPSS takes as missing."""
    values = pd.Series(_vector(values))
    absent = values.isin(np.asarray(attributes.get("na_values", [])))
    if "na_range" in attributes:
        absent |= values.between(*attributes["na_range"])
    return pd.Index(values.mask(absent))


_CLASSES = {
    "data.frame": _data_frame,
    "factor": _factor,
    "Date": _moments,
    "POSIXct": _moments,
    "integer64": _long_integers,
    "haven_labelled_spss": _labelled,
}
