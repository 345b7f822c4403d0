"""The size and power of residual_tests and nested_tests, and the size of lr_test under other errors.

python studies/fit_tests.py [--replications 50] [--part residuals power nested ratio] [--only TEXT]
"""

import argparse
import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import spatialpanel as spn


@functools.cache
def neighbours(units: int) -> tuple[spn.Weights, np.ndarray, np.ndarray]:
    """The weights, their matrix, and regions of about six neighbouring units."""
    points = np.random.default_rng(units).random((units, 2))
    weights = spn.Weights(spn.Weights.knn(points, 5).sparse, range(units))
    side = round((units / 6) ** 0.5)
    strips = points[:, 0].argsort().argsort() * side // units
    regions = np.lexsort((points[:, 1], strips)).argsort() * side**2 // units
    return weights, weights.sparse.toarray(), regions


@dataclass(frozen=True)
class Truth:
    """Two regressors that vary between units, over time and in space; and errors as the fields say."""

    units: int = 60
    periods: int = 5
    effects: str = "fixed"
    period_effects: bool = False
    absorbed: str = ""
    lag: float = 0
    error: float = 0
    serial: float = 0
    durbin: float = 0
    gaps: float = 0
    skewed: bool = False
    # "units": variances differ at random by unit and period. "regressor": they grow with x1.
    unequal: str = ""
    # The mean and the spread of the units' loadings on a common shock.
    loadings: tuple[float, float] = (0, 0)
    second_error: float = 0
    endogenous: bool = False

    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return (rng.standard_gamma(2, shape) - 2) / 2**0.5 if self.skewed else rng.normal(size=shape)

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, spn.Weights]:
        weights, matrix, regions = neighbours(self.units)
        shape, identity = (self.units, self.periods), np.eye(self.units)
        levels = rng.normal(size=(2, self.units, 1))
        x = (identity + matrix) @ (levels + rng.normal(size=(2, *shape)).cumsum(axis=2) / 2)
        errors, instrument = self.shocks(rng, shape), rng.normal(size=shape)
        if self.unequal == "units":
            errors *= np.outer(rng.uniform(0.5, 2, self.units), np.resize([0.7, 1.4, 1], self.periods))
        elif self.unequal:
            errors *= np.exp(x[0] / 6)
        x[1] += self.endogenous * (instrument + errors / 2)
        errors += np.outer(rng.normal(*self.loadings, self.units), rng.normal(size=self.periods))
        errors[:, 0] /= (1 - self.serial**2) ** 0.5
        for period in range(1, self.periods):
            errors[:, period] += self.serial * errors[:, period - 1]
        effects = self.shocks(rng, (self.units, 1)) * (self.effects != "pooled")
        errors += effects * (self.effects == "kkp")
        y = np.linalg.solve(identity - self.error * matrix - self.second_error * matrix @ matrix, errors)
        y += effects * (self.effects != "kkp") + levels[0] * (self.effects == "fixed")
        y += 1 + x.sum(axis=0) + self.durbin * matrix @ x.sum(axis=0)
        y += self.period_effects * rng.normal(size=self.periods)
        y += ("^" in self.absorbed) * rng.normal(size=shape)[regions]
        y += ("[" in self.absorbed) * np.outer(rng.normal(size=self.units), range(self.periods))
        y = np.linalg.solve(identity - self.lag * matrix, y)
        unit, time = np.indices(shape).reshape(2, -1)
        grids = {"y": y, "x1": x[0], "x2": x[1], "z": instrument}
        data = pd.DataFrame({"unit": unit, "time": time, "region": regions[unit]} | {
            name: grid.ravel() for name, grid in grids.items()
        })  # fmt: skip
        return data[(rng.random(len(data)) >= self.gaps) | (time == unit % self.periods)], weights

    def fit(self, estimator: Callable[..., Any], options: dict[str, Any], rng: np.random.Generator) -> Any:
        data, weights = self.draw(rng)
        formula = "y ~ x1 + x2" + f" | {self.absorbed}" * bool(self.absorbed)
        keys: dict[str, Any] = {"unit": "unit", "threads": 1}
        if self.periods > 1:
            keys |= {"time": "time", "time_effects": self.period_effects}
        spatial = estimator is not spn.panel_ls
        return estimator(formula, data, *[weights] * spatial, **keys | options)


def residuals(truth: Truth, estimator: Any, options: dict[str, Any], rng: np.random.Generator) -> Any:
    weights = neighbours(truth.units)[0] if estimator is spn.panel_ls else None
    tests = truth.fit(estimator, options, rng).residual_tests(weights, threads=1)
    return {name: test.pvalue for name, test in tests.items()}


def nested(truth: Truth, estimator: Any, options: dict[str, Any], rng: np.random.Generator) -> Any:
    """The tests of the models that hold."""
    true = {"sem": not truth.lag, "sar": not truth.error, "slx": not (truth.lag or truth.error)}
    tests = truth.fit(estimator, options, rng).nested_tests()
    return {name: test.pvalue for name, test in tests.items() if true.get(name, true["slx"])}


def ratio(restriction: str, shocks: str, rng: np.random.Generator) -> dict[str, float]:
    """The plain and the robust test of a true restriction, and whether the plain one names the shape."""
    weights, panel = neighbours(100)[0], {"unit": "unit", "time": "time", "threads": 1}
    truth: dict[str, Any] = (
        {"boxcox": 0, "slopes": (0.2, 0.2), "sigma2": 0.01} if restriction == "power" else {}
    )
    truth |= {"phi": 0} if restriction == "effects" else {}
    data = spn.simulate.spatial_panel(weights, 3, shocks=shocks, seed=rng, **truth)
    if restriction == "variance":
        data["size"] = rng.normal(size=weights.n).repeat(3)
        fits = [spn.error_components("y ~ x1", data, variance=each, **panel) for each in (None, "~ size")]
    else:
        formula, option, values = {
            "power": ("bc(y) ~ x1 + x2", "power", (0, None)),
            "serial": ("y ~ x1 + x2", "serial", (False, True)),
            "error": ("y ~ x1 + x2", "error", (False, True)),
            "effects": ("y ~ x1 + x2", "effects", ("pooled", "random")),
        }[restriction]
        shared = panel | {"effects": "fixed", "error": False}
        fits = [spn.panel_ml(formula, data, weights, **shared | {option: value}) for value in values]
    plain, robust = spn.lr_test(*fits), spn.lr_test(*fits, robust=True)
    sound = "non-normal" in str(plain) or plain.pvalue > 0.05
    return {"ratio": plain.pvalue, "robust": robust.pvalue, "ratio, unremarked": float(sound)}


def case(run: Any, truth: Truth, estimator: Any = spn.panel_ml, **options: Any) -> Any:
    return functools.partial(run, truth, estimator, options)


def least_squares(truth: Truth, **options: Any) -> Any:
    return functools.partial(residuals, truth, spn.panel_ls, {"estimator": "within"} | options)


tested = functools.partial(case, residuals)
SECTION: dict[str, Any] = {"units": 150, "periods": 1, "effects": "pooled"}
AWKWARD: dict[str, Any] = {"serial": 0.5, "unequal": "units", "skewed": True}
FIXED, REGIONS = {"effects": "fixed"}, "region^time"
PARTS: dict[str, dict[str, Any]] = {
    "residuals": {
        "Within, T = 3": least_squares(Truth(periods=3)),
        "Within, gaps, skewed": least_squares(Truth(periods=8, gaps=0.25, skewed=True)),
        "Two-way, N = 15, T = 40": least_squares(Truth(15, 40, period_effects=True)),
        "Two-way, clustered, unequal, skewed": least_squares(
            Truth(period_effects=True, unequal="units", skewed=True), vcov="cluster"
        ),
        "Unit trends": least_squares(Truth(periods=8, period_effects=True, absorbed="unit[time]")),
        "Cross-section, SAR": tested(Truth(**SECTION, lag=0.5), spn.spatial_ml, model="sar"),
        "Cross-section, GS2SLS": tested(Truth(**SECTION, lag=0.3, error=0.4), spn.gs2sls),
        "Two-way SDM": tested(Truth(period_effects=True, lag=0.5, durbin=0.5), model="sdm", **FIXED),
        "SEM, region by period": tested(Truth(periods=6, error=0.5, absorbed=REGIONS), **FIXED),
        "Random, SEM, AR(1)": tested(Truth(effects="random", error=0.5, serial=0.5), serial=True),
        "KKP, SEM, gaps": tested(Truth(periods=6, effects="kkp", error=0.5, gaps=0.15), effects="kkp"),
        "Robust SAR, AR(1), unequal, skewed": tested(
            Truth(lag=0.4, **AWKWARD), model="sar", vcov="robust", **FIXED
        ),
        "GM, endogenous": tested(
            Truth(effects="kkp", error=0.4, endogenous=True), spn.panel_gm, endogenous="x2", instruments="z"
        ),
    },
    "nested": {
        "SAR, cross-section": case(nested, Truth(**SECTION, lag=0.4), spn.spatial_ml, model="sdm"),
        "SEM, cross-section": case(nested, Truth(**SECTION, error=0.4), spn.spatial_ml, model="sdm"),
        "SEM, two-way": case(nested, Truth(period_effects=True, error=0.5), model="sdm", **FIXED),
        "SEM, robust": case(nested, Truth(error=0.5, **AWKWARD), model="sdm", vcov="robust", **FIXED),
        "No space, random, skewed": case(nested, Truth(effects="random", skewed=True), model="sdm"),
        "SEM within GNS": case(nested, Truth(error=0.4), model="gns", **FIXED),
    },
    "ratio": {
        f"{restriction}, {shocks}": functools.partial(ratio, restriction, shocks)
        for restriction, shocks in (
            ("power", "gamma"),
            ("variance", "chi2"),
            ("serial", "chi2"),
            ("error", "chi2"),
            ("effects", "chi2"),
        )
    },
    "power": {
        "Error of 0.3 after SAR": tested(Truth(lag=0.4, error=0.3), model="sar", **FIXED),
        "Second-order error of 0.4 after SEM": tested(Truth(error=0.3, second_error=0.4), **FIXED),
        "Common shock": least_squares(Truth(loadings=(0.3, 0))),
        "Unequal loadings, two-way": least_squares(Truth(60, 10, period_effects=True, loadings=(1, 0.7))),
        "AR(1) of 0.3": least_squares(Truth(serial=0.3)),
        "Variance grows with x1": least_squares(Truth(unequal="regressor")),
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--only", nargs="+", default=[""], help="Run the designs whose names hold such text.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", spn.SpatialPanelWarning)
    for part in arguments.part:
        print(f"\n{part}: rejections at 5%, from {arguments.replications:,} samples")
        for seed, (label, experiment) in enumerate(PARTS[part].items()):
            if any(text in label for text in arguments.only):
                rates = spn.monte_carlo(experiment, arguments.replications, seed=seed).rejection_rates()
                print(
                    f"{label:36}", *(f"{name} {rate:.3f}" for name, rate in rates["rate"].items()), flush=True
                )


if __name__ == "__main__":
    main()
