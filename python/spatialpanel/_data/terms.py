"""What a fit remembers of its formula, to rebuild the regressors for new data and to know what each is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._support.errors import InputError
from .._support.plain import to_plain
from .._tables import as_frame
from .evaluate import Evaluator, stack
from .factors import Factor
from .formula import Parsed, parse
from .lags import with_lags
from .scope import Scope, resolve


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
class Terms(Stored, kind="terms", version=3):
    """The recipe of a design's columns.

    `response` and `columns` (one per regressor) are their `Source`s. The other fields serve `matrix`: what
    "." stood for, the state of transforms, the levels of categories, the caller's variables, and the
    `history` from which lags are taken. `balancing` tells how to balance a table that was not.
    `inputs` holds the variables of terms other than x, log(x) and bc(x), in the design's row order.
    """

    formula: str
    response: Source
    columns: tuple[Source, ...]
    available: tuple[str, ...]
    state: dict[str, Any]
    levels: dict[str, list[Any]]
    variables: dict[str, Any]
    history: dict[str, Any] | None
    balancing: str | None
    inputs: dict[str, Any]

    @property
    def factors(self) -> Sequence[Factor]:
        return self._parsed().factors

    def matrix(self, data: Any) -> np.ndarray:
        """The regressors of `data`, in its row order, with bc() columns untransformed."""
        frame, found = self.with_lags(data)
        if not found.all():
            raise InputError(f"The new data lack the periods that the lags of {np.sum(~found):,} rows reach.")
        parsed = self._parsed()
        scope = resolve(parsed.factors, frame, self.variables)
        scope.require_complete()
        columns = Evaluator(scope, self.state, self.levels).regressors(parsed)
        return stack(columns, len(frame))

    def with_lags(self, data: Any) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows of `data` that have all the formula's lags, with a column for each, and their mask."""
        frame = as_frame(data)
        if self.history is None:
            return frame, np.ones(len(frame), dtype=bool)
        wanted = dict.fromkeys(lag for factor in self.factors for lag in factor.lags)
        return with_lags(frame, list(wanted), self.history)

    def _parsed(self) -> Parsed:
        return parse(self.formula, self.available, self.history is None and "lag" in self.variables)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "variables": {name: _saved(value) for name, value in self.variables.items()},
            "inputs": {
                name: values
                for name, values in self.inputs.items()
                if values.dtype != object or _saved(values) is not None
            },
        }

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 2:
            return state | {"inputs": {}}
        # Format 1 held period effects as the last columns.
        columns = state["columns"][: len(state["columns"]) - state["n_dummies"]]
        kept = {name: state[name] for name in state.keys() - {"time_name", "periods", "n_dummies"}}
        return kept | {"columns": columns, "history": None, "balancing": None}


def kept_inputs(
    parsed: Parsed, sources: Sequence[Source], scope: Scope, rows: np.ndarray | None
) -> dict[str, Any]:
    """The `rows` of the variables that the regressors do not give back, for derivatives in them."""
    plain = {source.variable for source in sources}
    plain -= {name for source in sources if source.variable is None for name in source.depends}
    names = (name for factor in parsed.factors for name in factor.values if name not in plain)
    columns = {name: scope.columns[name] for name in names if name in scope.columns}
    return {name: values.copy() if rows is None else values.take(rows) for name, values in columns.items()}


def _saved(value: Any) -> Any:
    """`value` if it is plain; else None, and it is looked for in the caller's scope when next needed."""
    try:
        to_plain(value, Stored)
    except TypeError:
        return None
    return value
