"""The columns that a fit regresses on, as its likelihood sees them."""

import numpy as np

from .._data import Absorbed, Design, Dummies
from .._data.absorption import swept
from .._data.rank import TOLERANCE
from .._results.fit import Fit
from .._results.modelled import modelled_regressors


def lagged(design: Design, columns: np.ndarray) -> np.ndarray:
    """W times each column of a balanced panel, period by period."""
    assert design.weights is not None
    return (design.weights.values @ columns.reshape(design.weights.n, -1)).reshape(columns.shape)


def regressed_on(fit: Fit, power: float) -> tuple[list[str], np.ndarray]:
    """The names and values, at a Box-Cox power, of the formula's columns and their Durbin terms."""
    design, durbin = fit._design, fit._options.get("durbin") or []
    columns = modelled_regressors(design, power)
    if durbin:
        columns = np.hstack(
            [columns, lagged(design, columns[:, [design.names.index(name) for name in durbin]])]
        )
    return [*design.names, *(f"W({name})" for name in durbin)], columns


def spanned(columns: np.ndarray, span: np.ndarray, dummies: Dummies | Absorbed) -> np.ndarray:
    """Whether each column is a combination of the `dummies` and the columns of `span`."""
    left, others, slack = net_of(dummies, columns), net_of(dummies, span), rounding(columns)
    basis = np.linalg.qr(others[:, np.linalg.norm(others, axis=0) > rounding(span)])[0]
    return np.linalg.norm(left - basis @ (basis.T @ left), axis=0) <= slack


def independent(columns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Whether each column adds more than a rounding error of its scale to a constant and those before it."""
    triangle = np.asarray(np.linalg.qr(columns - columns.mean(axis=0), mode="r"))
    basis, kept = np.empty((len(triangle), 0)), np.zeros(len(scales), dtype=bool)
    for position, column in enumerate(triangle.T):
        for _ in range(2):
            column = column - basis @ (basis.T @ column)
        if (size := np.linalg.norm(column)) > scales[position]:
            basis, kept[position] = np.column_stack([basis, column / size]), True
    return kept


def rounding(columns: np.ndarray) -> np.ndarray:
    """The length below which what is left of each column is only rounding."""
    spread = np.linalg.norm(columns - columns.mean(axis=0), axis=0)
    return TOLERANCE * spread + 1e-12 * np.linalg.norm(columns, axis=0)


def fixed_effects(fit: Fit) -> Dummies | Absorbed:
    """Those that a fit's likelihood is free of, and any period dummies."""
    assert fit._likelihood
    design, removes = fit._design, fit._likelihood.removes
    return design.absorbed or Dummies(
        design.layout, removes("unit"), removes("period") or bool(design.period_names)
    )


def net_of(dummies: Dummies | Absorbed, columns: np.ndarray) -> np.ndarray:
    if isinstance(dummies, Absorbed):
        return swept(dummies, columns)
    left = np.array(columns, order="F")
    dummies.remove(left)
    return left
