"""pandas objects and dates as arrays, text and numbers, and back.

pandas does not promise that its own pickles load in other releases. An encoded value is a dict whose `_TAG`
entry names its decoder; these names and layouts are part of the pickle format.
"""

import datetime
import decimal
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

_TAG = "$"


def to_plain(value: Any, keep: type) -> Any:
    """Encode `value`, passing instances of `keep` through."""
    if value is None or type(value) in (bool, int, float, str, bytes) or isinstance(value, keep):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return np.asarray(value)
    if isinstance(value, np.generic) and value.dtype.kind in "biufUS":
        return value.item()
    if isinstance(value, list):
        return [to_plain(item, keep) for item in value]
    if isinstance(value, tuple):
        return tuple(to_plain(item, keep) for item in value)
    if isinstance(value, Mapping) and _TAG not in value and all(type(key) is str for key in value):
        return {key: to_plain(item, keep) for key, item in value.items()}
    tag, *parts = _take_apart(value)
    return {_TAG: tag, "parts": to_plain(parts, keep)}


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if isinstance(value, list | tuple):
        return type(value)(from_plain(item) for item in value)
    if not isinstance(value, dict):
        return value
    if _TAG in value:
        return _DECODERS[value[_TAG]](*from_plain(value["parts"]))
    return {key: from_plain(item) for key, item in value.items()}


def _take_apart(value: Any) -> tuple[Any, ...]:
    match value:
        case Mapping():
            return "mapping", list(value.items())
        case pd.DataFrame():
            return "frame", [unlabelled(column) for _, column in value.items()], value.index, value.columns
        case pd.Series():
            return "series", unlabelled(value), value.index, value.name
        case pd.RangeIndex():
            return "range", value.start, value.stop, value.step, value.name
        case pd.MultiIndex():
            return "multi_index", list(value.levels), list(value.codes), list(value.names)
        case pd.Index():
            return "index", unlabelled(value), value.name
        case np.ndarray():
            return "objects", value.ravel().tolist(), value.shape
        case pd.api.extensions.ExtensionArray():
            return _take_array_apart(value)
    return _take_scalar_apart(value)


def unlabelled(labelled: pd.Series | pd.Index) -> Any:
    return labelled.to_numpy() if isinstance(labelled.dtype, np.dtype) else labelled.array


def _take_array_apart(array: Any) -> tuple[Any, ...]:
    match array.dtype:
        case pd.CategoricalDtype():
            return "categorical", array.codes, array.categories, array.ordered
        case pd.PeriodDtype():
            return "periods", array.asi8, array.freqstr
        case pd.DatetimeTZDtype():
            return "zoned_dates", array.tz_convert(None).to_numpy(), _zone(array.tz)
        case pd.IntervalDtype():
            return "intervals", array.left, array.right, array.closed
    return "extension", array.to_numpy(dtype=object, na_value=None).tolist(), str(array.dtype)


def _take_scalar_apart(value: Any) -> tuple[Any, ...]:
    if value is pd.NA or value is pd.NaT:
        return "missing", str(value)
    match value:
        case pd.Period():
            return "first", pd.array([value])
        case pd.Interval():
            return "interval", value.left, value.right, value.closed
        case datetime.datetime() | datetime.timedelta() | np.datetime64() | np.timedelta64():
            return "first", pd.Index([value])
        case datetime.date():
            return "date", value.isoformat()
        case decimal.Decimal():
            return "decimal", str(value)
        case uuid.UUID():
            return "uuid", str(value)
    raise TypeError(f"A {type(value).__name__} cannot be saved: use text, numbers or dates instead.")


def _zone(zone: datetime.tzinfo) -> str | float:
    """A time zone's name, or its offset in seconds when it is fixed or nameless."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or (zone.utcoffset(None) or datetime.timedelta()).total_seconds()


def _zoned_dates(utc: np.ndarray, zone: str | float) -> Any:
    target = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(target).array


def _extension(items: list[Any], dtype: Any) -> Any:
    try:
        return pd.array(items, dtype="string" if dtype.startswith("string") else dtype)
    except (TypeError, ImportError, NotImplementedError):  # A type that this installation lacks.
        return _objects(items, (len(items),))


def _objects(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _frame(columns: list[Any], index: pd.Index, labels: pd.Index) -> pd.DataFrame:
    series = {position: pd.Series(values, dtype=values.dtype) for position, values in enumerate(columns)}
    return pd.DataFrame(series, index=pd.RangeIndex(len(index))).set_axis(index).set_axis(labels, axis=1)


_DECODERS: dict[str, Callable[..., Any]] = {
    "mapping": dict,
    "frame": _frame,
    "series": lambda values, index, name: pd.Series(values, index, dtype=values.dtype, name=name),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": lambda values, name: pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False),
    "objects": _objects,
    "categorical": pd.Categorical.from_codes,
    "periods": lambda ordinals, freq: pd.arrays.PeriodArray(ordinals, pd.PeriodDtype(freq)),
    "zoned_dates": _zoned_dates,
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "extension": _extension,
    "missing": lambda text: pd.NaT if text == "NaT" else pd.NA,
    "first": lambda values: values[0],
    "interval": pd.Interval,
    "date": datetime.date.fromisoformat,
    "decimal": decimal.Decimal,
    "uuid": uuid.UUID,
}
