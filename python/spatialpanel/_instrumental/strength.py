"""Warnings that the instruments say too little of a regressor for its standard error to be trusted."""

import numpy as np
from scipy import special

from .._support.errors import InferenceWarning, warn
from .model_setup import Setup
from .moments import Moments
from .stratum import Filtered, Stratum
from .two_stage import TwoStage

# Staiger and Stock's rule, and an F beyond which a second fit would only cost time.
_WEAK, _AMPLE = 10, 200
# A lag that is significant gets a note if the score test's p-value is above the first, and a warning if it
# is above the second.
_LEVEL, _CONTRADICTED = 0.05, 0.2


def warn_if_weak(setup: Setup, strengths: list[float]) -> None:
    """`strengths` are the first-stage F of the setup's `instrumented`."""
    for position, strength in zip(setup.instrumented, strengths, strict=True):
        if strength >= _WEAK:
            continue
        if position in setup.endogenous:
            lags = ", or lower instrument_order, since lags that explain little dilute F" * setup.model.lag
            message = (
                f"The instruments are weak for {setup.design.names[position]}: its first-stage F is "
                f"{strength:.1f}, below {_WEAK}. The estimates are then biased towards least squares, and "
                f"their intervals too short. Find stronger instruments{lags}."
            )
        else:
            message = (
                f"The instruments are weak: their first-stage F is {strength:.1f}, below {_WEAK}. "
                f"spatial_lag is then biased, and often significant where there is none. {_remedy(setup)}"
            )
        warn(message, InferenceWarning, setup.notes)


def check_lag(
    setup: Setup, stratum: Stratum, moments: Moments | None, strength: float, pvalue: float
) -> None:
    """In a cross-section whose regressors are exogenous, test a significant lag by its score too.

    A spatial error that the first step mistakes for a lag inflates F, but not this test.
    """
    if not (_WEAK <= strength < _AMPLE and pvalue <= _LEVEL):
        return
    pvalue = _score_pvalue(setup, stratum, moments)
    message = (
        "spatial_lag is significant, but not by the score test, which weak instruments do not distort "
        f"(p = {pvalue:.2f}). {_remedy(setup)}"
    )
    if pvalue > _CONTRADICTED:
        warn(message, InferenceWarning, setup.notes)
    elif pvalue > _LEVEL:
        setup.notes.append(message)


def _remedy(setup: Setup) -> str:
    return (
        "Find stronger instruments."
        if setup.endogenous
        else f"{setup.likelihood}(lag=True) needs no instruments."
    )


def _score_pvalue(setup: Setup, stratum: Stratum, moments: Moments | None) -> float:
    """Whether W times the fitted values adds anything to the model without a lag."""
    assert setup.design.weights is not None
    part, regressors = Filtered(stratum), np.arange(len(setup.design.names))
    restricted, error = TwoStage([part], regressors), 0.0
    if moments:
        error = moments.matched(moments.sample(restricted.residuals[0]).forms)[0]
        part = Filtered(stratum, error)
        restricted = TwoStage([part], regressors)
    added = setup.design.weights.values @ part.disturbances(np.append(restricted.estimates, 0))
    if moments:
        added -= error * moments.lag(added)
    (fitted,) = restricted.on_columns(restricted.fitted)
    added -= part.values(fitted @ (part.products(added) @ fitted))
    scores = added * restricted.residuals[0]
    if setup.vcov == "classical":
        variance = added @ added * restricted.residual_squares / len(added)
    else:
        variance = setup.variances([scores[:, None]])[0].item()
    return float(special.chdtrc(1, scores.sum() ** 2 / variance)) if variance > 0 else 0.0
