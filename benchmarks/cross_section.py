"""spatial_ml beside spreg, and the specification tests beside spatial_ml.

Name cases to run only those: `python benchmarks/cross_section.py tests`.
"""

import numpy as np
import panels
from harness import Report, best_time, run

import spatialpanel as spn

PLAIN = f"y ~ {' + '.join(panels.REGRESSORS)}"
BOXCOX = f"bc(y) ~ {' + '.join(f'bc({name})' for name in panels.REGRESSORS)}"


def fit_time(formula: str, data, weights) -> float:
    return best_time(lambda: spn.spatial_ml(formula, data, weights, unit="unit"))


def spreg(report: Report) -> None:
    from spreg import ML_Error

    weights = panels.delaunay(2500)
    data = panels.panel(weights, 1, effects="pooled")
    arguments, peers = panels.for_spreg(data, weights), []
    peer = best_time(lambda: peers.append(ML_Error(*arguments, method="LU")))
    ours = spn.spatial_ml(PLAIN, data, weights, unit="unit").params.drop("sigma2")
    np.testing.assert_allclose(ours, peers[0].betas.ravel(), atol=1e-5)
    case = 'Delaunay, N = 2,500: `spatial_ml` against `spreg.ML_Error(method="LU")`'
    report.faster(case, fit_time(PLAIN, data, weights), peer)


def tests(report: Report) -> None:
    for name, make in (("Rook", panels.lattice), ("6 nearest", panels.nearest)):
        time_tests(report, f"{name}, N = 100,000", make(100_000))


def time_tests(report: Report, case: str, weights: spn.Weights) -> None:
    plain, curved = (panels.panel(weights, 1, boxcox, effects="pooled") for boxcox in (False, True))
    fit = fit_time(PLAIN, plain, weights)
    battery = best_time(lambda: spn.boxcox_tests(BOXCOX, curved, weights, unit="unit"))
    report.ratio(f"{case}: `boxcox_tests`", battery, fit, "plain fits")
    report.ratio(f"{case}: `boxcox_tests`", battery, fit_time(BOXCOX, curved, weights), "`bc()` fits")
    battery = best_time(lambda: spn.spatial_tests(PLAIN, plain, weights, unit="unit"))
    report.ratio(f"{case}: `spatial_tests`", battery, fit, "plain fits")

    panel = panels.panel(weights)
    battery = best_time(lambda: spn.spatial_tests(PLAIN, panel, weights, unit="unit", time="time"))
    fit = best_time(lambda: panels.fit(panel, weights))
    report.ratio(f"{case}, T = {panels.PERIODS}: `spatial_tests`", battery, fit, "`panel_ml` fits")


if __name__ == "__main__":
    run("Cross-sections and specification tests", spreg, tests)
