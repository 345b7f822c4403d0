"""Terms that depend on other rows, which must mean the same for new data as they did in the fit.

A summary such as x.mean() is computed once, and kept. A term that depends on other rows in any other way,
such as a rank or a group's mean, is recognised by trying it on a few rows alone.
"""

import ast
import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._support.plain import to_plain

_PROBE_ROWS = 500


def summaries(source: str, columns: Iterable[str], n: int, run: Callable[[str], Any]) -> dict[str, Any]:
    """The value of each outermost part of `source` that reduces `columns` of `n` rows, by its code."""
    found, names = {}, {*columns, "Q"}

    def search(node: ast.AST) -> None:
        for child in ast.iter_child_nodes(node):
            reads = any(isinstance(each, ast.Name) and each.id in names for each in ast.walk(child))
            if not reads or isinstance(child, ast.Lambda | ast.comprehension):
                continue
            code = ast.unparse(child)
            # The length in np.zeros(len(x)) must follow the data, unlike that in x / len(x).
            counts = code.startswith("len(") or code.endswith((".size", ".shape", ".shape[0]"))
            if counts and not isinstance(node, ast.BinOp):
                continue
            if counts or isinstance(child, ast.Call | ast.Subscript):
                with contextlib.suppress(Exception):  # The whole term will fail, and say why.
                    if _is_summary(value := run(code), n):
                        found[code] = value
                        continue
            search(child)

    search(ast.parse(source, mode="eval").body)
    return found


def substituted(source: str, kept: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """`source` with a name for each of the `kept` summaries, and the values of those names."""
    # The terms of a formula share the state of center() and its like by their code, so names must differ.
    names = {code: f"_kept_{code.encode().hex()}" for code in kept}

    class Substitution(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            name = names.get(ast.unparse(node)) if isinstance(node, ast.expr) else None
            return self.generic_visit(node) if name is None else ast.Name(name, ast.Load())

    text = ast.unparse(Substitution().visit(ast.parse(source, mode="eval"))) if kept else source
    return text, {names[code]: value for code, value in kept.items()}


def reads_other_rows(result: Any, n: int, run_on: Callable[[np.ndarray], Any]) -> bool:
    """Whether `run_on` some of the `n` rows differs from their part of the `result`."""
    whole, size = _table(result), min(n // 2, _PROBE_ROWS)
    if len(whole) != n or not size:
        return False
    for rows in (np.arange(size), np.linspace(1, n - 1, size).astype(int), np.array([n - 1])):
        # A function that fails on these rows will fail on new ones too.
        with contextlib.suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            part, expected = _table(run_on(rows)), whole.iloc[rows]
            if part.shape == expected.shape and not _same(part, expected):
                return True
    return False


def fingerprint(columns: Iterable[pd.Series], result: Any) -> int:
    """A number that is the same for the same rows and results in any order, but for rounding."""
    table = pd.concat(
        [*(c.reset_index(drop=True) for c in columns), _table(result)], axis=1, ignore_index=True
    )
    for name, values in list(table.items()):
        if values.dtype.kind in "biuf":
            numbers = values.to_numpy(np.float64)
            table[name] = np.round(numbers / (np.abs(numbers).max() or 1), 7) + 0.0
    return int(pd.util.hash_pandas_object(table, index=False).to_numpy().sum())


def _is_summary(value: Any, n: int) -> bool:
    small = isinstance(value, np.ndarray) and (value.ndim == 0 or len(value) != n)
    if not (small or pd.api.types.is_scalar(value)):
        return False
    to_plain(value, Stored)  # Only what can be saved with the fit is kept.
    return True


def _table(result: Any) -> pd.DataFrame:
    values = getattr(result, "__wrapped__", result)
    if isinstance(values, dict):
        values = {key: np.asarray(each) for key, each in values.items() if not str(key).startswith("__")}
    elif not np.ndim(values):
        values = []
    return pd.DataFrame(values).reset_index(drop=True)


def _same(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    if all(dtype.kind in "biuf" for dtype in (*first.dtypes, *second.dtypes)):
        found, expected = first.to_numpy(np.float64), second.to_numpy(np.float64)
        return np.allclose(found, expected, rtol=1e-9, atol=1e-12 * np.abs(expected).max(), equal_nan=True)
    return np.array_equal(first.to_numpy(str), second.to_numpy(str))
