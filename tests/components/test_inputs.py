"""What users bring, through every entry point."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from components import dense

FULL = {"variance": "~ z", "time_effects": True}
CALLS = {
    "pooled": (spn.panel_ls, {"time_effects": True}),
    "within": (spn.panel_ls, {"estimator": "within", "time_effects": True, "vcov": "cluster"}),
    "gls": (spn.panel_ls, {"estimator": "gls", "time_effects": True}),
    "ml": (spn.error_components, FULL | {"serial": True}),
    "tests": (spn.error_component_tests, FULL),
}


@pytest.fixture(params=CALLS)
def call(request):
    function, options = CALLS[request.param]
    return lambda data, formula="y ~ x1 + x2", **more: function(
        formula, data, **(dense.KEYS | options | more)
    )


@pytest.fixture
def data():
    return dense.panel(7, units=30, periods=12, heteroscedasticity=1, serial=0.4)


def statistics(result):
    """Those that no change of units or labels should move."""
    return result.tidy()["statistic"].filter(regex="^(x|joint|serial|hetero|variance|phi)").to_numpy()


def test_rows_in_any_order_and_the_table_is_untouched(call, data):
    shuffled = data.sample(frac=1, random_state=0)
    before, plain, result = shuffled.copy(), call(data), call(shuffled)
    pd.testing.assert_frame_equal(shuffled, before)
    pd.testing.assert_frame_equal(result.tidy(), plain.tidy())
    if hasattr(result, "resid"):
        pd.testing.assert_series_equal(result.resid, plain.resid[shuffled.index])
        assert_allclose(result.predict(shuffled), result.fittedvalues)


@pytest.mark.parametrize(
    "label", [lambda t: f"{2000 + t // 4}Q{t % 4 + 1}", lambda t: pd.Timestamp(2001, t, 1), "wave {}".format]
)
def test_periods_are_ordered_by_time_and_ids_may_be_text(call, data, label):
    relabelled = data.assign(time=data["time"].map(label), unit=data["unit"].map("firm {}".format))
    assert_allclose(statistics(call(relabelled)), statistics(call(data)), rtol=1e-6)


def test_scales_and_offsets_change_nothing(call, data):
    # Values that an offset of 2**30 leaves exact.
    data = (data * 2**20).round() / 2**20
    data = data.astype({"unit": int, "time": int})
    moved = data.assign(
        y=data["y"] * 2**20 + 2**45, x1=data["x1"] * 1e-9, x2=data["x2"] + 2**30, z=data["z"] + 2**30
    )
    assert_allclose(statistics(call(moved)), statistics(call(data)), rtol=1e-6)


def test_missing_values_are_counted(call, data):
    holed = data.copy()
    holed.loc[data.index[[5, 9]], "x1"] = np.nan
    with pytest.warns(spn.DataWarning, match="2 rows with missing values"):
        result = call(holed)
    assert_allclose(statistics(result), statistics(call(holed.dropna())))
    assert "Left out 2 rows" in str(result)
    if hasattr(result, "resid"):
        assert result.resid.isna().sum() == 2


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (lambda d: pd.concat([d, d[:1]]), "y ~ x1", "unit=1, time=1 is repeated"),
        (lambda d: d.assign(x1=np.where(d.index == 0, np.inf, d["x1"])), "y ~ x1", "x1"),
        (lambda d: d.assign(x1=d["x1"] - 2), "y ~ log(x1)", "x1"),
        (lambda d: d.assign(x2=2 * d["x1"]), "y ~ x1 + x2", "collinear"),
        (lambda d: d.assign(y=1.5), "y ~ x1", "constant"),
        (lambda d: d, "y ~ bc(x1)", "no Box-Cox power"),
    ],
)
def test_faults_in_the_table_are_named(call, data, change, formula, message):
    with pytest.raises(spn.InputError, match=message):
        call(change(data), formula)


@pytest.mark.parametrize(
    ("option", "message"),
    [({"time": None}, "needs unit= and time="), ({"time_effects": "no"}, "True or False")],
)
def test_faults_in_the_arguments_are_named(call, data, option, message):
    with pytest.raises(spn.InputError, match=message):
        call(data, **option)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x1", "y ~ sigma2 + `a <b>`"])
def test_odd_formulas_fit_print_and_pickle(call, data, formula):
    result = call(data.rename(columns={"x2": "a <b>"}).assign(sigma2=data["x1"]), formula)
    assert result.tidy().index.is_unique and np.isfinite(result.tidy().iloc[:, 0]).all()
    assert "<b>" not in result.summary().as_html()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_the_thread_count_changes_no_digit(call):
    # Sums over fewer units than this stay on one thread.
    data = dense.panel(0, units=33_000, periods=6)
    pd.testing.assert_frame_equal(
        call(data, threads=1).tidy(), call(data, threads=3).tidy(), check_exact=True
    )
