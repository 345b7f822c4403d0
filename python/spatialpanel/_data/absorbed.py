"""The check that fixed effects leave something of every regressor."""

import numpy as np

from .._support.errors import InputError
from .._support.phrases import listed
from . import rank
from .design import Design
from .effects import Dummies
from .quoting import subtraction


def constant_among(design: Design) -> tuple[int, np.ndarray] | None:
    """The regressor that period effects take the place of, and the weights by which the regressors make 1."""
    if "Intercept" in design.names:
        position = design.names.index("Intercept")
        return position, np.eye(len(design.names))[position]
    weights = rank.check_rank(design.regressors, design.names, logs=design.boxcox) if design.names else None
    if weights is None:
        return None
    return int(np.argmax(abs(weights * design.regressors.mean(axis=0)))), weights


def check_not_absorbed(design: Design, periods: bool, units: bool = True) -> None:
    """Refuse, by name, a response or regressors that the unit effects, the period effects or both absorb.

    The constant is passed over: the caller drops it.
    """
    layout = design.layout
    judged = np.array([name != "Intercept" for name in design.names], dtype=bool)
    if not units and (constant := constant_among(design)):
        judged[constant[0]] = False
    effects = " and ".join(["unit"] * units + ["period"] * periods) + " effects"
    names = [design.response_name, *(name for name, kept in zip(design.names, judged, strict=True) if kept)]
    matrix = np.empty((len(design.response), len(names)), order="F")
    matrix[:, 0] = design.response
    for position, j in enumerate(np.flatnonzero(judged), 1):
        matrix[:, position] = np.log(design.regressors[:, j]) if design.boxcox[j] else design.regressors[:, j]
    first = matrix[0].copy()
    matrix -= first
    spreads = _spreads(matrix)
    Dummies(layout, units, periods).remove(matrix)
    absorbed = _spreads(matrix) <= 1e-3 * rank.TOLERANCE * spreads + rank.ROUNDING * np.abs(first)
    if absorbed[0]:
        raise InputError(f"The {effects} absorb the response {names[0]}, and leave nothing to explain.")
    if absorbed.any():
        remedy = "use random effects" if units else "drop time_effects=True, with which they are collinear"
        lost = [names[j] for j in np.flatnonzero(absorbed)]
        advice = subtraction(lost)
        if "*" in design.formula.replace("**", ""):
            advice = " Of a * b, write only the parts that are not absorbed: a + a:b, or a:b."
        raise InputError(
            f"The {effects} absorb {listed(lost)}: nothing else varies in them. Drop them from the formula, "
            f"or {remedy}.{advice}"
        )
    what = f"regressors, net of the {effects},"
    rank.check_rank(matrix[:, 1:], names[1:], with_constant=True, what=what, written=True)


def _spreads(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / len(matrix))
