"""A balanced model's periods, reduced to four directions that give the same traces."""

import numpy as np

from ..process import Maps, Process, applied

# The constant's direction, the one that the serial slope turns it into, and two for all the others.
_CONSTANT, _TURNED, _HIGH, _LOW, _EFFECT = range(5)


class Frame:
    """Stands in for a `Process` in the scores' quadratic forms.

    Over time, those forms are made of the identity, the constant and at most one serial slope D. So a trace
    of two of them needs only D's action on the constant, and the mean and spread of the rest of D.
    """

    def __init__(self, process: Process, serial: bool) -> None:
        periods, length = len(process.constant), float(np.linalg.norm(process.constant))
        self.maps, self.constant, self.slope = Maps(1), length * np.eye(4)[_CONSTANT], np.zeros((4, 4))
        others = max(periods - 2, 0) / 2
        # How many directions of the shocks each one here stands for.
        counts = np.array([1, periods > 1, others, others, 1])
        self.probe = np.diag(np.sqrt(counts))

        # The diagonal over the true shocks that each entry of a matrix here stands for.
        direction = process.constant / length
        diagonals = np.zeros((5, 5, periods + 1))
        diagonals[_EFFECT, _EFFECT, -1] = 1
        diagonals[_CONSTANT, _CONSTANT, :-1] = direction**2
        diagonals[_TURNED, _TURNED, :-1] = 1 - direction**2
        if serial:
            self._add_slope(process, direction, diagonals[:, :, :-1])
        self._diagonals = diagonals / np.sqrt(np.where(counts > 0, counts, np.inf))[:, None]

    def diagonals(self, profiles: np.ndarray) -> np.ndarray:
        """The true diagonals of matrices, given each one times `probe`."""
        return np.tensordot(profiles, self._diagonals, 2)

    def _add_slope(self, process: Process, direction: np.ndarray, diagonals: np.ndarray) -> None:
        periods, turned = len(direction), applied(process.slope, direction)
        own = direction @ turned
        turned -= own * direction
        turn = np.linalg.norm(turned)
        mean = (process.slope_diagonal.sum() - own) / max(periods - 1, 1)
        squares = process.slope_squares - own**2 - 2 * turn**2 - (periods - 1) * mean**2
        spread = np.sqrt(max(squares, 0) / (periods - 2)) if periods > 2 else 0
        self.slope = np.diag([own, mean, mean + spread, mean - spread])
        self.slope[_CONSTANT, _TURNED] = self.slope[_TURNED, _CONSTANT] = turn
        if turn:
            diagonals[_CONSTANT, _TURNED] = diagonals[_TURNED, _CONSTANT] = direction * turned / turn
        if spread:
            rest = process.slope_diagonal - own * direction**2 - 2 * direction * turned
            diagonals[_HIGH, _HIGH] = (rest - mean * (1 - direction**2)) / (2 * spread)
            diagonals[_LOW, _LOW] = -diagonals[_HIGH, _HIGH]
