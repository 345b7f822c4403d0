"""gs2sls and j_test beside spreg: python benchmarks/j_test.py"""

import contextlib
import functools
import io

import numpy as np
import pandas as pd
import spreg
from harness import Report, best_time
from libpysal.weights import W
from scipy import sparse

import spatialpanel as spn


def sample(weights: spn.Weights) -> pd.DataFrame:
    return spn.simulate.rival_regressors(weights, spatial_lag=0.4, spatial_error=0.4, correlation=0.5, seed=0)


def rivals(data: pd.DataFrame, weights: spn.Weights) -> list:
    return [spn.gs2sls(f"y ~ {regressor}", data, weights, unit="unit") for regressor in ("x1", "x2")]


def peer_time(regressors: list[str], data: pd.DataFrame, weights: spn.Weights, repeats: int) -> float:
    """One fit by spreg, on ready-made arrays and the same instruments, once it is seen to agree with ours."""
    arrays = data[["y"]].to_numpy(), data[regressors].to_numpy()
    peer_weights = W.from_sparse(sparse.csr_matrix(weights.sparse))
    peer = functools.partial(spreg.GM_Combo, *arrays, w=peer_weights, w_lags=3)
    ours = spn.gs2sls(f"y ~ {' + '.join(regressors)}", data, weights, unit="unit").params
    with contextlib.redirect_stdout(io.StringIO()):
        theirs = peer().betas.ravel()
    np.testing.assert_allclose(
        ours[["Intercept", *regressors, "spatial_lag", "spatial_error"]], theirs, atol=1e-3
    )
    return best_time(peer, repeats)


def replicate_time(weights: spn.Weights, replicates: int) -> float:
    """What one more replicate costs on one thread, without the work that is done once."""
    test = functools.partial(
        spn.j_test, *rivals(sample(weights), weights), generator="gs2sls", seed=0, threads=1
    )
    few, many = (best_time(functools.partial(test, bootstrap=count)) for count in (16, 16 + replicates))
    return (many - few) / replicates


def main() -> None:
    report = Report("GS2SLS and the J test")
    weights = spn.Weights.lattice(10, 20, "queen")
    data = sample(weights)
    fits = rivals(data, weights)
    report.faster(
        "Default `j_test`, n = 200, against 2 x 999 fits of `GM_Combo`",
        best_time(lambda: spn.j_test(*fits, seed=0), repeats=20),
        2 * 999 * peer_time(["x1"], data, weights, repeats=20),
    )
    small, large = (spn.simulate.delaunay(n, seed=0) for n in (10_000, 100_000))
    report.ratio(
        "A replicate at n = 100,000 against one at 10,000",
        replicate_time(large, 160),
        replicate_time(small, 960),
    )
    data = sample(large)
    report.faster(
        "`gs2sls`, n = 100,000, against `GM_Combo`",
        best_time(lambda: spn.gs2sls("y ~ x1 + x2", data, large, unit="unit"), repeats=5),
        peer_time(["x1", "x2"], data, large, repeats=5),
    )


if __name__ == "__main__":
    main()
