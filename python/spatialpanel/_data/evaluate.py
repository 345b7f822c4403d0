"""Evaluating a formula on a table. Plain numbers go straight through; formulaic codes the categories."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval

from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from . import aggregates, slips
from .coding import Column, absorbed_margins, coded_columns
from .columns import is_categorical, tidy
from .factors import SHIFTS, Factor
from .formula import Parsed
from .habits import spelling
from .scope import FUNCTIONS, Scope
from .text_numbers import refuse_numbers_as_text

_MOST_ENTRIES = 2**31


class Evaluator:
    """Evaluates factors on the complete rows of `scope`.

    `state` holds what is learnt from the rows, such as the mean in center(), and `levels` the categories of
    each categorical factor. Pass those of a fit to evaluate new data.
    """

    def __init__(
        self,
        scope: Scope,
        state: dict[str, Any] | None = None,
        levels: dict[str, list[Any]] | None = None,
    ) -> None:
        self._fitted = levels is not None
        self.state, self.levels = copy.deepcopy(state or {}), dict(levels or {})
        self._scope = scope
        self._columns = {name: tidy(name, values) for name, values in scope.columns.items()}

    def numbers(self, factor: Factor, role: str) -> np.ndarray:
        """A factor that must be one column of numbers, as an array of its own."""
        values = self._evaluate(factor)
        numbers = self._numbers(factor, values)
        if numbers is None:
            found = "categories or text" if is_categorical(values) else "several columns"
            raise InputError(f"The {role} {factor.code} must be one column of numbers, but it holds {found}.")
        return np.array(numbers, dtype=np.float64)

    def labels(self, factor: Factor) -> pd.Series:
        """A factor whose values, of any type, name groups."""
        plain = factor.form is not None and factor.form[0] == "plain"
        values = self._columns[factor.values[0]] if plain else self._evaluate(factor)
        values = getattr(values, "__wrapped__", values)
        if isinstance(values, dict) or np.shape(values) != (len(self._scope),):
            raise self._wrong_length(factor)
        array = values.array if isinstance(values, pd.Series) else values
        return pd.Series(array, self._scope.labels, name=factor.code, copy=False)

    def regressors(self, parsed: Parsed, effects: Iterable[np.ndarray] = ()) -> list[Column]:
        """The columns of the right-hand side, which may share memory with the table.

        `effects` give each row's group under each of the model's fixed effects.
        """
        plain, evaluated, found = {}, {}, {}
        for factor in parsed.factors:
            if not (factor.values or factor.functions):  # The 2 of 2:x.
                continue
            values = evaluated[factor.code] = self._evaluate(factor)
            numbers = self._numbers(factor, values)
            if self._fitted and (factor.code in self.levels) != is_categorical(values):
                kind = "categories" if factor.code in self.levels else "numbers"
                raise InputError(f"{factor.code} held {kind} when the model was fitted, and must do so here.")
            if numbers is not None:
                plain[factor] = evaluated[factor.code] = numbers
            elif is_categorical(values):
                found[factor.code] = self._checked_levels(factor, values)
            elif not isinstance(values, dict) and len(values) != len(self._scope):
                raise self._wrong_length(factor)
        if not self._fitted:
            slips.check_operators(parsed, evaluated)
        if len(plain) < len(parsed.factors):
            terms = [[factor.code for factor in term] for term in parsed.terms]
            if margins := absorbed_margins(terms, evaluated, list(effects)):
                self.state["margins"] = margins
            margins = self.state.get("margins", [])
            columns, self.levels = coded_columns(terms, margins, evaluated, self.levels, len(self._scope))
            self._refuse_unknown_levels(found)  # Those that C(x, levels=...) leaves out.
        else:
            columns = [_product(term, plain, position) for position, term in enumerate(parsed.terms)]
        columns = slips.without_subtracted(columns, parsed, report=not self._fitted)
        for name, values, term in columns:
            if len(parsed.terms[term]) > 1 or any(factor not in plain for factor in parsed.terms[term]):
                self._refuse(name, ~np.isfinite(values), "is infinite or undefined", parsed.terms[term])
        return columns

    def _evaluate(self, factor: Factor) -> Any:
        if factor.form is not None:
            kind, name = factor.form
            values = self._columns[name]
            self._refuse_text(factor, name, every=kind != "plain")
            if kind != "log":
                return values
            if values.dtype.kind in "if" and "log" not in self._scope.variables:
                self._refuse_not_positive(factor, values)
                return np.log(values)
        columns = {name: self._argument(name, factor) for name in factor.values if name in self._columns}
        if not self._fitted:
            slips.check_carets(factor)
        # These are known to treat each row by itself, or else to keep their own state.
        known = all(name in FUNCTIONS and name not in self._scope.variables for name in factor.functions)
        if not columns or (known and not factor.ordered):
            return self._run(factor, factor.source, columns, self.state)
        return self._evaluate_across_rows(factor, columns)

    def _evaluate_across_rows(self, factor: Factor, columns: dict[str, pd.Series]) -> Any:
        """Evaluate a factor that may depend on other rows, as the fit did."""
        n, memory = len(self._scope), self.state.setdefault("across rows", {})
        if not self._fitted:
            names = [*columns, *(alias for alias, name in factor.aliases if name in columns)]
            found = aggregates.summaries(
                factor.source, names, n, lambda code: self._run(factor, code, columns, {})
            )
            memory[factor.code] = {"summaries": found}
        kept = memory.get(factor.code, {"summaries": {}})
        source, constants = aggregates.substituted(factor.source, kept["summaries"])
        result = self._run(factor, source, columns, self.state, constants)

        def run_on(rows: np.ndarray) -> Any:
            part = {name: values.iloc[rows] for name, values in columns.items()}
            return self._run(factor, source, part, copy.deepcopy(self.state), constants)

        if not self._fitted and aggregates.reads_other_rows(result, n, run_on):
            kept["fingerprint"] = aggregates.fingerprint(columns.values(), result)
        elif "fingerprint" in kept and kept["fingerprint"] != aggregates.fingerprint(
            columns.values(), result
        ):
            raise InputError(
                f"{factor.code} depends on other rows, so in new data it would not be what was fitted. Add "
                "it to the table as a column, and fit with that."
            )
        return result

    def _run(
        self,
        factor: Factor,
        source: str,
        columns: dict[str, pd.Series],
        state: dict[str, Any],
        constants: dict[str, Any] | None = None,
    ) -> Any:
        """Run `source`, which is the code of `factor` or a part of it."""
        others = FUNCTIONS | self._scope.variables | (constants or {})
        for alias, name in factor.aliases:
            others[alias] = columns[name] if name in columns else others.get(factor.column(name))
        names = LayeredMapping(LayeredMapping(columns, name="data"), others)
        labels = next(iter(columns.values())).index if columns else self._scope.labels
        try:
            with np.errstate(all="ignore"):
                result = stateful_eval(source, names, None, state, None)
                # A column of another table may come in another order.
                if type(result) is pd.Series and _is_reordered(result.index, labels):
                    result = result.reindex(labels)
        except Exception as error:  # The formula runs the user's code.
            advice = f" {habit}" if (habit := spelling(factor.code)) else ""
            raise InputError(
                f"{factor.code} cannot be evaluated ({type(error).__name__}: {error}).{advice}"
            ) from error
        return result

    def _argument(self, name: str, factor: Factor) -> pd.Series:
        """A column as the code of `factor` sees it."""
        values = self._columns[name]
        if name in factor.functions:
            raise InputError(
                f"{shown(name)} is both a column and a function in {factor.code}. Rename the column."
            )
        if values.dtype.kind == "f":  # The result may not show an infinity.
            self._refuse(name, np.isinf(values), "is infinite", ())
        elif name not in factor.labels and values.dtype.kind == "i":  # Integers overflow in silence.
            values = values.astype(np.float64)
        elif name not in factor.labels and not factor.ordered:
            self._refuse_text(factor, name, every=False)
        array = values.array if isinstance(values, pd.Series) else values
        return pd.Series(array, self._scope.labels, dtype=values.dtype, name=name, copy=False)

    def _refuse_text(self, factor: Factor, name: str, every: bool) -> None:
        dtype = self._columns[name].dtype
        if dtype.kind == "O" and not isinstance(dtype, pd.CategoricalDtype):
            # The cell that made it text may lie in a row that is left out.
            refuse_numbers_as_text(factor.column(name), self._scope.given[name], every)

    def _numbers(self, factor: Factor, values: Any) -> np.ndarray | None:
        """The checked values of a factor that is one column of numbers, else None."""
        if is_categorical(values):
            if factor.boxcox:
                raise InputError(f"{factor.code} needs numbers, but it holds categories or text.")
            return None
        values = getattr(values, "__wrapped__", values)
        if not factor.boxcox and (isinstance(values, dict) or np.ndim(values) == 2):
            return None
        numbers = np.asarray(values)
        if numbers.shape != (len(self._scope),):
            raise self._wrong_length(factor)
        if numbers.dtype.kind not in "biuf":
            raise InputError(
                f"{factor.code} holds values of type {numbers.dtype}, not numbers. Convert it, or write "
                f"C({factor.spelling}) for categories."
            )
        if numbers.dtype.kind == "f" and not np.isfinite(numbers).all():
            self._refuse(factor.code, ~np.isfinite(numbers), "is infinite or undefined", (factor,))
        if factor.boxcox:
            self._refuse_not_positive(factor, numbers)
        return numbers

    def _wrong_length(self, factor: Factor) -> InputError:
        return InputError(
            f"{factor.code} must give one value for each of {counted(len(self._scope), 'row')}."
        )

    def _refuse_not_positive(self, factor: Factor, values: np.ndarray) -> None:
        self._refuse(factor.code, values <= 0, "needs positive values, but has zero or less", (factor,))

    def _refuse(self, name: str, faulty: np.ndarray, fault: str, factors: tuple[Factor, ...]) -> None:
        if not faulty.any():
            return
        row = int(faulty.argmax())
        sources = dict.fromkeys(v for factor in factors for v in factor.values if v in self._columns)
        first = ", ".join(f"{source} is {shown(self._columns[source][row])}" for source in sources)
        advice = "Correct those values, or change the term."
        if any({*factor.methods} & {*SHIFTS} for factor in factors):
            advice = "For the period before, write lag(x)."
        raise InputError(
            f"{name} {fault} in {self._scope.name_rows(faulty)}"
            f"{f' (in the first, {first})' if first else ''}. {advice}"
        )

    def _checked_levels(self, factor: Factor, values: Any) -> pd.Index:
        series = pd.Series(getattr(values, "__wrapped__", values))
        if len(series) != len(self._scope):
            raise self._wrong_length(factor)
        self._refuse(factor.code, series.isna().to_numpy(), "is undefined", (factor,))
        found = pd.Index(series.unique(), tupleize_cols=False)
        if self._fitted:
            self._refuse_unknown_levels({factor.code: found})
        elif len(found) == 1:
            raise InputError(f"{factor.code} has the one level {shown(found[0])}. Drop it from the formula.")
        elif len(found) * len(series) > _MOST_ENTRIES or len(found) == len(series) > 2:
            raise InputError(
                f"{factor.code} has {len(found):,} levels in {len(series):,} rows, too many for dummy "
                "columns. Drop it; for an effect per unit, use the model's own fixed effects."
            )
        return found

    def _refuse_unknown_levels(self, found: dict[str, pd.Index]) -> None:
        for code, levels in found.items():
            unknown = levels[~levels.isin(self.levels.get(code, levels))]
            if len(unknown):
                raise InputError(
                    f"{code} has levels outside the model's: {listed(unknown)}. It knows "
                    f"{listed(self.levels[code])}."
                )


def stack(columns: list[Column], n: int) -> np.ndarray:
    """The columns as a Fortran-ordered matrix."""
    matrix = np.empty((n, len(columns)), order="F")
    for position, column in enumerate(columns):
        matrix[:, position] = column.values
    return matrix


def _is_reordered(index: pd.Index, labels: pd.Index) -> bool:
    return not index.equals(labels) and index.is_unique and bool(labels.isin(index).all())


def _product(term: tuple[Factor, ...], numbers: dict[Factor, np.ndarray], position: int) -> Column:
    if not term:
        return Column("Intercept", 1.0, position)
    values = numbers[term[0]]
    with np.errstate(over="ignore"):
        for factor in term[1:]:
            values = np.multiply(values, numbers[factor], dtype=np.float64)
    return Column(":".join(factor.code for factor in term), values, position)
