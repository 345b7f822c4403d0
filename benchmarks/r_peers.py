"""panel_ml beside splm, and spatial_ml beside spatialreg: python benchmarks/r_peers.py [UNITS ...]

splm takes minutes at 400 units. A peer that R lacks is skipped.
"""

import math
import sys

import numpy as np
from harness import Report, best_time

import spatialpanel as spn
from spatialpanel import rcompat
from spatialpanel.rcompat._session import evaluate, require

PERIODS = 10
HOUSE = "log(price) ~ age + I(age**2) + I(age**3) + log(lotsize) + rooms + log(TLA) + beds + syear"


def race(report: Report, case: str, ours, code: str, **objects: object) -> None:
    """Time both fits on data that each side already holds. `code` gives R's log-likelihood."""
    reached = []
    peer = best_time(lambda: reached.append(evaluate(code, **objects)[0]))
    np.testing.assert_allclose(ours().llf, reached[0], rtol=0, atol=1e-4)
    report.faster(case, best_time(ours), peer)


def panel(report: Report, units: int) -> None:
    evaluate('loadNamespace("splm")')
    weights = spn.Weights.lattice(math.isqrt(units), math.isqrt(units))
    data = spn.simulate.spatial_panel(weights, PERIODS, spatial_error=0.5, seed=0)
    race(
        report,
        f"`panel_ml` against `splm::spreml`, N = {weights.n}, T = {PERIODS}",
        lambda: spn.panel_ml("y ~ x1 + x2", data, spn.Weights(weights), unit="unit", time="time"),
        'splm::spreml(y ~ x1 + x2, data, c("unit", "time"), w = w, errors = "semre")$logLik',
        data=rcompat.to_data_frame(data),
        w=evaluate("spdep::listw2mat(listw)", listw=rcompat.to_listw(weights)),
    )


def house(report: Report) -> None:
    evaluate('loadNamespace("spatialreg")')
    data, weights = rcompat.load_dataset("house", "spData"), rcompat.load_dataset("LO_nb", "spData")
    links = weights.sparse.sign()
    race(
        report,
        f'`spatial_ml` against `errorsarlm(method="Matrix")`, `house`, N = {weights.n:,}',
        # Fresh weights, so that nothing that they cache is carried from one repeat to the next.
        lambda: spn.spatial_ml(HOUSE, data, spn.Weights(links)),
        f'spatialreg::errorsarlm({HOUSE}, data, listw, method = "Matrix")$LL',
        data=rcompat.to_data_frame(data),
        listw=rcompat.to_listw(weights),
    )


def available(*packages: str) -> bool:
    try:
        require(packages)
    except rcompat.RUnavailableError as error:
        print(f"Skipped: {error}", file=sys.stderr)
        return False
    return True


def main(sizes: list[int]) -> None:
    report = Report("Beside R")
    if available("spatialreg", "spData", "sp"):
        house(report)
    if available("splm"):
        for units in sizes:
            panel(report, units)


if __name__ == "__main__":
    main([int(units) for units in sys.argv[1:]] or [100, 400])
