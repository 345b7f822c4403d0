"""What a likelihood fit's effects and residuals add to a prediction."""

import numpy as np

from .._derived import Rows
from .._results import Fit
from .effects import Effects
from .model import Model


def foretold(fit: Fit, model: Model, effects: Effects, rows: Rows, blup: bool) -> np.ndarray:
    """The fixed effects that are not among the coefficients, or the predicted random ones.

    For the BLUP, also the predictable part of an unobserved cell's error.
    """
    layout = fit._design.layout
    absorbed = fit._design.absorbed is not None
    if model.effects == "fixed" and not absorbed:
        rows.require_known_units("Fixed effects exist only for the fitted units")
    known = rows.units >= 0
    values = np.where(known & (blup or not absorbed), effects.units[rows.units], 0.0)
    if absorbed:
        values += fit._design.absorbed_values(effects.absorbed, rows.frame)
    if len(effects.periods):
        values += fit._design.by_period(effects.periods, rows.frame)
    if not blup:
        return values
    seen = np.zeros(layout.n_units * layout.n_periods, dtype=bool)
    seen[layout.cells] = True
    remainders = np.empty(len(seen))
    remainders[seen], remainders[~seen] = fit._resid, effects.missing
    remainders = remainders.reshape(layout.n_units, -1) - model.has_phi * effects.units[:, None]
    gap = known & (rows.periods >= 0) & ~seen.reshape(remainders.shape)[rows.units, rows.periods]
    values[gap] += remainders[rows.units[gap], rows.periods[gap]]
    new = known & (rows.periods < 0)
    if model.serial and new.any():
        positions = layout.calendar_positions(rows.times[new])
        values[new] += _carried(
            remainders, rows.units[new], layout.positions, positions, fit._estimates.value("serial")
        )
    return values


def _carried(
    errors: np.ndarray, units: np.ndarray, fitted: np.ndarray, new: np.ndarray, serial: float
) -> np.ndarray:
    """The AR(1) errors expected at the `new` positions, given the fitted period on each side."""
    after = np.searchsorted(fitted, new)
    sides = np.clip([after - 1, after], 0, len(fitted) - 1)
    links = serial ** abs(fitted[sides] - new) * np.array([after > 0, after < len(fitted)])
    return np.sum(links * (1 - links[::-1] ** 2) * errors[units, sides], axis=0) / (
        1 - links.prod(axis=0) ** 2
    )
