"""The regression whose variance is sigma2 exp(z'a), in well-conditioned coordinates."""

import math

import numpy as np
from scipy import linalg

from .. import _core
from .._results import Estimates
from .minimum import Minimum
from .regression import Regression, least_squares, with_constant

# For each `vcov`, the curvatures that are the bread and the meat of its sandwich.
SANDWICHES = {"robust": ("hessian", "outer"), "expected": ("expected hessian", "expected outer")}


class Scedastic:
    """A point is the coefficients on the regression's basis, then those of the log variance on `covariates`.

    Both measure the response in multiples of `unit`. Without a second formula, the variance is a constant.
    """

    def __init__(self, regression: Regression, tuning: float, unit: float, context: _core.Context) -> None:
        design, rows = regression.design, len(regression.response)
        self.regression, self.tuning, self.unit, self._context = regression, tuning, unit, context
        self.slopes = len(design.names)
        self._names = (
            "sigma2",
            *(f"variance:{name}" for name in (design.extra.names if design.extra else ())),
        )
        if design.extra is None:
            self._to_original, self.covariates = np.eye(1), np.ones((rows, 1))
        else:
            basis, self.covariates = with_constant(design.extra.matrix)
            self._to_original = basis.to_original
        self._jacobian = linalg.block_diag(unit * regression.basis.to_original, self._to_original)
        # The change of a point that adds 1 to every log variance. The basis keeps the constant first.
        self.widening = np.zeros(self.slopes + len(self._names))
        self.widening[self.slopes] = 1 / self._to_original[0, 0]
        self._kernel = _core.Scedastic(
            regression.regressors, self.covariates, regression.response, unit, tuning
        )

    def means(self, point: np.ndarray, curvature: str) -> _core.ScedasticMeans:
        return self._kernel.means(point, curvature, self._context)

    def homoscedastic(self, minimum: Minimum | _core.DescentEnd) -> np.ndarray:
        """The point of a fit with one variance."""
        point = 2 * math.log(minimum.scale / self.unit) * self.widening
        point[: self.slopes] = minimum.coefficients / self.unit
        return point

    def recovered(self, residuals: np.ndarray, scales: np.ndarray | float) -> np.ndarray:
        """The point that has these residuals and standard deviations."""
        regression, covariates = self.regression, self.covariates
        slopes = least_squares(regression.regressors, regression.gram, regression.response - residuals)
        logs = 2 * np.log(scales / self.unit) + np.zeros(len(covariates))
        return np.append(slopes / self.unit, least_squares(covariates, covariates.T @ covariates, logs))

    def residuals(self, point: np.ndarray) -> np.ndarray:
        return self.regression.residuals(self.unit * point[: self.slopes])

    def scales(self, point: np.ndarray) -> np.ndarray:
        return self.unit * np.exp(self.covariates @ (point[self.slopes :] / 2))

    def log_sigma2(self, point: np.ndarray) -> float:
        return float(self._to_original[0] @ point[self.slopes :]) + 2 * math.log(self.unit)

    @np.errstate(over="ignore", invalid="ignore")
    def reported(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values that `params` lists, and their derivatives in the point."""
        sigma2, variance = np.exp(self.log_sigma2(point)), self._to_original[1:] @ point[self.slopes :]
        values = np.r_[self.regression.original(self.unit * point[: self.slopes]), sigma2, variance]
        jacobian = self._jacobian.copy()
        jacobian[self.slopes, self.slopes :] *= sigma2
        return values, jacobian

    @np.errstate(over="ignore", invalid="ignore")
    def estimates(self, point: np.ndarray, vcov: str) -> Estimates:
        """The covariance is NaN unless the point is a minimum."""
        values, jacobian = self.reported(point)
        bread, meat = (self.means(point, curvature).curvature for curvature in SANDWICHES[vcov])
        inverse = solve_positive(bread, np.eye(len(bread)))
        spread = np.nan * meat if inverse is None else inverse @ meat @ inverse / len(self.covariates)
        # A row that is out of range must spoil no other.
        lost = ~np.isfinite(jacobian**2).all(axis=1) | ~(jacobian**2).any(axis=1)
        jacobian[lost] = 0
        covariance = jacobian @ spread @ jacobian.T
        covariance[lost], covariance[:, lost] = np.nan, np.nan
        names = self.regression.design.names
        return Estimates(coefficients=names, parameters=self._names, values=values, covariance=covariance)


def solve_positive(matrix: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """The solution, if the matrix is positive definite."""
    if not (len(matrix) and np.isfinite(matrix).all()):
        return None if len(matrix) else right
    _, solution, failed = linalg.lapack.dposv(matrix, right)
    return None if failed else solution
