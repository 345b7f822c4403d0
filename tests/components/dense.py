"""The error-component model in textbook algebra, with every matrix written out."""

import numpy as np
import pandas as pd

import spatialpanel as spn

KEYS = {"unit": "unit", "time": "time"}
LINKS = {"exp": np.exp, "linear": lambda index: index, "quadratic": np.square}
SHAPES = ("balanced", "skipped periods", "entry and exit", "holes", "two groups")


def panel(seed, units=12, periods=7, gaps=True, **options):
    """With `gaps`, one period is absent for all, other cells at random, and the first unit has one row."""
    data = spn.simulate.error_components(units, periods, slopes=(1, -1), seed=seed, **options)
    if gaps:
        kept = (np.random.default_rng(seed).random(len(data)) > 0.2) & (data["time"] != 4)
        data = data[kept & (data["unit"] > 1) | (data.index == 0)]
    return data


def long_panel(shape, units=5, periods=80, **options):
    """Many more periods than units, with each kind of gap that the algebra must carry."""
    data = panel(0, units, periods, gaps=False, **options)
    unit, time, draws = data["unit"], data["time"] / periods, np.random.default_rng(0).random(len(data))
    kept = {
        "balanced": unit > 0,
        "skipped periods": ~data["time"].isin([2, 9, 10, 11, periods - 1]),
        "entry and exit": (time > 0.1 * (unit % 3)) & (time <= 1 - 0.3 * (unit % 2)),
        "holes": (draws > 0.3) & (data["time"] != 7) & ((unit != 2) | (abs(time - 0.5) > 0.2)),
        "two groups": (draws > 0.1) & ((unit % 2 == 0) == (time < 0.5)),
        "few cells": draws < 0.15,
    }
    return data[kept[shape]]


def dummies(labels):
    return pd.get_dummies(labels).to_numpy(float)


def regressors(data):
    return np.column_stack([np.ones(len(data)), data[["x1", "x2"]]])


def covariance(data, sigma2, unit_variances, time_variance, serial):
    units, periods = dummies(data["unit"]), dummies(data["time"])
    lags = abs(np.subtract.outer(data["time"].to_numpy(), data["time"].to_numpy()))
    remainders = units @ units.T * sigma2 * serial**lags / (1 - serial**2)
    return units * unit_variances @ units.T + time_variance * periods @ periods.T + remainders


def gls(data, matrix):
    """The slopes, their covariance, the residuals and the log-likelihood under this covariance."""
    x, y, inverse = regressors(data), data["y"].to_numpy(), np.linalg.inv(matrix)
    spread = np.linalg.inv(x.T @ inverse @ x)
    slopes = spread @ x.T @ inverse @ y
    errors = y - x @ slopes
    return slopes, spread, errors, -(np.linalg.slogdet(2 * np.pi * matrix)[1] + errors @ inverse @ errors) / 2


def score_and_information(data, build, point):
    """For the covariance `build(point)`, differentiated by complex steps."""
    inverse = np.linalg.inv(build(point))
    weighted = inverse @ gls(data, build(point))[2]
    slopes = [build(point + 1e-30j * axis).imag / 1e-30 for axis in np.eye(len(point))]
    relative = [inverse @ slope for slope in slopes]
    score = [weighted @ slope @ weighted - np.sum(inverse * slope) for slope in slopes]
    return np.array(score) / 2, np.array([[np.sum(a * b.T) for a in relative] for b in relative]) / 2


def located(seed=0, units=90, periods=32, gaps=True):
    """A panel whose units have places, regions and weights, and whose rows are shuffled."""
    data, rng = panel(seed, units, periods, gaps), np.random.default_rng(seed)
    places = rng.uniform([170, 60], [190, 70], (units + 1, 2))[data["unit"]]
    data = data.assign(east=places[:, 0], north=places[:, 1], region=data["unit"] % 31)
    data = data.assign(size=rng.uniform(0.2, 5, len(data)), batch=rng.integers(0, 40, len(data)))
    return data.sample(frac=1, random_state=seed)


PLANE = {"vcov": "hac", "points": ["east", "north"], "great_circle": False}
COVARIANCES = {
    "classical": {},
    "by unit": {"vcov": "robust"},
    "by region": {"cluster": "region"},
    "by batch": {"vcov": "cluster", "cluster": "batch"},
    "two-way": {"vcov": "two-way"},
    "region and period": {"vcov": "two-way", "cluster": "region"},
    "two columns": {"cluster": ["batch", "region"]},
    "driscoll-kraay": {"vcov": "driscoll-kraay", "lags": 3},
    "conley": PLANE | {"bandwidth": 2.5},
}


def links(data, name):
    """The weight that the covariance `name` gives to each pair of rows."""

    def same(column):
        return np.equal.outer(*[data[column].to_numpy()] * 2)

    def apart(column):
        return abs(np.subtract.outer(*[data[column].to_numpy()] * 2))

    return {
        "by unit": lambda: same("unit"),
        "by region": lambda: same("region"),
        "by batch": lambda: same("batch"),
        "two-way": lambda: same("unit") | same("time"),
        "region and period": lambda: same("region") | same("time"),
        "two columns": lambda: same("batch") | same("region"),
        "driscoll-kraay": lambda: np.maximum(1 - apart("time") / 4, 0),
        "conley": lambda: np.maximum(1 - np.hypot(apart("east"), apart("north")) / 2.5, 0),
    }[name]()


class Weighted:
    """Weighted least squares of y on the columns of `x`, some of which may be redundant."""

    def __init__(self, data, x, weights=None):
        roots = np.ones(len(data)) if weights is None else np.sqrt(data[weights].to_numpy())
        self.data, inverse = data, np.linalg.pinv(x * roots[:, None], 1e-10)
        self.shares, self._unscaled = inverse * roots, inverse @ inverse.T
        self.coefficients = self.shares @ data["y"].to_numpy()
        self.errors = data["y"].to_numpy() - x @ self.coefficients
        self.df = len(x) - round(np.sum(self.shares * x.T))
        self.sigma2 = np.sum((roots * self.errors) ** 2) / self.df

    def covariance(self, name, functions):
        """That of some linear `functions` of the coefficients, a row each."""
        if name == "classical":
            return self.sigma2 * functions @ self._unscaled @ functions.T
        influence = functions @ self.shares * self.errors
        return influence @ links(self.data, name) @ influence.T


def assert_covariance(fit, expected):
    """The fit has NaN for a negative variance, and otherwise the `expected` matrix."""
    own, kept = fit.cov_params().to_numpy()[: len(expected), : len(expected)], expected.diagonal() > 0
    assert np.isnan(own[~kept]).all()
    scales = np.sqrt(np.outer(*[expected.diagonal()[kept]] * 2))
    np.testing.assert_allclose(
        own[kept][:, kept] / scales, expected[kept][:, kept] / scales, rtol=0, atol=1e-8
    )
