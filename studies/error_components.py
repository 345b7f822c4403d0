"""Tables I and II and Figures 1-6 of "Monte Carlo Estimation of Heteroscedasticity and Periodicity Effects in
a Panel Data Regression Model". The unit effects' variance is 4 (1 + a z)."""

import functools
import itertools
from dataclasses import replace

import driver
import numpy as np
import pandas as pd

import spatialpanel as spn
from spatialpanel._components.inputs import panel_design
from spatialpanel._components.lm_tests import lm_test
from spatialpanel._components.search import Problem
from spatialpanel._components.sweep import Columns
from spatialpanel._runtime import kernels

UNITS, PERIODS, SERIAL, HETEROSCEDASTICITY = (20, 40, 60), (10, 40, 100), (0.0, 0.5, 0.9), (0, 1, 2)
DESIGN = ["N", "T", "serial", "a"]
SLOPES = ["x1", "x2", "x3", "x4"]
FORMULA = "y ~ " + " + ".join(SLOPES)
KEYS = {"unit": "unit", "time": "time", "threads": 1}
RANKS = driver.printed("error_components_ranks", DESIGN)
SIZES = driver.printed("error_components_sizes", ["test", "sigma2", "time_variance", "a", "serial"])


def slope_errors(units: int, periods: int, rng: np.random.Generator) -> dict[tuple, float]:
    """Each estimator's errors in the nine designs of one size, which share their random numbers."""
    seed, found = int(rng.integers(2**63)), {}
    for serial, a in itertools.product(SERIAL, HETEROSCEDASTICITY):
        data = spn.simulate.error_components(units, periods, serial=serial, heteroscedasticity=a, seed=seed)
        columns = data.to_numpy()[:, [data.columns.get_loc(name) for name in (*SLOPES, "y")]]
        for estimator, slopes in estimates(columns.T.reshape(-1, units, periods)).items():
            found |= {
                (units, periods, serial, a, estimator, name): each - 1
                for name, each in zip(SLOPES, slopes, strict=True)
            }
    return found


def estimates(columns: np.ndarray) -> dict[str, np.ndarray]:
    """The slopes of `panel_ls`, with period effects unless pooled. The last column is the response.

    On a balanced panel the three estimators weigh the same three cross-products differently. That is far
    quicker than three calls. tests/studies holds them to those calls.
    """
    count, units, periods = len(columns) - 1, *columns.shape[1:]
    centred = columns - columns.mean(axis=(1, 2), keepdims=True)
    rows, by_unit, by_period = centred.reshape(count + 1, -1), centred.mean(axis=2), centred.mean(axis=1)
    total, between = rows @ rows.T, [periods * by_unit @ by_unit.T, units * by_period @ by_period.T]
    parts = [total - sum(between), *between]

    def slopes(products: np.ndarray) -> np.ndarray:
        return np.linalg.solve(products[:-1, :-1], products[:-1, -1])

    ranks = (units - 1) * (periods - 1), units - 1, periods - 1
    squares = [
        (part[-1, -1] - part[-1, :-1] @ slopes(part)) / (rank - count)
        for part, rank in zip(parts, ranks, strict=True)
    ]
    # Swamy and Arora's variances. One that would be negative is 0.
    weighted = sum(part / max(square, squares[0]) for part, square in zip(parts, squares, strict=True))
    return {"pooled": slopes(total), "within": slopes(parts[0]), "gls": slopes(weighted)}


def criteria(errors: pd.DataFrame) -> pd.DataFrame:
    """By design and estimator, averaged over the slopes. ABIAS is read as the mean absolute error."""
    values = errors.to_numpy()
    squares = np.mean(values**2, axis=0)
    columns = {"ABIAS": abs(values).mean(axis=0), "variance": values.var(axis=0), "MSE": squares}
    columns |= {"RMSE": np.sqrt(squares), "|mean error|": abs(values.mean(axis=0))}
    return pd.DataFrame(columns, errors.columns).groupby([*DESIGN, "estimator"], sort=False).mean()


def ranks(errors: pd.DataFrame) -> pd.DataFrame:
    return criteria(errors).groupby(DESIGN).rank(ascending=False)


def rank_sums(errors: pd.DataFrame) -> pd.Series:
    return ranks(errors).groupby("estimator", sort=False).sum().unstack()


def ranking(study: driver.Study) -> None:
    draws = [
        study.draws(
            f"slopes {units} {periods}",
            functools.partial(slope_errors, units, periods),
            quick=20,
            full=1000,
            seed=seed,
        )
        for seed, (units, periods) in enumerate(itertools.product(UNITS, PERIODS))
    ]
    errors = pd.concat(draws, axis=1, join="inner")
    errors.columns.names = [*DESIGN, "estimator", "slope"]
    ours, sizes = (table["ABIAS"].unstack()[RANKS.columns] for table in (ranks(errors), criteria(errors)))
    table = pd.concat({"paper": RANKS, "ours": ours.astype(int), "our ABIAS": sizes}, axis=1)
    driver.show("Table I: ranks by ABIAS, where 3 is best", table, ".4f")
    print(f"The ranks are the paper's in {(ours == RANKS).all(axis=1).sum()} of {len(RANKS)} designs.\n")
    sums = driver.resampled(errors, rank_sums)
    sums.insert(0, "paper", pd.concat({"ABIAS": RANKS.sum()}))
    driver.show("Rank sums, by each criterion", sums, ".1f")
    driver.show("Means over the designs", criteria(errors).groupby("estimator", sort=False).mean(), ".4f")


def under_the_nulls(units: int, rng: np.random.Generator) -> dict[tuple, float]:
    """The p-value of each row of Table II. The rows share their random numbers, and so their regressors.

    This is `error_component_tests`, but it checks those once, and runs only the row's own test.
    """
    seed, design, found = int(rng.integers(2**63)), None, {}
    with kernels(1) as context:
        for row in SIZES.index:
            data = sample(units, *row[1:], seed)
            design = design or panel_design(FORMULA, data, "unit", "time", calendar=True, extra="~ z")
            problem = Problem(Columns(replace(design, response=data["y"].to_numpy()), context), True)
            found[row] = lm_test(row[0], problem, "linear", False, []).pvalue
    return found


def sample(
    units: int, sigma2: float, time_variance: float, a: float, serial: float, seed: int | np.random.Generator
) -> pd.DataFrame:
    return spn.simulate.error_components(
        units, 10, sigma2=sigma2, time_variance=time_variance, heteroscedasticity=a, serial=serial, seed=seed
    )


def sizes(study: driver.Study) -> None:
    table = {}
    for units in UNITS:
        draws = study.draws(
            f"sizes {units}", functools.partial(under_the_nulls, units), quick=20, full=1000, seed=units
        )
        rates = driver.rates(draws).rename_axis(SIZES.index.names)
        table[f"N = {units}"] = SIZES[str(units)].to_frame("paper").join(rates)
    driver.show("Table II: sizes at 5%, with T = 10", pd.concat(table, axis=1), ".4f")


def under_alternatives(rng: np.random.Generator) -> dict[tuple, float]:
    found = {}
    for units, serial in itertools.product(UNITS, (0.0, 0.9)):
        data = sample(units, 2, 2, 2, serial, rng)
        tests = spn.error_component_tests(FORMULA, data, variance="~ z", link="linear", **KEYS)
        found |= {
            (name, serial, units): test.pvalue for name, test in tests.items() if serial or name != "serial"
        }
    return found


def powers(study: driver.Study) -> None:
    rates = driver.rates(study.draws("powers", under_alternatives, quick=20, full=1000, seed=0))
    table = rates.rename_axis(["test", "serial", "N"]).unstack()
    driver.show("Powers at a = 2, which the paper does not print", table)


def scatter(study: driver.Study) -> None:
    """The paper's audit fees are not given, so these are the responses of one sample of each design."""
    with study.figure("figures-1-6", 2, 3, sharey=True) as panels:
        for number, (serial, a) in enumerate(itertools.product((0.0, 0.9), HETEROSCEDASTICITY)):
            data = spn.simulate.error_components(20, 10, serial=serial, heteroscedasticity=a, seed=0)
            panels[number].plot(data["z"], data["y"], "o", markersize=3, alpha=0.6)
            panels[number].set(
                title=f"{number + 1}. serial {serial:g}, a = {a}", xlabel="The unit's z", ylabel="y"
            )


if __name__ == "__main__":
    driver.main(__doc__, {"ranking": ranking, "sizes": sizes, "powers": powers, "scatter": scatter})
