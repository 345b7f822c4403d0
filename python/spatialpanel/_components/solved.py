"""A regression on swept columns, as `panel_ls` reports it."""

import numpy as np
from scipy import linalg

from .._results import Estimates
from .._results.factored import Matrix
from .._sandwich import Sandwich, clustered_by_unit, unit_totals
from .sweep import Columns, Regression, regress


class Solved:
    """A regression on swept columns, with the covariance of its slopes."""

    def __init__(
        self,
        columns: Columns,
        kept: float | np.ndarray,
        offsets: np.ndarray,
        clustered: bool,
        regression: Regression | None = None,
        df: int | None = None,
    ) -> None:
        design = columns.design
        if regression is None:
            everything = np.ones(len(design.names), dtype=bool)
            regression = regress(
                columns.moments(kept, offsets)[0], lambda: columns.swept(kept, offsets), everything
            )
        self._columns, self.regression, self._sweep = columns, regression, (kept, offsets)
        self._df = len(design.response) - len(design.names) if df is None else df
        self.mean_square = regression.squares / self._df
        self.facts: dict[str, str | int | float] = {
            "Standard errors": "clustered by unit" if clustered else "classical",
            "Residual df": self._df,
        }
        self.notes: tuple[str, ...] = ()
        if clustered:
            found = clustered_by_unit(self._influence())
            self._covariance, self._df, self.notes = self._clustered(found), found.df, found.notes
        else:
            self._covariance = self._classical()

    def _clustered(self, sandwich: Sandwich) -> Matrix:
        return sandwich.matrix

    def _classical(self) -> Matrix:
        return self.mean_square * self.regression.root @ self.regression.root.T

    def _influence(self) -> np.ndarray:
        """Each unit's share of the estimates' error."""
        root, sizes = self.regression.root, self._columns.sizes
        combinations = np.column_stack([np.pad(root, ((0, 1), (0, 0))), self.regression.combination])
        swept = self._columns.swept(*self._sweep, combinations)
        swept[:, :-1] *= swept[:, -1:]
        return unit_totals(swept[:, :-1], sizes) @ root.T

    def residuals(self) -> np.ndarray:
        return self._columns.swept(*self._sweep, self.regression.combination[:, None])[:, 0]

    def estimates(self, variances: dict[str, float], used: np.ndarray | None = None) -> Estimates:
        """The coefficients marked in `used`, or all, then the variances, without standard errors."""
        names, shift = self._columns.design.names, self._columns.shift
        unshift, level = np.eye(len(names)), np.zeros(len(names))
        if "Intercept" in names:
            unshift[names.index("Intercept")] -= shift[:-1]
            level[names.index("Intercept")] = shift[-1]
        chosen = np.arange(len(names)) if used is None else np.flatnonzero(used)
        unshift, unknown = unshift[chosen], np.full((len(variances),) * 2, np.nan)
        return Estimates(
            coefficients=tuple(names[j] for j in chosen),
            parameters=tuple(variances),
            values=np.append(unshift @ self.regression.slopes + level[chosen], list(variances.values())),
            covariance=linalg.block_diag(unshift @ np.asarray(self._covariance) @ unshift.T, unknown),
            df=self._df,
        )
