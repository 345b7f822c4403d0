"""Pooled least squares with a dummy for each period, from the columns less their period means."""

import numpy as np

from .._data import check_not_absorbed, constant_among
from .._results import Estimates
from .._results.factored import Factored, Matrix, mark_unknown
from .._sandwich import Sandwich
from .solved import Solved
from .sweep import Columns, regress


class WithPeriodDummies(Solved):
    """A period's level is its mean of the response, less those of the regressors times their slopes.

    If the regressors span the constant, it stands for the first period's level, and the dummies for the
    others' distances from that. The covariance is made in its final shape: with the dummies, and a
    last row and column for sigma2.
    """

    def __init__(self, columns: Columns, clustered: bool) -> None:
        design = columns.design
        self._counts, self._means = columns.period_counts(), columns.period_means(columns.centre)
        offsets = columns.centre + self._means
        used, self._constant = np.ones(len(design.names), dtype=bool), None
        if len(design.period_names) < len(self._counts) and (constant := constant_among(design)):
            used[constant[0]], self._constant = False, constant[1]
        products = columns.moments(1.0, offsets)[0]
        regression = regress(products, lambda: columns.swept(1.0, offsets), used)
        left = products.diagonal() > 1e-6 * (self._counts @ self._means**2)
        # Naming what is absorbed costs as much as the fit, so it waits for a sign of trouble.
        if not (regression.well_conditioned and left[np.append(used, True)].all()):
            check_not_absorbed(design, periods=True, units=False)
        df = len(design.response) - len(design.names) - len(design.period_names)
        super().__init__(columns, 1.0, offsets, clustered, regression, df)

    def estimates(self, variances: dict[str, float], used: np.ndarray | None = None) -> Estimates:
        design = self._columns.design
        values = self._reported(
            self.regression.slopes[None], self._means[None, :, -1], self._columns.centre[-1]
        )[0]
        values[-1] = variances["sigma2"]
        mark_unknown(self._covariance, -1)
        return Estimates(
            coefficients=design.names + design.period_names,
            parameters=("sigma2",),
            values=values,
            covariance=self._covariance,
            df=self._df,
        )

    def _clustered(self, sandwich: Sandwich) -> Matrix:
        return Factored.of_rows(sandwich.influence).compact()

    def _classical(self) -> Matrix:
        """The slopes and the periods' means of the errors are all uncorrelated."""
        root, spreads = self.regression.root.T, np.sqrt(1 / self._counts)
        first = spreads * (np.arange(len(spreads)) == 0)
        shared = self._reported(np.pad(root, ((0, 1), (0, 0))), np.pad(first[None], ((len(root), 0), (0, 0))))
        own, size = np.pad(spreads[1:], (shared.shape[1] - len(spreads), 1)), np.sqrt(self.mean_square)
        return Factored.of_rows(size * shared, size * own).compact()

    def _influence(self) -> np.ndarray:
        layout = self._columns.design.layout
        means = np.zeros((layout.n_units, layout.n_periods))
        means.ravel()[layout.cells] = self.residuals()
        means /= self._counts
        return self._reported(super()._influence(), means)

    def _reported(self, slopes: np.ndarray, means: np.ndarray, centre: float = 0.0) -> np.ndarray:
        """Rows like `params`, from slopes and the response's period means about `centre`, or their errors."""
        count = slopes.shape[1]
        levels = means - slopes @ self._means[:, :-1].T
        # Kept apart, so that columns far from 0 cost the distances between levels no digits.
        common = centre - slopes @ self._columns.centre[:-1, None]
        rows = np.zeros((len(slopes), count + len(self._columns.design.period_names) + 1))
        rows[:, :count] = slopes
        if self._constant is None:
            np.add(levels, common, out=rows[:, count:-1])
        else:
            rows[:, :count] += (levels[:, :1] + common) * self._constant
            np.subtract(levels[:, 1:], levels[:, :1], out=rows[:, count:-1])
        return rows
