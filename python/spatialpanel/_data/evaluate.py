"""Evaluating a formula on a table. Plain numbers go straight through; formulaic codes the categories."""

import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.types import Factor as FormulaicFactor
from formulaic.parser.types import Term
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval

from .._support.errors import InputError
from .._support.phrases import counted, listed, shown
from .columns import is_categorical, refuse_numbers_as_text, tidy
from .formula import Factor, Parsed
from .scope import FUNCTIONS, Scope

_MOST_ENTRIES = 2**31


class Column(NamedTuple):
    """A column of the regressor matrix, and the position of its term."""

    name: str
    values: np.ndarray | float
    term: int


class Evaluator:
    """Evaluates factors on the complete rows of `scope`.

    `state` holds what stateful transforms such as center() learn, and `levels` the categories of each
    categorical factor. Pass those of a fit to evaluate new data.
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

    def response(self, factor: Factor) -> np.ndarray:
        """The response, as an array of its own."""
        values = self._evaluate(factor)
        numbers = self._numbers(factor, values)
        if numbers is None:
            found = "categories or text" if is_categorical(values) else "several columns"
            raise InputError(
                f"The response {factor.code} must be one column of numbers, but it holds {found}."
            )
        return np.array(numbers, dtype=np.float64)

    def regressors(self, parsed: Parsed) -> list[Column]:
        """The columns of the right-hand side, which may share memory with the table."""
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
        if len(plain) < len(parsed.factors):
            columns = self._coded_columns(parsed, evaluated)
            self._refuse_unknown_levels(found)  # Those that C(x, levels=...) leaves out.
        else:
            columns = [_product(term, plain, position) for position, term in enumerate(parsed.terms)]
        for name, values, term in columns:
            if len(parsed.terms[term]) > 1 or any(factor not in plain for factor in parsed.terms[term]):
                self._refuse(name, ~np.isfinite(values), "is infinite or undefined", parsed.terms[term])
        return columns

    def _evaluate(self, factor: Factor) -> Any:
        if factor.form is not None:
            kind, name = factor.form
            values = self._columns[name]
            refuse_numbers_as_text(name, values, every=kind != "plain")
            if kind != "log":
                return values
            if values.dtype.kind in "if" and "log" not in self._scope.variables:
                self._refuse_not_positive(factor, values)
                return np.log(values)
        columns = {name: self._argument(name, factor) for name in factor.values if name in self._columns}
        names = LayeredMapping(LayeredMapping(columns, name="data"), FUNCTIONS | self._scope.variables)
        try:
            with np.errstate(all="ignore"):
                result = stateful_eval(factor.code, names, None, self.state, None)
                # A column of another table may come in another order.
                if type(result) is pd.Series and self._is_reordered(result.index):
                    result = result.reindex(self._scope.labels)
        except Exception as error:  # The formula runs the user's code.
            raise InputError(
                f"{factor.code} cannot be evaluated ({type(error).__name__}: {error})."
            ) from error
        return result

    def _is_reordered(self, index: pd.Index) -> bool:
        labels = self._scope.labels
        return not index.equals(labels) and index.is_unique and bool(labels.isin(index).all())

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
            refuse_numbers_as_text(name, values, every=False)
        array = values.array if isinstance(values, pd.Series) else values
        return pd.Series(array, self._scope.labels, dtype=values.dtype, name=name, copy=False)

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
                f"C({factor.code}) for categories."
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
        raise InputError(
            f"{name} {fault} in {self._scope.name_rows(faulty)}"
            f"{f' (in the first, {first})' if first else ''}. Correct those values, or change the term."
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

    def _coded_columns(self, parsed: Parsed, evaluated: dict[str, Any]) -> list[Column]:
        categorical = FormulaicFactor.Kind.CATEGORICAL
        # The factors are evaluated already, so formulaic has only to look them up.
        terms = [
            Term(
                [
                    FormulaicFactor(f.code, eval_method="lookup" if f.code in evaluated else "literal")
                    for f in term
                ]
                or [FormulaicFactor("1", eval_method="literal")]
            )
            for term in parsed.terms
        ]
        # Coding in order of degree gives the customary contrasts, whatever the order written.
        spec = ModelSpec(
            formula=SimpleFormula(terms),
            output="pandas",
            na_action="ignore",
            encoder_state={
                code: (categorical, {"categories": levels}) for code, levels in self.levels.items()
            },
        )
        try:
            with np.errstate(all="ignore"):
                coded = spec.get_model_matrix(pd.DataFrame(index=range(len(self._scope))), context=evaluated)
            arrays = [values.to_numpy() for _, values in coded.items()]
        except Exception as error:  # The formula runs the user's code.
            raise InputError(
                f"The formula's terms cannot be coded ({type(error).__name__}: {error})."
            ) from error
        spec = coded.model_spec
        self.levels = {
            code: list(state["categories"])
            for code, (kind, state) in spec.encoder_state.items()
            if kind is categorical and "categories" in state
        }
        return [
            Column(spec.column_names[j], arrays[j], position)
            for position, term in enumerate(terms)
            for j in spec.term_indices[term]
        ]


def stack(columns: list[Column], n: int) -> np.ndarray:
    """The columns as a Fortran-ordered matrix."""
    matrix = np.empty((n, len(columns)), order="F")
    for position, column in enumerate(columns):
        matrix[:, position] = column.values
    return matrix


def _product(term: tuple[Factor, ...], numbers: dict[Factor, np.ndarray], position: int) -> Column:
    if not term:
        return Column("Intercept", 1.0, position)
    values = numbers[term[0]]
    with np.errstate(over="ignore"):
        for factor in term[1:]:
            values = np.multiply(values, numbers[factor], dtype=np.float64)
    return Column(":".join(factor.code for factor in term), values, position)
