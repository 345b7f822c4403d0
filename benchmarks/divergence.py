"""dpd_regression and breusch_pagan beside statsmodels: python benchmarks/divergence.py [ROWS]"""

import sys

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from harness import Report, best_time
from statsmodels.stats.diagnostic import het_breuschpagan

import spatialpanel as spn

REGRESSORS = [f"x{column}" for column in range(10)]
FORMULA = "y ~ " + " + ".join(REGRESSORS)
VARIANCE = "~ x0 + x1 + x2"


def table(rows: int) -> pd.DataFrame:
    """Unit slopes and standard normal errors, 5% of which are moved up by 10."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({name: rng.normal(size=rows) for name in REGRESSORS})
    return data.assign(y=1 + data.sum(axis=1) + rng.normal(size=rows) + 10 * (rng.random(rows) < 0.05))


def peer_test(data: pd.DataFrame) -> float:
    fit = smf.ols(FORMULA, data).fit()
    return het_breuschpagan(fit.resid, fit.model.exog)[0]


def main(rows: int) -> None:
    data = table(rows)
    np.testing.assert_allclose(spn.dpd_regression(FORMULA, data).params[:-1], 1, atol=6 / rows**0.5)
    np.testing.assert_allclose(spn.breusch_pagan(FORMULA, data).statistic, peer_test(data), rtol=1e-6)

    report = Report(f"{rows:,} rows, 10 regressors, 5% outliers")
    # RLM gets ready-made arrays, while our time includes reading the formula and the table.
    response, regressors = data["y"].to_numpy(), sm.add_constant(data[REGRESSORS].to_numpy())
    report.faster(
        "`dpd_regression`, global start, against `RLM`",
        best_time(lambda: spn.dpd_regression(FORMULA, data)),
        best_time(lambda: sm.RLM(response, regressors).fit()),
    )
    report.faster(
        "`breusch_pagan` against `ols` with `het_breuschpagan`",
        best_time(lambda: spn.breusch_pagan(FORMULA, data)),
        best_time(lambda: peer_test(data)),
    )

    # The errors' variance becomes exp(0.5 x0 - 0.5 x1).
    means = 1 + data[REGRESSORS].sum(axis=1)
    unequal = data.assign(y=means + (data["y"] - means) * np.exp((data["x0"] - data["x1"]) / 4))
    fit = spn.dpd_regression(FORMULA, unequal, variance=VARIANCE)
    np.testing.assert_allclose(fit.variance_params[1:], [0.5, -0.5, 0], atol=10 / rows**0.5)
    plain = best_time(lambda: spn.dpd_regression(FORMULA, unequal))
    report.ratio(
        "`dpd_regression` with 3 variance terms, against none",
        best_time(lambda: spn.dpd_regression(FORMULA, unequal, variance=VARIANCE)),
        plain,
    )
    report.ratio(
        "Its `score_test` of two restrictions, against the same",
        best_time(lambda: fit.score_test("x2 = x3, variance:x2 = 0")),
        plain,
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
