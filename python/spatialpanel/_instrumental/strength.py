"""Whether the instruments say enough of the spatial lag for its standard error to be trusted."""

import dataclasses

import numpy as np
from scipy import linalg, special

from .. import _core
from .._support.errors import InferenceWarning, warn
from .specification import Compiled, Specification

# Staiger and Stock's rule, and an F beyond which a second fit would only cost time.
_WEAK, _AMPLE = 10, 200
# A lag that is significant gets a note if the score test's p-value is above the first, and a warning if it
# is above the second.
_LEVEL, _CONTRADICTED = 0.05, 0.2
_REMEDY = "spatial_ml(lag=True) needs no instruments."


def first_stage(response: np.ndarray, compiled: Compiled, fits: _core.InstrumentalFits) -> float:
    """The F of the excluded instruments in the regression of Wy on all, with everything filtered."""
    assert compiled.lag is not None
    units, count = compiled.columns.shape
    triangle = fits.triangle
    shared = linalg.solve_triangular(triangle[:count, :count], triangle[:count, count])
    rest = _filtered(compiled.lag(response[:, None])[:, 0] - compiled.columns @ shared, compiled, fits)
    explained = triangle[count, count] ** 2
    unexplained = max(rest @ rest - explained, 1e-16 * explained)
    return float(explained / (compiled.rank - count) / unexplained * (units - compiled.rank))


def check_strength(
    strength: float,
    wald_pvalue: float,
    response: np.ndarray,
    specification: Specification,
    compiled: Compiled,
    context: _core.Context,
) -> list[str]:
    """Warn if the lag's inference is in doubt, given its first-stage F, and return notes for the summary."""
    notes: list[str] = []
    if strength < _WEAK:
        warn(
            f"The instruments are weak: their first-stage F is {strength:.1f}, below {_WEAK}. spatial_lag is "
            f"then biased, and often significant where there is none. {_REMEDY}",
            InferenceWarning,
            notes,
        )
    elif strength < _AMPLE and wald_pvalue <= _LEVEL:
        # A spatial error that the first step mistakes for a lag inflates F too.
        pvalue = _score_pvalue(response, specification, compiled, context)
        message = (
            "spatial_lag is significant, but not by the score test, which weak instruments do not distort "
            f"(p = {pvalue:.2f}). {_REMEDY}"
        )
        if pvalue > _CONTRADICTED:
            warn(message, InferenceWarning, notes)
        elif pvalue > _LEVEL:
            notes.append(message)
    return notes


def _score_pvalue(
    response: np.ndarray, specification: Specification, compiled: Compiled, context: _core.Context
) -> float:
    """Whether W times the fitted values adds anything to the model without a lag."""
    assert compiled.lag is not None
    restricted = Compiled(dataclasses.replace(specification, lag=None), {}, context)
    fits = restricted.kernel.fit(response, context)
    trend = compiled.lag(restricted.columns @ fits.final)[:, 0]
    basis = np.linalg.qr(_filtered(restricted.columns, restricted, fits))[0]
    added = _filtered(trend, restricted, fits)
    added -= basis @ (basis.T @ added)
    score = added @ _filtered(fits.residuals[:, 0], restricted, fits)
    return float(special.chdtrc(1, score**2 / (added @ added * fits.sigma2[0])))


def _filtered(values: np.ndarray, compiled: Compiled, fits: _core.InstrumentalFits) -> np.ndarray:
    if compiled.error is None:
        return values
    return values - fits.error[0] * compiled.error(values.reshape(len(values), -1)).reshape(values.shape)
