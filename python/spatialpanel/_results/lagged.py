"""Predictions from a formula with lags, which some rows of the new data may lack."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._tables import as_frame

_Predict = TypeVar("_Predict", bound=Callable[..., pd.Series])


def where_lags_exist(predict: _Predict) -> _Predict:
    """Give a fit's `predict` only the rows that have their lags, and return NaN for the others."""

    @functools.wraps(predict)
    def wrapper(fit: Any, data: Any = None, **options: Any) -> pd.Series:
        if data is None:
            return predict(fit, None, **options)
        frame = as_frame(data)
        rows, found = fit._design.terms.with_lags(frame)
        some = predict(fit, rows, **options)
        if found.all():
            return some
        values = np.full(len(frame), np.nan)
        values[found] = some
        return pd.Series(values, frame.index, name=some.name)

    return cast(_Predict, wrapper)
