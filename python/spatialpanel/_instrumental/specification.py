"""A model without its response, and its form in the kernels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import _core
from .._data import Basis, condition
from .._data.rank import without_redundant
from .._weights import Network
from .._weights.spectrum import ROUNDING, row_norm
from .instruments import own_instruments, span

# The moment estimator searches this share of the error parameter's stable range.
_SEARCHED = 0.99


@dataclass(frozen=True, eq=False)
class Specification:
    """Regressors, the weights of each spatial term (None without it), and the order of the instruments.

    Equal weights are one object, here and among the models of a test, so that the kernels share their work.
    The regressors at the positions `endogenous` are no instruments, and the columns of `outside` are.
    """

    regressors: np.ndarray
    lag: Network | None
    error: Network | None
    order: int
    endogenous: tuple[int, ...] = ()
    outside: np.ndarray | None = None

    @property
    def coefficients(self) -> int:
        """The regressors and the lag."""
        return self.regressors.shape[1] + (self.lag is not None)

    @property
    def stochastic(self) -> bool:
        return all(weights is None or weights.stochastic for weights in (self.lag, self.error))

    @property
    def exogenous(self) -> list[int]:
        return [j for j in range(self.regressors.shape[1]) if j not in self.endogenous]

    def sources(self) -> np.ndarray:
        """Independent columns that span the exogenous regressors and the outside instruments."""
        if self.outside is None:
            return self.regressors
        return without_redundant(np.hstack([self.regressors[:, self.exogenous], self.outside]))

    def offered(self, constants: int, others: int) -> int:
        """The columns of [L, ML], repeats included, for so many constant and other exogenous columns."""
        lags = 0 if self.lag is None else self.order
        return (constants + (1 + lags) * others) * (1 if self.error is None else 2)

    def reordered(self, rows: np.ndarray, known: list[Network]) -> "Specification":
        """The model on the units at `rows`. Weights equal to one of `known` become it; others join it."""

        def shared(weights: Network | None) -> Network | None:
            if weights is None:
                return None
            weights = weights.reordered(rows, pd.RangeIndex(len(rows)))
            known.append(weights)
            return next(earlier for earlier in known if earlier.equals(weights))

        lag = shared(self.lag)
        error = lag if self.error is self.lag else shared(self.error)
        outside = None if self.outside is None else self.outside[rows]
        return Specification(self.regressors[rows], lag, error, self.order, self.endogenous, outside)


def reach(weights: Network | None) -> float:
    """The size of a spatial parameter below which its process is stable: 1 for normalised weights."""
    return 1.0 if weights is None else 1 / (weights.radius or row_norm(weights.values))


def error_bound(weights: Network | None) -> float:
    """The largest size of the spatial error that the moment estimators consider."""
    return _SEARCHED * reach(weights)


def mean_square_sum(weights: Network) -> float:
    """tr(W'W) / n: how much W magnifies the variance of noise."""
    entries = weights.values.ravel("K") if weights.dense else weights.values.data
    return float(entries @ entries) / weights.n


class Operator:
    """Weights in the kernels, as a function of blocks."""

    def __init__(self, weights: Network, context: _core.Context) -> None:
        self.kernel, self._context = weights.rows, context
        self._gain = mean_square_sum(weights)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        lagged = self.kernel.combine(block, 0, 1, self._context)
        # What is left of a column that the weights annihilate is rounding, which must not pass for data.
        before, after = (np.array([column @ column for column in each.T]) for each in (block, lagged))
        lagged[:, after <= ROUNDING**2 * self._gain * before] = 0
        return lagged


class Compiled:
    """A specification with its instruments, and the kernel that fits it to many responses.

    `operators` is shared by the models of a test. `columns` and `sources` are well-conditioned bases of the
    regressors and of all that is exogenous, and `blocks` span the instruments.
    """

    def __init__(
        self, specification: Specification, operators: dict[Network, Operator], context: _core.Context
    ) -> None:
        for weights in (specification.lag, specification.error):
            if weights is not None and weights not in operators:
                operators[weights] = Operator(weights, context)
        lag, error = (
            None if each is None else operators[each] for each in (specification.lag, specification.error)
        )
        self.lag, self.error = lag, error
        sources = specification.sources()
        context.reserve(8.0 * len(sources) * 4 * specification.offered(0, sources.shape[1]))

        def conditioned(matrix: np.ndarray) -> tuple[Basis, np.ndarray, np.ndarray]:
            columns = (basis := condition(matrix)).apply(matrix)
            return basis, columns, np.empty((len(matrix), 0)) if error is None else error(columns)

        self.basis, self.columns, by_error = own = conditioned(specification.regressors)
        basis, self.sources, lagged = own if sources is specification.regressors else conditioned(sources)
        self.blocks = own_instruments(
            self.sources, lagged, basis, lag, error, specification.order, specification.stochastic
        )
        self.kernel = _core.InstrumentalModel(
            None if lag is None else lag.kernel,
            None if error is None else error.kernel,
            self.columns,
            by_error,
            span(self.blocks),
            error_bound(specification.error),
        )
