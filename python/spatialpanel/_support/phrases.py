"""Counts, lists and suggestions, as messages word them."""

import difflib
import itertools
from collections.abc import Iterable

import numpy as np


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 unit, 1,200 units."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """A label as the user wrote it: text in quotes, so that stray spaces show."""
    if isinstance(value, tuple):
        return f"({', '.join(map(shown, value))})"
    if isinstance(value, str | np.str_):
        return repr(str(value) if len(value) <= 80 else f"{value[:77]}...")
    return str(value).removesuffix(" 00:00:00")


def listed(values: Iterable[object], total: int | None = None, limit: int = 5) -> str:
    """The first few of `values`. `total` is their number, where they are too many to hand over in full."""
    if total is None:
        total = len(values)  # type: ignore[arg-type]
    head = [shown(value) for value in itertools.islice(values, limit)]
    return ", ".join(head) + (f" and {total - len(head):,} more" if total > len(head) else "")


def suggestion(name: object, known: Iterable[object], noun: str = "columns") -> str:
    """A sentence that offers the near matches of a misspelt name, or else lists the choices."""
    choices = list(known)
    folded = {str(choice).strip().casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).strip().casefold(), folded, n=3)
    if near:
        return f"Did you mean {' or '.join(shown(folded[match]) for match in near)}?"
    return f"The {noun} are {listed(choices, limit=12)}."
