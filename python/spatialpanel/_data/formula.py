"""Parsing a formula: its terms, its bc() calls and the names that it uses."""

import ast
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from formulaic import Formula, SimpleFormula
from formulaic.utils.code import sanitize_variable_names

from .._support.errors import InputError

_LOGS = ("log", "np.log", "numpy.log")


class Factor(NamedTuple):
    """One expression between the operators of a formula."""

    code: str
    values: tuple[str, ...]  # The names that it reads.
    functions: tuple[str, ...] = ()  # The names that it calls.
    labels: tuple[str, ...] = ()  # The values that serve as labels, so that integers must stay integers.
    ordered: bool = False  # Whether it may depend on the order of the rows, as x.diff() does.
    boxcox: bool = False
    form: tuple[str, str] | None = None  # ("bc" | "log" | "plain", name), if it is no more than that.


class Parsed(NamedTuple):
    """A formula's response, if it has one, and its terms as written, but with the intercept first."""

    response: Factor | None
    terms: tuple[tuple[Factor, ...], ...]

    @property
    def factors(self) -> list[Factor]:
        """The distinct factors of the right-hand side."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))


def parse(formula: str, available: tuple[str, ...] = ()) -> Parsed:
    """Parse `formula`, in which "." stands for the `available` columns."""
    if not isinstance(formula, str):
        raise InputError(f'The formula must be text such as "y ~ x1 + x2", not {type(formula).__name__}.')
    return _parse(formula, available if "." in formula else ())


@lru_cache(maxsize=256)
def _parse(formula: str, available: tuple[str, ...]) -> Parsed:
    try:
        whole = Formula(formula, _ordering="none", _context={"__formulaic_variables_available__": available})
    except Exception as error:  # The parser lets Python's own errors through.
        cause = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).split("\n")[0].rstrip(".")
        raise InputError(
            f"The formula {formula!r} cannot be read: {cause}. Put a column name with spaces or symbols in "
            "backticks, and arithmetic in I(...)."
        ) from error
    left, right = getattr(whole, "lhs", None), getattr(whole, "rhs", whole)
    if not isinstance(right, SimpleFormula) or not isinstance(left, SimpleFormula | None):
        raise InputError(f"The formula {formula!r} has parts divided by |, which no model here takes.")
    if left is not None and (len(left) != 1 or len(left[0].factors) != 1 or not left[0].degree):
        raise InputError(
            f"The formula {formula!r} must have one response before the ~. Put arithmetic in I(...), as in "
            "I(y / z) ~ x."
        )
    _refuse_idle_power(formula)
    ordered = sorted(right, key=lambda term: term.degree > 0)
    terms = tuple(tuple(map(_factor, term.factors)) if term.degree else () for term in ordered)
    for term in terms:
        if len(term) > 1 and any(factor.boxcox for factor in term):
            raise _misplaced_boxcox(":".join(factor.code for factor in term))
    response = None if left is None else _factor(left[0].factors[0])
    if (response,) in terms:
        raise InputError(f"The formula {formula!r} has its response among the regressors.")
    return Parsed(response, terms)


def _refuse_idle_power(formula: str) -> None:
    """In a formula x**2 means x, which is never what was meant."""
    bare = re.sub(r"`[^`]*`|\{[^}]*\}|\"[^\"]*\"|'[^']*'", "x", formula)
    while (shorter := re.sub(r"(?<=\w)\([^()]*\)", "", bare)) != bare:
        bare = shorter
    if re.search(r"(\w|(?<!\w)\(\s*[\w.]+\s*\))\s*(\*\*|\^)", re.sub(r"\w\(.*", "", bare)):
        raise InputError(
            f"In the formula {formula!r}, a power of a single term is the term itself. "
            "Write a square as I(x**2)."
        )


def _misplaced_boxcox(code: str) -> InputError:
    return InputError(
        f"bc() must be a whole term with one argument, as in bc(x) or bc(x / z), which {code} is not. To fix "
        "the power, pass power=."
    )


def _is_rowwise(function: str) -> bool:
    module, _, name = function.partition(".")
    return module == "contr" or (module == "np" and isinstance(getattr(np, name, None), np.ufunc))


def _factor(factor: Any) -> Factor:
    code, method = factor.expr, factor.eval_method.value
    if method == "lookup":
        return Factor(code, (code,), form=("plain", code))
    aliases: dict[str, str] = {}
    tree = ast.parse(sanitize_variable_names(code, {}, aliases), mode="eval").body

    def name_of(node: ast.AST) -> str | None:
        match node:
            case ast.Name(id=name):
                return aliases.get(name, name)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                return name
        return None

    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    called = [call.func for call in calls]

    def values_in(root: ast.AST) -> tuple[str, ...]:
        names = (name_of(node) for node in ast.walk(root) if node not in called)
        return tuple(dict.fromkeys(name for name in names if name is not None))

    functions = [ast.unparse(function) for function in called]
    outer = functions[0] if isinstance(tree, ast.Call) else None
    single = calls[0].args[0] if outer and len(calls[0].args) == 1 and not calls[0].keywords else None
    if functions.count("bc") > (outer == "bc" and single is not None):
        raise _misplaced_boxcox(code)
    form = None
    if (name := name_of(tree)) is not None:
        form = ("plain", name)
    elif single is not None and (name := name_of(single)) is not None and outer in ("bc", "I", *_LOGS):
        form = ("bc" if outer == "bc" else "plain" if outer == "I" else "log", name)
    methods = [f for f in called if not isinstance(f, ast.Name) and not _is_rowwise(ast.unparse(f))]
    labelled = [
        *(call for call, function in zip(calls, functions, strict=True) if function in ("C", "hashed")),
        *(node.slice for node in ast.walk(tree) if isinstance(node, ast.Subscript)),
        *(node for node in methods if isinstance(node, ast.Attribute) and node.attr in ("astype", "map")),
    ]
    return Factor(
        code,
        values_in(tree),
        tuple(function.id for function in called if isinstance(function, ast.Name)),
        tuple(name for node in labelled for name in values_in(node)),
        bool(methods) or any(isinstance(node, ast.Subscript) for node in ast.walk(tree)),
        outer == "bc",
        form,
    )
