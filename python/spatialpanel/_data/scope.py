"""What the names in a formula stand for: columns of the table, the caller's variables, or transforms."""

import builtins
from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from .._support.errors import InputError, users_frame
from .._support.phrases import counted, listed, shown, suggestion
from .._support.plain import unlabelled
from .._tables import column, labels
from .columns import is_missing
from .factors import Factor, Lag
from .habits import function_spelling, spelling

# bc() leaves its argument as it is: the estimators apply the power.
FUNCTIONS: dict[str, Any] = {name: value for name, value in TRANSFORMS.items() if name != "lag"} | {
    "bc": lambda values: values,
    "exp10": lambda values: 10.0**values,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
_BUILTINS = {
    name: vars(builtins)[name]
    for name in (
        "abs",
        "bool",
        "float",
        "int",
        "len",
        "pow",
        "range",
        "round",
        "str",
        "list",
        "min",
        "max",
        "sum",
        "sorted",
    )
}


@dataclass(frozen=True)
class Scope:
    """The `columns` that a formula reads, on some `rows` of a table with `index`, and other `variables`.

    Those that are `lags` hold their column's present values, until `lags.shift` moves them.
    """

    index: pd.Index
    rows: np.ndarray | None
    columns: dict[str, Any]  # NumPy or pandas arrays.
    variables: dict[str, Any]
    lags: dict[str, Lag]
    given: dict[str, Any]  # The columns as the table has them, on all its rows.

    def sources(self, names: Iterable[str]) -> list[str]:
        """The table's columns behind `names`."""
        return list(dict.fromkeys(self.lags[name].column if name in self.lags else name for name in names))

    def missing(self) -> dict[str, np.ndarray]:
        """The rows in which each column is missing, for those columns that have any."""
        masks = {name: is_missing(values) for name, values in self.columns.items()}
        return {name: mask for name, mask in masks.items() if mask.any()}

    def take(self, rows: np.ndarray | None) -> "Scope":
        """The scope on the table's `rows`; None takes all."""
        if rows is None:
            return self
        columns = {name: values.take(rows) for name, values in self.columns.items()}
        return replace(self, rows=rows, columns=columns)

    def only(self, factors: Iterable[Factor]) -> "Scope":
        """The scope with just the columns that `factors` read."""
        names = [name for factor in factors for name in factor.values if name in self.columns]
        return replace(self, columns={name: self.columns[name] for name in names})

    def require_complete(self) -> None:
        """Refuse new data that lack a value."""
        for name, absent in self.missing().items():
            raise InputError(
                f"{shown(name)} of the new data is missing in {self.name_rows(absent)}. "
                "Fill it in, or drop those rows."
            )

    @cached_property
    def labels(self) -> pd.Index:
        """The index of the rows."""
        return self.index if self.rows is None else self.index.take(self.rows)

    def __len__(self) -> int:
        return len(self.index if self.rows is None else self.rows)

    def name_rows(self, marked: np.ndarray) -> str:
        """How many rows are `marked`, and the labels of the first few."""
        rows = np.flatnonzero(marked) if self.rows is None else self.rows[marked]
        return f"{counted(len(rows), 'row')}: {listed(self.index[rows[:5]], len(rows))}"


def resolve(
    factors: Sequence[Factor], frame: pd.DataFrame, remembered: Mapping[str, Any] | None = None
) -> Scope:
    """Find every name of `factors`: in the table, else in `remembered`, else in the caller's scope.

    `remembered` is given when the table is new data; a column that it lacks is then never sought elsewhere.
    """
    caller, known = _caller_variables(), labels(frame)
    columns: dict[str, pd.Series] = {}
    variables: dict[str, Any] = {}
    for factor in factors:
        for name in factor.functions:
            if remembered is not None and name not in remembered:
                continue
            function = caller.get(name) if remembered is None else _recall(name, remembered, caller)
            if callable(function) and name != "bc" and function is not FUNCTIONS.get(name):
                variables[name] = function
            elif name not in FUNCTIONS and name not in _BUILTINS:
                raise _unknown_function(name)
        for name in factor.values:
            own = factor.column(name)
            if name in columns or (remembered is not None and own in variables):
                continue
            if remembered is not None and own in remembered:
                variables[own] = _recall(own, remembered, caller)
            elif (found := own if remembered is None else name) in known:  # New data come with their lags.
                columns[name] = column(frame, found)
            elif remembered is None and _is_column(caller.get(own), frame):
                columns[name] = _callers_column(own, caller[own], frame)
            elif factor.form is None and remembered is None and own in caller:
                if own != name and np.ndim(caller[own]) and len(caller[own]) >= len(frame):
                    raise InputError(f"lag() cannot shift your own {shown(own)}. Add it to the table.")
                if caller[own] is not FUNCTIONS.get(own):
                    variables[own] = caller[own]
            elif factor.form is not None or (own not in FUNCTIONS and own not in _BUILTINS):
                raise _unknown_name(own, factor, known)
    lags = {lag.name: lag for factor in factors for lag in factor.lags if lag.name in columns}
    arrays = {name: unlabelled(values) for name, values in columns.items()}
    return Scope(frame.index, None, arrays, variables, lags, arrays)


def has_own_lag() -> bool:
    """Whether the caller has a function named lag, which then keeps its meaning in formulas."""
    return callable(_caller_variables().get("lag"))


def _recall(name: str, remembered: Mapping[str, Any], caller: Mapping[str, Any]) -> Any:
    if remembered[name] is not None:
        return remembered[name]
    if name not in caller:
        raise InputError(
            f"The formula uses your own {shown(name)}, which is not saved with a fit. Define it again."
        )
    return caller[name]


def _unknown_function(name: str) -> InputError:
    hint = function_spelling(name) or suggestion(name, [*FUNCTIONS, "lag"], "functions")
    return InputError(f"The formula calls {name}(), which is not defined. {hint}")


def _unknown_name(name: str, factor: Factor, known: list[Hashable]) -> InputError:
    hint = suggestion(name, known)
    if any(name in str(label) and not str(label).isidentifier() for label in known):
        hint += " Put a name with spaces or symbols in backticks."
    elif habit := spelling(factor.code):
        hint = habit
    return InputError(f"The formula uses {shown(name)}, which is not in the table. {hint}")


def _is_column(value: Any, frame: pd.DataFrame) -> bool:
    vector = isinstance(value, list | np.ndarray | pd.Series | pd.Categorical)
    return vector and len(value) == len(frame) and np.ndim(value[:1]) == 1


def _callers_column(name: str, values: Any, frame: pd.DataFrame) -> pd.Series:
    if not isinstance(values, pd.Series) or values.index.equals(frame.index):
        return pd.Series(values, frame.index, name=name)
    if values.index.is_unique and frame.index.isin(values.index).all():
        return values.reindex(frame.index)
    raise InputError(f"Your variable {shown(name)} has another index than the table. Add it as a column.")


def _caller_variables() -> Mapping[str, Any]:
    frame = users_frame()[0]
    return ChainMap(frame.f_locals, frame.f_globals)
