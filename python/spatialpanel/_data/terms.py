"""What a fit remembers of its formula, to rebuild the regressors for new data and to know what each is."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._support import ids as _ids
from .._support.errors import InputError
from .._support.phrases import listed, shown
from .._support.plain import to_plain
from .._tables import as_frame, column
from .evaluate import Evaluator, stack
from .formula import Factor, parse
from .scope import resolve


@dataclass(frozen=True)
class Source(Stored, kind="source"):
    """Where the response or a regressor comes from.

    `kind` is "bc", "log" or "plain" if it is bc(v), log(v) or v of the one data column v, which is then
    `variable`; otherwise both are None. `depends` lists every data column that it is computed from.
    """

    kind: str | None
    variable: str | None
    depends: tuple[str, ...]

    @classmethod
    def of(cls, term: tuple[Factor, ...], columns: Any, numeric: bool = True) -> "Source":
        """The source of a term, whose names are data if they are among `columns`."""
        depends = tuple(dict.fromkeys(name for factor in term for name in factor.values if name in columns))
        form = term[0].form if numeric and len(term) == 1 else None
        return cls(form[0], form[1], depends) if form else cls(None, None, depends)


@dataclass(frozen=True, eq=False, repr=False)
class Terms(Stored, kind="terms"):
    """The recipe of a design's columns.

    `response` and `columns` (one per regressor, period dummies included) are their `Source`s. The other
    fields serve `matrix`: what "." stood for, the state of transforms, the levels of categories, the caller's
    variables, and the period of each dummy among all `periods`.
    """

    formula: str
    response: Source
    columns: tuple[Source, ...]
    available: tuple[str, ...]
    state: dict[str, Any]
    levels: dict[str, list[Any]]
    variables: dict[str, Any]
    time_name: Hashable
    periods: pd.Index | None
    n_dummies: int

    def matrix(self, data: Any) -> np.ndarray:
        """The regressors of `data`, in its row order, with bc() columns untransformed."""
        frame = as_frame(data)
        parsed = parse(self.formula, self.available)
        scope = resolve(parsed.factors, frame, self.variables)
        for name, absent in scope.missing().items():
            raise InputError(
                f"{shown(name)} of the new data is missing in {scope.name_rows(absent)}. "
                "Fill it in, or drop those rows."
            )
        columns = Evaluator(scope, self.state, self.levels).regressors(parsed)
        matrix = stack(columns, len(frame), self.n_dummies)
        if self.periods is not None:
            labels = column(frame, self.time_name, "time column")
            codes, distinct = _ids.factorize(labels)
            codes = _ids.recode(codes, _ids.match(distinct, self.periods))
            if np.any(codes < 0):
                raise InputError(
                    f"The fit has no time effect for {listed(labels[codes < 0].unique())}. Use fitted "
                    "periods, or fit a trend in place of time_effects."
                )
            fill_dummies(matrix[:, len(columns) :], codes, len(self.periods))
        return matrix

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "variables": {name: _saved(value) for name, value in self.variables.items()}
        }


def fill_dummies(dummies: np.ndarray, codes: np.ndarray, n_periods: int) -> None:
    """Fill `dummies` with the indicators of the last periods, as many as it has columns."""
    for position, period in enumerate(range(n_periods - dummies.shape[1], n_periods)):
        np.equal(codes, period, out=dummies[:, position], casting="unsafe")


def _saved(value: Any) -> Any:
    """`value` if it is plain; else None, and it is looked for in the caller's scope when next needed."""
    try:
        to_plain(value, Stored)
    except TypeError:
        return None
    return value
