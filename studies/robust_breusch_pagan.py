"""Martín, "Robust and efficient Breusch-Pagan test-statistic": Figures 1-5 and Tables 1 and 2.

The paper has no simulation. The part "rejections" adds one.
"""

import functools
from collections.abc import Callable

import driver
import numpy as np
import pandas as pd
from scipy import stats

import spatialpanel as spn

FORMULA = "price ~ bdrms + lotsize + sqrft"
TUNINGS = [0.0, 0.3, 0.6]
FORMS = ["breusch_pagan", "koenker"]
STARTS = {"ols": "-", "global": "--"}
# The paper names rows 43, 72 and 76, but its p-values need rows 42, 73 and 76, counted from 1.
OUTLIERS = [41, 72, 75]
DF = {"regressors": 3, "white": 9}
PRINTED = driver.printed("robust_pvalues", ["rows", "variance", "form", "tuning"])

ROWS = 200
Errors = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def with_outliers(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """5% of the errors on average, and more as x grows, are moved 8 standard deviations up or down."""
    return rng.normal(size=ROWS) + rng.choice([-8, 8], ROWS) * (rng.random(ROWS) < 0.15 * x**2)


DESIGNS: dict[str, Errors] = {
    "Size: normal errors": lambda rng, x: rng.normal(size=ROWS),
    "Size: 5% outliers, likelier at large x": with_outliers,
    "Size: t(5) errors": lambda rng, x: rng.standard_t(5, ROWS),
    "Power: variance exp(x)": lambda rng, x: rng.normal(size=ROWS) * np.exp(x / 2),
}


@functools.cache
def path(rows: str, variance: str, start: str) -> pd.DataFrame:
    houses = spn.datasets.load("hprice1").data.drop(index=[] if rows == "all" else OUTLIERS)
    return spn.breusch_pagan_path(
        FORMULA, houses, variance="white" if variance == "white" else None, start=start
    ).tidy()


def tables(_: driver.Study) -> None:
    ours = {
        f"ours, {start} start": [
            path(rows, variance, start).loc[tuning, f"{form}_pvalue"]
            for rows, variance, form, tuning in PRINTED.index
        ]
        for start in STARTS
    }
    driver.show("Tables 1 and 2: p-values for the housing prices", PRINTED.assign(**ours), ".4g")
    implied = printed_statistics()
    ratios = implied.xs(FORMS[0], level="form") / implied.xs(FORMS[1], level="form")
    title = "The paper's ratio of its two statistics, which cannot depend on the variance terms"
    driver.show(title, ratios.unstack("variance"), ".2f")


def printed_statistics() -> pd.Series:
    return pd.Series(
        stats.chi2.isf(PRINTED["paper"], PRINTED.index.get_level_values("variance").map(DF)), PRINTED.index
    )


def theory(study: driver.Study) -> None:
    efficiency = spn.breusch_pagan_efficiency()
    driver.show("The rows needed, relative to tuning 0", efficiency.tidy().loc[[0.2]].assign(paper=1.09))
    with study.figure("figures-1-2", 1, 3) as panels:
        efficiency.plot(ax=panels[0]).set_title("1. Relative efficiency")
        panels[0].plot(0.2, 1.09, "k*", markersize=10)
        responses = np.linspace(-14, 16, 301)
        for panel, sigma2 in zip(panels[1:], (2, 6), strict=True):
            residuals = (responses - 1) / np.sqrt(sigma2)
            curves = spn.breusch_pagan_influence(residuals, tunings=[0, 0.15, 0.2, 0.3]).tidy()
            panel.plot(responses, curves, label=[f"Tuning {tuning:g}" for tuning in curves])
            panel.set(title=f"2. Influence, with a variance of {sigma2}", ylim=(0, 1.5 * curves[0.15].max()))
            panel.set(xlabel="Response, whose mean is 1", ylabel="Influence, per squared distance of z")
        panels[1].legend(loc="upper right", fontsize="small")


def housing(study: driver.Study) -> None:
    houses = spn.datasets.load("hprice1").data
    with study.figure("figure-3", 1, 3) as panels:
        fit = spn.dpd_regression(FORMULA, houses, tuning=0)
        fit.plot_residuals(ax=panels[0]).set_title("3. Least-squares residuals")
        panels[0].margins(x=0.1)
        for row in OUTLIERS:
            panels[0].annotate(f" {row}", (fit.fittedvalues[row], fit.resid[row]), va="center")
        for panel, tuning in zip(panels[1:], TUNINGS, strict=False):
            test = spn.breusch_pagan(FORMULA, houses, tuning=tuning)
            test.plot_influence(ax=panel).set_title(f"Rows, from 0, at tuning {tuning:g}")
    printed = printed_statistics().sort_index()
    with study.figure("figures-4-5", 2, 2, sharey="row") as panels:
        for panel, (variance, rows) in zip(
            panels, [(v, r) for v in DF for r in ("all", "without 3")], strict=True
        ):
            for form, colour in zip(FORMS, ("C0", "C1"), strict=True):
                for start, style in STARTS.items():
                    panel.plot(
                        path(rows, variance, start)[form], style, color=colour, label=f"{form}, {start} start"
                    )
                panel.plot(
                    printed[rows, variance, form],
                    "*",
                    color=colour,
                    ms=10,
                    mec="black",
                    label=f"{form}, the paper",
                )
            panel.axhline(
                stats.chi2.isf(driver.LEVEL, DF[variance]),
                color="grey",
                linestyle=":",
                label="5% critical value",
            )
            title = f"{4 + (variance == 'white')}. Variance: {variance}. Rows: {rows}"
            panel.set(title=title, xlabel="Tuning", ylabel="Statistic")
        panels[1].legend(fontsize="small")


def pvalues(design: str, rng: np.random.Generator) -> dict[tuple, float]:
    x, z = rng.uniform(size=(2, ROWS))
    data = pd.DataFrame({"x": x, "z": z, "y": 1 + x + z + DESIGNS[design](rng, x)})
    tests = spn.breusch_pagan_path("y ~ x + z", data, tunings=TUNINGS, threads=1).tidy()
    return {(tuning, form): tests.loc[tuning, f"{form}_pvalue"] for tuning in TUNINGS for form in FORMS}


def rejections(study: driver.Study) -> None:
    rates = {
        design: driver.rates(
            study.draws(
                f"design {number}", functools.partial(pvalues, design), quick=50, full=1000, seed=1979
            )
        )
        for number, design in enumerate(DESIGNS, 1)
    }
    driver.show(
        f"Rejection rates at 5%, with {ROWS} rows", pd.concat(rates, names=["design", "tuning", "form"])
    )


if __name__ == "__main__":
    driver.main(__doc__, {"tables": tables, "theory": theory, "housing": housing, "rejections": rejections})
