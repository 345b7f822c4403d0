"""The check that fixed effects leave something of every regressor."""

import numpy as np

from .._support.errors import InputError
from .._support.phrases import listed
from . import rank
from .design import Design
from .effects import remove_effects


def check_not_absorbed(design: Design, periods: bool) -> None:
    """Refuse, by name, a response or regressors that unit effects absorb, alone or with period effects.

    The intercept is passed over, as are the period dummies with `periods`: the caller drops those.
    """
    layout = design.layout
    judged = np.array([name != "Intercept" for name in design.names], dtype=bool)
    if periods:
        judged &= ~design.time_dummies
    effects = "unit and period effects" if periods else "unit effects"
    names = [design.response_name, *(name for name, kept in zip(design.names, judged, strict=True) if kept)]
    matrix = np.empty((len(design.response), len(names)), order="F")
    matrix[:, 0] = design.response
    for position, j in enumerate(np.flatnonzero(judged), 1):
        matrix[:, position] = np.log(design.regressors[:, j]) if design.boxcox[j] else design.regressors[:, j]
    first = matrix[0].copy()
    matrix -= first
    spreads = _spreads(matrix)
    remove_effects(matrix, layout, periods)
    absorbed = _spreads(matrix) <= 1e-3 * rank.TOLERANCE * spreads + rank.ROUNDING * np.abs(first)
    if absorbed[0]:
        raise InputError(f"The {effects} absorb the response {names[0]}, and leave nothing to explain.")
    if absorbed.any():
        raise InputError(
            f"The {effects} absorb {listed([names[j] for j in np.flatnonzero(absorbed)])}: nothing else "
            "varies in them. Drop them from the formula, or use random effects."
        )
    rank.check_rank(matrix[:, 1:], names[1:], with_constant=True, what=f"regressors, net of the {effects},")


def _spreads(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / len(matrix))
