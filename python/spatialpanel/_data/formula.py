"""Parsing a formula into its response and terms."""

import itertools
import re
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

from formulaic import Formula, SimpleFormula
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize

from .._support.errors import InputError
from .factors import Factor, coded_factor, misplaced_boxcox, named_factor
from .habits import spelling
from .operators import Operators
from .quoting import Aliases, split_outside

Term = tuple[Factor, ...]


class Parsed(NamedTuple):
    """A formula's response, if it has one, and its terms as written, but with the intercept first.

    The other fields hold what its operators did not treat as arithmetic: the x of x * x, the pair of x / z,
    and the z of x - z, which may be a single dummy of another term.
    """

    response: Factor | None
    terms: tuple[Term, ...]
    squared: tuple[Factor, ...]
    divided: tuple[Term, ...]
    subtracted: tuple[str, ...]

    @property
    def factors(self) -> list[Factor]:
        """The distinct factors of the right-hand side."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))


def parse(formula: str, available: tuple[str, ...] = (), own_lag: bool = False) -> Parsed:
    """Parse `formula`, in which "." stands for the `available` columns, and lag() may be the caller's own.

    Any effects after | are passed over.
    """
    if not isinstance(formula, str):
        raise InputError(f'The formula must be text such as "y ~ x1 + x2", not {type(formula).__name__}.')
    return _parse(split_bar(formula)[0], available if "." in formula else (), own_lag)


def split_bar(formula: str) -> tuple[str, str | None]:
    """The formula before its |, and the absorbed effects after it, if it has that shape."""
    parts = split_outside(formula, "|")
    if len(parts) != 2 or [len(split_outside(part, "~")) for part in parts] != [2, 1]:
        return formula, None
    return parts[0].rstrip(), parts[1]


@lru_cache(maxsize=256)
def _parse(formula: str, available: tuple[str, ...], own_lag: bool) -> Parsed:
    aliases, operators = Aliases(formula, available), Operators()
    left, right = _sides(formula, aliases, operators, available)
    written = [factor for term in (*left, *right) for factor in term.factors]
    try:
        factors = {factor.expr: _factor(factor, aliases, own_lag) for factor in written}
    except (SyntaxError, RecursionError) as error:
        raise _unreadable(formula, str(error)) from error
    response = factors[left[0].factors[0].expr] if left else None
    ordered = sorted(right, key=lambda term: term.degree > 0)
    _distinguish(factors, [[factor.expr for factor in term.factors] for term in ordered])
    terms = tuple(tuple(factors[f.expr] for f in term.factors) if term.degree else () for term in ordered)
    for term in terms:
        if len(term) > 1 and any(factor.boxcox for factor in term):
            raise misplaced_boxcox(":".join(factor.code for factor in term))
    if (response,) in terms:
        raise InputError(f"The formula {formula!r} has its response among the regressors.")
    # After ".", one may well subtract the unit column, which is not among its terms.
    dotted = any(token.token == "." for token in tokenize(aliases.text))
    subtracted = map(aliases.restored, operators.subtracted)
    return Parsed(
        response,
        terms,
        tuple(factors[code] for code in operators.squared if code in factors),
        tuple((factors[a], factors[b]) for a, b in operators.divided if a in factors and b in factors),
        tuple(code for code in subtracted if "[" in code or not dotted),
    )


def _sides(formula: str, aliases: Aliases, operators: Operators, available: tuple[str, ...]) -> Any:
    """formulaic's terms before and after the ~."""
    parser = DefaultFormulaParser(operator_resolver=operators)
    context = {"__formulaic_variables_available__": tuple(map(aliases.known, available))}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python remarks on odd code, which then fails by itself.
            whole = Formula(aliases.text, _ordering="none", _parser=parser, _context=context)
    except Exception as error:  # The parser lets Python's own errors through.
        cause = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).split("\n")[0].rstrip(".")
        raise _unreadable(formula, aliases.restored(cause).replace("``", "`")) from error
    left, right = getattr(whole, "lhs", None), getattr(whole, "rhs", whole)
    if not isinstance(right, SimpleFormula) or not isinstance(left, SimpleFormula | None):
        raise InputError(
            f"The formula {formula!r} has parts divided by |, but only absorbed effects may follow one. "
            + (spelling(formula) or "")
        )
    if left is None:
        return (), right
    # y - z, y * y and y**2 would all come to y.
    tokens = itertools.takewhile(lambda token: not token.token.startswith("~"), tokenize(aliases.text))
    operated = any(token.kind.value == "operator" for token in tokens)
    if operated or len(left) != 1 or len(left[0].factors) != 1 or not left[0].degree:
        raise InputError(
            f"The formula {formula!r} must have one response before the ~. Put arithmetic in I(...), as in "
            "I(y / z) ~ x."
        )
    return left, right


def _unreadable(formula: str, cause: str) -> InputError:
    advice = "Put a column name with spaces or symbols in backticks, and arithmetic in I(...)."
    if "~" not in formula:
        advice = 'Write it as "y ~ x1 + x2".'
    return InputError(f"The formula {formula!r} cannot be read: {cause}. {spelling(formula) or advice}")


def _factor(factor: Any, aliases: Aliases, own_lag: bool) -> Factor:
    if factor.eval_method.value == "lookup":
        return named_factor(aliases.names.get(factor.expr, factor.expr))
    return coded_factor(factor.expr, aliases, own_lag)


def _distinguish(factors: dict[str, Factor], terms: list[list[str]]) -> None:
    """Keep the backticks of a column whose name spells another term, such as `log(x)` beside log(x)."""
    names = [":".join(factors[key].code for key in term) for term in terms if len(term) > 1]
    names += [factor.code for factor in factors.values() if factor.values] + ["Intercept"] * (["1"] in terms)
    lagged = {lag.name for factor in factors.values() for lag in factor.lags}
    for key, factor in factors.items():
        own = {lag.name for lag in factor.lags}
        if clash := next((name for name in factor.values if name in lagged - own), None):
            raise InputError(f"{clash} is both a column and a lag in the formula. Rename the column.")
        if factor.values == (factor.code,) and not factor.lags and names.count(factor.code) > 1:
            factors[key] = factor._replace(code=f"`{factor.code}`")
