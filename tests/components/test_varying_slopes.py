"""Slopes by unit and by period, and the tests for them, against dense dummies."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import spatialpanel as spn
from components import dense

pytestmark = pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")
DATA = dense.located(1, units=18, periods=14).query("unit > 1")
LONG = dense.located(2, units=13, periods=25).query("unit > 1")
# The options, and the factors that have intercepts.
MODELS = [
    ({"slopes": "unit"}, "unit"),
    ({"slopes": "unit", "estimator": "within", "time_effects": True}, "unit time"),
    ({"slopes": "time"}, "time"),
    ({"slopes": "time", "estimator": "within"}, "unit time"),
    ({"slopes": "both"}, "unit time"),
    ({"slopes": "unit", "formula": "y ~ 0 + x1 + x2"}, ""),
    ({"slopes": "both", "formula": "y ~ 0 + x1 + x2", "time_effects": True}, "time"),
]


def fit(data=DATA, formula="y ~ x1 + x2", **options):
    return spn.panel_ls(formula, data, **dense.KEYS, **options)


def textbook(data, slopes, effects, weights):
    """The regression on interactions, the functions that give the mean slopes, and each factor's slopes."""
    marks = {name: dense.dummies(data[name]) for name in ("unit", "time") if slopes in (name, "both")}
    blocks = [own * data[[x]].to_numpy() for own in marks.values() for x in ("x1", "x2")]
    x = np.hstack([*blocks, *(dense.dummies(data[name]) for name in effects.split())])
    found, ends = dense.Weighted(data, x, weights), np.cumsum([0, *(block.shape[1] for block in blocks)])
    means = np.zeros((2, x.shape[1]))
    for place, block in enumerate(blocks):
        means[place % 2, ends[place] : ends[place + 1]] = 1 / block.shape[1]
    parts = np.split(found.coefficients, ends[1:])
    return found, means, {name: np.column_stack(parts[2 * j : 2 * j + 2]) for j, name in enumerate(marks)}


@pytest.mark.parametrize(
    ("data", "weights"), [(DATA, None), (DATA, "size"), (LONG, None)], ids=["wide", "weighted", "long"]
)
@pytest.mark.parametrize(("options", "effects"), MODELS)
def test_the_fit_is_the_regression_on_interactions(data, weights, options, effects):
    own = pickle.loads(pickle.dumps(fit(data, observation_weights=weights, **options)))
    expected, means, slopes = textbook(data, options["slopes"], effects, weights)
    assert_allclose(own.params, [*means @ expected.coefficients, expected.sigma2], rtol=1e-7)
    dense.assert_covariance(own, expected.covariance("classical", means))
    assert_allclose(own.resid, expected.errors, atol=1e-8)
    assert_allclose(own.predict(data[::3]), (data["y"] - expected.errors)[::3], atol=1e-7)
    level = slopes["time"].mean(axis=0) if len(slopes) == 2 else 0
    if "unit" in slopes:
        assert_allclose(own.unit_slopes, slopes["unit"] + level, atol=1e-7)
        assert list(own.unit_slopes.index) == sorted(set(data["unit"]))
    if "time" in slopes:
        assert_allclose(own.time_slopes, slopes["time"] - level, atol=1e-7)
    disturbance = own._disturbance
    assert_allclose(disturbance.remove(own._design.response[:, None])[:, 0], disturbance.resid, atol=1e-8)


@pytest.mark.parametrize("name", ["by unit", "by batch", "driscoll-kraay", "conley"])
@pytest.mark.parametrize(("options", "effects"), MODELS[:5])
def test_a_sandwich_adds_the_pull_of_each_unit_or_period_that_it_sums_over(options, effects, name):
    expected, means, slopes = textbook(DATA, options["slopes"], effects, "size")
    influence = means @ expected.shares * expected.errors
    factor = {"by unit": "unit", "conley": "unit", "driscoll-kraay": "time"}.get(name)
    if factor in slopes:
        marks, own = dense.dummies(DATA[factor]), slopes[factor]
        influence += ((marks / marks.sum(axis=0)) @ (own - own.mean(axis=0))).T / len(own)
    found = fit(observation_weights="size", **options, **dense.COVARIANCES[name])
    dense.assert_covariance(found, influence @ dense.links(DATA, name) @ influence.T)


@pytest.mark.parametrize(
    "options", [{"slopes": "unit", "vcov": "cluster"}, {"slopes": "time", "cluster": "time"}]
)
def test_separate_regressions_give_the_slopes_their_errors_and_the_mean_group_variance(options):
    own, by = fit(**options), options["slopes"]
    peers = [smf.ols("y ~ x1 + x2", rows).fit() for _, rows in DATA.groupby(by)]
    slopes = np.array([peer.params for peer in peers])
    assert_allclose(own.unit_effects if by == "unit" else own.period_effects, slopes[:, 0])
    total = DATA["y"] - (DATA.groupby(by)["y"].transform("mean") if by == "unit" else DATA["y"].mean())
    assert_allclose(own.rsquared, 1 - sum(peer.ssr for peer in peers) / (total @ total))
    assert_allclose(own.slope_errors, [peer.bse[1:] for peer in peers])
    assert_allclose(own.bse[:2], slopes[:, 1:].std(axis=0) / np.sqrt(len(peers)))


@pytest.mark.parametrize("slopes", ["unit", "both"])
def test_regressors_far_from_zero_and_of_any_scale_keep_their_digits(slopes):
    data = DATA.assign(x1=(DATA["x1"] * 1024).round())
    far = fit(data.assign(x1=data["x1"] + 2.0**36, x2=data["x2"] * 1e-9), slopes=slopes)
    assert_allclose(far.unit_slopes * [1, 1e-9], fit(data, slopes=slopes).unit_slopes, rtol=1e-7)


def test_many_units_are_the_same_on_any_number_of_threads():
    data = spn.simulate.error_components(12_000, 6, slopes=(1, -1), seed=0)
    one, two = (fit(data, slopes="both", threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.unit_slopes, two.unit_slopes, check_exact=True)
    for name in ("unit", "time"):  # The normal equations of each factor.
        assert abs((one.resid * data["x1"]).groupby(data[name]).sum()).max() < 1e-7


def test_the_remedy_for_short_units_works():
    data = DATA[(DATA["unit"] != 5) | (DATA["time"] < 3)]
    with pytest.raises(spn.InputError, match=r"at least 3 rows, but there are fewer for 5\.") as caught:
        fit(data, slopes="unit")
    data = eval(str(caught.value).partition("data = ")[2].rstrip("."))
    assert len(fit(data, slopes="unit").unit_slopes) == 16


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(formula="y ~ x1 + z", slopes="unit"), "Within 17 units, 'z' is constant"),
        (
            lambda: fit(DATA.assign(x2=DATA["x2"].where(DATA["time"] != 6, 0.1)), slopes="both"),
            "no slope there: 6",
        ),
        (lambda: fit(formula="y ~ x1 + time", slopes="unit", time_effects=True), "cannot be told from"),
        (lambda: fit(dense.panel(0, 5, 3, gaps=False), slopes="unit"), "at least 16 rows"),
        (lambda: fit(formula="z ~ x1", slopes="unit"), "absorb the response"),
        (lambda: fit(formula="y ~ 1", slopes="unit"), "needs a regressor"),
        (lambda: fit(slopes="unit", estimator="gls"), "cannot take slopes="),
        (lambda: fit(slopes="period"), "'unit', 'time', 'both'"),
        (lambda: fit(slopes="unit").time_slopes, "no slopes by time"),
        (lambda: fit(slopes="both").slope_errors, "separate regressions"),
        (lambda: fit(slopes="unit").predict(DATA.assign(unit=99)), "no unit effect for 99"),
        (
            lambda: spn.effects_tests("y ~ x1 | region", DATA, **dense.KEYS),
            "adds the unit and period effects",
        ),
    ],
)
def test_what_has_no_slopes_is_refused(call, message):
    with pytest.raises(spn.InputError, match=message):
        call()


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("terms", ["x1 + x2", "x1 + z + I(time**2)"])
def test_the_f_tests_are_those_of_dense_dummies_even_where_a_unit_is_too_short(terms, time_effects):
    data = dense.panel(3, units=14, periods=9)
    tests = spn.effects_tests(f"y ~ {terms}", data, time_effects=time_effects, **dense.KEYS)
    x, units, periods = smf.ols(f"y ~ {terms}", data).exog, *(dense.dummies(data[key]) for key in dense.KEYS)
    allowed, own = [periods] * time_effects, [units * column[:, None] for column in x.T]
    pairs = {
        "equal_slopes": ([x, units, *allowed], own),
        "unit_effects": ([x, *allowed], [units]),
        "time_effects": ([x, units], [periods]),
    }
    for name, (kept, added) in pairs.items():
        small, large = (dense.Weighted(data, np.hstack(blocks)) for blocks in (kept, kept + added))
        df = small.df - large.df
        statistic = (small.sigma2 * small.df / large.sigma2 - large.df) / df
        assert tests[name].df == df
        assert_allclose(
            [tests[name].statistic, tests[name].pvalue], [statistic, stats.f.sf(statistic, df, large.df)]
        )
    errors = dense.Weighted(data, np.hstack([x, *allowed])).errors
    pairs = units @ units.T - np.eye(len(data))
    expected = (errors @ pairs @ errors / np.mean(errors**2)) ** 2 / (2 * pairs.sum())
    assert_allclose(tests["effects"].statistic, expected)


@pytest.mark.parametrize(
    ("formula", "periods", "name"), [("y ~ x1 + x2", 3, "equal_slopes"), ("y ~ 1", 5, "equal_slopes")]
)
def test_a_test_without_degrees_of_freedom_is_unavailable_and_spares_the_rest(formula, periods, name):
    with pytest.warns(spn.InferenceWarning, match=f"{name} test is unavailable"):
        tests = spn.effects_tests(formula, dense.panel(0, 20, periods, gaps=False), **dense.KEYS)
    assert [each for each, test in tests.items() if test.unavailable] == [name] and name in str(tests)
