"""Whether a column holds numbers, categories, or numbers stored as text."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor as FormulaicFactor

from .._support.errors import InputError
from .._support.phrases import shown

_NUMBERS = {"integer": "i", "floating": "f", "mixed-integer-float": "f", "decimal": "f", "boolean": "b"}


def tidy(name: str, values: Any) -> Any:
    """A complete column as a full-width array if it holds numbers, else as a Series that formulaic knows."""
    kind = values.dtype.kind
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Series(values.remove_unused_categories())
    if kind in "OU" and values.dtype != "str":
        values = np.asarray(values, dtype=object)
        kind = _NUMBERS.get(pd.api.types.infer_dtype(values), "O")
    if kind == "c" or (kind == "O" and len(values) and not isinstance(values[0], Hashable)):
        raise InputError(
            f"The column {shown(name)} must hold real numbers or labels, not {shown(values[0])}."
        )
    if kind in "iu":
        with contextlib.suppress(OverflowError):
            if kind == "i" or values.max() < 2**63:
                return np.asarray(values, dtype=np.int64)
    if kind in "biuf":
        return np.asarray(values, dtype=bool if kind == "b" else np.float64)
    return pd.Series(values, dtype=values.dtype, copy=False)


def is_missing(values: Any) -> np.ndarray:
    if values.dtype.kind == "f" and not isinstance(values, np.ndarray):  # These tell NaN from null.
        return np.isnan(values.to_numpy(np.float64, na_value=np.nan))
    return np.asarray(pd.isna(values))


def is_categorical(values: Any) -> bool:
    metadata = getattr(values, "__formulaic_metadata__", None)
    if metadata is not None:
        return metadata.kind is FormulaicFactor.Kind.CATEGORICAL
    return isinstance(values, pd.Series | pd.Categorical) and values.dtype.kind == "O"
