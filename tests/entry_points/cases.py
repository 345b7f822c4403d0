"""Every estimator and test behind one signature, with data that suit them all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn


def j_test(formula, data, weights, **options):
    null, rival = (spn.gs2sls(each, data, weights, **options) for each in (formula, "y ~ z"))
    return spn.j_test(null, rival, bootstrap=19, seed=1)


def lr_test(formula, data, weights, **options):
    fits = (spn.panel_ml(formula, data, weights, error=error, **options) for error in (False, True))
    return spn.lr_test(*fits)


def residual_tests(formula, data, weights, **options):
    return spn.panel_ml(formula, data, weights, **options).residual_tests(threads=1)


def nested_tests(formula, data, weights, **options):
    return spn.spatial_ml(formula, data, weights, model="sdm", **options).nested_tests()


def score_test(formula, data, **options):
    fit = spn.dpd_regression(formula, data, variance="~ z", **options)
    return fit.score_test([fit.params.index[2], "variance:z"])


def hausman(formula, data, **options):
    return spn.hausman(
        *(spn.panel_ls(formula, data, estimator=name, **options) for name in ("within", "gls"))
    )


def absorbed(formula, data, **options):
    return spn.panel_ls(f"{formula} | time", data, observation_weights="size", **options)


def with_trends(function):
    return lambda formula, *inputs, **options: function(f"{formula} | unit[x0] + time", *inputs, **options)


@dataclass(frozen=True)
class Entry:
    function: Callable
    # "panel"; "spatial" takes weights; "gaps" uses the rows that are left; "boxcox" has bc(y) and bc(x1);
    # "serial" needs the order of the periods; "within" has fixed effects.
    traits: str
    options: dict = field(default_factory=dict)

    def has(self, trait):
        return trait in self.traits.split()

    def sample(self, weights=None):
        """A case whose data come from a model with all of this entry's parts."""
        rng = np.random.default_rng(0)
        if weights is None:
            weights = spn.simulate.delaunay(30 if self.has("panel") else 120, rng)
        weights = spn.Weights(weights, 1001 + np.arange(weights.n), normalize=weights.normalization)
        shape = {"periods": 6, "serial": 0.3} if self.has("panel") else {"periods": 1, "effects": "pooled"}
        data = spn.simulate.spatial_panel(
            weights, intercept=12, spatial_error=0.4 * weights.interval[1], boxcox=0.5,
            transformed=["y", "x1"] if self.has("boxcox") else [], seed=rng, **shape,
        )  # fmt: skip
        data["z"] = rng.uniform(size=weights.n).repeat(shape["periods"]) + data["x1"] / 2
        data["x0"] = np.sin(np.arange(len(data)))
        data["size"] = np.exp(data["x2"])
        formula = "bc(y) ~ bc(x1) + x2" if self.has("boxcox") else "y ~ x1 + x2"
        return Case(self, formula, data, weights)


@dataclass(frozen=True)
class Case:
    entry: Entry
    formula: str
    data: pd.DataFrame
    weights: spn.Weights

    def run(self, **changes):
        case = replace(self, **changes)
        entry = case.entry
        options = entry.options | {"threads": 1}
        if entry.has("panel") or entry.has("spatial"):
            options |= {"unit": "unit"} | ({"time": "time"} if entry.has("panel") else {})
        return entry.function(case.formula, case.data, *[case.weights] * entry.has("spatial"), **options)

    @cached_property
    def result(self):
        return self.run()

    def assert_unmoved(self, **changes):
        assert_same_statistics(self.run(**changes), self.result)


VARIANCE = {"variance": "~ z", "time_effects": False}
INSTRUMENTED = {"endogenous": ["x1"], "instruments": ["z"]}
ENTRIES = {
    "panel_ml": Entry(spn.panel_ml, "panel spatial gaps"),
    "panel_ml-boxcox": Entry(spn.panel_ml, "panel spatial gaps boxcox serial", {"serial": True}),
    "panel_ml-kkp": Entry(spn.panel_ml, "panel spatial", {"effects": "kkp", "lag": True, "durbin": ["x2"]}),
    "panel_ml-fixed": Entry(spn.panel_ml, "panel spatial within", {"effects": "fixed", "lag": True}),
    "panel_ml-robust": Entry(spn.panel_ml, "panel spatial gaps", {"effects": "kkp", "vcov": "robust"}),
    "panel_ml-absorbed": Entry(with_trends(spn.panel_ml), "panel spatial within", {"model": "sac"}),
    "dynamic_panel": Entry(spn.dynamic_panel, "panel spatial within serial"),
    "dynamic_panel-general": Entry(
        spn.dynamic_panel, "panel spatial within serial", {"error": True, "durbin": ["x2"]}
    ),
    "spatial_ml": Entry(spn.spatial_ml, "spatial", {"lag": True}),
    "spatial_ml-boxcox": Entry(spn.spatial_ml, "spatial boxcox"),
    "spatial_tests": Entry(spn.spatial_tests, "spatial"),
    "spatial_tests-panel": Entry(
        spn.spatial_tests, "panel spatial within", {"effects": "fixed", "time_effects": True}
    ),
    "boxcox_tests": Entry(spn.boxcox_tests, "spatial boxcox", {"bootstrap": 3, "seed": 1}),
    "gs2sls": Entry(spn.gs2sls, "spatial"),
    "gs2sls-endogenous": Entry(spn.gs2sls, "spatial", INSTRUMENTED | {"vcov": "robust"}),
    "panel_gm": Entry(spn.panel_gm, "panel spatial", {"lag": True, "moments": "all"}),
    "panel_gm-fixed": Entry(
        spn.panel_gm, "panel spatial within", {"effects": "fixed", "time_effects": True, "vcov": "robust"}
    ),
    "j_test": Entry(j_test, "spatial"),
    "lr_test": Entry(lr_test, "panel spatial gaps"),
    "nested_tests": Entry(nested_tests, "spatial"),
    "residual_tests": Entry(
        residual_tests, "panel spatial gaps serial", {"serial": True, "time_effects": True}
    ),
    "residual_tests-lag": Entry(
        residual_tests, "panel spatial within", {"effects": "fixed", "model": "sdm", "vcov": "robust"}
    ),
    "dpd_regression": Entry(spn.dpd_regression, "gaps"),
    "dpd_regression-variance": Entry(spn.dpd_regression, "gaps", {"variance": "~ z"}),
    "score_test": Entry(score_test, "gaps"),
    "breusch_pagan": Entry(spn.breusch_pagan, "gaps", {"variance": "white", "tuning": 0.3}),
    "breusch_pagan_path": Entry(spn.breusch_pagan_path, "gaps", {"tunings": [0, 0.3]}),
    "panel_ls": Entry(spn.panel_ls, "panel gaps", {"vcov": "cluster"}),
    "panel_ls-within": Entry(spn.panel_ls, "panel gaps within", {"estimator": "within"}),
    "panel_ls-gls": Entry(spn.panel_ls, "panel gaps", {"estimator": "gls"}),
    "panel_ls-absorbed": Entry(absorbed, "panel gaps"),
    "panel_ls-slopes": Entry(spn.panel_ls, "panel gaps", {"slopes": "time", "vcov": "robust"}),
    "effects_tests": Entry(spn.effects_tests, "panel gaps"),
    "hausman": Entry(hausman, "panel gaps within"),
    "error_components": Entry(spn.error_components, "panel gaps serial", VARIANCE | {"serial": True}),
    "error_component_tests": Entry(spn.error_component_tests, "panel gaps serial", VARIANCE),
}


def every(*traits):
    """Runs a test on a sample for each entry point that has any of `traits`, or for all."""
    chosen = [name for name, entry in ENTRIES.items() if not traits or any(map(entry.has, traits))]
    return pytest.mark.parametrize("case", chosen, indirect=True)


def assert_same_statistics(found, expected, ignore=()):
    """Test statistics and t ratios, which no change of labels or of units should move."""
    found, expected = (frame.get("statistic", frame.iloc[:, 0]) for frame in (found.tidy(), expected.tidy()))
    kept = ~expected.index.isin(ignore)
    assert np.isfinite(expected[kept]).any()
    assert_allclose(found[kept], expected[kept], rtol=1e-5, atol=1e-5)
