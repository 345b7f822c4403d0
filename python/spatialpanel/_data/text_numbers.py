"""Refusing a column of numbers stored as text, which would otherwise become dummies."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.errors import InputError
from .._support.phrases import listed, shown
from .._tables.annotations import CURRENCIES, MISSING, is_placeholder, unannotated
from .._tables.cells import written_numbers
from .quoting import quoted

_MOST_CELLS = 2000
_DIGITS = r"[-+\u2212\u2013]?(?:[\d.,'\s]*\d[.,]?)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"[${CURRENCIES}]?{_DIGITS}\s?[%-]?|\([${CURRENCIES}]?{_DIGITS}\)")
# "12.5 kg", "SEK 120" and "<0.5" may also be the labels of a few classes. R12 and 12B are codes.
_QUANTITY = re.compile(
    rf"(?:[^\w\s]{{1,2}}\s?|[^\W\d]{{1,3}}\.?\s){_DIGITS}|{_DIGITS}(?:\s\D{{1,8}}|[^\w\s]\D{{0,7}})"
    r"|[-+]?[\d,]*[.,]\d+\D{1,8}"
)
_MOST_CLASSES = 12


def refuse_numbers_as_text(name: str, values: Any, every: bool) -> None:
    """Refuse a column of text that is mostly numbers or, with `every`, any text. `name` is the table's."""
    distinct = pd.Series(pd.Series(values).dropna().unique())
    sample = [str(cell).strip() for cell in distinct.iloc[:: 1 + len(distinct) // _MOST_CELLS]]
    numeric = _are_numbers([cell for cell in sample if not (cell in MISSING or is_placeholder(cell))])
    if not (numeric or every):
        return
    text = distinct.astype(str)
    odd = text[pd.to_numeric(text, errors="coerce").isna()]
    # What is no number at all says more than a number with a sign.
    odd = sorted(odd[:_MOST_CELLS], key=lambda cell: any(map(str.isdigit, cell))) or list(text[:3])
    code = _conversion(name, text) if numeric else None
    raise InputError(
        f"The column {shown(name)} holds {'numbers stored as text' if numeric else 'text'}, such as "
        f"{listed(odd[:3])}. For categories, write C({quoted(name)}). For numbers, "
        + (f"use {code}." if code else "correct such cells, and convert it with pandas.to_numeric.")
    )


def _are_numbers(cells: list[str]) -> bool:
    short = [cell for cell in cells if len(cell) < 48]
    others = [cell for cell in short if not _NUMBER.fullmatch(unannotated(cell)[0])]
    count = len(short) - len(others)
    if len(cells) > _MOST_CLASSES:
        count += sum(_QUANTITY.fullmatch(cell) is not None for cell in others)
    return 2 * count > len(cells)


def _conversion(name: str, text: pd.Series) -> str | None:
    """Code that gives the numbers that `read_table` would, if there is a simple one."""
    expected = written_numbers(np.array([cell.strip().removesuffix("%").rstrip() for cell in text], object))
    if expected is None:
        return None
    ways = {"": text}
    for mark in ".,":
        code = f".astype(str).str.replace('[^-0-9{mark}]', '', regex=True)"
        kept = text.str.replace(f"[^-0-9{mark}]", "", regex=True).str.replace(",", ".")
        ways[code + ".str.replace(',', '.')" * (mark == ",")] = kept
    for code, cells in ways.items():
        found = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        if np.allclose(found, expected, rtol=1e-12, atol=0, equal_nan=True):
            return f"data[{name!r}] = pd.to_numeric(data[{name!r}]{code}, errors='coerce')"
    return None
