"""`dynamic_panel` beside the static fit of the same data and beside SDPDmod, and at a million units.

Name cases to run only those: `python benchmarks/dynamic_panels.py static`.
"""

import numpy as np
import panels
from harness import Report, best_time, in_fresh_process, peak_memory, run

import spatialpanel as spn

FORMULA = f"y ~ {' + '.join(panels.REGRESSORS)}"


def panel(weights, spatial_lag: float = 0.3):
    lags = {"time_lag": 0.5, "spatial_lag": spatial_lag, "space_time_lag": -0.45 * spatial_lag}
    return spn.simulate.dynamic_panel(weights, panels.PERIODS, slopes=(1, 1, 1), burn_in=5, seed=1, **lags)


def fit(data, weights, **options):
    found = spn.dynamic_panel(FORMULA, data, weights, unit="unit", time="time", **options)
    if not found.converged:
        raise SystemExit(f"A benchmark's fit did not converge:\n{found}")
    return found


def beside_static(report: Report, name: str, weights, spatial_lag: float = 0.3) -> None:
    data = panel(weights, spatial_lag)
    static = best_time(lambda: panels.fit(data, weights, effects="fixed", lag=True, error=False), repeats=2)
    case = f"{name}, N = {weights.n:,}, spatial lag {spatial_lag}"
    report.ratio(
        case, best_time(lambda: fit(data, weights), repeats=2), static, "static fixed-effects lag fits"
    )


def static(report: Report) -> None:
    beside_static(report, "Rook", panels.lattice(100_000))
    beside_static(report, "6 nearest", panels.nearest(100_000))
    delaunay = panels.delaunay(100_000)
    for spatial_lag in (0.3, 0.6, 0.9):
        beside_static(report, "Delaunay", delaunay, spatial_lag)


def sdpdmod(report: Report) -> None:
    from r_peers import available

    from spatialpanel.rcompat._crosscheck import values_in_r
    from spatialpanel.rcompat._jobs import job_for

    if not available("SDPDmod", "spdep"):
        return
    weights = panels.delaunay(400)
    data, links, reached = panel(weights), weights.sparse.sign(), []
    ours = {}
    for estimator in ("adjusted", "large-t"):
        # Fresh weights, so that their eigenvalues are not carried from one repeat to the next.
        ours[estimator] = best_time(
            lambda name=estimator: reached.append(fit(data, spn.Weights(links), estimator=name))
        )
    job = job_for(corrected := reached[-1])
    peer = best_time(lambda: reached.append(values_in_r(job)[0]), repeats=1)
    np.testing.assert_allclose(corrected.params["time_lag"], reached[-1]["time_lag"], atol=0.005)
    for estimator, seconds in ours.items():
        report.faster(f'Delaunay, N = 400, "{estimator}", against `SDPDmod::SDPDm`', seconds, peer)


def million(report: Report) -> None:
    seconds, peak = in_fresh_process(measured_fit, 1_000_000)
    report.row("Rook, N = 1,000,000: peak memory of the process", f"{seconds:.3g} s", f"{peak / 1e9:.2f} GB")


def measured_fit(units: int) -> tuple[float, float]:
    weights = panels.lattice(units)
    data = panel(weights)
    return best_time(lambda: fit(data, weights), repeats=1), peak_memory()


if __name__ == "__main__":
    run("Dynamic panels", static, sdpdmod, million)
