"""Two-stage least squares on filtered strata, each with instruments of its own."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from .stratum import Filtered

# Small enough to admit a response whose level is 1e9 times its spread.
COLLINEAR = 1e-12


class NotIdentified(Exception):
    """On the instruments, the regressor at `position` is a combination of those before it."""

    def __init__(self, position: int) -> None:
        self.position = position


class TwoStage:
    """The regression of the last variable on the others, or on those at the positions `used`.

    A vector on the instruments has a stretch for each part. Rows of scores are units, over all the parts.

    Attributes:
        estimates: One for each variable but the last; 0 if it is not used.
        combination: That of the variables which is the residual.
        inverse: A root of the covariance that the estimates have for errors of variance 1.
        fitted, excess: Orthonormal vectors on the instruments: those that span the fitted regressors, and the
            rest, on which the residuals can be tested.
    """

    def __init__(self, parts: Sequence[Filtered], used: np.ndarray | None = None) -> None:
        self.parts = parts
        self.projected = np.vstack([part.projected for part in parts])
        self.rank, count = self.projected.shape[0], self.projected.shape[1] - 1
        self.used = np.arange(count) if used is None else used
        size, regressors = len(self.used), self.projected[:, self.used]
        if self.rank < size:
            raise NotIdentified(int(self.used[self.rank]))
        rotation, triangle = linalg.qr(regressors, check_finite=False) if size else (np.eye(self.rank), None)
        self.fitted, self.excess = rotation[:, :size], rotation[:, size:]
        self.inverse = np.zeros((count, size))
        if triangle is not None:
            sound = abs(triangle.diagonal()) > COLLINEAR * np.linalg.norm(regressors, axis=0)
            if not sound.all():
                raise NotIdentified(int(self.used[sound.argmin()]))
            self.inverse[self.used] = linalg.lapack.dtrtri(triangle[:size])[0]
        self.estimates = self.inverse @ (self.projected[:, -1] @ self.fitted)
        self.combination = np.append(-self.estimates, 1)

    @property
    def observations(self) -> int:
        return sum(part.stratum.observations for part in self.parts)

    def mixes(self, combination: np.ndarray, less: np.ndarray | None = None) -> list[np.ndarray]:
        """A combination of the variables, `less` a vector on the instruments, on each part's columns."""
        mixes = [part.variables @ combination for part in self.parts]
        if less is None:
            return mixes
        return [mix - other for mix, other in zip(mixes, self.on_columns(less), strict=True)]

    def on_columns(self, vectors: np.ndarray) -> list[np.ndarray]:
        """Vectors on the instruments, as combinations of each part's columns."""
        stretches = np.split(vectors, np.cumsum([part.rank for part in self.parts[:-1]]))
        return [part.basis @ stretch for part, stretch in zip(self.parts, stretches, strict=True)]

    def squares(self, mixes: Sequence[np.ndarray]) -> float:
        return sum(
            float(np.sum((part.coordinates @ mix) ** 2)) for part, mix in zip(self.parts, mixes, strict=True)
        )

    def values(self, mixes: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [part.values(mix) for part, mix in zip(self.parts, mixes, strict=True)]

    def scores(self, values: Sequence[np.ndarray], vectors: np.ndarray) -> np.ndarray:
        """Each unit's share of the products of `values` with `vectors` on the instruments."""
        first, *others = (
            part.scores(own, mixes)
            for part, own, mixes in zip(self.parts, values, self.on_columns(vectors), strict=True)
        )
        return sum(others, first)

    @cached_property
    def residual_squares(self) -> float:
        return self.squares(self.mixes(self.combination))

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        return self.values(self.mixes(self.combination))

    def influence(self) -> np.ndarray:
        """Each unit's share of the estimates' error."""
        return self.scores(self.residuals, self.fitted @ self.inverse.T)
