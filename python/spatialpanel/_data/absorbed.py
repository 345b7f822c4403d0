"""The check that fixed effects leave something of every regressor."""

from collections.abc import Callable

import numpy as np

from .._support.errors import InputError
from .._support.phrases import counted, listed
from . import rank
from .absorption import Projection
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
    judged = np.array([name != "Intercept" for name in design.names], dtype=bool)
    if not units and (constant := constant_among(design)):
        judged[constant[0]] = False
    effects = " and ".join(["unit"] * units + ["period"] * periods) + " effects"
    remedy = "use random effects" if units else "drop time_effects=True, with which they are collinear"
    _checked_residuals(design, judged, Dummies(design.layout, units, periods).remove, effects, remedy)


def without_effects(design: Design, projection: Projection) -> tuple[np.ndarray, np.ndarray]:
    """The regressors but the intercept, and last the response, net of the absorbed effects; and the effects.

    What the effects absorb is refused by name. A bc() regressor is taken by its logarithm.
    """
    assert design.absorbed is not None
    judged = np.array([name != "Intercept" for name in design.names], dtype=bool)
    rows, slopes, names = len(design.response), int(judged.sum()), " + ".join(design.absorbed.names)
    if rows <= projection.rank + slopes:
        raise InputError(
            f"With {counted(projection.rank, 'effect')} of {names} and {counted(slopes, 'slope')}, the model "
            f"needs at least {projection.rank + slopes + 1:,} rows, but the data have {rows:,}. Absorb "
            "fewer or coarser factors."
        )
    matrix, effects, first = _checked_residuals(
        design, judged, projection.remove, f"effects of {names}", "absorb fewer effects"
    )
    design.absorbed.shift(effects, first)
    return matrix, effects


def _checked_residuals(
    design: Design, judged: np.ndarray, remove: Callable[[np.ndarray], np.ndarray], effects: str, remedy: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The residuals of the `judged` regressors and the response, and their effects about their first row."""
    names = [name for name, kept in zip(design.names, judged, strict=True) if kept]
    matrix = np.empty((len(design.response), len(names) + 1), order="F")
    matrix[:, -1] = design.response
    for position, j in enumerate(np.flatnonzero(judged)):
        matrix[:, position] = np.log(design.regressors[:, j]) if design.boxcox[j] else design.regressors[:, j]
    first = matrix[0].copy()
    matrix -= first
    spreads = _spreads(matrix)
    found = remove(matrix)
    absorbed = _spreads(matrix) <= 1e-3 * rank.TOLERANCE * spreads + rank.ROUNDING * np.abs(first)
    if absorbed[-1]:
        raise InputError(
            f"The {effects} absorb the response {design.response_name}, and leave nothing to explain."
        )
    if absorbed.any():
        lost = [names[j] for j in np.flatnonzero(absorbed)]
        advice = subtraction(lost)
        if "*" in design.formula.replace("**", ""):
            advice = " Of a * b, write only the parts that are not absorbed: a + a:b, or a:b."
        raise InputError(
            f"The {effects} absorb {listed(lost)}: nothing else varies in them. Drop them from the formula, "
            f"or {remedy}.{advice}"
        )
    what = f"regressors, net of the {effects},"
    rank.check_rank(matrix[:, :-1], names, with_constant=True, what=what, written=True)
    return matrix, found, first


def _spreads(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / len(matrix))
