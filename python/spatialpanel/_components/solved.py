"""A regression on swept columns, as `panel_ls` reports it."""

import numpy as np
from scipy import linalg

from .._data import Design
from .._results import Estimates
from .._sandwich import Dependence, Sandwich, Scores
from .sweep import Columns, Regression, regress


class Solved:
    """A regression on swept columns, with the covariance of its slopes."""

    def __init__(
        self,
        columns: Columns,
        kept: float | np.ndarray,
        offsets: np.ndarray,
        dependence: Dependence,
        regression: Regression | None = None,
        df: int | None = None,
    ) -> None:
        design = columns.design
        if regression is None:
            regression = regress(
                columns.products(kept, offsets),
                lambda: columns.weighted(columns.swept(kept, offsets)),
                np.ones(len(columns.names), dtype=bool),
            )
        self._columns, self.regression, self._sweep = columns, regression, (kept, offsets)
        self._df = len(design.response) - len(design.names) if df is None else df
        self.mean_square = regression.squares / self._df
        self.facts = inference_facts(design, dependence, self._df)
        self._sandwich = (
            dependence.sandwich(self._scores(), design, columns.context) if dependence.robust else None
        )
        self.notes = self._sandwich.notes if self._sandwich else ()

    def _scores(self) -> Scores:
        """Those of the coefficients on the orthonormal columns that `regression.root` makes."""
        root = np.pad(self.regression.root, ((0, 1), (0, 0)))
        combinations = np.column_stack([root, self.regression.combination])
        swept = self._columns.weighted(self._columns.swept(*self._sweep, combinations))
        swept[:, :-1] *= swept[:, -1:]
        return Scores(swept[:, :-1])

    def residuals(self) -> np.ndarray:
        return self._columns.swept(*self._sweep, self.regression.combination[:, None])[:, 0]

    def estimates(self, variances: dict[str, float], used: np.ndarray | None = None) -> Estimates:
        """The coefficients marked in `used`, or all, then the variances, without standard errors."""
        names, shift = self._columns.names, self._columns.shift
        unshift, level = np.eye(len(names)), np.zeros(len(names))
        if "Intercept" in names:
            unshift[names.index("Intercept")] -= shift[:-1]
            level[names.index("Intercept")] = shift[-1]
        chosen = np.arange(len(names)) if used is None else np.flatnonzero(used)
        root = unshift[chosen] @ self.regression.root
        coefficients = unshift[chosen] @ self.regression.slopes + level[chosen]
        if self._sandwich is None:
            spread = Sandwich(np.sqrt(self.mean_square) * root.T, self._df, ())
        else:
            spread = self._sandwich.mapped(lambda rows: rows @ root.T)
        return with_variances(tuple(names[j] for j in chosen), coefficients, spread, variances)


def inference_facts(design: Design, dependence: Dependence, df: int) -> dict[str, str | int | float]:
    return {"Standard errors": dependence.describe(design), "Residual df": df}


def with_variances(
    names: tuple[str, ...], coefficients: np.ndarray, spread: Sandwich, variances: dict[str, float]
) -> Estimates:
    return Estimates(
        coefficients=names,
        parameters=tuple(variances),
        values=np.append(coefficients, list(variances.values())),
        covariance=linalg.block_diag(spread.matrix, np.full((len(variances),) * 2, np.nan)),
        df=spread.df,
    )
