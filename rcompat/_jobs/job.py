"""What R is to run for a result, and what its numbers are held against."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialpanel._data import Design
from spatialpanel._results import Fit, Test
from spatialpanel._support.errors import InputError
from spatialpanel._weights import Network

from .._weights import AS_LISTW, edge_list, links_and_style

INTERCEPT = "(Intercept)"
INDEX = 'index = c("unit", "time")'


class Precision(NamedTuple):
    """How close two correct programs come."""

    # An estimate may differ by this share of its standard error.
    estimate: float
    # Anything else may differ by this share of its size.
    relative: float


CLOSED_FORM = Precision(1e-6, 1e-6)
OPTIMISED = Precision(1e-3, 1e-3)


class Quantity(NamedTuple):
    """One of our numbers. `key` is its name in the R vector `values`."""

    key: str
    label: str
    ours: float
    tolerance: float


class Inputs:
    """The tables that R gets. Columns go as y, x1, x2, ..., so no name of the user's is ever part of code."""

    def __init__(self, design: Design) -> None:
        self.layout = layout = design.layout
        self._units, self._periods = np.divmod(layout.cells, layout.n_periods)
        self._columns = {"unit": self._units + 1}
        if layout.time_name is not None:
            self._columns["time"] = layout.positions[self._periods] + 1
        self._columns["y"] = design.response
        self.legend = {"y": design.response_name}
        self._keys: dict[tuple[str, str], str] = {}
        self._extras: dict[str, pd.DataFrame] = {}
        self._definitions: dict[str, str] = {}

    def column(self, name: str, values: np.ndarray, prefix: str = "x") -> str:
        """Add a variable, once, and return what R calls it."""
        if (prefix, name) not in self._keys:
            key = f"{prefix}{1 + sum(each == prefix for each, _ in self._keys)}"
            self._keys[prefix, name], self._columns[key], self.legend[key] = key, values, name
        return self._keys[prefix, name]

    def regressor(self, design: Design, position: int) -> str:
        name = design.names[position]
        return INTERCEPT if name == "Intercept" else self.column(name, design.regressors[:, position])

    def regressors(self, design: Design) -> list[str]:
        return [self.regressor(design, position) for position in range(len(design.names))]

    def weights(self, weights: Network | None, name: str = "listw", link_islands: bool = False) -> str:
        """Define the listw `name`, and return its style.

        `link_islands` gives each island a link of weight 0, for functions that mishandle an empty row.
        """
        assert weights is not None
        links, style = links_and_style(weights)
        if link_islands and len(weights.islands):
            islands = np.flatnonzero(np.diff(weights.matrix.indptr) == 0) + 1
            loops = pd.DataFrame({"from": islands, "to": islands, "weight": 0.0})
            links, style = pd.concat([edge_list(weights.matrix), loops], ignore_index=True), "B"
        self._extras[f"{name}_links"] = links
        self._definitions["as_listw"] = AS_LISTW
        self._definitions[name] = f'{name} <- as_listw({name}_links, seq_len(max(data$unit)), "{style}")'
        return style

    def table(self, name: str, frame: pd.DataFrame) -> None:
        """Give R another table, whose columns have names of our own."""
        self._extras[name] = frame

    def power(self, value: float) -> None:
        self._extras["boxcox"] = pd.DataFrame({"power": [float(value)]})

    @property
    def definitions(self) -> list[str]:
        return list(self._definitions.values())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"data": pd.DataFrame(self._columns), **self._extras}

    def ids(self) -> pd.DataFrame:
        """The user's own ids of each row of `data`."""
        ids = {"unit_id": self.layout.units.to_flat_index()[self._units]}
        if self.layout.time_name is not None:
            ids["time_id"] = self.layout.periods[self._periods]
        return pd.DataFrame(ids)


@dataclass(kw_only=True)
class Job:
    """R code that leaves a named vector `values`. The live check and the exported script both run it."""

    inputs: Inputs
    # The R functions that do the work, as "package::function".
    functions: Sequence[str]
    setup: Sequence[str] = ()
    call: str
    # From what the call leaves to `values`, in our conventions.
    conversion: Sequence[str]
    quantities: list[Quantity]
    notes: list[str] = field(default_factory=list)
    # Rough guesses of what R will need.
    seconds: float = 0.0
    memory: float = 0.0
    # Our log-likelihood at R's values, for a model that both sides maximise.
    likelihood: Callable[[Mapping[str, float]], float] | None = None

    @property
    def packages(self) -> list[str]:
        named = [function.partition("::")[0] for function in self.functions]
        return list(dict.fromkeys([*named, *["spdep"] * bool(self.inputs.definitions)]))

    @property
    def steps(self) -> str:
        return "\n".join([*self.setup, self.call, *self.conversion])

    @property
    def code(self) -> str:
        return "\n".join([*self.inputs.definitions, self.steps])


def block(code: str) -> str:
    return textwrap.dedent(code).strip()


def logical(value: object) -> str:
    return "TRUE" if value else "FALSE"


def formula(keys: Sequence[str], intercept: bool = False, response: str = "y") -> str:
    terms = " + ".join(key for key in keys if key != INTERCEPT) or "1"
    return f"{response} ~ {terms}{'' if intercept or INTERCEPT in keys else ' - 1'}".strip()


def no_counterpart(what: str, nearest: str) -> InputError:
    return InputError(f"R has no counterpart of {what}. The nearest case that it has: {nearest}.")


def estimates(fit: Fit, keys: Sequence[str], precision: Precision) -> list[Quantity]:
    """The coefficients, which R calls `keys`, and every parameter of the model."""
    rows = []
    names = [*keys, *fit._estimates.parameters]
    for key, (label, value), error in zip(names, fit.params.items(), fit.bse, strict=True):
        if error > 0 and label not in fit.boundary:
            tolerance = precision.estimate * error + 1e-9 * abs(value)
        else:
            # The parameters but sigma2 have no units, so near 0 they are judged on a fixed scale.
            tolerance = precision.relative * (abs(value) + 0.01 * (key != "sigma2"))
        rows.append(Quantity(key, str(label), value, tolerance))
    return rows


def standard_errors(
    rows: Sequence[Quantity], errors: Sequence[float], precision: Precision
) -> list[Quantity]:
    """The standard errors of the first of `rows`, as many as there are `errors`."""
    return [
        Quantity(f"se.{row.key}", f"std. error of {row.label}", error, precision.relative * error)
        for row, error in zip(rows, errors, strict=False)
    ]


def log_likelihood(fit: Fit) -> Quantity:
    return Quantity("llf", "log-likelihood", fit.llf, 1e-5 + 1e-10 * abs(fit.llf))


def statistic(key: str, label: str, value: float, precision: Precision) -> Quantity:
    return Quantity(key, label, value, precision.relative * (abs(value) + 0.01))


def hypothesis(test: Test, precision: Precision) -> list[Quantity]:
    """A chi-square test's statistic, degrees of freedom and p-value."""
    return [
        statistic("statistic", "statistic", test.statistic, precision),
        Quantity("df", "df", math.nan if test.df is None else test.df, 0.0),
        Quantity("pvalue", "p-value", test.pvalue, precision.relative),
    ]
