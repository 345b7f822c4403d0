"""Formulas: the arrays, their names, the messages, and rebuilding them for new data."""

import decimal
import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel._data import Source, prepare

PANEL = {"unit": "id", "time": "year"}
FORMULAS = [
    "y ~ x + z",
    "log(y) ~ 0 + np.sqrt(x) + I(z**2)",
    "y ~ x * z + I(x > 5)",
    "y ~ x:group + x + C(year)",
    "y ~ 0 + group + center(x) + scale(z)",
    "y ~ poly(x, 2) + bs(z, df=4)",
    "y ~ C(group, contr.treatment('b')) + C(year, contr.sum)",
    "y ~ (x + z)**2 + 2:year",
    "y ~ Q('x') + z.clip(3, 7)",
    "y ~ 1",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_arrays_equal_formulaics(formula, panel):
    left, right = formulaic.model_matrix(formula, panel)
    design = prepare(formula, panel.sample(frac=1, random_state=0), **PANEL)
    assert sorted(design.names) == sorted(right.columns) and design.response_name == left.columns[0]
    assert_allclose(design.regressors, right[list(design.names)], atol=1e-13)
    assert_array_equal(design.response, left.iloc[:, 0])
    assert design.regressors.flags.f_contiguous and design.regressors.dtype == np.float64


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_pickled_design_rebuilds_its_rows(formula, panel):
    design = pickle.loads(pickle.dumps(prepare(formula, panel, **PANEL, time_effects="year" not in formula)))
    for rows in ([17, 2, 5], [4]):
        assert_allclose(
            design.terms.matrix(panel.drop(columns="y").iloc[rows]), design.regressors[rows], atol=1e-13
        )


def test_columns_are_in_the_order_written(panel):
    assert prepare("y ~ 0 + x:z + z + 1", panel).names == ("Intercept", "x:z", "z")
    assert prepare("y ~ x:group + x", panel).names == ("Intercept", "x:group[T.b]", "x:group[T.c]", "x")
    assert prepare("y ~ .", panel.drop(columns="group"), **PANEL).names == ("Intercept", "x", "z")


def test_boxcox_terms_hold_their_raw_values(panel):
    design = prepare("bc(y) ~ bc(x) + bc(x/z) + log(year) + z + group", panel)
    assert design.response_boxcox and list(np.flatnonzero(design.boxcox)) == [1, 2]
    assert_array_equal(design.response, panel.y)
    assert_array_equal(design.regressors[:, 2], panel.x / panel.z)
    assert design.terms.response == Source("bc", "y", ("y",))
    assert design.terms.columns[:6] == (
        Source(None, None, ()),
        Source("bc", "x", ("x",)),
        Source(None, None, ("x", "z")),
        Source("log", "year", ("year",)),
        Source("plain", "z", ("z",)),
        Source(None, None, ("group",)),
    )


@pytest.mark.parametrize(("start", "count"), [("1", 3), ("0", 4), ("0 + group", 3)])
def test_period_dummies_have_a_base_if_the_constant_is_spanned(start, count, panel):
    design = prepare(f"y ~ {start} + x", panel, **PANEL, time_effects=True)
    dummies = design.with_dummies().regressors[:, len(design.names) :]
    assert_array_equal(dummies, pd.get_dummies(panel.year).iloc[:, -count:])
    assert design.period_names[-1] == ("year[T.2004]" if count == 3 else "year[2004]")


def test_the_callers_variables_and_functions(panel):
    shuffled = panel.sample(frac=1, random_state=1)
    cut, outside, aligned = 4.0, shuffled.z.to_numpy() ** 2, panel.z**3

    def times_z(values):
        return values * shuffled.z.to_numpy()

    design = prepare("y ~ I(x > cut) + outside + aligned + times_z(x)", shuffled, **PANEL)
    expected = np.column_stack([panel.x > cut, np.sort(outside)[panel.z.rank().astype(int) - 1], aligned])
    assert_array_equal(design.regressors[:, 1:4], expected)
    assert_array_equal(design.regressors[:, 4], panel.x * panel.z)
    assert "own variables: 'outside', 'aligned'" in design.notes[0]


def test_code_in_a_formula_sees_the_callers_order_and_index(panel):
    shuffled = panel.sample(frac=1, random_state=1)
    design = prepare("y ~ np.cumsum(x) + I(x * panel.z) + I(panel.z)", shuffled, **PANEL)
    expected = [shuffled.x.cumsum().sort_index(), panel.x * panel.z, panel.z]
    assert_array_equal(design.regressors[:, 1:], np.column_stack(expected))
    repeated = prepare("y ~ I(x * z) + C(group):x", shuffled.set_axis([0] * 24), **PANEL)
    assert_array_equal(repeated.regressors[:, 1], panel.x * panel.z)


def test_scalars_are_saved_and_functions_are_sought_again(panel):
    cut, cube = 4.0, lambda values: values**3
    saved = pickle.dumps(prepare("y ~ I(x > cut) + cube(z)", panel).terms)
    expected = np.column_stack([np.ones(24), panel.x > cut, cube(panel.z)])
    cut = 8.0
    assert_array_equal(pickle.loads(saved).matrix(panel), expected)
    del cube
    with pytest.raises(spn.InputError, match="your own 'cube'"):
        pickle.loads(saved).matrix(panel)


def test_awkward_names_and_types(panel):
    counts = np.arange(24) * 10**9
    data = panel.assign(exp=counts, C=panel.x.map(decimal.Decimal), small=np.arange(100, 124, dtype=np.int8))
    data = data.rename(columns={"z": 'a <b> "c" %'}).convert_dtypes()
    design = prepare('y ~ I(exp**2) + log(C) + log(`a <b> "c" %`) + I(small**3) + group', data)
    expected = [(counts * 1.0) ** 2, np.log(panel.x), np.log(panel.z), np.arange(100, 124) ** 3]
    assert_allclose(design.regressors[:, 1:5], np.column_stack(expected), rtol=1e-15)
    assert design.names[-2:] == ("group[T.b]", "group[T.c]")


def test_integers_that_are_also_labels_do_not_overflow(panel):
    design = prepare("y ~ C(year % 2) + I(year**7)", panel)
    assert design.names[1] == "C(year % 2)[T.1]"
    assert_allclose(design.regressors[:, 2], panel.year.astype(float) ** 7)


def test_unused_categories_get_no_column(panel):
    data = panel.assign(group=pd.Categorical(panel.group, list("zcba")))
    assert prepare("y ~ group", data).names == ("Intercept", "group[T.b]", "group[T.a]")


def test_the_extra_formula_shares_the_rows_and_has_no_intercept(panel):
    for extra in ("~ log(z) + group", "0 + log(z) + group"):
        found = prepare("y ~ x", panel[::-1], **PANEL, extra=extra).extra
        assert found.names == ("log(z)", "group[T.b]", "group[T.c]")
        assert_array_equal(found.matrix[:, 0], np.log(panel.z))
    for extra, message in {"~ one": "'one' does not vary", "y ~ z": "right-hand", "~ bc(z)": "main"}.items():
        with pytest.raises(spn.InputError, match=message):
            prepare("y ~ x", panel.assign(one=1), extra=extra)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ Groupp", "'Groupp'.*Did you mean 'group'"),
        ("y ~ log(prize)", "'prize', which is not in the table"),
        ("y ~ scale", "'scale', which is not in the table"),
        ("y ~ log(per.head)", "backticks"),
        ("y ~ ln(x)", r"Use log\(\)"),
        ("y ~ lag(x)", "needs a panel"),
        ("y ~ x +", "cannot be read"),
        ("y ~ log(x", "cannot be read"),
        ("y ~ x z", "cannot be read"),
        ("y ~ x | z | id", "divided by"),
        ("x + z", "no response"),
        ("y + z ~ x", "one response"),
        ("y ~ y + x", "among the regressors"),
        ("y ~ x + x**2", r"I\(x\*\*2\)"),
        ("y ~ x + log(x)^2", r"I\(x\*\*2\)"),
        ("group ~ x", "'group' holds text|categories or text"),
        ("poly(y, 2) ~ x", "several columns"),
        ("y ~ text", "numbers stored as text, such as 'n/a'"),
        ("y ~ log(text)", "numbers stored as text"),
        ("text ~ x", "numbers stored as text"),
        ("y ~ bc(group)", "holds text"),
        ("y ~ C(lists)", r"real numbers or labels, not \[1\]"),
        ("y ~ date", "not numbers"),
        ("y ~ bc(x):z", "whole term"),
        ("y ~ log(bc(x))", "whole term"),
        ("y ~ bc(bc(x))", "whole term"),
        ("y ~ bc(x, 0.5)", "power="),
        ("y ~ log(signed)", r"positive.*3 rows: 0, 1, 2 \(in the first, signed is -2"),
        ("bc(signed) ~ x", "positive.*3 rows: 0, 1, 2"),
        ("y ~ I(1 / signed)", "infinite or undefined in 1 row: 2"),
        ("y ~ sqrt(signed):group", "undefined in 2 rows"),
        ("y ~ endless", "endless is infinite.*1 row: 5"),
        ("y ~ I(endless > 1)", "endless is infinite.*1 row: 5"),
        ("y ~ x.mean()", "one value for each"),
        ("y ~ x.nonsense()", "AttributeError"),
        ("y ~ C(group, contr.treatment('q'))", "cannot be coded"),
        ("y ~ C(group, levels=['a', 'b'])", "outside"),
        ("y ~ C(x)", "24 levels in 24 rows"),
        ("y ~ C(one)", "one level"),
        ("one ~ x", "constant"),
        (None, "must be text"),
    ],
)
def test_faults_are_named(formula, message, panel):
    data = panel.assign(
        text=["n/a", *panel.x[1:].astype(str)],
        date=pd.date_range("2001", periods=24),
        signed=np.arange(-2, 22),
        endless=np.where(panel.index == 5, np.inf, panel.x),
        one=1,
        lists=[[1]] * 24,
        **{"per.head": panel.x},
    )
    with pytest.raises(spn.InputError, match=message):
        prepare(formula, data)


@pytest.mark.filterwarnings("ignore")
def test_levels_left_out_are_an_error_even_if_warnings_are_not(panel):
    with pytest.raises(spn.InputError, match="outside the model's: 'c'"):
        prepare("y ~ C(group, levels=['a', 'b'])", panel)


def test_too_few_rows_and_odd_tables(panel):
    for data, message in [
        (panel[:3], "at least 4 rows, but the data have 3"),
        (panel[:0], "no rows"),
        (panel.to_numpy(), "must be a pandas, Polars or Arrow table"),
        (panel.rename(columns={"group": "x"}), "2 columns named 'x'"),
    ]:
        with pytest.raises(spn.InputError, match=message):
            prepare("y ~ x + z", data)


def test_faults_in_new_data_are_named(panel):
    design = prepare("y ~ bc(x) + group", panel, **PANEL, time_effects=True)
    x = panel.x  # The caller's variable must not stand in for a lost column.
    for data, message in [
        (panel.drop(columns="x"), "'x', which is not in the table"),
        (panel.assign(x=-x), "positive"),
        (panel.assign(x=np.nan), "missing in 24 rows"),
        (panel.assign(group="q"), "outside the model's: 'q'"),
        (panel.assign(group=1), "held categories"),
    ]:
        with pytest.raises(spn.InputError, match=message):
            design.terms.matrix(data)
    with pytest.raises(spn.InputError, match="no time effect for 2005"):
        design.by_period(np.ones(3), panel.assign(year=2005))
