"""The spatial parameter under common shocks: its mean, and how often its 95% interval covers the truth.

Each design is fitted with `time_effects=True`, and with `--dummies` also with `C(time)` in the formula.
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd

import spatialpanel as spn

FIXED, LAG = {"effects": "fixed"}, {"lag": True, "error": False}


def designs():
    """The weights, the periods, the truth, the share of cells missing and the model."""
    states = spn.datasets.load("cigarettes").weights
    links = states.sparse.sign().toarray()
    links[0] = links[:, 0] = 0
    points = np.random.default_rng(0).random((46, 2))
    inverse = 1 / (np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(46, np.inf)))
    island, by_row, few = spn.Weights(links), spn.Weights(inverse), spn.simulate.delaunay(15, seed=0)
    spectral = spn.Weights(inverse, normalize="spectral")
    return {
        "46 states, T = 30: random, error": (states, 30, 0.4, 0, {}),
        "46 states, T = 30: random, no error": (states, 30, 0.0, 0, {}),
        "46 states, T = 30: random, lag": (states, 30, 0.4, 0, LAG),
        "46 states, T = 30: fixed, error": (states, 30, 0.4, 0, FIXED),
        "46 states, T = 8: fixed, error, 5% missing": (states, 8, 0.4, 0.05, FIXED),
        "One island, T = 30: fixed, error": (island, 30, 0.4, 0, FIXED),
        "One island, T = 30: random, lag": (island, 30, 0.4, 0, LAG),
        "1/distance by row, T = 10: random, error": (by_row, 10, 0.4, 0, {}),
        "1/distance by row, T = 10: fixed, error": (by_row, 10, 0.4, 0, FIXED),
        "1/distance, spectral, T = 10: fixed, error": (spectral, 10, 0.4, 0, FIXED),
        "N = 15, T = 40: random, error": (few, 40, 0.4, 0, {}),
        "N = 15, T = 40: fixed, error": (few, 40, 0.4, 0, FIXED),
    }


def replicate(weights, periods, truth, missing, model, dummies, rng):
    size = weights.n
    spread = np.linalg.inv(np.eye(size) - truth * weights.sparse.toarray())
    x, errors = rng.normal(size=(2, size, periods))
    mean = x + rng.normal(size=(size, 1)) + rng.normal(size=periods)
    y = spread @ (mean + errors) if "lag" in model else mean + spread @ errors
    cells = {"unit": np.repeat(weights.ids, periods), "time": np.tile(range(periods), size)}
    data = pd.DataFrame(cells | {"y": y.ravel(), "x": x.ravel()})[rng.random(y.size) >= missing]
    found = {}
    for label, formula in {"absorbed": "y ~ x", "dummies": "y ~ x + C(time)"}.items():
        if label == "dummies" and not dummies:
            continue
        options = model | {"unit": "unit", "time": "time", "time_effects": label == "absorbed", "threads": 1}
        with warnings.catch_warnings(action="ignore", category=spn.SpatialPanelWarning):
            row = spn.panel_ml(formula, data, weights, **options).tidy().iloc[-1]
        found[f"{label}: mean"] = row["estimate"]
        found[f"{label}: coverage"] = 100.0 * (row["conf_low"] <= truth <= row["conf_high"])
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--dummies", action="store_true")
    arguments = parser.parse_args()
    for name, design in designs().items():
        draw = functools.partial(replicate, *design, arguments.dummies)
        study = spn.monte_carlo(draw, arguments.replications, seed=0)
        means = ", ".join(f"{label} {value:.3f}" for label, value in study.draws.mean().items())
        print(f"{name:46} truth {design[2]}, {means}; {len(study.failures)} failed", flush=True)
