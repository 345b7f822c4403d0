"""The correction of Yu, de Jong and Lee (2008) and of Lee and Yu (2010), which is valid as T grows."""

import numpy as np

from .. import _core
from .._support.probes import probe_count, signed_probes
from .columns import Columns
from .filters import factorised, spill_diagonal
from .model import ERROR, FILTERS, LAG, NAMES, SIGMA2, SPACE_TIME, TIME
from .objective import Objective
from .sandwich import inverse
from .solution import Solution

_UNSTABLE = (
    'The uncorrected estimates are not stable, so the large-T correction fails. Use estimator="adjusted".'
)
# The entries in one block of probes.
_BLOCK = 4_000_000


def correct(solution: Solution) -> Solution:
    """From the maximum of the plain likelihood, the corrected estimates with their covariance."""
    objective, end = solution.objective, solution.end
    columns, point = objective.columns, end.point.copy()
    point[SIGMA2] *= 1 - 1 / columns.periods
    probes = columns.units if solution.probes is None else max(solution.probes, probe_count(columns.units, 4))
    information = _Information(objective, probes)
    bias = _mean_scores(objective, point, exact=solution.probes is None)
    point += inverse(information.at(point), columns.free)[:, TIME:] @ bias
    if not objective.admits(point):
        lower, upper = objective.traces.interval
        outside = tuple(NAMES[j] for j in (LAG, ERROR) if not lower < point[j] < upper)
        return solution._replace(end=end._replace(point=point, share=None, boundary=outside), covariance=None)
    bread = inverse(information.at(point), columns.free)
    covariance = bread + bread[:, LAG:] @ information.from_kurtosis(point) @ bread[LAG:]
    return solution._replace(end=end._replace(point=point), covariance=covariance)


def _mean_scores(objective: Objective, point: np.ndarray, exact: bool) -> np.ndarray:
    """Minus the means of the five scores, in the limit of many periods."""
    columns, traces = objective.columns, objective.traces
    fading, lasting = 1 - point[TIME], (point[LAG] + point[SPACE_TIME]) / (1 - point[TIME])
    if exact:
        spill = traces.of(traces.nodes / (1 - lasting * traces.nodes))
    else:
        long_run = _core.Filter(columns.neighbours, columns.context)
        spill = spill_diagonal(factorised(long_run, lasting, columns.context, _UNSTABLE), columns).sum()
    means = traces.of(objective.adjustment(point, 0).filters)
    means[FILTERS] += objective.offsets
    means[:ERROR] = np.array([columns.size + lasting * spill, spill, spill]) / fading
    return means


class _Information:
    """The expected information, with T periods where the likelihood has T - 1."""

    def __init__(self, objective: Objective, probes: int) -> None:
        self._objective, self._probes = objective, probes
        self._columns = columns = objective.columns
        present = [j for j in (LAG, ERROR) if columns.model.present[j]]
        self._filters = {j: _core.Filter(columns.neighbours, columns.context) for j in present}
        self._colours = columns.neighbours.colour(probes, columns.context) if present else None

    def at(self, point: np.ndarray) -> np.ndarray:
        columns, sigma2 = self._columns, point[SIGMA2]
        for j, spatial_filter in self._filters.items():
            factorised(spatial_filter, point[j], columns.context)
        information = np.zeros((len(point), len(point)))
        information[:ERROR, :ERROR] = columns.mix.T @ columns.products(point[ERROR])[0] @ columns.mix / sigma2
        if columns.model.lag:
            information[LAG, :ERROR] = information[:ERROR, LAG] = self._with_expected_lag(point) / sigma2
        filters = self._objective.adjustment(point, 0).filters[LAG:]
        squares = self._objective.traces.of(filters[:, None] * filters)
        transposed = squares.copy()
        transposed[:2, :2] = self._transposed_products()
        information[LAG:, LAG:] += columns.periods * (squares + transposed)
        return information

    def from_kurtosis(self, point: np.ndarray) -> np.ndarray:
        """What it adds to the variance of the last three scores, at the point that `at` was last given."""
        columns, sigma2 = self._columns, point[SIGMA2]
        squares = columns.innovations(point) ** 2
        sizes = np.array([columns.periods, *[columns.units] * (columns.size < columns.units)], dtype=float)
        # Demeaning mixes the errors, and so brings them closer to normal.
        kept = np.prod((1 - 1 / sizes) ** 4 + (sizes - 1) / sizes**4)
        excess = max((np.mean(squares**2) - 3 * squares.mean() ** 2) / (kept * sigma2**2), -2)
        diagonals = np.zeros((3, columns.units))
        diagonals[SIGMA2] = columns.size / columns.units / (2 * sigma2)
        for j, spatial_filter in self._filters.items():
            diagonals[j] = spill_diagonal(spatial_filter, columns)
        return columns.periods * excess * diagonals @ diagonals.T

    def _with_expected_lag(self, point: np.ndarray) -> np.ndarray:
        """The products with each column, itself last, of what the regressors and the past foretell of W y."""
        columns, error, count = self._columns, point[ERROR], self._columns.count
        shares, coordinates = np.array([-point[LAG], 1]), columns.coordinates(point)
        trend = np.tensordot(columns.triangle[:, -2:] @ shares - coordinates, columns.basis, 1)
        trend += (
            shares @ columns.period_means[-2:] / columns.scale + columns.period_levels(error) @ coordinates
        )
        expected = columns.lagged(self._filters[LAG].solve(trend, False, columns.context))
        expected -= np.tensordot(columns.triangle[:count, -2], columns.basis[:count], 1)
        expected = columns.lagged(expected, 1, -error)
        if columns.model.time_effects:
            constant = 1 - error * columns.row_sums
            expected -= np.outer(constant, constant @ expected / (constant @ constant))
        back = columns.neighbours.combine(expected, 1, -error, True, columns.context)
        return np.append(np.tensordot(columns.basis, back) @ columns.mix[:, :-1], np.vdot(expected, expected))

    def _transposed_products(self) -> np.ndarray:
        """tr(G H') for G and H among the two filters' W (I - dW)^-1, which no function of W gives."""
        columns, products = self._columns, np.zeros((2, 2))
        if self._colours is None:
            return products
        for probes in signed_probes(self._colours, self._probes, max(_BLOCK // columns.units, 8), 0):
            images = {j - LAG: self._spilt(each, probes, columns) for j, each in self._filters.items()}
            for row, left in images.items():
                for column, right in images.items():
                    products[row, column] += np.vdot(left, right)
        return products

    @staticmethod
    def _spilt(spatial_filter: _core.Filter, block: np.ndarray, columns: Columns) -> np.ndarray:
        image = columns.lagged(spatial_filter.solve(block, False, columns.context))
        return image - image.mean(axis=0) if columns.size < columns.units else image
