"""Fits with inverse-distance weights, beside one eigendecomposition of that order on one thread."""

import numpy as np
import panels
from harness import Report, best_time, run
from scipy import linalg, spatial
from threadpoolctl import threadpool_limits

import spatialpanel as spn

UNIT = "eigendecompositions"


def inverse_distances(units: int) -> np.ndarray:
    return spatial.distance.squareform(
        1 / spatial.distance.pdist(np.random.default_rng(0).random((units, 2)))
    )


def eigendecomposition(matrix: np.ndarray) -> float:
    with threadpool_limits(1):
        return best_time(lambda: linalg.eigh(matrix), patience=5)


def main_fit(report: Report) -> None:
    """Every run starts from the array, so that nothing is kept from the last."""
    matrix = inverse_distances(1000)
    peer = eigendecomposition(matrix)
    uneven = matrix * np.random.default_rng(1).lognormal(size=matrix.shape)
    for name, raw in (("Inverse distance", matrix), ("Asymmetric", uneven)):
        data = panels.panel(spn.Weights(raw))
        ours = best_time(lambda data=data, raw=raw: panels.fit(data, spn.Weights(raw)))
        report.ratio(f"{name}, N = 1,000: the main fit", ours, peer, UNIT)


def durbin(report: Report) -> None:
    matrix = inverse_distances(3000)
    peer, weights = eigendecomposition(matrix), spn.Weights(matrix)
    data = panels.panel(weights, effects="fixed", spatial_error=0, spatial_lag=0.5)

    def call(weights: spn.Weights) -> None:
        options = {"effects": "fixed", "time_effects": True, "error": False, "lag": True, "durbin": True}
        panels.fit(data, weights, **options).impacts()

    case = "Inverse distance, N = 3,000: two-way fixed effects, Durbin, with `impacts()`"
    report.ratio(case, best_time(lambda: call(spn.Weights(matrix)), 2), peer, UNIT)
    report.ratio(
        "The same on weights that were fitted before", best_time(lambda: call(weights), 2), peer, UNIT
    )


if __name__ == "__main__":
    run("Dense weights", main_fit, durbin)
