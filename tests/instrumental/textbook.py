"""Instruments and moments with every matrix written out: Kronecker products, projectors and dummies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize


def basis(columns):
    lengths = np.linalg.norm(columns, axis=0)
    present = lengths > 1e-10 * lengths.max()
    return linalg.orth(columns[:, present] / lengths[present], 1e-9)


def influence(regressors, instruments):
    """The matrix that takes a response to its two-stage estimates."""
    return np.linalg.pinv(instruments @ (instruments.T @ regressors), 1e-11)


def minimum(objective, bound):
    grid = np.linspace(-bound, bound, 41)
    best = int(np.argmin([objective(each) for each in grid]))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, 40)]
    slope = lambda point: objective(point + 1e-5 * bound) - objective(point - 1e-5 * bound)  # noqa: E731
    return optimize.brentq(slope, *ends, xtol=1e-13) if slope(ends[0]) < 0 < slope(ends[1]) else grid[best]


class Outcome(NamedTuple):
    # For the regressors, any period dummies, any lag, and in `covariance` any spatial error that has one.
    coefficients: np.ndarray
    covariance: np.ndarray
    parameters: dict
    # The last regression: response, regressors and orthonormal instruments.
    last: tuple


@dataclass
class Model:
    """Rows are sorted by unit. `regressors` start with the intercept, and a cross-section has 1 period."""

    response: np.ndarray
    regressors: np.ndarray
    endogenous: list
    outside: np.ndarray
    weights: np.ndarray
    lag: bool
    error: bool
    time_effects: bool = False
    order: int = 2
    error_weights: np.ndarray = None

    def __post_init__(self):
        self.units = len(self.weights)
        self.periods = len(self.response) // self.units
        self.m = self.weights if self.error_weights is None else self.error_weights
        self.bound = 0.99 / (
            1 if self.m.sum(axis=1).max() < 1 + 1e-9 else abs(np.linalg.eigvals(self.m)).max()
        )
        self.by_lag, self.by_error = (np.kron(each, np.eye(self.periods)) for each in (self.weights, self.m))
        self.identity = np.eye(len(self.response))
        self.totals = np.kron(np.eye(self.units), np.ones(self.periods))
        self.between = self.totals.T @ self.totals / self.periods
        self.within = self.identity - self.between
        self.dummies = np.tile(np.eye(self.periods), (self.units, 1))[
            :, 1 : 1 + self.periods * self.time_effects
        ]
        lagged = [self.by_lag @ self.response] * self.lag
        self.explanatory = np.column_stack([self.regressors, self.dummies, *lagged])
        self.trace = np.sum(self.m**2) / self.units

    @cached_property
    def own_instruments(self):
        varying = np.hstack([np.delete(self.regressors, [0, *self.endogenous], axis=1), self.outside])
        powers = [np.linalg.matrix_power(self.by_lag, k) @ varying for k in range(1 + self.order * self.lag)]
        plain = np.hstack([self.regressors[:, :1], *powers])
        return np.hstack([plain, self.by_error @ plain]) if self.error else plain

    def regression(self, projectors, error=0.0, transform=None):
        filtering = self.identity - error * self.by_error
        dummies = filtering @ self.dummies
        instruments = basis(np.hstack([each @ np.c_[self.own_instruments, dummies] for each in projectors]))
        transform = (projectors[0] if transform is None else transform) @ filtering
        return transform @ self.response, transform @ self.explanatory, instruments

    def fitted(self, *regression):
        response, regressors, instruments = self.regression(*regression)
        return influence(regressors, instruments) @ response

    def residuals(self, projector, error=0.0):
        return projector @ (self.response - self.explanatory @ self.fitted([projector], error))

    def forms(self, residuals, error, matrices):
        grid = (residuals - error * self.by_error @ residuals).reshape(self.units, -1)
        return np.array([np.sum(grid * (matrix @ grid)) for matrix in matrices])

    def matched(self, samples, weights):
        """The error and variances that best meet three conditions on each of some residuals and counts."""
        matrices = np.eye(self.units), self.m.T @ self.m, self.m
        means = linalg.block_diag(*[[[1], [self.trace], [0]]] * len(samples))
        root = np.linalg.cholesky(weights).T

        def solved(error):
            found = np.concatenate([self.forms(each, error, matrices) / count for each, count in samples])
            variances = np.linalg.lstsq(root @ means, root @ found, rcond=None)[0]
            return np.sum((root @ (found - means @ variances)) ** 2), variances

        error = minimum(lambda error: solved(error)[0], self.bound)
        return error, solved(error)[1]

    def efficient(self, projector, robust):
        """The outcome, and each unit's linear share of the spatial error's deviation."""
        square, size = self.m.T @ self.m, round(np.trace(projector))
        first = (square - self.trace * np.eye(self.units)) / (1 + self.trace**2)
        matrices = square - np.diag(square.diagonal()) if robust else first, (self.m + self.m.T) / 2
        residuals = self.residuals(projector)
        start = minimum(lambda error: np.sum(self.forms(residuals, error, matrices) ** 2), self.bound)
        residuals = self.residuals(projector, start)

        def joint(error):
            _, regressors, instruments = self.regression([projector], error)
            shocks, own = residuals - error * self.by_error @ residuals, influence(regressors, instruments)
            grid = shocks.reshape(self.units, -1)
            linear = np.vstack([own, *(-2 * (each @ grid).ravel() @ regressors @ own for each in matrices)])
            scores = self.totals @ (linear * shocks).T
            if robust:
                variance, pairs = scores.T @ scores, (grid @ grid.T) ** 2
            else:
                second, third, fourth = (np.mean(shocks**power) for power in (2, 3, 4))
                diagonals = np.zeros_like(linear)
                diagonals[-2] = matrices[0].diagonal()
                variance = second * linear @ linear.T + third * (linear @ diagonals.T + diagonals @ linear.T)
                variance, pairs = variance + (fourth - 3 * second**2) * diagonals @ diagonals.T, second**2
            variance[-2:, -2:] += [
                [2 * np.sum(one * other * pairs) for one in matrices] for other in matrices
            ]
            return variance, scores, shocks @ shocks / size

        weights = np.linalg.inv(joint(start)[0][-2:, -2:])
        error = minimum(lambda p: (found := self.forms(residuals, p, matrices)) @ weights @ found, self.bound)
        variance, scores, sigma2 = joint(error)
        slope = (self.forms(residuals, error - 1, matrices) - self.forms(residuals, error + 1, matrices)) / 2
        weights = np.linalg.solve(variance[-2:, -2:], slope)
        change = linalg.block_diag(np.eye(len(variance) - 2), weights / (weights @ slope))
        parameters = {"sigma2": sigma2, "spatial_error": error}
        last = self.regression([projector], error)
        outcome = Outcome(self.fitted([projector], start), change @ variance @ change.T, parameters, last)
        return outcome, scores @ change[-1]

    def outcome(self, last, parameters, kernel):
        """`kernel` weights the pairs of units; None for the classical covariance."""
        response, regressors, instruments = last
        own = influence(regressors, instruments)
        scores = self.totals @ (own * (response - regressors @ own @ response)).T
        covariance = parameters["sigma2"] * own @ own.T if kernel is None else scores.T @ kernel @ scores
        return Outcome(own @ response, covariance, parameters, last), scores

    def mean_square(self, projector):
        residuals, rank = self.residuals(projector), basis(projector @ self.explanatory).shape[1]
        return residuals @ residuals / (np.trace(projector) - rank)


def gs2sls(model, moments="simple", kernel=None):
    if model.error and (moments == "efficient" or kernel is not None):
        return model.efficient(model.identity, kernel is not None)[0]
    error = (
        model.matched([(model.residuals(model.identity), model.units)], np.eye(3))[0] if model.error else 0
    )
    residuals = model.residuals(model.identity, error)
    parameters = {"sigma2": np.mean((residuals - error * model.by_error @ residuals) ** 2)}
    parameters |= {"spatial_error": error} if model.error else {}
    return model.outcome(model.regression([model.identity], error), parameters, kernel)[0]


def panel_gm(model, effects, moments="within", kernel=None):
    """Under fixed effects the intercept's entries are 0."""
    within, between, units, periods = model.within, model.between, model.units, model.periods
    random, robust, error = effects == "kkp", model.error and kernel is not None, 0.0
    residuals = [model.residuals(within), model.residuals(between)] if random else [model.residuals(within)]
    if random and not (model.lag or model.endogenous):
        pooled = model.response - model.explanatory @ np.linalg.pinv(model.explanatory) @ model.response
        residuals = [within @ pooled, between @ pooled]
    samples = list(zip(residuals, (units * (periods - 1), units), strict=False))
    if robust:
        own, shares = model.efficient(within, True)
        if not random:
            return own
        error = own.parameters["spatial_error"]
    elif model.error:
        error, (sigma2,) = model.matched(samples[:1], np.eye(3))
    variances = [model.forms(each, error, [np.eye(units)])[0] / count for each, count in samples]
    if not model.error:
        variances = [model.mean_square(each) for each in (within, between)[: 1 + random]]
    elif not robust:
        variances[0] = sigma2
    if moments == "all":
        matrices = np.eye(units), model.m.T @ model.m, (model.m + model.m.T) / 2
        traces = np.array([[np.trace(one @ other) for one in matrices] for other in matrices])
        scales = np.diag([(periods - 1) / variances[0] ** 2, 1 / variances[1] ** 2])
        error, variances = model.matched(samples, np.kron(scales, np.linalg.inv(traces)))
    parameters = {"sigma2": variances[0]} | ({"spatial_error": error} if model.error else {})
    last = model.regression([within], error)
    if random:
        parameters["phi"] = max(variances[1] / variances[0] - 1, 0) / periods
        transform = within + between / np.sqrt(1 + periods * parameters["phi"])
        last = model.regression([within, between], error, transform)
    outcome, scores = model.outcome(last, parameters, kernel)
    if not robust:
        return outcome
    crossed = (shares @ scores)[:, None]
    return outcome._replace(
        covariance=np.block([[outcome.covariance, crossed], [crossed.T, own.covariance[-1, -1]]])
    )


def diagnostics(model, last, observations, absorbed=0, kernel=None):
    """The statistic of over-identification, its degrees of freedom, and each instrumented column's F.

    `absorbed` counts the period dummies among the instruments.
    """
    response, regressors, instruments = last
    instrumented = [*model.endogenous, *[regressors.shape[1] - 1] * model.lag]

    def excess(target, others):
        residuals = target - others @ influence(others, instruments) @ target
        free = instruments @ linalg.null_space(basis(instruments.T @ others).T)
        return residuals, free, free.T @ residuals

    def statistic(residuals, free, totals, count):
        if kernel is None:
            return totals @ totals * count / (residuals @ residuals)
        scores = model.totals @ (free * residuals[:, None])
        return totals @ np.linalg.solve(scores.T @ kernel @ scores, totals)

    strengths = []
    for position in instrumented:
        residuals, free, totals = excess(regressors[:, position], np.delete(regressors, position, axis=1))
        count = observations - instruments.shape[1]
        strengths.append(statistic(residuals - free @ totals, free, totals, count) / len(totals))
    residuals, free, totals = excess(response, regressors)
    return statistic(residuals, free, totals, observations - absorbed), len(totals), strengths
