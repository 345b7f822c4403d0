"""The size of every row of spatial_tests, with asymmetric weights and islands.

python studies/spatial_tests.py [--replications 1000]
"""

import argparse
import functools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import spatialpanel as spn

UNITS, ISLANDS, PERIODS = 100, 5, 4
DEPENDENCE = ["moran", "error", "lag", "error_robust", "lag_robust", "error_and_lag"]
EFFECTS = ["effects", "effects_and_error", "error_given_effects", "effects_given_error"]
# The periods, the true parameters, and the tests whose null hypothesis then holds.
DESIGNS = {
    "cross-section": (1, {"phi": 0}, DEPENDENCE),
    "panel": (PERIODS, {"phi": 0}, DEPENDENCE + EFFECTS),
    "panel, phi = 1": (PERIODS, {"phi": 1}, ["error_given_effects"]),
    "panel, error = 0.6": (PERIODS, {"phi": 0, "spatial_error": 0.6}, ["effects_given_error"]),
}


def nearest_with_islands() -> spn.Weights:
    links = spn.Weights.knn(np.random.default_rng(0).random((UNITS, 2)), 4).sparse.toarray()
    links[:ISLANDS] = links[:, :ISLANDS] = 0
    return spn.Weights(links, ids=range(UNITS))


def experiment(weights: spn.Weights, design: str, rng: np.random.Generator) -> dict[str, float]:
    periods, truth, names = DESIGNS[design]
    warnings.filterwarnings("ignore", "The data plainly have")
    data = spn.simulate.spatial_panel(weights, periods, seed=rng, **truth)
    tests = spn.spatial_tests("y ~ x1 + x2", data, weights, unit="unit", time="time" if periods > 1 else None)
    return {name: tests[name].pvalue for name in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications, weights, rates = parser.parse_args().replications, nearest_with_islands(), {}
    with ProcessPoolExecutor() as executor:
        for seed, design in enumerate(DESIGNS, 2003):
            run = functools.partial(experiment, weights, design)
            rates[design] = spn.monte_carlo(
                run, replications, seed=seed, executor=executor
            ).rejection_rates()["rate"]
    table = pd.DataFrame(rates).loc[DEPENDENCE + EFFECTS]
    print(f"Size at 5%, from {replications:,} samples\n\n{table.round(3).to_string(na_rep='')}")


if __name__ == "__main__":
    main()
