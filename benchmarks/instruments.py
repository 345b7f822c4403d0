"""gs2sls and panel_gm beside spreg, and at a million units: python benchmarks/instruments.py [case ...]

The case kkp_million runs spreg on ten million rows, which needs much time and memory.
"""

import functools
import tracemalloc

import numpy as np
import pandas as pd
import panels
import spreg
from harness import Report, best_time, duration, run
from libpysal.weights import W
from scipy import sparse

import spatialpanel as spn

KEYS = {"unit": "unit", "time": "time"}
ROLES = {"endogenous": ["x1"], "instruments": ["z1", "z2"]}
FORMULA = "y ~ x1 + x2 + x3"
delaunay = functools.cache(panels.delaunay)


def market(weights: spn.Weights, periods: int, lag: float = 0.4, error: float = 0.4):
    """x1 moves with the shocks, whose variances differ. A short series stands in for each inverse."""
    rng, shape = np.random.default_rng(1), (weights.n, periods)

    def spread(parameter: float, values: np.ndarray) -> np.ndarray:
        total = values
        for _ in range(12 if parameter else 0):
            total = values + parameter * (matrix @ total)
        return total

    matrix, columns = weights.sparse, {name: rng.standard_normal(shape) for name in ("x2", "x3", "z1", "z2")}
    shocks = rng.standard_normal(shape) * (0.5 + abs(columns["x2"])) + rng.standard_normal((weights.n, 1))
    columns["x1"] = columns["z1"] + columns["z2"] + shocks / 2 + rng.standard_normal(shape)
    columns["y"] = spread(lag, 1 + columns["x1"] + columns["x2"] + columns["x3"] + spread(error, shocks))
    keys = {"unit": weights.ids.repeat(periods), "time": np.tile(np.arange(periods), weights.n)}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def timed_peer(call, ours: np.ndarray, repeats: int) -> float:
    """The peer's time, once its estimates are seen to be ours."""
    fits = []
    seconds = best_time(lambda: fits.append(call().betas.ravel()), repeats)
    np.testing.assert_allclose(ours, fits[0][: len(ours)], atol=1e-3)
    return seconds


def combo(report: Report) -> None:
    weights = delaunay(100_000)
    data, peer_weights = market(weights, 1), W.from_sparse(sparse.csr_matrix(weights.sparse))
    y, exogenous, endogenous, outside = (
        data[names].to_numpy() for names in (["y"], ["x2", "x3"], ["x1"], ["z1", "z2"])
    )
    peer = functools.partial(spreg.GM_Combo_Het, y, exogenous, w=peer_weights, w_lags=3)
    for label, formula, roles, arrays in (
        ("exogenous", "y ~ x2 + x3", {}, {}),
        ("one endogenous", "y ~ x2 + x3 + x1", ROLES, {"yend": endogenous, "q": outside}),
    ):
        fit = functools.partial(spn.gs2sls, formula, data, weights, unit="unit", vcov="robust", **roles)
        found = fit().params
        ours = [*found[:-3], found["spatial_lag"], found["spatial_error"]]
        report.faster(
            f"Robust `gs2sls`, n = 100,000, {label}, against `GM_Combo_Het`",
            best_time(fit, repeats=5),
            timed_peer(functools.partial(peer, **arrays), ours, repeats=2),
        )


def against_kkp(report: Report, units: int, kinds: tuple[str, ...], repeats: int) -> None:
    weights = delaunay(units)
    data = market(weights, panels.PERIODS, lag=0)
    y, regressors, peer_weights = panels.for_spreg(data, weights)
    for moments in kinds:
        fit = functools.partial(spn.panel_gm, FORMULA, data, weights, moments=moments, **KEYS)
        peer = functools.partial(spreg.GM_KKP, y, regressors, peer_weights, full_weights=moments == "all")
        report.faster(
            f'`panel_gm(moments="{moments}")`, {units:,} x {panels.PERIODS}, against `GM_KKP`',
            best_time(fit, repeats=5),
            timed_peer(peer, fit().params[:4], repeats),
        )


def kkp(report: Report) -> None:
    against_kkp(report, 100_000, ("within", "all"), repeats=2)


def kkp_million(report: Report) -> None:
    against_kkp(report, 1_000_000, ("within",), repeats=1)


def growth(report: Report) -> None:
    """The time, and the most memory that a fit's arrays take beyond the table and the weights."""
    models = {
        "Robust `gs2sls`": (1, functools.partial(spn.gs2sls, unit="unit")),
        "Robust `panel_gm`, 5 periods": (5, functools.partial(spn.panel_gm, lag=True, **KEYS)),
    }
    for label, (periods, estimator) in models.items():
        for units in (100_000, 1_000_000):
            weights = delaunay(units)
            fit = functools.partial(
                estimator, FORMULA, market(weights, periods), weights, vcov="robust", **ROLES
            )
            tracemalloc.start()
            seconds = best_time(fit, repeats=1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            report.row(
                f"{label}, with a lag, an error and an endogenous regressor, {units:,} units",
                f"{duration(seconds)} and {peak / 1e6:,.0f} MB",
                f"{peak / units / periods:,.0f} bytes a row",
            )


if __name__ == "__main__":
    run("Instruments and moments", combo, kkp, growth, kkp_million)
