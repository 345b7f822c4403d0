"""The J test's bootstrap from likelihood estimates, which is the default, beside Burridge and Fingleton's.

In Case 1 the models differ in their regressor, and in Case 2 in their weights.
"""

import functools
import itertools
from typing import NamedTuple

import driver
import numpy as np
import pandas as pd

import spatialpanel as spn

METHODS = {
    "GS2SLS bootstrap": {"generator": "gs2sls"},
    "Fast double": {"generator": "gs2sls", "double": True},
    "QML bootstrap": {"generator": "qml"},
}
IRELAND = spn.datasets.load("eire").weights
# Each map's weights, and their rival in Case 2.
MAPS = {
    "Ireland": (IRELAND, spn.Weights((IRELAND.sparse > 0).astype(float), IRELAND.ids)),
    "Ring": (spn.simulate.ring(200, 3), spn.simulate.ring(200, 5)),
    "Lattice": (spn.Weights.lattice(10, 20, "queen"), spn.Weights.lattice(10, 20, "rook")),
}


class Design(NamedTuple):
    """The true model has `weights`. Its rival has `rival_weights`, or else another regressor."""

    weights: spn.Weights
    rival_weights: spn.Weights | None = None

    def fits(self, rng: np.random.Generator, **parameters: float) -> tuple:
        data = spn.simulate.rival_regressors(self.weights, seed=rng, **parameters)
        fit = functools.partial(spn.gs2sls, data=data, unit="unit", instrument_order=2, threads=1)
        formula = "y ~ x1" if self.rival_weights else "y ~ x2"
        return fit("y ~ x1", weights=self.weights), fit(formula, weights=self.rival_weights or self.weights)


def hard_case(rng: np.random.Generator) -> dict:
    fits, pvalues = Design(MAPS["Lattice"][0]).fits(rng, spatial_error=0.95), {}
    for terms, (name, options) in itertools.product((1, 2), METHODS.items()):
        test = spn.j_test(*fits, terms=terms, bootstrap=99, seed=rng, threads=1, **options)
        pvalues |= {(terms, "Chi-square"): test.asymptotic_pvalue, (terms, name): test.pvalue}
    return pvalues


def size_and_power(design: Design, parameters: dict, rng: np.random.Generator) -> dict:
    """Power is the rate at which the rival is rejected when it is the null."""
    true, rival = design.fits(rng, **parameters)
    pvalues = {}
    for rate, fits in (("Size", (true, rival)), ("Power", (rival, true))):
        paper, default = (
            spn.j_test(*fits, bootstrap=99, generator=name, seed=rng, threads=1) for name in ("gs2sls", "qml")
        )
        methods = {"chi-square": paper.asymptotic_pvalue, "GS2SLS": paper.pvalue, "QML": default.pvalue}
        pvalues |= {(rate, name): pvalue for name, pvalue in methods.items()}
    return pvalues


def hard(study: driver.Study) -> None:
    rates = driver.rates(study.draws("hard", hard_case, quick=200, full=5000, seed=2010))
    driver.show(
        "Size at 5% on the lattice, with no lag and an error of 0.95", rates.rename_axis(["terms", "test"])
    )


def maps(study: driver.Study) -> None:
    rates = {}
    for (name, (weights, rival)), case in itertools.product(MAPS.items(), (1, 2)):
        for lag, error in ((0.6, 0.3), (0.0, 0.9)):
            parameters = {"spatial_lag": lag, "spatial_error": error, "correlation": 0.5}
            run = functools.partial(size_and_power, Design(weights, rival if case == 2 else None), parameters)
            draws = study.draws(f"{name} {case} {lag} {error}", run, quick=50, full=3000, seed=2010)
            rates[name, case, lag, error] = driver.rates(draws)[["ours", "error"]].stack()
    table = pd.DataFrame(rates).T.rename_axis(["map", "case", "spatial_lag", "spatial_error"])
    driver.show("Size and power at 5%, with two terms", table)


if __name__ == "__main__":
    driver.main(__doc__, {"hard": hard, "maps": maps})
