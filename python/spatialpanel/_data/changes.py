"""How a design's columns move when one of the table's variables does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import listed
from .design import Design

# The step of a central difference, as a share of the variable's scale.
_STEP = 1e-6
# A derivative that a longer step changes by more than this share has met a jump or a pole.
_ROUGH = 1e-3
# Text or dates that a term turns into numbers are taken as labels only if they are few.
_MOST_LABELS = 20


class Change(NamedTuple):
    """How much each column rises, by row or in all alike. A bc() column stands for its argument."""

    name: str
    columns: dict[int, np.ndarray | float]


def changes(
    design: Design, sources: Sequence[int], groups: list[np.ndarray], lasting: bool, notes: list[str] | None
) -> list[Change]:
    """A change for each variable of the columns `sources`: per unit of a number, or to each level of a label.

    Fixed effects for the `groups` of rows absorb the own effect of a variable that is constant within them.
    A `lasting` change moves a variable's lags in time with it.
    """
    terms, found = design.terms, []
    lags = {lag.name: lag.column for factor in terms.factors for lag in factor.lags if lasting}
    variables: dict[str, dict[int, list[str]]] = {}
    for j in sources:
        for name in terms.columns[j].depends or (design.names[j],):
            variables.setdefault(lags.get(name, name), {}).setdefault(j, []).append(name)
    left_out: dict[str, list[str]] = {}
    for variable, columns in variables.items():
        outcome = _of_variable(design, variable, columns, groups)
        if isinstance(outcome, str):
            left_out.setdefault(outcome, []).append(variable)
        else:
            found += outcome
    said = " ".join(f"There is no impact of {listed(names)}, {why}." for why, names in left_out.items())
    if not found:
        raise InputError(f'{said} Use by="term".')
    if said:
        warn(f'{said} by="term" lists every term.', DataWarning, notes)
    return found


def tangled(design: Design, sources: Sequence[int]) -> list[int]:
    """The columns all of whose variables also act through another column, in the same rows.

    That leaves out a ratio with a numerator of its own, and the columns of a category.
    """
    columns = [j for j in sources if design.terms.columns[j].depends]
    users: dict[str, list[int]] = {}
    for j in columns:
        for variable in design.terms.columns[j].depends:
            users.setdefault(variable, []).append(j)
    free = set()
    for group in users.values():
        factors = {design.names[j].partition("[")[0] for j in group if ":" not in design.names[j]}
        if len(group) == 1 or (len(factors) == 1 and factors <= set(design.terms.levels)):
            free.update(group)
            continue
        active = design.regressors[:, group] != 0
        shared = active[active.sum(axis=1) > 1].any(axis=0)
        free.update(j for j, overlaps in zip(group, shared, strict=True) if not overlaps)
    return [j for j in columns if j not in free]


def _are_dummies(design: Design, columns: Sequence[int]) -> bool:
    """Whether these are the columns of one category, in no interaction."""
    return any(
        all(design.names[j].startswith(f"{code}[") and "]:" not in design.names[j] for j in columns)
        for code in design.terms.levels
    )


def _of_variable(
    design: Design, variable: str, columns: dict[int, list[str]], groups: list[np.ndarray]
) -> list[Change] | str:
    """The changes of a variable that the `columns` read by the names that they list, or why it has none."""
    sources = design.terms.columns
    if all(sources[j].variable for j in columns):
        return [
            Change(
                variable,
                {j: np.exp(-design.regressors[:, j]) if sources[j].kind == "log" else 1.0 for j in columns},
            )
        ]
    as_terms = [Change(design.names[j], {j: 1.0}) for j in columns]
    alone = all(len(sources[j].depends) <= 1 for j in columns)
    if alone and (_are_dummies(design, list(columns)) or not any(sources[j].depends for j in columns)):
        return as_terms
    names = list(dict.fromkeys(name for each in columns.values() for name in each))
    table = _table(design)
    codes, levels = pd.factorize(table[names[0]])
    absorbed = design.absorbed.terms if design.absorbed else ()
    groups = [*groups, *(term.codes for term in absorbed)]
    if any(_is_constant(codes, g) for g in groups) or any(variable in term.slope_names for term in absorbed):
        return "whose own effect the fixed effects absorb"
    coded = [design.terms.levels.get(f.code) for f in design.terms.factors if {*f.values} & {*names}]
    binary = len(levels) == 2 and {*levels} == {0, 1}
    numeric = pd.api.types.is_numeric_dtype(levels)
    categorical = all(len(each or ()) == len(levels) for each in coded)
    try:
        if binary or categorical or (not numeric and len(levels) <= _MOST_LABELS):
            return _contrasts(design, table, variable, names, list(columns), binary)
        slopes = _derivatives(design, table, names, list(columns)) if numeric and not any(coded) else None
    except InputError:
        return "since the formula cannot be evaluated at other values"
    if slopes is not None:
        return [Change(variable, slopes)]
    return as_terms if alone and len(columns) == 1 else "in which a term is not smooth"


def _table(design: Design) -> pd.DataFrame:
    """The variables that the regressors were made from, in the design's order."""
    columns = dict(design.terms.inputs)
    for source, values in zip(design.terms.columns, design.regressors.T, strict=True):
        if source.variable and source.variable not in columns:
            columns[source.variable] = np.exp(values) if source.kind == "log" else values
    if lost := {name for source in design.terms.columns for name in source.depends} - columns.keys():
        raise InputError(f"This fit was saved without the values of {listed(sorted(lost))}. Fit it again.")
    return pd.DataFrame(columns)


def _is_constant(codes: np.ndarray, groups: np.ndarray) -> bool:
    some = np.empty(groups.max() + 1, dtype=codes.dtype)
    some[groups] = codes
    return np.array_equal(some[groups], codes)


def _contrasts(
    design: Design, table: pd.DataFrame, variable: str, names: list[str], columns: list[int], binary: bool
) -> list[Change]:
    """The move of every row from the base level to each other one."""
    values = table[names[0]]
    firsts = values.drop_duplicates().sort_values().index
    own = [j for j in columns if design.terms.columns[j].depends == (names[0],)]
    # The base is the level that the formula's own dummies leave out, if there is one.
    unmarked = (row for row in firsts if own and not binary and not design.regressors[row, own].any())
    base = next(unmarked, firsts[0])

    def at(row: int) -> np.ndarray:
        level = values.array.take(np.full(len(table), row))
        return design.terms.matrix(table.assign(**dict.fromkeys(names, level)))[:, columns]

    if design.boxcox[columns].any():
        raise InputError("A jump in the argument of bc() is not proportional to its effect.")
    start = at(base)
    return [
        Change(
            variable if binary else f"{variable}[T.{values[row]}]",
            dict(zip(columns, (at(row) - start).T, strict=True)),
        )
        for row in firsts.drop(base)
    ]


def _derivatives(
    design: Design, table: pd.DataFrame, names: list[str], columns: list[int]
) -> dict[int, np.ndarray | float] | None:
    """The columns' derivatives as all of `names` rise together; None if a column jumps."""
    slopes = np.zeros((2, len(table), len(columns)))
    for name in names:
        values = table[name].to_numpy(np.float64)
        sizes = np.abs(values)
        if not np.ptp(values):
            return None
        # A variable of one sign may be under a logarithm, where only a relative step is small.
        floor = (np.median if values.min() < 0 < values.max() else np.min)(sizes[sizes > 0])
        step = np.maximum(_STEP * np.minimum(np.maximum(sizes, floor), values.std()), 64 * np.spacing(sizes))
        for slope, length in zip(slopes, (step, 4 * step), strict=True):
            # Splines are not defined beyond the fitted range.
            ends = np.clip([values - length, values + length], values.min(), values.max())
            low, high = (design.terms.matrix(table.assign(**{name: end}))[:, columns] for end in ends)
            slope += (high - low) / (ends[1] - ends[0])[:, None]
    size, roughness = np.abs(slopes[0]).sum(axis=0), np.abs(slopes[0] - slopes[1]).sum(axis=0)
    if np.any(roughness >= _ROUGH * size):
        return None
    # At the ends of the range the differences are one-sided, with an error in proportion to the step.
    return dict(zip(columns, ((4 * slopes[0] - slopes[1]) / 3).T, strict=True))
