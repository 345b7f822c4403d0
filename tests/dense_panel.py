"""The spatial panel family in textbook NT x NT algebra, with rows stacked by period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, special

import spatialpanel as spn

WEIGHT_KINDS = ("symmetric", "nearest", "binary", "disconnected", "islands", "dense")


def random_weights(kind, size, rng):
    points = rng.random((size, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(size, np.inf))
    links = (distances <= np.sort(distances, axis=1)[:, 2:3]).astype(float)
    if kind == "dense":
        links = 1 / distances
    elif kind != "nearest":
        links = np.maximum(links, links.T)
    if kind == "disconnected":
        ring = np.roll(np.eye(4), 1, axis=1)
        links = linalg.block_diag(random_weights("binary", size - 4, rng).sparse.toarray(), ring + ring.T)
    if kind == "islands":
        links[:2] = links[:, :2] = 0
    return spn.Weights(links, ids=range(size), normalize=None if kind == "binary" else "row")


def random_panel(weights, times, rng, gaps=False):
    """Positive y, x and z, with effects, serial and spatial correlation and skewed errors."""
    size, periods = weights.n, len(times)
    spread = np.linalg.inv(np.eye(size) - 0.35 * weights.interval[1] * weights.sparse.toarray())
    x, z = rng.normal(size=(2, periods, size))
    errors = (rng.gamma(4, 0.5, (periods, size)) - 2) @ spread.T
    errors[1:] += 0.4 * errors[:-1]
    level = (x + 0.5 * z) @ spread.T + errors + rng.permutation(np.linspace(-3, 3, size))
    data = pd.DataFrame(
        {
            "unit": np.tile(np.arange(size), periods),
            "time": np.repeat(times, size),
            "y": (3 + 0.1 * level.ravel()) ** 2,
            "x": (3 + 0.5 * x.ravel()) ** 2,
            "z": z.ravel(),
        }
    )
    return data.drop([1, size + 1, size + 2, 2 * size + 5, len(data) - 1]) if gaps else data


def contrasts(dummies):
    return linalg.null_space(dummies.T)


@dataclass
class DensePanel:
    """The model `y ~ x + z`, or `bc(y) ~ bc(x) + z`, as a function of parameters named as in a fit."""

    data: pd.DataFrame
    weights: spn.Weights
    boxcox: bool = False
    effects: str = "random"
    time_effects: bool = False
    error: bool = True
    lag: bool = False
    durbin: bool = False
    serial: bool = False

    def __post_init__(self):
        self.matrix = self.weights.sparse.toarray()
        self.times, self.period = np.unique(self.data["time"], return_inverse=True)
        self.unit = self.data["unit"].to_numpy()
        self.size, self.periods = self.weights.n, len(self.times)
        self.cells = self.period * self.size + self.unit
        self.lag_matrix = np.kron(np.eye(self.periods), self.matrix)[np.ix_(self.cells, self.cells)]
        self.projections = {}
        self.values = {name: self.data[name].to_numpy() for name in "yxz"}

    def fit(self, **options):
        parts = {
            name: getattr(self, name)
            for name in ("effects", "time_effects", "error", "lag", "durbin", "serial")
        }
        formula = "bc(y) ~ bc(x) + z" if self.boxcox else "y ~ x + z"
        return spn.panel_ml(formula, self.data, self.weights, unit="unit", time="time", **parts, **options)

    @cached_property
    def lists_periods(self):
        spatial = self.error or self.lag or self.durbin
        balanced = len(self.cells) == self.size * self.periods
        stochastic = np.allclose(self.matrix.sum(axis=1), 1)
        return self.time_effects and not (
            self.effects == "fixed" and balanced and (stochastic or not spatial)
        )

    @cached_property
    def period_names(self):
        """The coefficients that the contrasts leave out."""
        dummies = [f"time[T.{time}]" for time in self.times[1:]]
        return (["Intercept"] * (self.effects != "fixed") + dummies) * bool(self.lists_periods)

    def basis(self, periods):
        """An orthonormal basis of what fixed unit effects, and with `periods` the period effects, leave."""
        dummies = [np.eye(self.size)[self.unit]] * (self.effects == "fixed")
        dummies += [np.eye(self.periods)[self.period]] * periods
        return contrasts(np.hstack(dummies)) if dummies else np.eye(len(self.cells))

    @cached_property
    def contrasts(self):
        return self.basis(self.time_effects)

    def precision(self, params, periods=None):
        basis = self.contrasts if periods is None else self.basis(periods)
        return basis @ np.linalg.solve(basis.T @ self.covariance(params) @ basis, basis.T)

    def period_scores(self, params):
        """The normal equations of the period effects."""
        columns, weighted = self.regressors(params), self.precision(params, False) @ self.residuals(params)
        return np.array([columns[name] @ weighted for name in self.period_names])

    def lag_jacobian(self, params, anchor):
        """Its slope is minus the trace of W (I - lag W)^-1, net of the dummies as they are at `anchor`."""
        if not self.lag:
            return 0
        if not self.time_effects or np.allclose(self.matrix.sum(axis=1), 1):
            return np.linalg.slogdet(self.contrasts.T @ self.lag_filter(params) @ self.contrasts)[1]
        values, vectors = np.linalg.eig(self.matrix)
        logarithm = (vectors * np.log(1 - params["spatial_lag"] * values) @ np.linalg.inv(vectors)).real
        logarithm = np.kron(np.eye(self.periods), logarithm)[np.ix_(self.cells, self.cells)]
        if (key := tuple(anchor.values())) not in self.projections:
            self.projections[key] = self.covariance(anchor) @ self.precision(anchor)
        return np.vdot(self.projections[key].T, logarithm)

    def transformed(self, name, params):
        return special.boxcox(self.values[name], params["boxcox"]) if self.boxcox else self.values[name]

    def regressors(self, params):
        columns = {} if self.effects == "fixed" else {"Intercept": np.ones(len(self.cells))}
        own = {"bc(x)" if self.boxcox else "x": self.transformed("x", params), "z": self.values["z"]}
        columns |= own
        if self.durbin:
            columns |= {f"W({name})": self.lag_matrix @ values for name, values in own.items()}
        if self.lists_periods:
            columns |= {f"time[T.{time}]": 1.0 * (self.times[self.period] == time) for time in self.times[1:]}
        return columns

    def trend(self, params):
        return sum(params[name] * values for name, values in self.regressors(params).items())

    def lag_filter(self, params):
        return np.eye(len(self.cells)) - params.get("spatial_lag", 0) * self.lag_matrix

    def residuals(self, params):
        return self.lag_filter(params) @ self.transformed("y", params) - self.trend(params)

    def roots(self, params, times=None):
        """The disturbances of every cell over sigma, as matrices times the effects and the innovations."""
        times = self.times if times is None else times
        spread = np.linalg.inv(np.eye(self.size) - params.get("spatial_error", 0) * self.matrix)
        serial = params.get("serial", 0.0)
        process = serial ** abs(times[:, None] - times) / (1 - serial**2)
        effects = np.kron(np.ones((len(times), 1)), spread if self.effects == "kkp" else np.eye(self.size))
        return np.sqrt(params.get("phi", 0)) * effects, np.kron(np.linalg.cholesky(process), spread)

    def covariance(self, params):
        root = np.hstack(self.roots(params))[self.cells]
        return params["sigma2"] * root @ root.T

    def loglik(self, params, anchor=None):
        basis = self.contrasts
        # Contrasts come before the square, which near a unit root would be huge and then cancel.
        root = basis.T @ np.hstack(self.roots(params))[self.cells]
        covariance, residuals = params["sigma2"] * root @ root.T, basis.T @ self.residuals(params)
        value = -0.5 * (
            np.linalg.slogdet(2 * np.pi * covariance)[1] + residuals @ np.linalg.solve(covariance, residuals)
        )
        value += self.lag_jacobian(params, anchor or params)
        if self.boxcox:
            value += (params["boxcox"] - 1) * np.sum(basis**2, axis=1) @ np.log(self.values["y"])
        return value


def slopes(function, params, steps):
    """Central differences of `function` in each entry of the dict `params`, stacked."""
    return np.array(
        [
            (function(params | {name: params[name] + step}) - function(params | {name: params[name] - step}))
            / (2 * step)
            for name, step in steps.items()
        ]
    )
