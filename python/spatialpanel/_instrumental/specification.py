"""A model without its response, and its form in the kernels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import _core
from .._data import condition
from .._weights import Network
from .._weights.spectrum import ROUNDING, row_norm
from .instruments import intercept_position, own_instruments, span

# The moment estimator searches this share of the error parameter's stable range.
_SEARCHED = 0.99


@dataclass(frozen=True, eq=False)
class Specification:
    """Regressors, the weights of each spatial term (None without it), and the order of the instruments.

    Equal weights are one object, here and among the models of a test, so that the kernels share their work.
    """

    regressors: np.ndarray
    lag: Network | None
    error: Network | None
    order: int

    @property
    def coefficients(self) -> int:
        """The regressors and the lag."""
        return self.regressors.shape[1] + (self.lag is not None)

    @property
    def stochastic(self) -> bool:
        return all(weights is None or weights.stochastic for weights in (self.lag, self.error))

    def reordered(self, rows: np.ndarray, known: list[Network]) -> "Specification":
        """The model on the units at `rows`. Weights equal to one of `known` become it; others join it."""

        def shared(weights: Network | None) -> Network | None:
            if weights is None:
                return None
            weights = weights.reordered(rows, pd.RangeIndex(len(rows)))
            known.append(weights)
            return next(earlier for earlier in known if earlier.equals(weights))

        lag = shared(self.lag)
        return Specification(
            self.regressors[rows], lag, lag if self.error is self.lag else shared(self.error), self.order
        )


def reach(weights: Network | None) -> float:
    """The size of a spatial parameter below which its process is stable: 1 for normalised weights."""
    return 1.0 if weights is None else 1 / (weights.radius or row_norm(weights.values))


class Operator:
    """Weights in the kernels, as a function of blocks."""

    def __init__(self, weights: Network, context: _core.Context) -> None:
        self.kernel, self._context = weights.rows, context
        self._gain = weights.power_sums(2).sum() / weights.n

    def __call__(self, block: np.ndarray) -> np.ndarray:
        lagged = self.kernel.combine(block, 0, 1, self._context)
        # What is left of a column that the weights annihilate is rounding, which must not pass for data.
        before, after = (np.array([column @ column for column in each.T]) for each in (block, lagged))
        lagged[:, after <= ROUNDING**2 * self._gain * before] = 0
        return lagged


class Compiled:
    """A specification with its instruments and its kernel. `operators` is shared by the models of a test."""

    def __init__(
        self, specification: Specification, operators: dict[Network, Operator], context: _core.Context
    ) -> None:
        units, count = specification.regressors.shape
        for weights in (specification.lag, specification.error):
            if weights is not None and weights not in operators:
                operators[weights] = Operator(weights, context)
        lag, error = (
            None if each is None else operators[each] for each in (specification.lag, specification.error)
        )
        self.lag, self.error = lag, error
        self.basis = condition(specification.regressors)
        lagged = 0 if lag is None else count - (intercept_position(self.basis) is not None)
        # The number of columns in [L, ML], repeats included.
        self.offered = (count + specification.order * lagged) * (1 if error is None else 2)
        context.reserve(8.0 * units * 4 * self.offered)
        self.columns = self.basis.apply(specification.regressors)
        by_error = np.empty((units, 0)) if error is None else error(self.columns)
        self.blocks = own_instruments(
            self.columns, by_error, self.basis, lag, error, specification.order, specification.stochastic
        )
        instruments = span(self.blocks)
        self.rank = instruments.shape[1]
        self.bound = _SEARCHED * reach(specification.error)
        self.kernel = _core.InstrumentalModel(
            None if lag is None else lag.kernel,
            None if error is None else error.kernel,
            self.columns,
            by_error,
            instruments,
            self.bound,
        )
