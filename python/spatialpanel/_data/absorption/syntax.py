"""The terms after the | of a formula, in fixest's notation: county[year] + region^year."""

import re
from collections.abc import Hashable
from typing import NamedTuple

from ..._support.errors import InputError
from ..factors import Factor
from ..formula import parse, split_bar
from ..quoting import bare, split_outside

_EXAMPLE = "as in y ~ x | county[year] + region^year"


class Written(NamedTuple):
    """Each combination of the `groups`' values gets an effect if `constant`, and a slope on the `slopes`."""

    groups: tuple[str, ...]
    slopes: tuple[str, ...] = ()
    constant: bool = True

    @property
    def factors(self) -> list[Factor]:
        return [factor_of(code) for code in (*self.groups, *self.slopes)]

    def is_column(self, name: Hashable) -> bool:
        """Whether it holds an effect for each value of that column."""
        return self.constant and [column_of(code) for code in self.groups] == [name] and name is not None


def has_absorbed(formula: str) -> bool:
    return bool(written_effects(formula))


def stated_effects(formula: str, unit: Hashable, time: Hashable) -> tuple[bool, bool]:
    """Whether the formula absorbs an effect for each unit, and for each period, in those words."""
    terms = written_effects(formula)
    return any(term.is_column(unit) for term in terms), any(term.is_column(time) for term in terms)


def written_effects(formula: str) -> list[Written]:
    """The terms, with those of the same groups joined."""
    text = split_bar(formula)[1] if isinstance(formula, str) else None
    if text is None or text.strip() == "0":
        return []
    terms: dict[frozenset[str], Written] = {}
    for piece in split_outside(text, "+"):
        term = _term(piece.strip())
        key = frozenset(factor_of(code).code for code in term.groups)
        known = terms.get(key, term)
        slopes = tuple(dict.fromkeys(known.slopes + term.slopes))
        terms[key] = Written(known.groups, slopes, known.constant or term.constant)
    return list(terms.values())


def factor_of(code: str) -> Factor:
    """The one expression that `code` must be."""
    parsed = parse(f"~ 0 + {code}") if code and not re.search(r"^[-.]|[|~]", bare(code)) else None
    factors = [] if parsed is None or parsed.squared or parsed.subtracted else parsed.factors
    if len(factors) != 1 or not factors[0].values:
        raise InputError(
            f"After the |, {repr(code) if code else 'an empty term'} is not a column or one expression. Join "
            f"effects by + and pairs by ^, {_EXAMPLE}, and put arithmetic in I(...)."
        )
    if factors[0].boxcox or factors[0].lags:
        raise InputError(f"{code} cannot stand after the |. Add it to the table as a column, and name that.")
    return factors[0]


def column_of(code: str) -> str | None:
    """The column that `code` is no more than."""
    form = factor_of(code).form
    return form[1] if form and form[0] == "plain" else None


def _term(text: str) -> Written:
    head, *brackets = split_outside(text, "[")
    groups = tuple(dict.fromkeys(_group(code.strip()) for code in split_outside(head, "^:")))
    slopes: tuple[str, ...] = ()
    constant = True
    if brackets:
        found = re.fullmatch(r"\s*\[(.*)\]\s*\]|(.*)\]", brackets[0], flags=re.DOTALL)
        if len(brackets) > 1 or not found:
            raise InputError(
                f"After the |, {text!r} cannot be read. Slopes go last, in one pair of brackets, as in "
                "region^sector[year, size]."
            )
        constant = found[1] is None
        slopes = tuple(code.strip() for code in split_outside(found[2] if constant else found[1], ","))
    term = Written(groups, slopes, constant)
    term.factors  # noqa: B018 - Reading them checks them.
    return term


def _group(code: str) -> str:
    """Whatever stands here is a category, so C() adds nothing."""
    found = re.fullmatch(r"(?:C|factor|as\.factor)\(([^(),]*)\)", code)
    return found[1].strip() if found else code
