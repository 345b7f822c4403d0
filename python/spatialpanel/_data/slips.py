"""Formulas that can be fitted, but do not mean what they seem to say."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.errors import DataWarning, InputError, warn
from .coding import Column
from .columns import is_categorical
from .factors import SHIFTS, Factor
from .formula import Parsed
from .quoting import bare, quoted


def check_carets(factor: Factor) -> None:
    if re.search(r"\^ [-(]?\d", bare(factor.source)):
        raise InputError(
            f"Within a term, ^ is not a power, so {factor.code} cannot be evaluated. Write "
            f"{factor.code.replace(' ^ ', ' ** ')}."
        )


def check_operators(parsed: Parsed, evaluated: Mapping[str, Any]) -> None:
    """Refuse a lost square, and warn of a lost ratio, given the values of the factors by their code."""

    def is_quantity(factor: Factor) -> bool:
        values = evaluated.get(factor.code)
        dummy = isinstance(values, np.ndarray) and np.isin(values, (0, 1)).all()
        return not (values is None or dummy or is_categorical(values))

    for factor in filter(is_quantity, parsed.squared):
        code = factor.spelling
        raise InputError(
            f"In a formula, x * x, x:x and x**2 all mean x, never I(x**2), so the square of {code} would be "
            f"lost. Write it as I({code}**2), and name {code} once in each interaction."
        )
    for pair in parsed.divided:
        if all(map(is_quantity, pair)):
            first, second = (factor.spelling for factor in pair)
            warn(
                f"In a formula, {first} / {second} means {first} + {first}:{second}, and is fitted so. For "
                f"the ratio, write I({first} / {second}).",
                DataWarning,
            )


def without_subtracted(columns: list[Column], parsed: Parsed, report: bool) -> list[Column]:
    """`columns` less the dummies that the formula subtracts by name."""
    names = [quoted(column.name) for column in columns]
    for code in (code for code in parsed.subtracted if report and code not in names):
        warn(
            f"In a formula, - {code} removes a term, and there is no such term. For a difference, write it "
            f"inside I(), as in I(x - {code}).",
            DataWarning,
        )
    return [column for column, name in zip(columns, names, strict=True) if name not in parsed.subtracted]


def check_shifts(factors: list[Factor]) -> None:
    """In a panel, warn of terms that take the row above for the period before."""
    for factor in factors:
        if {*factor.methods} & {*SHIFTS}:
            warn(
                f"{factor.code} goes by the order of the rows, whatever their periods. Write lag(x), or "
                "I(x - lag(x)), to follow each unit on the calendar.",
                DataWarning,
            )
