"""The advice of each message that gives code is followed, and leads to the result that it promises."""

import ast
import re
import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from spatialpanel._likelihood import search
from weights.advice import follow, said

pytestmark = pytest.mark.filterwarnings("ignore:The instruments are weak")

PANEL = {"unit": "unit", "time": "time", "threads": 1}
WEIGHTS = spn.Weights(spn.Weights.lattice(5, 5), range(100, 125))
DATA = spn.simulate.spatial_panel(WEIGHTS, periods=5, intercept=12, spatial_error=0.3, seed=0)
DATA["z"] = DATA["unit"] % 7 + 1.0
FIRST = DATA["time"] == DATA["time"].min()
SECTION = DATA[FIRST].reset_index(drop=True)


def with_lag(formula, data, weights, **options):
    return spn.panel_ml(formula, data, weights, lag=True, error=False, effects="pooled", **PANEL, **options)


def blank(data, name, rows):
    return data.assign(**{name: data[name].mask(rows)})


HOLED = blank(DATA.assign(unused=np.nan), "x1", DATA.index == 7)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y ~ x1", DATA.drop(index=7), {}),
        ("y ~ x1", HOLED, {}),
        ("y ~ x1", blank(HOLED, "y", FIRST), {}),
        ("y ~ lag(x1)", HOLED, {}),
        ("y ~ lag(x1)", blank(DATA.drop(index=7), "x1", DATA.index.drop(7) == 8), {}),
        ("y ~ lag(x1)", HOLED, {"durbin": ["lag(x1)"]}),
        ("y ~ x1", HOLED, {"durbin": ["x1"]}),
    ],
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_balancing_a_panel(formula, data, options, indexed):
    def fit(data, weights):
        model = options or {"lag": True}
        return spn.panel_ml(formula, data, weights, error=False, effects="pooled", **model, **PANEL)

    table = data.set_index(["unit", "time"]) if indexed else data
    message = said(lambda: fit(table, WEIGHTS))
    mended = follow(
        message.replace("weights.subset", "weights = weights.subset"), data=table, weights=WEIGHTS
    )
    kept = data[data["unit"] != 101].dropna(subset="y")
    assert_allclose(
        fit(mended["data"], mended["weights"]).params, fit(kept, WEIGHTS.subset(kept["unit"])).params
    )


def test_no_code_is_offered_that_would_leave_nothing():
    ragged = DATA[(DATA["unit"] + DATA["time"]) % 5 > 0]
    assert "No unit is complete" in said(lambda: with_lag("y ~ x1", ragged, WEIGHTS))


def test_dropping_the_incomplete_rows_of_a_cross_section():
    data = blank(SECTION.assign(unused=np.nan), "x1", SECTION.index == 3)
    message = said(lambda: spn.spatial_ml("y ~ x1", data, WEIGHTS, unit="unit"))
    mended = follow(message, data=data, weights=WEIGHTS)
    assert spn.spatial_ml("y ~ x1", mended["data"], mended["weights"], unit="unit").nobs == 24


@pytest.mark.parametrize(
    "cells",
    [
        ["1234.5", "-2", "n/a", "1e1"],
        ["1 234.5", "-2", ":", "10 p"],
        ["$1,234.50", "-$2", "(D)", "$10"],
        ["1.234,5 \u20ac", "-2 \u20ac", "", "10 \u20ac"],
        ["1234.5%", "-2 %", "..", "10%"],
        [1234.5, -2, ": c", "10"],
    ],
)
def test_converting_numbers_stored_as_text(cells):
    data = pd.DataFrame({"y": np.arange(8.0), "per head": cells * 2})
    message = said(lambda: spn.dpd_regression("y ~ `per head`", data))
    exec(re.search(r"use (data\[.*)\.$", message)[1], {"pd": pd, "data": (mended := data.copy())})
    assert_allclose(mended["per head"], [1234.5, -2, np.nan, 10] * 2)
    term = re.search(r"write (C\(.*?\))", message)[1]
    assert len(spn.dpd_regression(f"y ~ {term}", data.astype({"per head": str}), tuning=0).params) == 5


def test_no_conversion_is_offered_that_would_lose_numbers():
    data = pd.DataFrame({"y": np.arange(8.0), "x": ["1.5", "(2.5)", "3", "4"] * 2})
    assert (
        "'(2.5)'" in (message := said(lambda: spn.dpd_regression("y ~ x", data))) and "coerce" not in message
    )


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("x1*x1", "np.square(x1)"),
        ("I(x1^2)", "np.square(x1)"),
        ("x1/z", "np.divide(x1, z)"),
        ("L2.x1", "lag(lag(x1))"),
        ("F.x1", "lag(x1, -1)"),
        ("D.x1", "np.subtract(x1, lag(x1))"),
        ("i.z", "C(z.astype(int))"),
        ("ib1.z", "C(z)"),
        ("c.x1##c.x1", "x1 + np.square(x1)"),
        ("c.x1", "x1"),
    ],
)
def test_respelling_a_term(term, same):
    message = said(lambda: spn.panel_ls(f"y ~ {term}", DATA, **PANEL))
    advised = re.search(r"[Ww]rite (?:it as )?(.*?)(?:, and | for | alone|\.$)", message)[1]
    found, expected = (spn.panel_ls(f"y ~ {each}", DATA, **PANEL).params for each in (advised, same))
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("factor", None),
        ("relevel", None),
        ("ifelse", lambda d: np.where(d.x > 3, d.a, d.b)),
        ("lead", lambda d: d.groupby("unit")["x"].shift(-1)),
        ("diff", lambda d: d.groupby("unit")["x"].diff()),
        ("interaction", None),
        ("ns", None),
        ("pmax", lambda d: d[["a", "b"]].max(axis=1)),
        ("pmin", lambda d: d[["a", "b"]].min(axis=1)),
        ("asinh", lambda d: np.log(d.x + np.sqrt(d.x**2 + 1))),
    ],
)
def test_respelling_a_function(function, expected):
    rng = np.random.default_rng(0)
    data = DATA.assign(**{name: rng.integers(1, 6 if name == "x" else 4, len(DATA)) for name in "xab"})
    message = said(lambda: spn.panel_ls(f"y ~ {function}(x)", data, **PANEL))
    advised = re.search(r"Write (.*?\))(?: for | to |\.$)", message)[1]
    advised = advised.replace("condition", "x > 3").replace("base", "2")
    fit = spn.panel_ls(f"y ~ {advised}", data, estimator="pooled", **PANEL)
    if expected is None:  # Each spans the dummies of its cells.
        cells = ["a", "b"] if function == "interaction" else "x"
        assert_allclose(fit.fittedvalues, data.groupby(cells)["y"].transform("mean"))
    else:
        own = spn.panel_ls("y ~ own", data.assign(own=expected(data)).dropna(), estimator="pooled", **PANEL)
        assert_allclose(fit.params, own.params)


@pytest.mark.parametrize(
    ("terms", "estimator"),
    [("C(z) + C(z > 4)", "pooled"), ("C(z):C(unit < 105)", "pooled"), ("kind", "within")],
)
def test_subtracting_single_dummies(terms, estimator):
    data = DATA.assign(
        kind=np.where(DATA["unit"] < 105, "c", np.where(DATA["x2"] > DATA["x2"].mean(), "a", "b"))
    )
    message = said(lambda: spn.panel_ls(f"y ~ x1 + {terms}", data, estimator=estimator, **PANEL))
    ending = re.search(r"end the formula with (.*`)", message)[1]
    fit = spn.panel_ls(f"y ~ x1 + {terms} {ending}", data, estimator=estimator, **PANEL)
    dummies = formulaic.model_matrix(f"x1 + {terms}" + " + C(unit)" * (estimator == "within"), data).to_numpy(
        float
    )
    assert_allclose(fit.predict(data), dummies @ np.linalg.lstsq(dummies, data["y"], rcond=1e-10)[0])


def ls(formula="y ~ x1", data=DATA, **options):
    return spn.panel_ls(formula, data, **PANEL | options)


def ml(formula="y ~ x1", data=DATA, weights=WEIGHTS, **options):
    return spn.panel_ml(formula, data, weights, **PANEL | options)


def two_stage(formula, **options):
    return spn.gs2sls(formula, SECTION, WEIGHTS, unit="unit", **options)


def j_test(null=None, **options):
    return spn.j_test(null or two_stage("y ~ x1"), two_stage("y ~ x2"), **{"seed": 0} | options)


# A call, the options with which it fails, and the option that its message sets.
OPTIONS = {
    "a lagged response": (lambda **o: ml("y ~ x1" + " + lag(y)" * (not o), **o), {}, "serial"),
    "pooled effects": (lambda **o: ls(**o).unit_effects, {"estimator": "pooled"}, "estimator"),
    "a new unit": (lambda **o: ls(**o).predict(DATA.assign(unit=0)), {"estimator": "within"}, "estimator"),
    "one period": (lambda **o: ls(data=SECTION, **o), {"estimator": "within"}, "estimator"),
    "clustered Hausman": (
        lambda **o: spn.hausman(*(ls(estimator=name, vcov="cluster") for name in ("within", "gls")), **o),
        {"form": "contrast"},
        "form",
    ),
    "no weights": (lambda **o: ml(weights=None, **o), {}, "error"),
    "period dummies": (lambda **o: ml("y ~ x1" + " + C(time)" * (not o), **o), {}, "time_effects"),
    "no tunings": (lambda **o: spn.breusch_pagan_path("y ~ x1", DATA, **o), {"tunings": []}, "tunings"),
    "no variance terms": (
        lambda **o: spn.breusch_pagan("y ~ 1", DATA.eval("z1 = x1\nz2 = x2"), **o),
        {},
        "variance",
    ),
    "a generator": (
        lambda **o: j_test(
            two_stage("y ~ x1", error_weights=spn.Weights(spn.Weights.lattice(5, 5, "queen"), WEIGHTS.ids)),
            bootstrap=9,
            **o,
        ),
        {},
        "generator",
    ),
    "a level in percent": (lambda **o: ls().tidy(**o), {"alpha": 95}, "alpha"),
}


@pytest.mark.parametrize("case", OPTIONS)
def test_setting_the_option_that_a_message_gives(case):
    call, options, name = OPTIONS[case]
    value = re.findall(rf"""\b{name}=("[^"]*"|\[.*?\]|[\w.]*\w)""", said(lambda: call(**options)))
    result = call(**options | {name: ast.literal_eval(value[-1 if name == "alpha" else 0])})
    table = result.tidy() if hasattr(result, "tidy") else pd.DataFrame(result)
    assert np.isfinite(table.select_dtypes("number").iloc[:, 0]).all() and len(table)


def test_calls_that_messages_spell_out():
    fixed, random = ls(estimator="within"), ls(estimator="gls")
    restricted, full = ml(error=False), ml()
    null, alternative = two_stage("y ~ x1"), two_stage("y ~ x2")
    names = vars(spn) | locals() | {"first": restricted, "second": full}
    for call, expected in (
        (lambda: spn.hausman(random, fixed), spn.hausman(fixed, random)),
        (lambda: spn.lr_test(full, restricted), spn.lr_test(restricted, full)),
        (lambda: spn.compare(3), spn.compare({"Linear": restricted, "Log": full})),
        (lambda: spn.j_test(null), None),
    ):
        found = eval(re.search(r"\w+\([^()]*\)(?=\.$)", said(call))[0], names)
        assert str(found) == str(expected) if expected is not None else 0 < found.pvalue < 1


def test_advice_on_powers_and_experiments():
    assert "power=0 for logarithms" in said(lambda: ml("bc(y) ~ x1", vcov="robust"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spn.InferenceWarning)  # There are few units.
        found, expected = ml("bc(y) ~ x1", vcov="robust", power=0), ml("log(y) ~ x1", vcov="robust")
    assert_allclose(found.bse["x1"], expected.bse["x1"], rtol=1e-6)

    draws = spn.monte_carlo(lambda rng: {"slope": 2.0, "pvalue": 0.01}, 4, seed=0)
    code = re.search(r"rejection_rates\(.*\)", said(draws.rejection_rates))[0]
    assert eval(f"draws.{code}")["rate"].to_dict() == {"pvalue": 1}


def test_fixing_the_power_of_a_fit_that_stopped(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(search, "ITERATIONS", 0)
        assert "power=" in said(lambda: ml("bc(y) ~ x1"))
    assert_allclose(ml("bc(y) ~ x1", power=0).params, ml("log(y) ~ x1").params, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:spatial_lag is")
def test_advice_on_the_rivals_of_a_j_test():
    null, ids = two_stage("y ~ x1"), WEIGHTS.ids[1:]
    rival = spn.gs2sls("y ~ x2", SECTION[1:], WEIGHTS.subset(ids), unit="unit")
    weights = eval(
        re.search(r"weights\.subset\(ids\)", said(lambda: spn.j_test(null, rival)))[0],
        {"weights": WEIGHTS, "ids": ids},
    )
    assert (
        0 < spn.j_test(spn.gs2sls("y ~ x1", SECTION[1:], weights, unit="unit"), rival, bootstrap=0).pvalue < 1
    )

    queen = spn.Weights(spn.Weights.lattice(5, 5, "queen"), WEIGHTS.ids)

    def test(order=1, **options):
        null, rival = (
            two_stage("y ~ x1", instrument_order=order),
            spn.gs2sls("y ~ x1", SECTION, queen, unit="unit"),
        )
        return spn.j_test(null, rival, **{"instruments": "null", "bootstrap": 0} | options)

    assert 'Raise instrument_order, or use terms=1 or instruments="own"' in said(test)
    for options in ({"order": 2}, {"terms": 1}, {"instruments": "own"}):
        assert 0 < test(**options).pvalue < 1
