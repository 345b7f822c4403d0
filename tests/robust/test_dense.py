"""Every combination of parts against the sandwich in NT x NT algebra, with all derivatives numerical."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from dense_panel import DensePanel, random_panel, random_weights, slopes

pytestmark = pytest.mark.filterwarnings("ignore:The units' variances are related to their places")
SPATIAL = ("spatial_error", "spatial_lag")


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


class DenseSandwich:
    """A score is a'u + u'Au less its mean. With u = root @ e, both are split by the units of e."""

    def __init__(self, dense, fit, adjusted):
        self.dense, self.adjusted = dense, adjusted
        self.params = fit.params.drop(dense.period_names).to_dict()
        self.steps = {name: 1e-4 * fit.bse[name] for name in self.params}
        self.units = np.eye(dense.size)[dense.unit]
        self.dummies = np.eye(dense.periods)[dense.period][:, dense.effects == "fixed" :]
        self.mixed = dense.effects == "random" and dense.error

    def residuals(self, params):
        """The residuals net of the period effects, and those effects."""
        values = self.dense.residuals(params | dict.fromkeys(self.dense.period_names, 0))
        if not self.dense.time_effects:
            return values, np.empty(0)
        weighted = self.dummies.T @ self.dense.precision(params, False)
        effects = np.linalg.solve(weighted @ self.dummies, weighted @ values)
        return values - self.dummies @ effects, effects

    def roots(self, params, refit):
        """The roots of the covariance's within layers and of its between layer."""
        dense, serial = self.dense, params.get("serial", 0)
        process = power(serial ** abs(dense.times[:, None] - dense.times) / (1 - serial**2), 0.5)
        constant = np.linalg.solve(process, np.ones(dense.periods))
        between = np.outer(constant, constant) / (constant @ constant)
        spatial = np.eye(dense.size) - params.get("spatial_error", 0) * dense.matrix
        spread, square = np.sqrt(params["sigma2"]) * np.linalg.inv(spatial), spatial @ spatial.T
        effects = square if self.mixed else np.eye(dense.size)
        variance = np.eye(dense.size) + constant @ constant * params.get("phi", 0) * effects
        if self.mixed and refit:
            layers = np.linalg.solve(process, self.residuals(params)[0].reshape(dense.periods, -1))
            variance = refitted(np.linalg.solve(spread, constant @ layers / np.linalg.norm(constant)), square)
        within = np.kron(process @ (np.eye(dense.periods) - between), spread)
        return within, np.kron(process @ between, spread @ power(variance, 0.5))

    def forms(self, params, refit):
        """The innovations, and each score's weights on them and matrix in them."""
        dense, (within, between) = self.dense, self.roots(params, refit)
        root, residuals = within + between, self.residuals(params)[0]
        precision, whitener = dense.precision(params, False), np.linalg.inv(root)
        centring = np.eye(len(root))
        innovations = whitener @ dense.covariance(params) @ precision @ residuals
        if dense.time_effects:
            basis = linalg.orth(whitener @ np.eye(dense.periods)[dense.period])
            centring -= basis @ basis.T
        loading = root.T @ dense.precision(params)
        forms = {name: (loading @ values, 0 * root) for name, values in dense.regressors(params).items()}
        varied = {name: self.steps[name] for name in params if name not in (*forms, "spatial_lag")}
        for name, slope in zip(varied, slopes(dense.covariance, params, varied), strict=True):
            outer = centring @ root.T @ precision if refit else loading
            forms[name] = 0, outer @ slope @ outer.T / 2
        if dense.lag:
            multiplier = np.linalg.solve(dense.lag_filter(params), dense.lag_matrix)
            mean = dense.lag_matrix @ dense.values["y"] - multiplier @ root @ innovations
            kept = root if dense.effects != "fixed" else within
            matrix = (centring @ root.T @ precision if refit else loading) @ multiplier @ kept @ centring
            forms["spatial_lag"] = loading @ mean, (matrix + matrix.T) / 2
        return innovations, forms, np.linalg.pinv(within, 1e-10) @ within, centring

    def parts(self, params, refit=False):
        """Each score's terms in one unit and in each pair: as they are, or with `refit` for the variance."""
        innovations, forms, within, centring = self.forms(params, refit)
        spread, own, pairs = innovations[:, None] * self.units, [], []
        for name in params:
            weights, matrix = forms[name]
            hollow = self.adjusted and name in SPATIAL
            if hollow and self.mixed:
                matrix = within @ matrix @ within
            products = spread.T @ matrix @ spread
            # What centring takes from a unit's innovations is made good, in the within and between layers.
            restored = sum(
                np.diag(spread.T @ layers @ matrix @ spread)
                * (layers.diagonal() @ self.units / ((centring @ layers).diagonal() @ self.units))
                for layers in (within, np.eye(len(within)) - within)
                if layers.trace() > 0.5
            )
            mean = restored if hollow else matrix.diagonal() @ self.units
            own.append(
                (weights * innovations) @ self.units + (restored if refit else products.diagonal()) - mean
            )
            pairs.append((products - np.diag(products.diagonal())).ravel())
        return np.array(own), np.array(pairs)

    def scores(self, params):
        return sum(part.sum(axis=1) for part in self.parts(params))

    def covariance(self):
        """Over the parameters, then the period effects."""
        bread = np.linalg.inv(-slopes(self.scores, self.params, self.steps).T)
        own, pairs = (bread @ part for part in self.parts(self.params, refit=True))
        if self.dense.lists_periods:
            moves = slopes(lambda params: self.residuals(params)[1], self.params, self.steps).T
            root, innovations = sum(self.roots(self.params, True)), self.forms(self.params, True)[0]
            weighted = self.dummies.T @ self.dense.precision(self.params, False)
            direct = np.linalg.solve(weighted @ self.dummies, weighted @ root * innovations) @ self.units
            own, pairs = np.vstack([own, direct + moves @ own]), np.vstack([pairs, moves @ pairs])
            if self.dense.effects != "fixed":
                for part in (own, pairs):
                    part[len(bread) + 1 :] -= part[len(bread)]
        return own @ own.T + 2 * pairs @ pairs.T


def refitted(layer, square):
    """The between layer's covariance at the share of effects that leaves it without spatial correlation."""

    def mix(share):
        return (1 - share) * np.eye(len(layer)) + share * square

    def correlation(share):
        whitened = power(mix(share), -0.5) @ layer
        return whitened @ (square - np.diag(square.diagonal())) @ whitened

    share = 0 if correlation(0) <= 0 else 1 if correlation(1) >= 0 else optimize.brentq(correlation, 0, 1)
    return mix(share) * (layer @ np.linalg.solve(mix(share), layer)) / len(layer)


CASES = [
    ("symmetric", "pooled", "error lag serial"),
    ("nearest", "fixed", "error lag durbin serial"),
    ("binary", "kkp", "error lag serial"),
    ("islands", "random", "lag serial"),
    ("nearest", "random", "error lag serial"),
    ("symmetric", "fixed", "error lag serial time_effects"),
    ("islands", "fixed", "error time_effects"),
    ("binary", "fixed", "lag time_effects"),
    ("binary", "pooled", "error serial time_effects"),
    ("nearest", "kkp", "error lag serial time_effects"),
    ("islands", "random", "lag durbin time_effects"),
    ("symmetric", "random", "error lag time_effects"),
    ("binary", "random", "error time_effects"),
]


@pytest.mark.parametrize(("kind", "effects", "parts"), CASES)
@pytest.mark.parametrize("estimator", ["qml", "adjusted"])
def test_the_sandwich(kind, effects, parts, estimator):
    rng = np.random.default_rng(3)
    weights = random_weights(kind, 16, rng)
    switches = {"error": False} | dict.fromkeys(parts.split(), True)
    dense = DensePanel(random_panel(weights, [1, 2, 3, 5], rng), weights, effects=effects, **switches)
    fit = dense.fit(vcov="robust", estimator=estimator)
    sandwich = DenseSandwich(dense, fit, estimator == "adjusted")
    names = [*sandwich.params, *dense.period_names]
    errors = fit.bse[names].to_numpy()
    assert_allclose(sandwich.scores(sandwich.params) * errors[: len(sandwich.params)], 0, atol=1e-5)
    scales = np.outer(errors, errors)
    assert_allclose(fit.cov_params().loc[names, names] / scales, sandwich.covariance() / scales, atol=1e-4)
