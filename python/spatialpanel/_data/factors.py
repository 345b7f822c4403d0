"""What one expression of a formula reads, calls and lags."""

import ast
from typing import NamedTuple

import numpy as np

from .._support.errors import InputError
from .quoting import Aliases, quoted

_LOGS = ("log", "np.log", "numpy.log")
_MODULES = ("np", "numpy", "pd", "pandas", "contr")
# Methods that take one row after another, and know nothing of units.
SHIFTS = ("shift", "diff", "pct_change")
_ACROSS_ROWS = (*SHIFTS, "cumsum", "cumprod", "cummax", "cummin", "rolling", "expanding", "groupby", "rank")


class Lag(NamedTuple):
    """The value that `column` had so many `periods` before. It is read as a column of its own, `name`."""

    column: str
    periods: int

    @property
    def name(self) -> str:
        return f"lag({quoted(self.column)}{'' if self.periods == 1 else f', {self.periods}'})"


class Factor(NamedTuple):
    """One expression between the operators of a formula."""

    code: str  # As it is shown.
    source: str  # As it is run, with identifiers for quoted names and for lags.
    values: tuple[str, ...]  # The names that it reads, in the order written.
    aliases: tuple[tuple[str, str], ...] = ()  # Those identifiers, each with its name.
    lags: tuple[Lag, ...] = ()
    functions: tuple[str, ...] = ()  # The names that it calls.
    methods: tuple[str, ...] = ()  # The attributes that it calls, but for NumPy's elementwise functions.
    labels: tuple[str, ...] = ()  # The values that serve as labels, so that integers must stay integers.
    ordered: bool = False  # Whether it may depend on the order of the rows, as x.diff() does.
    boxcox: bool = False
    form: tuple[str, str] | None = None  # ("bc" | "log" | "plain", name), if it is no more than that.

    @property
    def spelling(self) -> str:
        """The code as it must be written within a call."""
        return quoted(self.source) if self.values == (self.source,) else self.code

    def column(self, name: str) -> str:
        """The column behind one of `values`."""
        return next((lag.column for lag in self.lags if lag.name == name), name)


def named_factor(name: str) -> Factor:
    return Factor(name, name, (name,), form=("plain", name))


def coded_factor(source: str, aliases: Aliases, own_lag: bool) -> Factor:
    """The factor that is the Python code `source`. With `own_lag`, lag() is the caller's own function."""
    code, tree = aliases.restored(source), ast.parse(source, mode="eval").body
    lagging = _Lagging(code, aliases)
    if not own_lag:
        tree = lagging.visit(tree)
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = [call.func for call in calls]

    def values_in(root: ast.AST) -> tuple[str, ...]:
        found = [n for n in ast.walk(root) if n not in called and _name(n, aliases) is not None]
        found.sort(key=lambda node: getattr(node, "col_offset", 0))
        return tuple(dict.fromkeys(str(_name(node, aliases)) for node in found))

    functions = [ast.unparse(function) for function in called]
    outer = functions[0] if isinstance(tree, ast.Call) else None
    single = calls[0].args[0] if outer and len(calls[0].args) == 1 and not calls[0].keywords else None
    if functions.count("bc") > (outer == "bc" and single is not None):
        raise misplaced_boxcox(code)
    form = None
    if (name := _name(tree, aliases)) is not None:
        form = ("plain", name)
    elif single is not None and (name := _name(single, aliases)) is not None and outer in ("bc", "I", *_LOGS):
        form = ("bc" if outer == "bc" else "plain" if outer == "I" else "log", name)
    methods = [f for f in called if not isinstance(f, ast.Name) and not _is_rowwise(ast.unparse(f))]
    labelled = [
        *(call for call, function in zip(calls, functions, strict=True) if function in ("C", "hashed")),
        *(node.slice for node in nodes if isinstance(node, ast.Subscript)),
        *(node for node in methods if isinstance(node, ast.Attribute) and node.attr in ("astype", "map")),
    ]
    identifiers = dict.fromkeys(node.id for node in nodes if isinstance(node, ast.Name))
    return Factor(
        code,
        ast.unparse(tree),
        values_in(tree),
        tuple((each, aliases.names[each]) for each in identifiers if each in aliases.names),
        tuple(dict.fromkeys(lagging.lags)),
        tuple(function.id for function in called if isinstance(function, ast.Name)),
        tuple(getattr(method, "attr", "") for method in methods),
        tuple(name for node in labelled for name in values_in(node)),
        bool(methods) or any(isinstance(node, ast.Subscript) for node in nodes),
        outer == "bc",
        form,
    )


def misplaced_boxcox(code: str) -> InputError:
    return InputError(
        f"bc() must be a whole term with one argument, as in bc(x) or bc(x / z), which {code} is not. To fix "
        "the power, pass power=."
    )


def _name(node: ast.AST, aliases: Aliases) -> str | None:
    match node:
        case ast.Name(id=name):
            return aliases.names.get(name, name)
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            return name
    return None


def _is_rowwise(function: str) -> bool:
    module, _, name = function.partition(".")
    return module == "contr" or (module == "np" and isinstance(vars(np).get(name), np.ufunc))


class _Lagging(ast.NodeTransformer):
    """Moves each lag() down to the names within it: lag(log(x / z)) is log(lag(x) / lag(z))."""

    def __init__(self, code: str, aliases: Aliases) -> None:
        self.lags: list[Lag] = []
        self._code, self._aliases, self._periods = code, aliases, 0

    def visit_Name(self, node: ast.AST) -> ast.AST:
        name = _name(node, self._aliases)
        if not self._periods or not name or name in _MODULES:
            return node
        self.lags.append(lag := Lag(name, self._periods))
        return ast.copy_location(ast.Name(self._aliases.identifier(lag.name), ast.Load()), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = node.func
        if _name(node, self._aliases) is not None:
            return self.visit_Name(node)
        if isinstance(function, ast.Name) and function.id == "lag":
            periods = self._periods_of(node)
            self._periods += periods
            inner = self.visit(node.args[0])
            self._periods -= periods
            return inner
        if self._periods and isinstance(function, ast.Attribute) and function.attr in _ACROSS_ROWS:
            raise InputError(
                f"In {self._code}, {function.attr}() needs rows that lag() leaves out. Add its result to the "
                "table as a column, and lag that."
            )
        node.func = function if isinstance(function, ast.Name) else self.visit(function)
        node.args, node.keywords = list(map(self.visit, node.args)), list(map(self.visit, node.keywords))
        return node

    def _periods_of(self, call: ast.Call) -> int:
        # plm names the argument k, pandas periods and formulaic offset.
        known = all(each.arg in ("k", "n", "periods", "offset") for each in call.keywords)
        given = [*call.args[1:], *(each.value for each in call.keywords)]
        text = ast.unparse(given[0]) if given else "1"
        if not (
            call.args and known and len(given) < 2 and text.removeprefix("-").isdecimal() and len(text) < 9
        ):
            raise InputError(
                f"In {self._code}, lag() takes a term and a whole number of periods, written out, as in "
                "lag(x) + lag(x, 2)."
            )
        return int(text)
