"""Formulas that would otherwise give another model than the one meant."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel._data import prepare

PANEL = {"unit": "id", "time": "year"}
GRUNFELD = spn.datasets.load("grunfeld").data


@pytest.mark.parametrize(
    "terms",
    [
        "x*x",
        "x + x:x",
        "x:z:x",
        "x * (x + z)",
        "(x + z) * (x + z)",
        "log(x):log( x )",
        "x:`x`",
        "x / x",
        "(x:z)^2",
    ],
)
def test_a_square_is_never_dropped(terms, panel):
    with pytest.raises(spn.InputError, match=r"Write it as I\((x|log\(x\))\*\*2\)"):
        prepare(f"y ~ {terms}", panel)


def test_a_dummy_is_its_own_square(panel):
    data = panel.assign(treated=panel["z"] > 5)
    assert prepare("y ~ treated * (treated + x)", data).names == ("Intercept", "treated", "x", "treated:x")
    assert len(prepare("y ~ group * group", data).names) == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x / z", r"write I\(x / z\)"),
        ("x - z", r"I\(x - z\)"),
        ("I(x.diff().fillna(0))", r"I\(x - lag\(x\)\)"),
    ],
)
def test_operators_that_are_not_arithmetic_are_reported(terms, message, panel):
    with pytest.warns(spn.DataWarning, match=message):
        prepare(f"y ~ {terms}", panel, **PANEL)


@pytest.mark.parametrize("terms", ["group / x", "x * z - z", ". - id - group", "x - 1", "I(x / z - z)"])
def test_their_proper_uses_are_not(terms, panel):
    assert len(prepare(f"y ~ {terms}", panel, **PANEL).names) >= 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("pop<15", "pop>15"),
        ("gdp ($)", "gdp (%)"),
        ("a b", "a_b"),
        ("a b", "a b c"),
        ("class", "lambda"),
        ("women's share", 'a "b"'),
        ("m\u00b2", "m2"),
        ("\u00b5", "\u03bc"),
        ("1", "0"),
        ("a\\b", "a|b ~ c"),
        ("a.b", "a:b"),
    ],
)
def test_quoted_names_stay_distinct(first, second, panel):
    data = panel.rename(columns={"x": first, "z": second})
    a, b = f"`{first}`", f"`{second}`"
    design = prepare(f"y ~ I({a} * {b} ** 2) + center({a}) + log(center({b}) + 9) + {a}:{b}", data, **PANEL)
    x, z = panel["x"], panel["z"]
    expected = np.column_stack([x * z**2, x - x.mean(), np.log(z - z.mean() + 9), x * z])
    assert_allclose(design.regressors[:, 1:], expected)
    assert design.names[-1] == f"{first}:{second}" and first in design.names[2]
    assert_allclose(pickle.loads(pickle.dumps(design.terms)).matrix(data[3:5])[:, 1:], expected[3:5])


def test_a_column_may_spell_another_term(panel):
    data = panel.assign(**{"log(x)": panel["z"], "x:z": panel["z"] ** 2})
    design = prepare("y ~ `log(x)` + log(x) + `x:z` + x:z", data)
    assert design.names[1:] == ("`log(x)`", "log(x)", "`x:z`", "x:z")
    assert_array_equal(design.regressors[:, 1:3], np.column_stack([panel["z"], np.log(panel["x"])]))
    assert prepare("log(`x:z`) ~ . - group - `log(x)`", data, **PANEL).names == ("Intercept", "y", "x", "z")


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I((x - np.mean(x)) / x.std())",
        "I(x > np.median(x)):z",
        "I(x / max(x) / len(x))",
        "I(x - x[z > 5].mean())",
        "center(x / x.sum())",
        "C(np.digitize(x, np.quantile(x, [0.3, 0.6])))",
        "np.maximum(x - 5, np.zeros(len(x)))",
        "x.clip(upper=x.quantile(0.8))",
    ],
)
def test_summaries_are_those_of_the_fit(term, panel):
    design = pickle.loads(pickle.dumps(prepare(f"y ~ {term}", panel, **PANEL)))
    for rows in ([17, 2, 5], [4]):
        assert_allclose(design.terms.matrix(panel.iloc[rows]), design.regressors[rows], atol=1e-14)


@pytest.mark.parametrize(
    "term",
    ["x.rank()", "I(x.groupby(id).transform('mean'))", "demeaned(x)", "C(pd.qcut(x, 3, labels=False))"],
)
def test_other_terms_across_rows_serve_only_the_fitted_rows(term, panel):
    def demeaned(values):
        return values - values.mean()

    design = prepare(f"y ~ z + {term}", panel, **PANEL)
    assert_allclose(design.terms.matrix(panel[::-1].assign(z=0.0))[::-1, 2:], design.regressors[:, 2:])
    for data in (panel[:9], panel.eval("x = x**2")):
        with pytest.raises(spn.InputError, match="depends on other rows"):
            design.terms.matrix(data)


@pytest.mark.parametrize(
    ("terms", "time_effects"),
    [
        ("C(year) * size - size", False),
        ("C(year) + C(year):size", False),
        ("size:C(year)", True),
        ("C(year):big", True),
        ("C(year) + big:C(year)", False),
    ],
)
@pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
def test_year_effects_times_a_fixed_trait(terms, time_effects):
    data = GRUNFELD.query("year < 1940").sample(frac=1, random_state=0)
    data = data.assign(size=data.groupby("firm")["capital"].transform("mean"))
    data["big"] = np.where(data["size"] > 50, "yes", "no")
    trait = data["big"] == "yes" if "big" in terms else data["size"]
    years = pd.get_dummies(data["year"], drop_first=True, dtype=float)
    dummies = np.column_stack([data["value"], years.mul(trait, axis=0), years, pd.get_dummies(data["firm"])])
    expected = np.linalg.lstsq(dummies, data["inv"], rcond=None)[0]
    options = {"unit": "firm", "time": "year", "time_effects": time_effects}
    for fit in (
        spn.panel_ls(f"inv ~ value + {terms}", data, estimator="within", **options),
        spn.panel_ml(f"inv ~ value + {terms}", data, None, effects="fixed", error=False, **options),
    ):
        assert_allclose(fit.params.filter(regex="value|:"), expected[:5], rtol=1e-8)
        assert_allclose(fit.predict(data[:3]), (dummies @ expected)[:3], rtol=1e-8)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y ~ I(x^2)", "Write I(x ** 2)"),
        ("y ~ I(year.astype(int)^2)", "**"),
        ("y ~ factor(year)", "C(x)"),
        ("y ~ as.factor(year)", "C(x)"),
        ("y ~ i(year, x)", "C(x):z"),
        ("y ~ i.year", "C(year)"),
        ("y ~ ib2002.year", "C(year, contr.treatment(2002))"),
        ("y ~ c.x##c.x", "x + I(x**2)"),
        ("y ~ i.group#c.x", "a:b"),
        ("y ~ L.x", "lag(x)"),
        ("y ~ log(L2.x)", "lag(x, 2)"),
        ("y ~ D.x", "I(x - lag(x))"),
        ("y ~ l(x, 1)", "lag(x, 2)"),
        ("y ~ diff(x)", "I(x - lag(x))"),
        ("y ~ plm::lag(x)", "Write lag()"),
        ("y ~ slag(x)", "durbin="),
        ("y ~ ifelse(x > 1, 1, 0)", "np.where"),
        ("y ~ poly(x, 2, raw=TRUE)", "True"),
        ("y ~ I(x > 1 & z > 2)", "I((x > 1) & (z > 2))"),
        ("y ~ log(x, 10)", "log10"),
        ("y ~ x | id + year", "C(region):C(year)"),
        ("y ~ x | id | year", "after one |"),
        ("y ~ x + EntityEffects", 'estimator="within"'),
        ("y ~ x + (1 | id)", "error_components"),
        ("y ~ 1 + [x ~ z]", "instruments"),
        ("y ~ 1 | id | x ~ z", "instruments"),
        ("y x z", '"y ~ x1 + x2"'),
        ("y = x + z", '"y ~ x1 + x2"'),
        ("y - z ~ x", "one response"),
        ("y**2 ~ x", "one response"),
        ("y ~ (x + z + id)**40", "expands to more than"),
    ],
)
def test_other_programs_habits_get_our_spelling(formula, advice, panel):
    with pytest.raises(spn.InputError) as error:
        prepare(formula, panel, **PANEL)
    assert advice in str(error.value).replace(repr(formula), "")


def test_weights_by_period_are_refused(panel, weights):
    for several in (dict.fromkeys(range(2001, 2005), weights), [weights.sparse] * 4):
        with pytest.raises(spn.InputError, match="cannot change over time"):
            prepare("y ~ x", panel, several, **PANEL)


@pytest.mark.parametrize("form", ["{} p", "\u20ac{}", "{}*", "{} kg", "SEK {}", "<{}", "({})", "{}E", "{} %"])
def test_annotated_numbers_never_become_dummies(form, panel):
    text = [form.format(value) for value in np.resize(np.arange(1, 20) + 0.5, 24)]
    with pytest.raises(spn.InputError, match="numbers stored as text"):
        prepare("y ~ x", panel.assign(x=text))


@pytest.mark.parametrize("form", ["R{}", "{}A", "{}th", "wave {}", "{0}-{0}9", "C10.{}", "20{:02d}Q1"])
def test_codes_with_digits_are_categories(form, panel):
    assert len(prepare("y ~ x", panel.assign(x=[form.format(n % 15) for n in range(24)])).names) == 15
