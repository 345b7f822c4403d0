"""Baltagi and Li, "LM tests for functional form and spatial error correlation": Table 1 and Figures 1-13."""

import functools
import itertools

import driver
import numpy as np
import pandas as pd

import spatialpanel as spn

COLUMBUS = spn.datasets.load("columbus_1988")
WEIGHTS = COLUMBUS.weights
FORMULA = "bc(y) ~ bc(x1) + bc(x2)"
STATISTICS = driver.printed("boxcox_statistics", ["test"])
# The paper's text names the ends of its grid and no step.
POWERS, ERRORS = (0.0, 0.25, 0.5, 0.75, 1.0), (-0.6, -0.3, 0.0, 0.3, 0.6)
SHOCKS = ("normal", "t(3)")
# The true power, and the least and greatest size that the paper finds over the spatial errors.
CONDITIONAL = {"loglinear_given_error": (0.0, 0.079, 0.093), "linear_given_error": (1.0, 0.080, 0.106)}


def application(_: driver.Study) -> None:
    formula = "bc(CRIME) ~ bc(INC) + bc(HOVAL)"
    tests = spn.boxcox_tests(formula, COLUMBUS.data, WEIGHTS, unit="id", bootstrap=999, seed=2001).tidy()
    ours = tests[["statistic", "asymptotic_pvalue", "pvalue"]].set_axis(["ours", "p", "bootstrap p"], axis=1)
    driver.show("Table 1: crime in Columbus", STATISTICS.join(ours), ".4f")


def sample(rng: np.random.Generator, **design: float | str) -> pd.DataFrame:
    """A draw is repeated if a shock is so low that no positive response gives it (the paper's footnote 1)."""
    while True:
        try:
            return spn.simulate.boxcox_cross_section(WEIGHTS, seed=rng, **design)
        except spn.InputError as error:
            if "no positive y" not in str(error):
                raise


def over_the_grid(shocks: str, rng: np.random.Generator) -> dict[tuple, float]:
    pvalues = {}
    for power, error in itertools.product(POWERS, ERRORS):
        data = sample(rng, boxcox=power, spatial_error=error, shocks=shocks)
        tests = spn.boxcox_tests(FORMULA, data, WEIGHTS, unit="unit", threads=1)
        pvalues |= {(name, power, error): test.pvalue for name, test in tests.items()}
    return pvalues


def rejections(study: driver.Study) -> None:
    draws = {
        shocks: study.draws(
            f"grid {shocks}", functools.partial(over_the_grid, shocks), quick=20, full=1000, seed=seed
        )
        for seed, shocks in enumerate(SHOCKS)
    }
    rates = {
        shocks: driver.rates(each).rename_axis(["test", "power", "spatial_error"])
        for shocks, each in draws.items()
    }
    points = driver.printed("boxcox_rates", ["test", "power", "spatial_error"])
    ours = [each.loc[points.index] for each in rates.values()]
    table = pd.concat([points, *ours], axis=1, keys=["", *SHOCKS])
    driver.show("Rejection rates that the text gives", table)

    paper = pd.DataFrame({name: sizes[1:] for name, sizes in CONDITIONAL.items()}, ["least", "greatest"])
    ours = [driver.resampled(driver.rejected(each), conditional_sizes) for each in draws.values()]
    table = pd.concat([paper.unstack().to_frame("paper"), *ours], axis=1, keys=["", *SHOCKS])
    driver.show("Sizes of the conditional tests, over the spatial errors", table)
    for shocks, table in rates.items():
        draw(study, shocks, table, points["paper"] if shocks == "normal" else points["paper"][:0])


def conditional_sizes(rejected: pd.DataFrame) -> pd.Series:
    rates = rejected.mean().sort_index()
    sizes = {name: rates[name, power] for name, (power, *_) in CONDITIONAL.items()}
    return pd.DataFrame(
        {name: {"least": each.min(), "greatest": each.max()} for name, each in sizes.items()}
    ).unstack()


def draw(study: driver.Study, shocks: str, rates: pd.DataFrame, points: pd.Series) -> None:
    """Each test's rates along the parameter that it tests, with a curve for each value of the other."""
    with study.figure(f"figures-1-13-{shocks.partition('(')[0]}", 4, 4) as panels:
        for number, (name, panel) in enumerate(zip(STATISTICS.index, panels, strict=False), 1):
            along, across = ("spatial_error", "power")[:: 1 if name.startswith(("error", "joint")) else -1]
            marked = points[points.index.get_level_values("test") == name].reset_index()
            for value, curve in rates.loc[name].reset_index().groupby(across):
                label = f"{across} {value:g}"
                (line, *_) = panel.errorbar(curve[along], curve["ours"], 2 * curve["error"], label=label)
                scarce = curve[curve["unavailable"] > 0.1] if "unavailable" in curve else curve[:0]
                panel.plot(scarce[along], scarce["ours"], "o", color=line.get_color(), mfc="white")
                own = marked[marked[across] == value]
                panel.plot(own[along], own["paper"], "*", color=line.get_color(), markersize=12, mec="black")
            panel.axhline(driver.LEVEL, color="grey", linestyle="--", linewidth=0.8)
            panel.set(
                title=f"{number}. {name}", xlabel=f"True {along}", ylabel="Rejection rate", ylim=(-0.04, 1.04)
            )
        for panel, source in zip(panels[13:], (panels[0], panels[6]), strict=False):
            panel.legend(*source.get_legend_handles_labels(), loc="center")
        key = f"Shocks: {shocks}\nBars: two standard errors\nRings: unavailable in over 10% of samples"
        key += "\nStars: the paper's text" * bool(len(points))
        panels[-1].text(0.5, 0.5, key, ha="center", va="center")


def under_the_null(power: int, rng: np.random.Generator) -> dict[tuple, float]:
    """A bootstrap test at 5% has the same size with 19 replicates as with 999, if it has less power."""
    tests = spn.boxcox_tests(FORMULA, sample(rng, boxcox=power), WEIGHTS, unit="unit", bootstrap=19, seed=rng)
    false = "loglinear" if power == 1 else "linear"
    return {(power, name): test.pvalue for name, test in tests.items() if false not in name.split("_")}


def bootstrap(study: driver.Study) -> None:
    draws = [
        study.draws(
            f"bootstrap {power}",
            functools.partial(under_the_null, power),
            quick=100,
            full=1500,
            seed=2001 + power,
        )
        for power in (0, 1)
    ]
    table = pd.concat(map(driver.rates, draws)).rename_axis(["power", "test"])
    driver.show("Sizes with bootstrap p-values, which the paper does not have", table)


if __name__ == "__main__":
    driver.main(__doc__, {"application": application, "rejections": rejections, "bootstrap": bootstrap})
