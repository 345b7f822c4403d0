"""Dummies and their interactions, which formulaic codes from factors that are evaluated already."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.types import Factor, Term

from .._support.errors import InputError
from .columns import is_categorical


class Column(NamedTuple):
    """A column of the regressor matrix, and the position of its term."""

    name: str
    values: np.ndarray | float
    term: int


def absorbed_margins(
    terms: Sequence[list[str]], evaluated: dict[str, Any], effects: Sequence[np.ndarray]
) -> list[list[str]]:
    """The parts of interactions that fixed effects span, given each row's group under each of `effects`.

    The columns of C(year):size add up to size. If unit effects absorb that, one year must be the base, just
    as if size were in the formula.
    """

    def is_fixed(code: str, groups: np.ndarray) -> bool:
        values = getattr(evaluated.get(code, groups), "__wrapped__", evaluated.get(code, groups))
        if isinstance(values, dict):
            return False
        values = (
            pd.factorize(pd.Series(values))[0] if is_categorical(evaluated.get(code)) else np.asarray(values)
        )
        first = np.empty(groups.max() + 1, dtype=np.int64)
        first[groups] = np.arange(len(groups))
        return np.allclose(values, values[first[groups]], rtol=1e-12, atol=0)

    margins: dict[frozenset[str], list[str]] = {}
    for term in terms:
        for code in (code for code in term if is_categorical(evaluated.get(code))):
            rest = [other for other in term if other != code and other in evaluated]
            if rest and any(all(is_fixed(other, groups) for other in rest) for groups in effects):
                margins[frozenset(rest)] = rest
    return [margin for key, margin in margins.items() if key not in map(frozenset, terms)]


def coded_columns(
    terms: Sequence[list[str]],
    margins: Sequence[list[str]],
    evaluated: dict[str, Any],
    levels: dict[str, list[Any]],
    n: int,
) -> tuple[list[Column], dict[str, list[Any]]]:
    """The columns of `terms`, coded as if the `margins` were there too, and the levels of the categories."""
    categorical = Factor.Kind.CATEGORICAL
    every = [
        Term(
            [Factor(code, eval_method="lookup" if code in evaluated else "literal") for code in term or ["1"]]
        )
        for term in (*margins, *terms)
    ]
    # Coding in order of degree gives the customary contrasts, whatever the order written.
    spec = ModelSpec(
        formula=SimpleFormula(every),
        output="pandas",
        na_action="ignore",
        encoder_state={code: (categorical, {"categories": known}) for code, known in levels.items()},
    )
    try:
        with np.errstate(all="ignore"):
            coded = spec.get_model_matrix(pd.DataFrame(index=range(n)), context=evaluated)
        arrays = [values.to_numpy() for _, values in coded.items()]
    except Exception as error:  # The formula runs the user's code.
        raise InputError(f"The formula's terms cannot be coded ({type(error).__name__}: {error}).") from error
    spec = coded.model_spec
    columns = [
        Column(spec.column_names[j], arrays[j], position)
        for position, term in enumerate(every[len(margins) :])
        for j in spec.term_indices[term]
    ]
    return columns, {
        code: list(state["categories"])
        for code, (kind, state) in spec.encoder_state.items()
        if kind is categorical and "categories" in state
    }
