"""A user's hypothesis in any of its spellings, and its Wald test."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._results import Estimates, Fit, Test
from .._support.errors import InputError
from .._support.phrases import counted, listed, suggestion
from .expressions import Expressions, Quantity
from .wald import combinations, covariance_facts, wald

_ROUNDING = 1e-9
_VARIANCES = ("sigma2", "phi", "phi_time")


def wald_test(fit: Fit, hypothesis: Any, values: Any) -> Test:
    estimates = fit._estimates
    given, null = read_hypothesis(estimates, hypothesis, values)
    restrictions = independent(estimates, given)
    test = wald(
        estimates,
        restrictions,
        _title="Wald test",
        _function="wald_test",
        _design=fit._design,
        _facts=covariance_facts(fit),
        _notes=(*fit._cautions(), *_notes(estimates, restrictions, len(given))),
        null=null,
    )
    if test.unavailable:
        raise InputError(f"The hypothesis cannot be tested: {test.unavailable}.")
    return test


def combination(estimates: Estimates, expression: Any, alpha: float) -> pd.Series | pd.DataFrame:
    texts = _texts(expression.values() if isinstance(expression, Mapping) else expression)
    if not texts:
        raise InputError('combination takes an expression such as "a + b", or a list or dict of them.')
    reader = Expressions(estimates)
    names = list(expression) if isinstance(expression, Mapping) else texts
    table = combinations(estimates, [reader.quantity(text) for text in texts], names, alpha)
    return table.iloc[0] if isinstance(expression, str) else table


def _texts(given: Any) -> list[str]:
    """The strings of a string or a collection of them; none for anything else."""
    if isinstance(given, str):
        return [given]
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, pd.DataFrame) else []
    return items if all(isinstance(item, str) for item in items) else []


def read_hypothesis(estimates: Estimates, hypothesis: Any, values: Any) -> tuple[list[Quantity], str]:
    """The restrictions, and the same in words."""
    if isinstance(hypothesis, Mapping):
        raise InputError('A hypothesis is no dict. Write it as equations, such as "a = 1, b + c = 0".')
    if not (texts := _texts(hypothesis)):
        # statsmodels takes the matrix and its values as a pair.
        paired = isinstance(hypothesis, tuple) and len(hypothesis) == 2 and np.ndim(hypothesis[0]) == 2
        return _rows(estimates, *(hypothesis if paired and values is None else (hypothesis, values)))
    if values is not None:
        raise InputError('values= goes with a matrix. With names, write the values in, as in "a = 1, b = 2".')
    reader = Expressions(estimates)
    restrictions = [each for text in texts for each in reader.restrictions(text)]
    return restrictions, _shortened([part for text in texts for part in _equations(text)])


def _equations(text: str) -> list[str]:
    """The parts of `text` between its outer commas, each with "= 0" if it has no right-hand side."""
    parts, depth = [("", False)], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character in ",;" and not depth:
            parts.append(("", False))
        else:
            parts[-1] = parts[-1][0] + character, parts[-1][1] or (character == "=" and not depth)
    return [part.strip() + " = 0" * (not equation) for part, equation in parts if part.strip()]


def _shortened(parts: list[str]) -> str:
    return ", ".join(parts if len(parts) <= 6 else [*parts[:3], "...", parts[-1]])


def _rows(estimates: Estimates, matrix: Any, values: Any) -> tuple[list[Quantity], str]:
    labels = estimates.labels
    if isinstance(matrix, pd.Series):
        matrix = matrix.to_frame().T
    if isinstance(matrix, pd.DataFrame):
        if unknown := [name for name in matrix.columns if name not in labels]:
            raise InputError(
                f"The matrix has columns {listed(unknown)}, which name no estimate. "
                + suggestion(unknown[0], labels, "names")
            )
        matrix = matrix.reindex(columns=labels, fill_value=0)
    try:
        rows = np.atleast_2d(np.asarray(matrix, dtype=float))
        targets = np.broadcast_to(
            np.ravel(np.asarray(0 if values is None else values, dtype=float)), len(rows)
        )
    except (TypeError, ValueError):
        rows = targets = np.full((1, 1), np.nan)
    if not (rows.ndim == 2 and rows.size and np.isfinite(rows).all() and np.isfinite(targets).all()):
        raise InputError(
            'A hypothesis is equations such as "a = b, c = 1", a list of names, or a matrix of finite '
            "numbers with one of values= for each row."
        )
    if rows.shape[1] not in (len(estimates.coefficients), len(labels)):
        raise InputError(
            f"The matrix has {counted(rows.shape[1], 'column')}. It needs one for each of the {len(labels)} "
            f"entries of params, or for each of the {len(estimates.coefficients)} coefficients among them."
        )
    if not rows.any(axis=1).all():
        raise InputError("A row of the matrix is all 0, so it restricts nothing. Drop it.")
    rows = np.pad(rows, ((0, 0), (0, len(labels) - rows.shape[1])))
    pairs = list(zip(rows, targets, strict=True))
    restrictions = [Quantity(row @ estimates.values - target, row) for row, target in pairs]
    return restrictions, _shortened([f"{_sum(row, labels)} = {target:g}" for row, target in pairs])


def _sum(row: np.ndarray, labels: list[str]) -> str:
    terms = [
        f"{'-' if row[j] < 0 else '+'} {f'{abs(row[j]):g} * ' * bool(abs(row[j]) != 1)}{labels[j]}"
        for j in np.flatnonzero(row)
    ]
    return " ".join(terms).removeprefix("+ ")


def independent(estimates: Estimates, restrictions: list[Quantity]) -> list[Quantity]:
    """The restrictions but those that follow from earlier ones."""
    gradients = np.array([each.gradient for each in restrictions])
    used = gradients.any(axis=0)
    sizes = abs(gradients[:, used]).max(axis=0)
    rows = gradients[:, used] / sizes
    values, reach = np.array([each.value for each in restrictions]), abs(gradients) @ abs(estimates.values)
    kept: list[int] = []
    basis = np.empty((0, rows.shape[1]))
    for position, row in enumerate(rows):
        left = row - basis @ row @ basis
        left -= basis @ left @ basis
        if np.linalg.norm(left) > _ROUNDING * np.linalg.norm(row):
            kept.append(position)
            basis = np.vstack([basis, left / np.linalg.norm(left)])
            continue
        shares = np.linalg.lstsq(rows[kept].T, row, rcond=None)[0]
        slack = _ROUNDING * (reach[position] + abs(shares) @ (reach + abs(values))[kept])
        if abs(values[position] - shares @ values[kept]) > slack:
            raise InputError(f"Restriction {position + 1} contradicts those before it. Drop or correct it.")
    return [restrictions[position] for position in kept]


def _notes(estimates: Estimates, restrictions: list[Quantity], given: int) -> list[str]:
    notes = []
    if implied := given - len(restrictions):
        notes.append(f"Not counted in df: {counted(implied, 'restriction')} that the others imply.")
    if not all(each.linear for each in restrictions):
        notes.append(
            "The hypothesis is not linear in the estimates, so the statistic depends on how it is written. "
            "A product, as in a = b * c, usually keeps the size better than a ratio."
        )
    used = np.any([each.gradient for each in restrictions], axis=0)[len(estimates.coefficients) :]
    involved = [name for name, there in zip(estimates.parameters, used, strict=True) if there]
    if variances := [name for name in involved if name in _VARIANCES]:
        notes.append(
            f"A Wald test is a poor guide for a variance ({', '.join(variances)}), most of all at 0, the "
            "edge of its range. lr_test allows for that edge."
        )
    if "boxcox" in involved:
        notes.append(
            "Skewed or unequal errors bias the Box-Cox power, and this test. power_test() is robust."
        )
    return notes
