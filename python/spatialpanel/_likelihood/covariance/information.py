"""The information matrices and the scores' variance.

Matrices are over the kernels' coefficients, log(sigma2) and the free parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._support.probes import probe_count
from ..model import LAG, PHI, POWER
from ..periods import Spread, kept, own_covariance
from ..search import Estimate
from .fields import Field, side_by_side, total
from .scores import SCALE, Scores
from .shape import shapes
from .shocks import Shocks
from .traces import quadratic_traces

# Scores at phi = 0 are limits, taken here.
_SMALLEST_PHI = 1e-7


@dataclass(frozen=True)
class Observed:
    """The observed information from one set of probes."""

    exact: bool
    matrix: np.ndarray


@dataclass(frozen=True)
class Sample:
    """The scores' variance from one set of probes. `products` and `diagonals` are those of `Traces`."""

    exact: bool
    skewed: np.ndarray
    products: np.ndarray
    diagonals: Field | None = None


class Information:
    def __init__(self, found: Estimate, kind: str) -> None:
        problem, likelihood = found.problem, found.likelihood
        self._found, self._kind, self._count = found, kind, len(problem.regressors)
        self._parameters = [SCALE, *problem.free]
        self.uses_hessian = kind == "observed" or (kind == "qml" and POWER in problem.free)
        self.kept = kept(found)

        parameters, self._derivatives = found.parameters.copy(), found.maximum.derivatives
        if PHI in problem.free and parameters[PHI] < _SMALLEST_PHI:
            parameters[PHI] = _SMALLEST_PHI
            likelihood.evaluate(parameters, problem.context)
        if kind != "observed":
            self.scores = Scores(Shocks(problem, likelihood, parameters))
            self._linear = self._linear_information()
        if kind == "qml":
            self.shapes = shapes(self.scores.shocks)
            by_shock = np.repeat(self.shapes, [problem.shape[1], 1], axis=0)
            self._skewness, self._kurtosis = map(self.scores.shocks.process.maps.diagonal, by_shock.T)

    def place(self, parameter: int) -> int:
        return self._count + self._parameters.index(parameter)

    def bread(self, inverse: np.ndarray) -> np.ndarray:
        """Minus the inverse of the scores' Jacobian, from the inverse information.

        They differ with period effects, a lag and an error if W's rows have different sums: the lag's score
        then moves with the error's parameters by more than theirs move with the lag.
        """
        slopes = np.pad(self._derivatives.drift_slopes, (self._count + 1, 0))[self.kept]
        if not slopes.any():
            return inverse
        response = inverse[:, self.place(LAG)]
        return inverse + np.outer(response, slopes @ inverse) / (1 - slopes @ response)

    def observed(self, effort: float, seed: int) -> Observed:
        likelihood, problem = self._found.likelihood, self._found.problem
        hessian, exact = self._derivatives.hessian, True
        if self.uses_hessian:
            probes = probe_count(problem.shape[0], effort)
            probes = likelihood.probes_for_exact if probes == problem.shape[0] else probes
            hessian = likelihood.differentiate(probes, seed, problem.context).hessian
            exact = probes >= likelihood.probes_for_exact
        scales = np.ones(len(self.kept))
        scales[self._count] = likelihood.sigma2
        return Observed(exact, -hessian[np.ix_(self.kept, self.kept)] * np.outer(scales, scales))

    def sample(self, effort: float, seed: int) -> Sample:
        skewed = np.zeros((len(self.kept),) * 2)
        if self._kind == "observed":
            return Sample(True, skewed, np.zeros((1, 0, 0)))
        traces = quadratic_traces(self.scores, self._parameters, effort, seed)
        if self._kind == "qml":
            skewed[:, self._count :] = self._with_linear_forms(traces.diagonals.time(self._skewness))
        return Sample(traces.exact, skewed + skewed.T, traces.products, traces.diagonals)

    def expected(self, products: np.ndarray) -> np.ndarray:
        """The scores' variance under normality, from the traces of the products of their quadratic forms."""
        # The scale's row is known exactly from the gradient. The probes supply only what is net of it.
        probed = 2 * products[0]
        exact = probed.copy()
        exact[0] = self._found.problem.structure.observations / 2
        for place, parameter in enumerate(self._parameters):
            if parameter not in (SCALE, POWER):
                exact[place] = -self._derivatives.constant_slope[parameter]
        information = self._linear.copy()
        information[self._count :, self._count :] += (
            2 * products - np.outer(probed, probed) / probed[0] + np.outer(exact, exact) / exact[0]
        )
        return information

    def heavy_tails(self, first: Sample, second: Sample) -> np.ndarray:
        """What kurtosis adds to the scores' variance, by group of units."""
        groups = len(first.products)
        added = np.zeros((groups, len(self.kept), len(self.kept)))
        if self._kind == "qml" and first.diagonals and second.diagonals:
            pairs = zip(
                first.diagonals.split(groups),
                second.diagonals.time(self._kurtosis).split(groups),
                strict=True,
            )
            added[:, self._count :, self._count :] = [one.inner(other) for one, other in pairs]
        return (added + added.swapaxes(1, 2)) / 2

    def period_spread(self, bread: np.ndarray, samples: Sequence[Sample]) -> Spread:
        """What the period effects' covariance needs, given the `bread` of the other estimates."""
        problem, likelihood, count = self._found.problem, self._found.likelihood, self._count
        derivatives = likelihood.differentiate(0, 0, problem.context).period_slopes
        slopes = np.insert(derivatives, count, 0, axis=1)[:, self.kept]
        with_scores = np.zeros_like(slopes)

        def effects(cells: np.ndarray) -> np.ndarray:
            return likelihood.predict_periods(cells, problem.context)

        if not self.uses_hessian:
            slopes[:, count:] = 0
            for parameter, move in self.scores.moves.items():
                slopes[:, self.place(parameter)] = effects(move)
        if self._kind == "qml":
            diagonals = total([sample.diagonals for sample in samples if sample.diagonals])
            skewed = self.scores.shocks.disturbances(diagonals.time(self._skewness))
            for part, column in enumerate(with_scores.T[count:]):
                column[:] = effects(skewed.part(part).cells()) / len(samples)
        # The power's Jacobian is the one linear form that is not net of the period effects.
        if self._kind != "observed" and POWER in self.scores.linear:
            with_scores[:, -1] += effects(self.scores.shocks.disturbances(self.scores.linear[POWER]).cells())
        return Spread(own_covariance(self._found), slopes, np.sqrt(likelihood.sigma2) * with_scores @ bread.T)

    def _with_linear_forms(self, vectors: Field) -> np.ndarray:
        """The inner product of every score's linear form with each of `vectors`."""
        shocks, problem = self.scores.shocks, self._found.problem
        products = np.zeros((len(self.kept), vectors.values.shape[1]))
        weighted = shocks.load_transposed(shocks.project(vectors))
        for part, column in enumerate(products.T):
            cells = weighted.part(part).cells().ravel()
            column[: self._count] = problem.columns.values[:-1] @ cells / np.sqrt(shocks.likelihood.sigma2)
        for parameter, form in self.scores.linear.items():
            products[self.place(parameter)] = form.inner(vectors)[0]
        return products

    def _linear_information(self) -> np.ndarray:
        information = np.zeros((len(self.kept),) * 2)
        coefficients = slice(self._count)
        information[coefficients, coefficients] = -self._derivatives.hessian[coefficients, coefficients]
        if self.scores.linear:
            places = [self.place(parameter) for parameter in self.scores.linear]
            information[:, places] = self._with_linear_forms(side_by_side(list(self.scores.linear.values())))
            information[places] = information[:, places].T
        return information
