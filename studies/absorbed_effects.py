"""The spatial parameter under absorbed effects: its mean, and how often its 95% interval covers the truth.

With `--dummies`, the designs with region-by-year effects are also fitted with those as plain regressors. The
last lines give the size of `spatial_tests` at 5%.
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd

import spatialpanel as spn

TRUTH = 0.4
KEYS = {"unit": "unit", "time": "year", "threads": 1}
SAR, ROBUST = {"model": "sar"}, {"vcov": "robust"}
FIXED, TRENDS, RANDOM = "unit + region^year", "unit[year] + year", "region^year"


def maps():
    """Weights on 60 random places, and six regions of neighbours."""
    points = np.random.default_rng(0).random((60, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(60, np.inf))
    links = 1.0 * (distances < 0.2)
    links[0] = links[:, 0] = 0
    weights = {
        "nearest": spn.Weights.knn(points, 5),
        "an island": spn.Weights(links),
        "spectral": spn.Weights(1 / distances**2, normalize="spectral"),
    }
    return weights, 3 * (points[:, 0] > 0.5) + (3 * points[:, 1]).astype(int)


# The weights, the periods, the terms, the errors and the model.
DESIGNS = [
    ("nearest", 10, FIXED, "normal", {}),
    ("nearest", 10, FIXED, "normal", SAR),
    ("an island", 10, FIXED, "skewed", {}),
    ("spectral", 10, FIXED, "skewed", SAR),
    ("nearest", 10, RANDOM, "normal", {}),
    ("an island", 10, RANDOM, "normal", {"model": "sdm"}),
    ("nearest", 5, TRENDS, "normal", {}),
    ("an island", 5, "unit + region[year] + year", "normal", SAR),
    ("nearest", 4, FIXED, "10% missing", {}),
    ("nearest", 10, FIXED, "unequal, serial", ROBUST),
    ("nearest", 10, FIXED, "unequal, serial", SAR | {"estimator": "adjusted"}),
    ("nearest", 10, RANDOM, "unequal, serial", ROBUST),
    ("nearest", 10, "unit + region[year] + year", "unequal, serial", SAR | ROBUST),
]


def sample(weights, regions, periods, terms, errors, lag, truth, rng):
    size = weights.n
    x, shocks = rng.normal(size=(2, size, periods))
    if errors == "skewed":
        shocks = rng.exponential(size=x.shape) - 1
    if errors == "unequal, serial":
        for values in (x, shocks):
            for period in range(1, periods):
                values[:, period] += 0.5 * values[:, period - 1]
        shocks *= rng.uniform(0.4, 1.6, (size, 1))
    years = np.arange(periods)
    mean = x + rng.normal(size=(size, 1)) + rng.normal(size=periods)
    mean += rng.normal(size=(6, periods))[regions] * ("region^year" in terms)
    mean += rng.normal(size=(6, 1))[regions] * years * ("region[year]" in terms)
    mean += rng.normal(size=(size, 1)) * years * ("unit[year]" in terms)
    spread = np.linalg.inv(np.eye(size) - truth * weights.sparse.toarray())
    y = spread @ (mean + shocks) if lag else mean + spread @ shocks
    cells = {"unit": np.repeat(weights.ids, periods), "year": np.tile(years, size)}
    data = pd.DataFrame(cells | {"region": regions.repeat(periods), "y": y.ravel(), "x": x.ravel()})
    return data[(rng.random(y.size) > 0.1 * (errors == "10% missing")) | (data["year"] == 0)]


def fit(weights, regions, periods, terms, errors, model, dummies, rng):
    data = sample(weights, regions, periods, terms, errors, "model" in model, TRUTH, rng)
    formulas = {"absorbed": f"y ~ x | {terms}"}
    if dummies and terms == FIXED and errors != "10% missing":
        data["pair"] = (data["region"] * periods + data["year"]) * (data["year"] > 0)
        formulas["dummies"] = "y ~ x + C(pair) | unit"
    found = {}
    for label, formula in formulas.items():
        with warnings.catch_warnings(action="ignore", category=spn.SpatialPanelWarning):
            table = spn.panel_ml(formula, data, weights, **KEYS, **model).tidy()
        row, slope = table.iloc[-1], table.loc["x"]
        found[f"{label}: mean"] = row["estimate"]
        found[f"{label}: coverage"] = 100.0 * (row["conf_low"] <= TRUTH <= row["conf_high"])
        found[f"{label}: slope's"] = 100.0 * (slope["conf_low"] <= 1 <= slope["conf_high"])
    return found


def test(weights, regions, terms, rng):
    data = sample(weights, regions, 10, terms, "normal", False, 0.0, rng)
    with warnings.catch_warnings(action="ignore", category=spn.SpatialPanelWarning):
        table = spn.spatial_tests(f"y ~ x | {terms}", data, weights, **KEYS).tidy()
    return dict(100.0 * (table["pvalue"] < 0.05))


def report(name, draw, replications):
    study = spn.monte_carlo(draw, replications, seed=0)
    means = ", ".join(f"{label} {value:.3f}" for label, value in study.draws.mean().items())
    print(f"{name}\n    {means}; {len(study.failures)} failed", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--dummies", action="store_true")
    arguments = parser.parse_args()
    weights, regions = maps()
    for name, *design in DESIGNS:
        draw = functools.partial(fit, weights[name], regions, *design, arguments.dummies)
        report("{}, T = {}, | {}, {} errors, {}".format(name, *design), draw, arguments.replications)
    for terms in (FIXED, TRENDS):
        draw = functools.partial(test, weights["an island"], regions, terms)
        report(f"spatial_tests, an island, T = 10, | {terms}", draw, arguments.replications)
