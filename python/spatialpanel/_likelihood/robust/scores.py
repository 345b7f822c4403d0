"""Each score as linear terms and quadratic forms in the innovations.

Scores are those of the kernels' coefficients, log(sigma2) and the free parameters.
"""

import numpy as np

from ..._sandwich import Form, Operator
from ..centring import Centring
from ..model import ERROR, LAG, PHI, SERIAL
from ..process import applied
from ..search import Estimate
from .between import Between, Function, Whitening
from .equations import Equations
from .layers import Layers
from .scope import is_mixed

# A relative error in a score's variance.
_NEGLIGIBLE = 2e-3


class Scores:
    """`linear` has a row per unit and a column per score. With missing cells, it has only the coefficients'.

    The `adjusted` spatial scores have no terms in one unit's innovations squared, and in a mixed model no
    quadratic form in the between layer. Those forms are kept apart, in a last column for each spatial score.
    """

    def __init__(self, found: Estimate, equations: Equations, adjusted: bool, tolerance: float) -> None:
        problem, likelihood = found.problem, found.likelihood
        self._problem, self._equations, self._adjusted = problem, equations, adjusted
        self._layers = layers = Layers(problem, likelihood.sigma2, found.parameters)
        self._scale = len(problem.regressors)
        self._residuals = likelihood.residuals.reshape(problem.shape)
        self._innovations = layers.whitened(self._residuals)
        self._size = self._scale + 1 + len(problem.free)
        self.linear = np.zeros((problem.shape[0], self._size + len(equations.places)))
        self.linear[:, : self._scale] = layers.unit_sums(problem.columns.values[:-1], self._innovations)[0].T
        self.forms: list[Form] = []
        # What each unit's between layer adds to the score of a constant, in a mixed model.
        self._constant_scores = np.zeros(problem.shape[0])
        if not len(problem.missing):
            self._add_forms()
        if is_mixed(problem.model):
            self._add_between(Between(layers, equations.spectrum(layers), tolerance))
        if problem.absorption and equations.parameters:
            # The effects of small regions take much of each unit's residuals.
            self.linear *= np.sqrt(layers.centring.inflation / layers.left * np.ones(len(self.linear)))[
                :, None
            ]

    def of_periods(self) -> np.ndarray:
        """Each unit's term in the score of each period's dummy."""
        layers = self._layers
        weighted = layers.constant[:, None] * self._scaled(self._innovations)
        weighted += np.outer(self._constant_scores, layers.direction)
        return applied(layers.process.whiten.T, weighted) / layers.sigma

    def _place(self, parameter: int) -> int:
        return self._scale + 1 + self._problem.free.index(parameter)

    def _scaled(self, rows: np.ndarray) -> np.ndarray:
        """The rows with their between layer scaled as the innovations' is."""
        layers = self._layers
        return rows + (layers.between_scale - 1) * np.outer(rows @ layers.direction, layers.direction)

    def _linked(self, innovations: np.ndarray, centring: Centring) -> np.ndarray:
        """Rows whose products, for two units, vary as they would without the regions' effects.

        Those shrink the innovations, and give the products within a region a mean below 0.
        """
        if not (self._problem.absorption and centring):
            return innovations
        inflation = np.reshape(centring.inflation, (-1, 1))
        if innovations.shape[1] * np.mean((1 - centring.shares) ** 2) > _NEGLIGIBLE:
            sizes = np.sqrt(inflation * np.sum(innovations**2, axis=1, keepdims=True))
            innovations = np.hstack([innovations, sizes * centring.basis])
        return np.sqrt(inflation) * innovations

    def _add_forms(self) -> None:
        layers, innovations, free = self._layers, self._innovations, self._problem.free
        centring, linked = layers.centring, self._linked(innovations, layers.centring)

        def add_own(score: int, weight: float, left: np.ndarray, right: np.ndarray, mean: float) -> None:
            """A form that links units only through the period effects."""
            operator = (lambda block: weight * centring(block)) if centring else None
            excess = _excess(left, right, mean * layers.left, centring)
            if left is innovations:
                left = right = linked
            self.forms.append(Form(score, operator, weight * centring.shares, left, right, excess))

        add_own(self._scale, 0.5, innovations, innovations, layers.count)
        for parameter in self._equations.parameters:
            multiplier = self._equations.multiplier(parameter, layers)
            diagonal = self._equations.diagonal(parameter, layers)
            excess = 0.0 if self._adjusted else self.forms[0].excess
            operator = centring.around(multiplier.symmetric)
            self.forms.append(Form(self._place(parameter), operator, diagonal, linked, linked, excess))
        if LAG in free:
            explained = layers.whitened(self._equations.lagged_response)
            explained -= centring(self._equations.multiplier(LAG, layers)(innovations))
            self.linear[:, self._place(LAG)] = np.einsum("it,it->i", explained, innovations)
        if PHI in free and layers.between_scale:
            between = (innovations @ layers.direction)[:, None]
            add_own(self._place(PHI), layers.length * layers.between_scale**2 / 2, between, between, 1)
        if SERIAL in free:
            process = layers.process
            left = self._scaled(applied(process.slope, self._scaled(innovations)))
            directions = np.array([np.sqrt(1 - layers.between_scale**2) * layers.direction, *layers.trends.T])
            hidden = np.vdot(directions, applied(process.slope, directions))
            add_own(self._place(SERIAL), 0.5, left, innovations, process.slope_diagonal.sum() - hidden)

    def _add_between(self, between: Between) -> None:
        problem, layers, equations = self._problem, self._layers, self._equations
        residuals = between.of(self._residuals)
        whitening = Whitening(layers, between, residuals)
        root, loading, centring = whitening.root, whitening.loading, whitening.centring
        own = whitening.innovations[:, None]

        def of(function: Function) -> Operator:
            return lambda block: between.times(function, block)

        def add(
            score: int, operator: Operator, left: np.ndarray = own, right: np.ndarray = own, mean: float = 1
        ) -> None:
            excess = _excess(left, right, mean, centring)
            self.forms.append(Form(score, centring.around(operator), None, left, right, excess))

        load = of(loading)
        regressors = between.of(problem.columns.values[:-1].reshape(-1, *problem.shape))
        self.linear[:, : self._scale] += load(regressors) * own
        if problem.lists_periods:
            self._constant_scores = load(layers.constant) * own[:, 0]
        add(self._scale, of(lambda values: loading(values) * root(values) / 2))
        add(self._place(PHI), of(lambda values: layers.length / 2 * values * loading(values) ** 2))
        if not self._adjusted:
            error = equations.multiplier(ERROR, layers)
            add(self._size, lambda block: load(error.symmetric(load(block))))
        if LAG in problem.free:
            lag, colour = equations.multiplier(LAG, layers), of(root)
            explained = equations.explained_between(layers, between, residuals)
            self.linear[:, self._place(LAG)] += load(explained) * own[:, 0]
            if not self._adjusted:
                add(
                    self._size + 1,
                    lambda block: (load(lag(colour(block))) + colour(lag(load(block), True))) / 2,
                )
        if SERIAL in problem.free:
            image = applied(layers.process.slope, layers.direction)
            pair = np.column_stack([own, self._innovations @ image])
            add(self._place(SERIAL), load, pair[:, ::-1] / 2, pair, 0)
            add(self._place(SERIAL), of(lambda values: layers.direction @ image / 2 * loading(values) ** 2))


def _excess(left: np.ndarray, right: np.ndarray, mean: float, centring: Centring) -> np.ndarray:
    """Each unit's product beyond its `mean`, with what centring took from it made good."""
    return np.einsum("ir,ir->i", left, right) * centring.inflation - mean
