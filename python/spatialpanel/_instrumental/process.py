"""The process that generates bootstrap samples: the null model at its estimates."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._likelihood import estimate
from .._likelihood.locality import localise
from .._likelihood.model import ERROR, LAG
from .._support.errors import InputError
from .._support.ids import inverse
from .fit import InstrumentalFit
from .specification import reach

# Burridge and Fingleton's limit on the GS2SLS estimates, as a share of the stable range.
_LIMIT = 0.97


@dataclass(frozen=True, eq=False)
class Process:
    """The null's estimates and residuals, and the size beyond which each parameter is out of range."""

    residuals: np.ndarray
    lag: float
    error: float
    lag_limit: float
    error_limit: float
    # The bounds of the likelihood's search, if the estimates are its maximum.
    bounds: tuple[float, float] | None = None
    converged: bool = True

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """Each estimate, and its value once clipped."""
        limited = {"spatial_lag": (self.lag, self.lag_limit), "spatial_error": (self.error, self.error_limit)}
        return {name: (value, min(max(value, -limit), limit)) for name, (value, limit) in limited.items()}


def null_process(null: InstrumentalFit, generator: str, context: _core.Context) -> Process:
    model = null._specification
    limits = _LIMIT * reach(model.lag), _LIMIT * reach(model.error)
    if generator == "gs2sls":
        lag, error = (null._estimates.value(name, 0.0) for name in ("spatial_lag", "spatial_error"))
        return Process(null._resid, lag, error, *limits)
    if model.lag is not None and model.error not in (None, model.lag):
        raise InputError(
            "The default generator fits the null by likelihood, which takes the same weights for the lag and "
            'the error, but the null has error_weights of its own. Use generator="gs2sls".'
        )
    design, order = localise(dataclasses.replace(null._design, weights=model.lag or model.error))
    found = estimate(design, null._model, context)
    residuals = found.likelihood.residuals
    # The likelihood keeps its estimates admissible, so only one that ends on a bound is out of range.
    lag_limit, error_limit = (
        limit if parameter in found.on_boundary else math.inf
        for parameter, limit in zip((LAG, ERROR), limits, strict=True)
    )
    return Process(
        residuals.copy() if order is None else residuals[inverse(order)],
        float(found.parameters[LAG]),
        float(found.parameters[ERROR]),
        lag_limit,
        error_limit,
        (float(found.bounds[0, [LAG, ERROR]].min()), float(found.bounds[1, [LAG, ERROR]].max())),
        found.maximum.converged,
    )
