"""What defines a J statistic, in a form that can be sent to a worker, and its kernel."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._data.rank import in_span
from .._weights import Network
from .instruments import span, spatial_lags
from .specification import Compiled, Operator, Specification


@dataclass(frozen=True, eq=False)
class Problem:
    """Row i is the row `order[i]` of the null's design. `models` has the null first."""

    order: np.ndarray
    response: np.ndarray
    models: list[Specification]
    terms: int
    instruments: str

    @property
    def df(self) -> int:
        """The number of added terms. Without a spatial error there is no filter to leave open."""
        return sum(1 if model.error is None else self.terms for model in self.models[1:])


class Statistic:
    """A problem's instruments and kernel, which serve every sample."""

    def __init__(self, problem: Problem, context: _core.Context) -> None:
        operators: dict[Network, Operator] = {}
        models = [Compiled(model, operators, context) for model in problem.models]
        null = models[0]
        if problem.instruments == "own":
            blocks = [block for model in models for block in model.blocks]
        else:
            regressors = span([model.sources for model in models])
            blocks = [regressors, *spatial_lags(regressors, null.lag, null.error, problem.models[0].order)]
        instruments = span(blocks)
        self.rank = instruments.shape[1]
        self.kernel = _core.JStatistic([model.kernel for model in models], instruments, problem.terms)
        # For each alternative, whether the null has its regressors and its lag.
        self.nested = [
            model.lag in (None, null.lag) and in_span(model.columns, null.columns).all()
            for model in models[1:]
        ]
        # Where no model can tell, the level is taken out, as it would only cost digits.
        level_free = all(model.stochastic for model in problem.models) and all(
            model.basis.constant is not None for model in models
        )
        self.response = problem.response - (problem.response.mean() if level_free else 0.0)
