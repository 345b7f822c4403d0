"""The dynamic model by explicit NT x NT algebra, with the cells ordered by period.

The scores' means and covariances are read off the matrices of their quadratic forms, not from closed forms.
"""

import numpy as np
from scipy import linalg

import spatialpanel as spn

LAGS = ("time_lag", "space_time_lag", "spatial_lag", "spatial_error", "sigma2")
KINDS = ("contiguity", "nearest", "islands", "binary", "dense", "dense asymmetric", "one-way", "signed")


def weights_of(kind, units):
    rng = np.random.default_rng(0)
    points = rng.random((units, 2))
    links = spn.simulate.delaunay(units, 1).sparse.sign().toarray()
    if kind == "nearest":
        return spn.Weights.knn(points, 4)
    if kind.startswith("dense"):
        closeness = 1 / (np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(units, np.inf)))
        return spn.Weights(closeness**2 * (rng.random(links.shape) if "asymmetric" in kind else 1))
    if kind == "islands":
        links[:2] = links[:, :2] = 0
    if kind == "one-way":
        return spn.Weights(np.triu(links) / 6, normalize=None, symmetric=False)
    unscaled = {"binary": links, "signed": links * rng.normal(size=links.shape)}
    return spn.Weights(unscaled[kind] / 6, normalize=None) if kind in unscaled else spn.Weights(links)


def fit(data, weights, formula="y ~ x1 + x2", **options):
    return spn.dynamic_panel(formula, data, weights, unit="unit", time="time", **{"threads": 1} | options)


def grid(data, name):
    """Periods by units."""
    return data.pivot(index="time", columns="unit", values=name).to_numpy()


def matrices(params, weights):
    """The filters of the response and of the errors, and what multiplies last period's response."""
    w, eye = weights.sparse.toarray(), np.eye(weights.n)
    time, space_time, lag, error = (params.get(name, 0.0) for name in LAGS[:4])
    return eye - lag * w, eye - error * w, time * eye + space_time * w


class Scores:
    """Of y ~ x1 + x2 + W(x1), with period effects as dummies unless the rows of W sum to 1."""

    def __init__(self, data, weights, time_effects):
        self.weights, self.w = weights, weights.sparse.toarray()
        self.y, x1, x2 = (grid(data, name) for name in ("y", "x1", "x2"))
        self.periods, self.units = periods, units = len(self.y) - 1, weights.n
        centred = time_effects and np.allclose(self.w.sum(axis=1), 1)
        self.within = np.kron(np.eye(periods) - 1 / periods, np.eye(units) - centred / units)
        self.dummies = np.kron(np.eye(periods)[:, 1:], np.ones((units, 1)))[
            :, : periods * (time_effects - centred)
        ]
        columns = (
            x1[1:],
            x2[1:],
            x1[1:] @ self.w.T,
            self.y[:-1],
            self.y[:-1] @ self.w.T,
            self.y[1:] @ self.w.T,
        )
        self.columns = np.column_stack([self.dummies, *(column.ravel() for column in columns)])

    def with_dummies(self, params):
        """`params` after the dummies' coefficients, by generalised least squares."""
        whiten = self.within @ np.kron(np.eye(self.periods), matrices(params, self.weights)[1])
        rest = self.y[1:].ravel() - self.columns[:, -6:] @ params.to_numpy()[:6]
        return np.append(np.linalg.lstsq(whiten @ self.dummies, whiten @ rest, rcond=None)[0], params)

    def forms(self, values):
        """The matrix of each score's quadratic form in the innovations."""
        lag, error, carry = matrices(dict(zip(LAGS, values[-5:], strict=True)), self.weights)
        now, before = np.eye(self.periods), np.eye(self.periods, k=-1)
        response = np.linalg.inv(np.kron(now, lag) - np.kron(before, carry))
        lags = np.kron(before, np.eye(self.units)), np.kron(before, self.w), np.kron(now, self.w)
        own = np.kron(now, self.w @ np.linalg.inv(error)), np.eye(len(response)) / (2 * values[-1])
        return [self.within @ form for form in (*(each @ response for each in lags), *own)]

    def by_unit(self, values):
        *slopes, error, sigma2 = values
        lagged = np.kron(np.eye(self.periods), self.w)
        whiten = self.within @ (np.eye(len(lagged)) - error * lagged)
        errors = self.y[1:].ravel() - self.columns @ slopes
        innovations = whiten @ errors
        columns = np.column_stack(
            [whiten @ self.columns, self.within @ lagged @ errors, innovations / 2 / sigma2]
        )
        terms = columns * innovations[:, None] / sigma2
        terms[:, -5:] -= np.column_stack([form.diagonal() for form in self.forms(values)])
        return terms.reshape(self.periods, self.units, -1).sum(axis=0)

    def covariance(self, values):
        steps = 1e-5 * np.eye(len(values))
        slopes = (
            np.array([(self.by_unit(values + s) - self.by_unit(values - s)).sum(axis=0) for s in steps])
            / 2e-5
        )
        scores, forms = self.by_unit(values), self.forms(values)
        apart = np.kron(np.ones((self.periods, self.periods)), 1 - np.eye(self.units))
        variance = scores.T @ scores
        variance[-5:, -5:] += [[np.sum(apart * one * other.T) for other in forms] for one in forms]
        return linalg.solve(slopes.T, linalg.solve(slopes.T, variance).T)[-8:, -8:]
