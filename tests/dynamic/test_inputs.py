"""What `dynamic_panel` takes, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from dynamic.dense import fit, grid, matrices

WEIGHTS = spn.simulate.delaunay(50, 0)
DATA = spn.simulate.dynamic_panel(WEIGHTS, 6, spatial_lag=0.3, seed=0)


@pytest.mark.parametrize(
    ("data", "formula", "options", "message"),
    [
        (DATA.query("time != 3"), "y ~ x1", {}, "1 gap, the first between 2 and 4"),
        (DATA.query("time < 3"), "y ~ x1", {}, "at least 4 periods"),
        (DATA.query("time < 4"), "y ~ lag(x1, 2)", {}, "at least 5 periods, 2 to take lags"),
        (DATA.drop(index=0), "y ~ x1", {}, r"lack 1 cell.*\(0, 0\)"),
        (DATA.assign(y=DATA["y"].mask(DATA.index == 0)), "y ~ x1", {}, r"'lag\(y\)': 1"),
        (DATA, "y ~ lag(y) + x1", {}, "adds last period's response itself"),
        (DATA.assign(last=DATA.groupby("unit")["y"].shift()), "y ~ last", {}, "adds itself.*'last'"),
        (DATA.assign(y=2 * DATA["x1"]), "y ~ x1", {}, "fit y exactly"),
        (DATA.assign(y=np.exp(DATA["y"])), "bc(y) ~ x1", {}, r"log\(\) in place of bc"),
        (DATA, "y ~ x1 + C(time)", {}, "time_effects=True"),
        (DATA, "y ~ x1 + time", {"durbin": True}, r"durbin=\[\.\.\.\].*'W\(time\)'"),
        (DATA, "y ~ x1 | unit[time]", {}, "cannot absorb"),
        (DATA, "y ~ x1", {"estimator": "qml"}, "'adjusted', 'large-t'"),
        (DATA, "y ~ x1", {"space_time_lag": "no"}, "True or False"),
    ],
)
def test_a_fault_is_named(data, formula, options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(data, WEIGHTS, formula, **options)


def test_other_estimators_point_here():
    with pytest.raises(spn.InputError, match=r"Nickell.*dynamic_panel"):
        spn.panel_ml("y ~ lag(y) + x1", DATA, WEIGHTS, unit="unit", time="time")


def test_spellings_of_one_model():
    expected = fit(DATA, WEIGHTS, time_effects=True, durbin=True).tidy()
    unneeded = DATA.assign(x1=DATA["x1"].where(DATA["time"] > 0))
    for found in (
        fit(DATA, WEIGHTS, "y ~ x1 + x2 | unit + time", model="sdm"),
        fit(DATA, WEIGHTS, "y ~ 0 + x1 + x2 | unit", time_effects=True, durbin=["x1", "x2"]),
        fit(DATA.assign(time=2000 + 5 * DATA["time"]), WEIGHTS, time_effects=True, durbin=True),
        fit(unneeded, WEIGHTS, time_effects=True, durbin=True),
    ):
        pd.testing.assert_frame_equal(found.tidy(), expected, rtol=1e-9)


def test_a_transformed_response_and_its_past_share_their_transform():
    expected = fit(DATA, WEIGHTS).tvalues
    for response in ("scale(y)", "I(y / y.std())", "log(exp(y))"):
        assert_allclose(fit(DATA[::-1], WEIGHTS, f"{response} ~ x1 + x2").tvalues, expected, rtol=1e-8)
    levels = DATA.assign(y=DATA.groupby("unit")["y"].cumsum())
    assert_allclose(
        fit(levels, WEIGHTS, "I(y - lag(y)) ~ x1 + x2").params, fit(DATA.query("time > 0"), WEIGHTS).params
    )


def test_the_simulation_follows_its_equation():
    truth = {"time_lag": 0.4, "space_time_lag": 0.2, "spatial_lag": -0.3, "spatial_error": 0.5}
    weights = spn.Weights.lattice(15, 15)
    data = spn.simulate.dynamic_panel(weights, 40, slopes=[2], durbin=[-1], sigma2=4, seed=0, **truth)
    (lag, error, carry), y, x = matrices(truth, weights), grid(data, "y"), grid(data, "x1")[1:]
    innovations = (y[1:] @ lag.T - y[:-1] @ carry.T - 2 * x + x @ weights.sparse.T) @ error.T
    changes = np.diff(innovations, axis=0)[::2]
    assert changes.var() == pytest.approx(8, rel=0.05)
    assert abs(np.mean(changes * (changes @ weights.sparse.T))) < 0.3
    with pytest.raises(spn.InputError, match="one number per regressor"):
        spn.simulate.dynamic_panel(weights, 4, durbin=[1], seed=0)
