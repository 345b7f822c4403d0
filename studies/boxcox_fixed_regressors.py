"""Whether two of Baltagi and Li's rates could come from regressors that were drawn once and then kept.

They report that `error_loglinear` rejects 3.3% and 0.2% of the time when the truth is linear, with a spatial
error of 0.6 and of -0.6. The residuals are then mostly the wrong form's, which the regressors fix.
"""

import driver
import numpy as np
import pandas as pd
from scipy import stats

import spatialpanel as spn

WEIGHTS = spn.datasets.load("columbus_1988").weights.sparse.toarray()
PRINTED, SAMPLES = pd.Series({0.6: 0.033, -0.6: 0.002}), 1000


def statistics(regressors: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """`error_loglinear` for each column of `responses`: the squared score over the observed information."""
    units, logs = len(WEIGHTS), np.log(responses)
    basis = np.linalg.qr(np.column_stack([np.ones(units), np.log(regressors)]))[0]
    residuals = logs - basis @ (basis.T @ logs)
    residuals /= residuals.std(axis=0)
    lagged, taken = WEIGHTS @ residuals, basis.T @ (WEIGHTS + WEIGHTS.T) @ residuals
    score = np.sum(residuals * lagged, axis=0)
    information = np.sum(WEIGHTS * WEIGHTS.T) + np.sum(lagged**2, axis=0) - np.sum(taken**2, axis=0)
    return score**2 / (information - 2 * score**2 / units)


def one_draw(rng: np.random.Generator) -> dict[float, float]:
    regressors, rates = 10 * (1 - rng.random((len(WEIGHTS), 2))), {}
    for error in PRINTED.index:
        spread = np.linalg.inv(np.eye(len(WEIGHTS)) - error * WEIGHTS)
        responses = (
            3 + regressors.sum(axis=1, keepdims=True) + spread @ rng.standard_normal((len(WEIGHTS), SAMPLES))
        )
        values = statistics(regressors, responses[:, responses.min(axis=0) > 0])
        rates[error] = np.mean(values >= stats.chi2.isf(driver.LEVEL, 1))
    return rates


def rates(study: driver.Study) -> None:
    draws = study.draws("rates", one_draw, quick=100, full=1000, seed=0)
    table = PRINTED.to_frame("paper").join([driver.means(draws), draws.quantile([0.05, 0.5, 0.95]).T])
    driver.show("Rejection rates: the mean and the quantiles over draws of the regressors", table)
    low = (draws <= PRINTED).all(axis=1).to_frame("share of draws")
    driver.show("Both rates are as low as the paper's", driver.means(low))


if __name__ == "__main__":
    driver.main(__doc__, {"rates": rates})
