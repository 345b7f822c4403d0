"""What users bring to the likelihood models, and what each mistake gets."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import spatialpanel as spn
from dense_panel import DensePanel, random_panel, random_weights
from spatialpanel._likelihood import search

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
WEIGHTS = random_weights("symmetric", 30, np.random.default_rng(1))
DATA = random_panel(WEIGHTS, [1, 2, 3, 4], np.random.default_rng(2))


def fit(formula="y ~ x + z", data=DATA, weights=WEIGHTS, **options):
    return spn.panel_ml(formula, data, weights, unit="unit", time="time", **options)


@pytest.mark.parametrize("options", [{}, {"effects": "fixed", "lag": True}, {"formula": "bc(y) ~ bc(x) + z"}])
def test_the_order_of_the_rows_and_of_the_weights_changes_nothing(options):
    order = np.random.default_rng(0).permutation(WEIGHTS.n)
    links = (WEIGHTS.sparse.toarray() > 0)[np.ix_(order, order)]
    shuffled = DATA.sample(frac=1, random_state=0)
    plain, other = fit(**options), fit(data=shuffled, weights=spn.Weights(links, ids=order), **options)
    assert_frame_equal(plain.tidy(), other.tidy(), check_exact=True)
    assert_series_equal(plain.resid.loc[shuffled.index], other.resid, check_exact=True)


@pytest.mark.parametrize("options", [{}, {"effects": "fixed"}, {"lag": True, "durbin": ["z"]}])
def test_scales_and_offsets_give_the_same_fit_rescaled(options):
    plain = fit(**options)
    moved = fit(data=DATA.assign(x=1e9 * DATA.x, z=1e-3 * DATA.z + 1e3, y=1e-6 * DATA.y + 1), **options)
    scales = pd.Series({"x": 1e-15, "z": 1e-3, "W(z)": 1e-3, "sigma2": 1e-12}).reindex(
        plain.params.index, fill_value=1
    )
    for name in ("params", "bse"):
        expected, found = getattr(plain, name) * scales, getattr(moved, name)
        assert_allclose(*(each.drop("Intercept", errors="ignore") for each in (found, expected)), rtol=1e-7)


@pytest.mark.parametrize("power", [None, -2.0])
def test_the_units_of_box_cox_variables_do_not_matter(power):
    plain = fit("bc(y) ~ bc(x) + z", power=power)
    moved = fit("bc(y) ~ bc(x) + z", DATA.assign(y=1e9 * DATA.y, x=1e-9 * DATA.x), power=power)
    shared = ["phi", "spatial_error"] + ["boxcox"] * (power is None)
    assert_allclose(moved.tidy().loc[shared], plain.tidy().loc[shared], rtol=1e-6)
    assert moved.llf == pytest.approx(plain.llf - len(DATA) * np.log(1e9), abs=1e-8)


def test_a_fixed_power_is_the_transformed_fit_with_its_jacobian():
    logged, transformed = fit("log(y) ~ log(x) + z"), fit("bc(y) ~ bc(x) + z", power=0)
    assert_allclose(transformed.tidy(), logged.tidy(), rtol=1e-7)
    assert transformed.llf == pytest.approx(logged.llf - np.log(DATA.y).sum(), abs=1e-9)


@pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")
def test_box_cox_without_an_intercept_is_not_rescaled():
    found = fit("bc(y) ~ 0 + bc(x) + z")
    dense = DensePanel(DATA, WEIGHTS, boxcox=True)
    assert found.llf == pytest.approx(dense.loglik({"Intercept": 0, **found.params}), abs=1e-9)


def test_regressors_may_bear_the_names_of_parameters():
    renamed = fit("y ~ phi + sigma2", DATA.rename(columns={"x": "phi", "z": "sigma2"}))
    assert_allclose(renamed.params, fit().params)
    assert renamed.params["phi"] == fit().params["phi"]


def test_a_regressor_constant_within_units_works_under_random_effects_only():
    data = DATA.assign(z=DATA.unit % 3)
    found = fit(data=data)
    assert found.llf == pytest.approx(DensePanel(data, WEIGHTS).loglik(found.params.to_dict()), abs=1e-9)
    with pytest.raises(spn.InputError, match=r"absorb 'z'"):
        fit(data=data, effects="fixed")


@pytest.mark.parametrize("vcov", ["qml", "expected", "observed"])
def test_no_effects_is_a_flagged_boundary_equal_to_the_pooled_fit(vcov):
    data = DATA - DATA.groupby("unit").transform("mean").reindex(columns=DATA.columns, fill_value=0).assign(
        time=0
    )
    with pytest.warns(spn.BoundaryWarning, match="phi is 0"):
        found = fit(data=data, vcov=vcov)
    pooled = fit(data=data, effects="pooled", vcov=vcov)
    assert (found.converged, found.boundary, found.params["phi"]) == (True, ("phi",), 0)
    assert_allclose(found.params.drop("phi"), pooled.params, atol=1e-7)
    assert_allclose(found.bse[["x", "z"]], pooled.bse[["x", "z"]], rtol=1e-5)
    assert "boundary" in str(found.summary())


def test_an_estimate_below_minus_one_is_found():
    weights = spn.Weights.lattice(12, 12, "queen")
    assert weights.interval[0] < -1.8
    errors = np.linalg.solve(
        np.eye(144) + 1.5 * weights.sparse.toarray(), np.random.default_rng(0).normal(size=(144, 5))
    )
    data = pd.DataFrame(
        {"unit": np.repeat(np.arange(144), 5), "time": np.tile(np.arange(5), 144), "y": errors.ravel()}
    )
    found = fit("y ~ 1", data, weights, effects="pooled")
    assert found.boundary == ()
    assert found.params["spatial_error"] == pytest.approx(-1.5, abs=0.15)


def test_a_spatial_parameter_at_its_bound_is_flagged():
    weights = spn.Weights.lattice(6, 6)
    trend = np.repeat(np.arange(36) // 6, 3) * np.tile([1.0, -2.0, 3.0], 36)
    data = pd.DataFrame({"unit": np.repeat(np.arange(36), 3), "time": np.tile(np.arange(3), 36), "y": trend})
    with pytest.warns(spn.BoundaryWarning, match="spatial_error"):
        found = fit("y ~ 1", data, weights, effects="fixed", time_effects=True)
    assert found.boundary == ("spatial_error",)


def test_running_out_of_iterations_is_said(monkeypatch):
    monkeypatch.setattr(search, "ITERATIONS", 0)
    with pytest.warns(spn.ConvergenceWarning, match="standard errors from a maximum"):
        found = fit()
    assert not found.converged
    assert "did not converge" in str(found.summary())


def test_missing_values_are_counted_and_equal_absent_rows():
    holed = DATA.assign(x=DATA.x.mask(DATA.index.isin([3, 40])))
    with pytest.warns(spn.DataWarning, match="2 rows with missing values"):
        found = fit(data=holed)
    assert_series_equal(found.params, fit(data=holed.dropna()).params)
    assert found.nobs == len(DATA) - 2
    assert found.resid.isna().sum() == 2
    assert found.summary().as_text().count("Missing cells") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA.drop(5), "lag": True}, r"lack 1 cell.*\(5, 1\).*groupby"),
        ({"data": DATA.drop(5), "durbin": ["x"]}, r"lack 1 cell.*\(5, 1\).*groupby"),
        ({"data": DATA[DATA.time == 1]}, "at least 2 periods"),
        ({"data": DATA[DATA.time < 3], "serial": True}, "at least 3 periods"),
        ({"data": DATA[DATA.time == DATA.unit % 4 + 1]}, "at least 2 periods of a unit"),
        ({"data": DATA.assign(y=2 * DATA.x + 1)}, "exactly"),
        ({"data": DATA.assign(y=2 * DATA.x + DATA.unit**2)}, "exactly"),
        ({"data": DATA.assign(y=2 * DATA.x + DATA.unit**2), "effects": "fixed"}, "exactly"),
        ({"data": DATA.assign(z=DATA.time**2), "durbin": True}, r"W\(z\)"),
        ({"data": DATA.assign(y=-DATA.y), "formula": "bc(y) ~ x"}, r"bc\(y\)"),
        ({"data": DATA[DATA.unit < 2].iloc[:4], "weights": spn.Weights.lattice(1, 2)}, "at least 6 rows"),
        ({"formula": "y ~ 1", "lag": True}, "neither is identified"),
        ({"formula": "bc(y) ~ x", "effects": "fixed", "serial": True}, "no consistent"),
        ({"formula": "y ~ x + C(time)", "time_effects": True}, "collinear|time"),
        ({"weights": None}, "needs weights"),
        ({"power": 0}, r"no bc\(\) term"),
        ({"formula": "bc(y) ~ x", "power": "log"}, "finite number"),
        ({"formula": "bc(y) ~ x", "power": 5000}, "power nearer to 0"),
        ({"effects": "within"}, "'random', 'kkp', 'fixed', 'pooled'"),
        ({"vcov": "hac"}, "'qml'"),
        ({"traces": "all"}, "'exact'"),
        ({"lag": "yes"}, "True or False"),
        ({"durbin": ["income"]}, "Choose among 'x'"),
        ({"threads": 0}, "threads=0 must be a whole number, 1 or more"),
    ],
)
def test_a_mistake_gets_its_cause(options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(**options)


def test_the_callers_objects_are_untouched():
    data, matrix = DATA.copy(), WEIGHTS.sparse
    fit("bc(y) ~ bc(x) + z", data, matrix, lag=True, durbin=True, effects="fixed", vcov="observed")
    assert_frame_equal(data, DATA)
    assert (matrix != WEIGHTS.sparse).nnz == 0


def test_a_pickled_fit_can_do_all_that_it_could():
    original = fit("bc(y) ~ bc(x) + z", serial=True)
    restored = pickle.loads(pickle.dumps(original))
    assert str(restored) == str(original)
    assert_frame_equal(restored.elasticities(), original.elasticities())
    assert_series_equal(
        restored.predict(DATA.assign(time=6), kind="blup"), original.predict(DATA.assign(time=6), kind="blup")
    )
    assert pickle.loads(pickle.dumps(restored.profile([0.0]))).interval == original.profile([0.0]).interval


def test_a_cross_section_is_the_pooled_panel_of_one_period():
    rows = DATA[DATA.time == 1]
    expected = fit(data=rows, effects="pooled", lag=True).tidy()
    assert_frame_equal(
        spn.spatial_ml("y ~ x + z", rows.iloc[::-1], WEIGHTS, unit="unit", lag=True).tidy(), expected
    )
    assert_frame_equal(spn.spatial_ml("y ~ x + z", rows, WEIGHTS.sparse, lag=True).tidy(), expected)
