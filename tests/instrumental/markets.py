"""Simulated demand, with a price that is endogenous and variances that differ."""

import numpy as np
import pandas as pd

import spatialpanel as spn
from instrumental import textbook

KEYS = {"unit": "unit", "time": "time"}
ROLES = {"endogenous": ["price"], "instruments": ["cost", "tax"]}
FORMULA = "y ~ price + income"


def maps(units):
    points = np.random.default_rng(3).random((units, 2))
    links = spn.simulate.delaunay(units, 0).sparse.toarray() > 0
    cut = links.copy()
    cut[[3, 11, 20]] = cut[:, [3, 11, 20]] = False
    return {
        "rows": spn.Weights(links.astype(float), np.arange(units)),
        "nearest": spn.Weights(spn.Weights.knn(points, 4).sparse, np.arange(units)),
        "islands": spn.Weights(cut.astype(float), np.arange(units)),
        "binary": spn.Weights(links.astype(float), np.arange(units), normalize=None),
    }


def market(weights, periods=1, seed=0, lag=0.3, error=0.4):
    rng, units = np.random.default_rng(seed), weights.n
    w = weights.sparse.toarray() * weights.interval[1]

    def draw(between=1.0):
        return rng.normal(size=(units, periods)) + between * (periods > 1) * rng.normal(size=(units, 1))

    income, cost, tax, shocks = draw() + np.arange(periods) / 3, draw(), draw(), draw()
    shocks *= np.exp(0.3 * rng.normal(size=(units, 1)))
    price = 2 * cost + tax + 0.3 * income + 0.5 * shocks + 0.3 * draw()
    level = 5 - price + 2 * income + np.linalg.solve(np.eye(units) - error * w, shocks)
    columns = {"y": np.linalg.solve(np.eye(units) - lag * w, level), "price": price, "income": income}
    columns |= {"cost": cost, "tax": tax}
    traits = {"unit": weights.ids, "region": np.arange(units) % 4}
    traits |= {name: rng.normal(size=units) for name in ("area", "east", "north")}
    return pd.DataFrame(
        {name: np.repeat(values, periods) for name, values in traits.items()}
        | {"time": np.tile(np.arange(periods), units)}
        | {name: values.ravel() for name, values in columns.items()}
    )


def dense(data, weights, endogenous, regressors=("price", "income"), **parts):
    return textbook.Model(
        data["y"].to_numpy(),
        np.column_stack([np.ones(len(data)), data[list(regressors)]]),
        [1] * endogenous,
        data[ROLES["instruments"] * endogenous].to_numpy(float),
        weights.sparse.toarray(),
        **parts,
    )


def covariance_options(data, vcov):
    """The options of a fit, and the weights of the pairs of units that they stand for."""
    places = data.groupby("unit")[["east", "north"]].first().to_numpy()
    if vcov != "hac":
        return {"vcov": vcov}, np.eye(len(places)) if vcov == "robust" else None
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    options = {"vcov": "hac", "points": ["east", "north"], "bandwidth": 0.4}
    return options, np.maximum(1 - distances / 0.4, 0)


def assert_matches(fit, expected, kept=slice(None)):
    """`kept` picks the fit's own among the dense model's coefficients."""
    names = list(fit.params.drop(list(expected.parameters)).index)
    places = np.arange(len(expected.coefficients))[kept]
    np.testing.assert_allclose(fit.params[names], expected.coefficients[places], rtol=1e-6, atol=1e-8)
    for name, value in expected.parameters.items():
        np.testing.assert_allclose(fit.params[name], value, rtol=1e-6, atol=1e-8, err_msg=name)
    if len(expected.covariance) > len(expected.coefficients):
        names, places = [*names, "spatial_error"], [*places, -1]
    covariance = expected.covariance[np.ix_(places, places)]
    scales = np.sqrt(np.outer(*[covariance.diagonal()] * 2))
    np.testing.assert_allclose(fit.cov_params().loc[names, names] / scales, covariance / scales, atol=1e-6)
    assert fit.bse.drop(names).isna().all()


def assert_diagnosed(fit, statistic, df, strengths):
    np.testing.assert_allclose(fit.first_stage, strengths, rtol=1e-6)
    assert fit.overidentification.df == df
    np.testing.assert_allclose(fit.overidentification.statistic, statistic if df else np.nan, rtol=1e-6)
