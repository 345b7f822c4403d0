"""Choosing rows by name, for tables and plots."""

import re
from collections.abc import Iterable, Sequence

from .._support.errors import InputError
from .._support.phrases import shown, suggestion
from .estimates import unique_labels

Patterns = str | Iterable[str] | None


def select(labels: Sequence[str], keep: Patterns, drop: Patterns) -> tuple[str, ...]:
    """The labels that match `keep` and not `drop`, in their own order."""
    chosen = set(labels) if keep is None else _matching(labels, keep, "keep")
    if drop is not None:
        chosen -= _matching(labels, drop, "drop")
    if not chosen:
        raise InputError(f"keep={keep!r} with drop={drop!r} leaves no row to show.")
    return tuple(label for label in labels if label in chosen)


def plotted(
    coefficients: Sequence[str], parameters: Sequence[str], keep: Patterns, drop: Patterns
) -> tuple[str, ...]:
    """As `select`, but without `keep` only the slopes: the rest are on other scales."""
    labels = unique_labels(coefficients, parameters)
    chosen = select(labels, keep, drop)
    slopes = set(labels[: len(coefficients)]) - {"Intercept"}
    return (keep is None and tuple(label for label in chosen if label in slopes)) or chosen


def spelt_as(name: object, labels: Sequence[str], option: str, noun: str) -> str:
    """The one of `labels` that `name` means. Formulas respace their terms, so spaces do not count."""
    if name in labels:
        return str(name)
    found = [label for label in labels if label.replace(" ", "") == str(name).replace(" ", "")]
    if len(found) != 1:
        raise InputError(
            f"{option}= names {shown(name)}, which is not among the {noun}. {suggestion(name, labels, noun)}"
        )
    return found[0]


def _matching(labels: Sequence[str], patterns: str | Iterable[str], option: str) -> set[str]:
    found: set[str] = set()
    for pattern in (
        patterns if isinstance(patterns, Iterable) and not isinstance(patterns, str) else [patterns]
    ):
        # Only `*` is special, since terms are full of brackets, dots and parentheses.
        expression = ".*".join(map(re.escape, str(pattern).split("*")))
        matches = {pattern} & set(labels) or {label for label in labels if re.fullmatch(expression, label)}
        if not matches:
            raise InputError(
                f"{option}={pattern!r} matches no row. Give a whole name, or use * for any text. "
                + suggestion(pattern, labels, "rows")
            )
        found |= matches
    return found
