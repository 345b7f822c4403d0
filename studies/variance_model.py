"""The coverage of `dpd_regression(variance=...)`, and the size and power of its score tests.

y = 1 + x + 0 w + e, where e has the variance exp(z + 0 x). x and w are normal, and z is uniform on (0, 2).
"""

import functools

import driver
import numpy as np
import pandas as pd

import spatialpanel as spn

TRUTH = pd.Series({"Intercept": 1, "x": 1, "w": 0, "sigma2": 1, "variance:z": 1, "variance:x": 0})
HYPOTHESES = {
    "coefficient": "w = 0",
    "variance term": "variance:z = 1",
    "joint": "x = 1, w = 0, variance:x = 0",
    "power": "w = 0.3",
}
DESIGN = ["rows", "errors", "tuning", "vcov"]
DESIGNS = [
    (50, "normal", 0.3, "robust"),
    (50, "normal", 0.3, "expected"),
    (200, "normal", 0.0, "robust"),
    (200, "normal", 0.3, "robust"),
    (200, "outliers", 0.0, "robust"),
    (200, "outliers", 0.3, "robust"),
    (1000, "outliers", 0.3, "robust"),
]


def sample(rows: int, errors: str, rng: np.random.Generator) -> pd.DataFrame:
    """An outlier, which 5% of the rows are on average, is moved up by 8 of its standard deviations."""
    x, w, shocks = rng.standard_normal((3, rows))
    z = rng.uniform(0, 2, rows)
    if errors == "outliers":
        shocks += 8 * (rng.random(rows) < 0.05)
    return pd.DataFrame({"y": 1 + x + np.exp(z / 2) * shocks, "x": x, "w": w, "z": z})


def experiment(
    rows: int, errors: str, tuning: float, vcov: str, rng: np.random.Generator
) -> dict[tuple, float]:
    data = sample(rows, errors, rng)
    fit = spn.dpd_regression("y ~ x + w", data, variance="~ z + x", tuning=tuning, vcov=vcov, threads=1)
    low, high = fit.conf_int().to_numpy().T
    covered = {("coverage", name): each for name, each in ((low <= TRUTH) & (high >= TRUTH)).items()}
    return covered | {
        ("score", name): fit.score_test(each).pvalue <= driver.LEVEL for name, each in HYPOTHESES.items()
    }


def inference(study: driver.Study) -> None:
    rates = {}
    for design in DESIGNS:
        name, run = " ".join(map(str, design)), functools.partial(experiment, *design)
        rates[design] = driver.means(study.draws(name, run, quick=40, full=1000, seed=design[0]))
    for kind, title in (
        ("coverage", "Coverage of 95% intervals"),
        ("score", "Rejections by score tests at 5%"),
    ):
        rows = pd.DataFrame({design: each.loc[kind].stack() for design, each in rates.items()}).T
        driver.show(title, rows.rename_axis(DESIGN))


if __name__ == "__main__":
    driver.main(__doc__, {"inference": inference})
