"""The default fit's warning that robust standard errors would differ."""

import re
import warnings

import numpy as np
import pytest

import spatialpanel as spn

MESSAGE = "The standard errors assume one error variance"


def warning(fit):
    """The text of the warning that `fit()` gives, which its summary must keep; or None."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        notes = fit()._notes
    found = next((str(each.message) for each in caught if MESSAGE in str(each.message)), None)
    assert found is None or found in notes
    return found


@pytest.mark.parametrize("effects", ["random", "kkp", "fixed", "pooled"])
@pytest.mark.parametrize("parts", [{}, {"time_effects": True}, {"lag": True, "error": False}])
def test_it_fires_on_the_cigarette_data_with_about_the_right_factor(demand, effects, parts):
    text = warning(lambda: demand(effects=effects, **parts))
    name, factor = re.search(
        r"error of (.*) would be roughly (\S+) times .* Use vcov=\"robust\"\.$", text
    ).groups()
    robust, expected = (
        demand(effects=effects, vcov=kind, **parts).bse[name] for kind in ("robust", "expected")
    )
    assert 1 / 1.5 < float(factor) / (robust / expected) < 1.5


def test_the_remedy_works_when_followed(demand):
    options = {"formula": "bc(sales) ~ bc(price) + bc(ndi)", "rows": slice(1, None)}
    text = warning(lambda: demand(**options))
    power, effects = re.search(r'vcov="robust" with .* power=(\S+), and effects="(\w+)"', text).groups()
    assert np.isfinite(
        demand(**options, vcov="robust", power=float(power), effects=effects).bse.iloc[:3]
    ).all()


def test_a_chosen_covariance_is_not_questioned(demand):
    assert warning(lambda: demand(vcov="observed")) is None


@pytest.mark.parametrize(
    ("scale", "low", "high"), [(lambda x: abs(x), 1.5, 2), (lambda x: np.exp(-(x**2)), 0.3, 0.6)]
)
def test_a_cross_section_whose_variance_follows_a_regressor(scale, low, high):
    weights = spn.simulate.delaunay(400, 0)
    data = spn.simulate.spatial_panel(weights, 1, effects="pooled", seed=0)
    data["y"] = data["x1"] + scale(data["x1"]) * np.random.default_rng(1).normal(size=400)
    text = warning(lambda: spn.spatial_ml("y ~ x2 + x1", data, weights, unit="unit"))
    assert low < float(re.search(r"of x1 would be roughly (\S+) times", text)[1]) < high


def test_serial_correlation_that_only_the_spatial_parameter_feels():
    weights = spn.simulate.delaunay(150, 0)
    data = spn.simulate.spatial_panel(weights, 20, spatial_error=0.4, serial=0.8, seed=0)
    options = {"unit": "unit", "time": "time", "effects": "fixed"}
    assert "of spatial_error would" in warning(lambda: spn.panel_ml("y ~ x1 + x2", data, weights, **options))
    assert warning(lambda: spn.panel_ml("y ~ x1 + x2", data, weights, serial=True, **options)) is None


@pytest.mark.parametrize(
    ("units", "periods", "formula", "options"),
    [
        (49, 1, "y ~ x1 + x2", {"effects": "pooled", "lag": True}),
        (8, 150, "y ~ x1 + x2", {"effects": "fixed", "time_effects": True}),
        (30, 4, "y ~ x1 + x2 + C(unit)", {"effects": "pooled"}),
        (40, 5, "y ~ x1 + x2", {"time_effects": True}),
    ],
)
def test_it_is_silent_when_the_errors_are_only_skewed(units, periods, formula, options):
    weights, alarms = spn.simulate.delaunay(units, 0), 0
    for seed in range(10):
        effects = options.get("effects", "random")
        data = spn.simulate.spatial_panel(
            weights, periods, effects=effects, spatial_error=0.5, shocks="chi2", seed=seed
        )
        alarms += bool(
            warning(
                lambda data=data: spn.panel_ml(formula, data, weights, unit="unit", time="time", **options)
            )
        )
    assert alarms == 0
