"""The share of the response that a fit explains."""

import numpy as np

from ..._data import constant_among
from ..._results.modelled import modelled_response
from ..._runtime import kernels
from ..equation import Equation
from .effects import Effects

# Fitted values that vary by less than this share of the response's variation are constant.
_ROUNDING = 1e-9


def rsquared(equation: Equation) -> float:
    """The squared correlation of the response and the fitted values, both net of any fixed effects."""
    design, disturbance = equation.design, equation.disturbance
    pair = np.array([modelled_response(design, equation.power), disturbance.resid])
    weights = np.ones(pair.shape[1]) if disturbance.scales is None else 1 / disturbance.scales
    with kernels() as context:
        effects = Effects(equation, context, random=False)
        # Period effects alone are coefficients like the others.
        if effects.general or effects.units:
            pair = effects.remove(pair * weights)
        elif effects.periods or "Intercept" in design.names or constant_among(design) is not None:
            pair = (pair - np.average(pair, axis=1, weights=weights**2)[:, None]) * weights
        else:
            pair *= weights
    response, resid = pair / (abs(pair[0]).max() or 1)
    fitted = response - resid
    total, explained = response @ response, fitted @ fitted
    if explained <= _ROUNDING**2 * total:
        return 0.0
    return min(float((response @ fitted) ** 2 / (total * explained)), 1.0)
