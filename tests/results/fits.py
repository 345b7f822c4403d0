"""Least-squares fits built on `Fit` by textbook algebra, so that results are tested apart from estimators."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from spatialpanel._data import prepare
from spatialpanel._results import Estimates, Fit, Likelihood


def table(seed=0, units=20, periods=4):
    rng = np.random.default_rng(seed)
    n = units * periods
    data = pd.DataFrame({"unit": np.repeat(range(units), periods), "year": np.tile(range(periods), units)})
    data = data.assign(x=rng.uniform(1, 5, n), z=rng.normal(size=n), w=rng.normal(size=n))
    data["y"] = (3 + data.x + 0.1 * data.z + rng.normal(0, 0.4, n)) ** 2
    return data.set_axis([f"row {i}" for i in range(n)]).sample(frac=1, random_state=seed)


def _solve(design, power):
    y, x, jacobian = design.response, design.regressors.copy(), 0
    if design.response_boxcox:
        y, jacobian = special.boxcox(y, power), (power - 1) * np.log(y).sum()
    if design.boxcox.any():
        x[:, design.boxcox] = special.boxcox(x[:, design.boxcox], power)
    inverse = np.linalg.pinv(x)
    resid = y - x @ inverse @ y
    llf = jacobian - len(y) / 2 * (np.log(2 * np.pi * np.mean(resid**2)) + 1)
    return llf, inverse @ y, resid, inverse @ inverse.T


def least_squares(formula, data, weights=None, *, power=None, more=(), gain=0.0, likelihood=None, **fields):
    """`more` names further parameters, `gain` raises llf, and `likelihood` has that record's other fields."""
    design = prepare(formula, data, weights, unit="unit", time="year")
    options, parameters = {"power": power}, dict.fromkeys(more, 0.5)
    if power is None and design.has_boxcox:
        search = optimize.minimize_scalar(lambda p: -_solve(design, p)[0], bounds=(-2, 2))
        power = parameters["boxcox"] = search.x
    llf, coefficients, resid, unscaled = _solve(design, power)
    n, k = design.regressors.shape
    parameters = {"sigma2": np.mean(resid**2), **parameters}
    covariance = 0.01 * np.eye(k + len(parameters))
    covariance[:k, :k] = unscaled * (resid @ resid) / (n - k)
    estimates = Estimates(
        coefficients=design.names,
        parameters=tuple(parameters),
        values=np.r_[coefficients, list(parameters.values())],
        covariance=covariance,
        df=n - k,
    )
    fields = {"_likelihood": Likelihood(value=llf + gain, **(likelihood or {})), **fields}
    return Fit(
        _title="Least squares", _design=design, _options=options, _estimates=estimates, _resid=resid, **fields
    )
