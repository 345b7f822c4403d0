"""The size of Hausman's test, the within LM tests, power_test and the robust Breusch-Pagan test.

python studies/sizes.py [--replications 100] [--part hausman within power breusch-pagan]
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd

import spatialpanel as spn

STATES = spn.datasets.load("cigarettes").weights
LINKS = 1.0 * (STATES.sparse.toarray() > 0)
LINKS[0] = LINKS[:, 0] = 0
SPECTRAL = spn.Weights(LINKS, STATES.ids, normalize="spectral")
MANY = spn.simulate.delaunay(200, seed=0)
PANEL = {"unit": "unit", "time": "time", "threads": 1}
PERIODS = 5


@functools.cache
def spread(name: str, value: float) -> np.ndarray:
    weights = {"states": STATES, "many": MANY}[name]
    return np.linalg.inv(np.eye(weights.n) - value * weights.sparse.toarray())


def table(weights: spn.Weights, **grids: np.ndarray) -> pd.DataFrame:
    periods = grids["y"].shape[1]
    keys = {"unit": np.repeat(weights.ids, periods), "time": np.tile(range(periods), weights.n)}
    return pd.DataFrame(keys | {name: grid.ravel() for name, grid in grids.items()})


def autoregressive(shocks: np.ndarray, serial: float) -> np.ndarray:
    shocks[:, 0] /= np.sqrt(1 - serial**2)
    for period in range(1, shocks.shape[1]):
        shocks[:, period] += serial * shocks[:, period - 1]
    return shocks


def skewed(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return (rng.standard_gamma(2, shape) - 2) / np.sqrt(2)


def hausman(rng: np.random.Generator, space: bool = True, **model: object) -> dict[str, float]:
    """Robust fits get errors whose variance grows with a regressor, and that follow an AR(1)."""
    units, robust = STATES.n, "vcov" in model
    levels = rng.normal(size=(2, units, 1))
    x1, x2 = levels + rng.normal(size=(2, units, PERIODS))
    errors = autoregressive(rng.normal(size=x1.shape), 0.5 * (robust or "serial" in model))
    errors *= np.exp(levels[0] / 2) if robust else 1
    effects = rng.normal(size=(units, 1))
    if space and model.get("error", True):
        errors = spread("states", 0.4) @ errors
        effects = spread("states", 0.4) @ effects if model.get("effects") == "kkp" else effects
    y = x1 + x2 + effects + errors + bool(model.get("time_effects")) * rng.normal(size=PERIODS)
    data = table(STATES, y=spread("states", 0.4) @ y if model.get("lag") else y, x1=x1, x2=x2)
    if space:
        options = [model | {"effects": "fixed"}, model]
        fits = [spn.panel_ml("y ~ x1 + x2", data, STATES, **PANEL, **each) for each in options]
    else:
        fits = [
            spn.panel_ls("y ~ x1 + x2", data, estimator=name, **PANEL, **model) for name in ("within", "gls")
        ]
    return {"": spn.hausman(*fits, threads=1).pvalue}


def within(rng: np.random.Generator, weights: spn.Weights, time_effects: bool) -> dict[str, float]:
    """The unit effects are correlated with the regressor, and both over space."""
    levels = spread("states", 0.8) @ rng.normal(size=(weights.n, 1))
    x, errors = rng.normal(size=(2, weights.n, PERIODS))
    y = x + 2 * levels + time_effects * rng.normal(size=PERIODS) + errors
    data = table(weights, y=y, x=x + levels)
    tests = spn.spatial_tests("y ~ x", data, weights, effects="fixed", time_effects=time_effects, **PANEL)
    return {name: test.pvalue for name, test in tests.items()}


def power(rng: np.random.Generator, errors: str, **model: object) -> dict[str, float]:
    """The true power is 0."""
    logs, effects = rng.normal(0, 0.5, (MANY.n, PERIODS)), rng.normal(0, 0.3, (MANY.n, 1))
    shocks = skewed(rng, logs.shape) if errors == "skewed" else rng.normal(size=logs.shape) * np.exp(-effects)
    mean, shocks = 1 + 2 * logs + effects, 0.3 * shocks
    y = spread("many", 0.4) @ (mean + shocks) if model.get("lag") else mean + spread("many", 0.4) @ shocks
    data = table(MANY, y=np.exp(y), x=np.exp(logs))
    fit = spn.panel_ml("bc(y) ~ bc(x)", data, MANY, power=0, vcov="observed", **PANEL, **model)
    return {"": fit.power_test(0, threads=1).pvalue}


def breusch_pagan(rng: np.random.Generator, errors: str, variance: str | None = None) -> dict[str, float]:
    a, b, c, other = rng.normal(size=(4, 200))
    data = pd.DataFrame({"a": a, "b": b, "c": c, "z": a + other, "y": a + b + getattr(rng, errors)(size=200)})
    return {"": spn.breusch_pagan("y ~ a + b + c", data, variance=variance, tuning=0.3, threads=1).pvalue}


LAG = {"lag": True, "error": False}
PARTS = {
    "hausman": {
        "Least squares": functools.partial(hausman, space=False),
        "Least squares, clustered": functools.partial(hausman, space=False, vcov="cluster"),
        "Error, period effects": functools.partial(hausman, time_effects=True),
        "KKP error, serial": functools.partial(hausman, effects="kkp", serial=True),
        "Lag, period effects": functools.partial(hausman, time_effects=True, **LAG),
        "Lag and error": functools.partial(hausman, lag=True),
        "Error, period effects, robust": functools.partial(hausman, time_effects=True, vcov="robust"),
    },
    "within": {
        "Unit effects": functools.partial(within, weights=STATES, time_effects=False),
        "Two-way": functools.partial(within, weights=STATES, time_effects=True),
        "Two-way, spectral, an island": functools.partial(within, weights=SPECTRAL, time_effects=True),
    },
    "power": {
        "Fixed effects, skewed": functools.partial(power, errors="skewed", effects="fixed"),
        "Random effects, unequal": functools.partial(power, errors="unequal"),
        "Two-way, lag, skewed": functools.partial(
            power, errors="skewed", effects="fixed", time_effects=True, **LAG
        ),
    },
    "breusch-pagan": {
        "Exponential": functools.partial(breusch_pagan, errors="exponential"),
        "Lognormal, against another variable": functools.partial(
            breusch_pagan, errors="lognormal", variance="~ z"
        ),
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", spn.SpatialPanelWarning)
    for part in arguments.part:
        print(f"\n{part}: size at 5%, from {arguments.replications:,} samples")
        for seed, (label, experiment) in enumerate(PARTS[part].items()):
            rates = spn.monte_carlo(experiment, arguments.replications, seed=seed).rejection_rates()["rate"]
            print(f"{label:36}", *(f"{name} {rate:.3f}" for name, rate in rates.items()), flush=True)


if __name__ == "__main__":
    main()
