"""Pooled least squares with a dummy for each period, from the columns less their period means."""

import numpy as np
from scipy import sparse

from .._data import check_not_absorbed, constant_among
from .._results import Estimates
from .._results.factored import Factored, Matrix, mark_unknown
from .._sandwich import Dependence, Sandwich, Scores, lies_within
from .solved import Solved
from .sweep import Columns, regress


class _WithMeans(Scores):
    """The slopes' scores, then a column for each period's mean error, in which only its rows have a share."""

    def __init__(self, rows: np.ndarray, shares: np.ndarray, periods: np.ndarray) -> None:
        super().__init__(rows)
        self._shares, self._periods = shares, periods

    def totals(self, codes: np.ndarray) -> np.ndarray:
        return np.hstack([super().totals(codes), self._means(codes).toarray()])

    def products(self, codes: np.ndarray | None) -> np.ndarray:
        slopes = self.rows if codes is None else super().totals(codes)
        means = self._means(np.arange(len(slopes)) if codes is None else codes).tocsr()
        crossed = means.T @ slopes
        return np.block([[slopes.T @ slopes, crossed.T], [crossed, (means.T @ means).toarray()]])

    def blind(self, codes: np.ndarray) -> bool:
        return bool(lies_within(self._periods, codes).any()) or super().blind(codes)

    def _means(self, codes: np.ndarray) -> sparse.coo_array:
        return sparse.coo_array((self._shares, (codes, self._periods)))


class WithPeriodDummies(Solved):
    """A period's level is its mean of the response, less those of the regressors times their slopes.

    If the regressors span the constant, it stands for the first period's level, and the dummies for the
    others' distances from that. The covariance is made in its final shape: with the dummies, and a
    last row and column for sigma2.
    """

    def __init__(self, columns: Columns, dependence: Dependence) -> None:
        design = columns.design
        self._counts, self._means = columns.period_counts(), columns.period_means(columns.centre)
        offsets = columns.centre + self._means
        used, self._constant = np.ones(len(design.names), dtype=bool), None
        if len(design.period_names) < len(self._counts) and (constant := constant_among(design)):
            used[constant[0]], self._constant = False, constant[1]
        products = columns.products(1.0, offsets)
        regression = regress(products, lambda: columns.weighted(columns.swept(1.0, offsets)), used)
        left = products.diagonal() > 1e-6 * (self._counts @ self._means**2)
        # Naming what is absorbed costs as much as the fit, so it waits for a sign of trouble.
        if not (regression.well_conditioned and left[np.append(used, True)].all()):
            check_not_absorbed(design, periods=True, units=False)
        df = len(design.response) - len(design.names) - len(design.period_names)
        super().__init__(columns, 1.0, offsets, dependence, regression, df)

    def estimates(self, variances: dict[str, float], used: np.ndarray | None = None) -> Estimates:
        design = self._columns.design
        values = self._reported(
            self.regression.slopes[None], self._means[None, :, -1], self._columns.centre[-1]
        )[0]
        values[-1] = variances["sigma2"]
        covariance = self._robust(self._sandwich) if self._sandwich else self._classical()
        mark_unknown(covariance, -1)
        return Estimates(
            coefficients=design.names + design.period_names,
            parameters=("sigma2",),
            values=values,
            covariance=covariance,
            df=self._sandwich.df if self._sandwich else self._df,
        )

    def _robust(self, sandwich: Sandwich) -> Matrix:
        root = self.regression.root
        rank = root.shape[1]
        sandwich = sandwich.mapped(lambda rows: self._reported(rows[:, :rank] @ root.T, rows[:, rank:]))
        return Factored.of_rows(sandwich.influence).compact() if sandwich.partner is None else sandwich.matrix

    def _classical(self) -> Matrix:
        """The slopes and the periods' means of the errors are all uncorrelated."""
        root, spreads = self.regression.root.T, np.sqrt(1 / self._counts)
        first = spreads * (np.arange(len(spreads)) == 0)
        shared = self._reported(np.pad(root, ((0, 1), (0, 0))), np.pad(first[None], ((len(root), 0), (0, 0))))
        own, size = np.pad(spreads[1:], (shared.shape[1] - len(spreads), 1)), np.sqrt(self.mean_square)
        return Factored.of_rows(size * shared, size * own).compact()

    def _scores(self) -> Scores:
        design = self._columns.design
        periods = design.layout.cells % design.layout.n_periods
        shares = self.residuals() / self._counts[periods]
        weights = design.observation_weights
        return _WithMeans(super()._scores().rows, shares if weights is None else shares * weights, periods)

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
