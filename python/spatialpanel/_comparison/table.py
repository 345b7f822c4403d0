"""`compare`, and its checks of what the table is to show."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .._results.estimates import unique_labels
from .._results.fit import Fit
from .._results.selection import Patterns, select, spelt_as
from .._support.arguments import check_choice, flag, whole_number
from .._support.errors import InputError
from .comparison import Comparison, all_names
from .table_tests import chosen_tests

_MOST_DIGITS = 15


def compare(
    fits: Mapping[str, Fit],
    *,
    keep: Patterns = None,
    drop: Patterns = None,
    show: str | None = "bse",
    stars: bool = True,
    impacts: bool = False,
    by: str = "term",
    tests: bool | Sequence[str] | Mapping[str, Any] = False,
    labels: Mapping[str, str] | None = None,
    digits: int | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> Comparison:
    """Set fits side by side.

    Args:
        fits: Each column's heading and its fit.
        keep: Show only the rows that match one of these names, in which `*` stands for any text.
        drop: Leave out the rows that match, as in `drop="C(year)*"`. A note counts them.
        show: What stands in parentheses under each estimate: "bse", "tvalues" or None.
        stars: Whether to star estimates that differ from 0 at the 10%, 5% and 1% levels.
        impacts: Add the direct, indirect and total impacts.
        by: Give the impacts by "term" or by "variable".
        tests: Add the p-values of every fit's nested and residual tests, or of those named, such as "sar",
            "sem" and "moran". In Python also your own, as in `{"Hausman": {"Random": test}}`.
        labels: New names for rows and responses, as plain text. A term's name also serves its spatial lag.
        digits: The number of decimals. By default, four significant digits.
        caption: The table's title, as plain text.
        label: The key by which a LaTeX or HTML document refers to the table, such as "tab:main".
    """
    named = _named(fits)
    check_choice("show", show, ("bse", "tvalues", None))
    check_choice("by", by, ("term", "variable"))
    if not flag("impacts", impacts) and by != "term":
        raise InputError(f"by={by!r} is about impacts, which the table lacks. Add impacts=True.")
    if digits is not None and whole_number("digits", digits, 0) > _MOST_DIGITS:
        raise InputError(f"digits={digits} is more than a number holds. Use at most {_MOST_DIGITS}.")
    if not isinstance(caption, str | None):
        raise InputError(f"caption= takes text, not {type(caption).__name__}.")
    # LaTeX cannot escape anything within a key.
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./+-]+", label, re.ASCII)):
        raise InputError(
            f'label={label!r} must be a key of letters, digits and _ : . / + -, such as "tab:main". The '
            "title goes in caption=, and the names of rows in labels=."
        )
    table = Comparison(
        _fits=named,
        _terms=select(unique_labels(*all_names(named)), keep, drop),
        _show=show,
        _stars=flag("stars", stars),
        _impacts_by=by if impacts else None,
        _tests=chosen_tests(named, tests),
        _digits=None if digits is None else int(digits),
        _caption=caption,
        _key=label,
    )
    return table if labels is None else dataclasses.replace(table, _labels=_labels(labels, table._names()))


def _named(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('compare takes a dict of fits, as in compare({"Linear": first, "Log": second}).')
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(f"compare takes fitted models, but {name!r} is of type {type(fit).__name__}.")
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < len(fits):
        raise InputError(f"Two of the names {list(fits)} print alike. Give each fit its own name.")
    return named


def _labels(labels: object, names: list[str]) -> dict[str, str]:
    if not isinstance(labels, Mapping) or not all(isinstance(text, str) for text in labels.values()):
        raise InputError('labels= takes a dict from names to text, as in labels={"log(price)": "Price"}.')
    return {spelt_as(name, names, "labels", "rows"): text for name, text in labels.items()}
