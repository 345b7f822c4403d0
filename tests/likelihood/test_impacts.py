"""Impacts by variable and by unit against dense algebra, and impacts in summaries, plots and maps."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

import spatialpanel as spn
from dense_panel import random_panel, random_weights, slopes

pytestmark = pytest.mark.filterwarnings(
    "ignore::spatialpanel.InferenceWarning", "ignore:.*row sums:spatialpanel.WeightsWarning"
)
UNITS = 25


def fitted(formula, kind="nearest", **options):
    rng = np.random.default_rng(3)
    weights = random_weights(kind, UNITS, rng)
    data = random_panel(weights, [1, 2, 3, 4], rng, False)
    data = data.assign(
        group=rng.choice(list("abc"), len(data)),
        treated=rng.random(len(data)) < 0.5,
        size=np.exp(data["unit"].astype(int) % 5),
    ).sample(frac=1, random_state=0)
    options = {"model": "sdm", "effects": "pooled", "vcov": "observed"} | options
    return spn.panel_ml(formula, data, weights, unit="unit", time="time", **options), data, weights


def effect_matrix(params, matrix, term):
    own = params[term] * np.eye(UNITS) + params.get(f"W({term})", 0) * matrix
    return np.linalg.solve(np.eye(UNITS) - params.get("spatial_lag", 0) * matrix, own)


def check(table, function, fit):
    params = fit.params.to_dict()
    gradients = slopes(function, params, (1e-5 * fit.bse).to_dict())
    errors = np.sqrt(np.diag(gradients.T @ fit.cov_params().to_numpy() @ gradients))
    assert_allclose(table["estimate"], function(params), rtol=1e-7, atol=1e-12)
    assert_allclose(table["std_error"], errors, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("kind", ["symmetric", "nearest", "binary", "islands"])
@pytest.mark.parametrize("model", ["sdm", "sdem"])
@pytest.mark.parametrize(("direction", "axis"), [("in", 1), ("out", 0)])
def test_impacts_by_unit_are_the_diagonal_and_sums_of_the_effect_matrix(kind, model, direction, axis):
    fit, _, weights = fitted("y ~ x + z", kind, model=model)

    def impacts(params):
        found = [effect_matrix(params, weights.sparse.toarray(), term) for term in "xz"]
        return np.ravel(
            [[each.diagonal(), each.sum(axis) - each.diagonal(), each.sum(axis)] for each in found]
        )

    table = fit.impacts(by="unit", direction=direction)
    check(table, impacts, fit)
    assert list(table.loc["z"].loc["total"].index) == list(weights.ids)
    means = table["estimate"].groupby(["term", "impact"]).mean()
    assert_allclose(means, fit.impacts()["estimate"], rtol=1e-10)


@pytest.mark.parametrize("kind", ["symmetric", "nearest", "islands"])
@pytest.mark.parametrize(
    ("formula", "derivatives"),
    [
        ("y ~ x * z + I(x**2)", lambda d, _: {"x": 1, "x:z": d.z, "I(x ** 2)": 2 * d.x}),
        ("y ~ log(x) + z", lambda d, _: {"log(x)": 1 / d.x}),
        ("y ~ log(x / size) + x:treated", lambda d, _: {"log(x / size)": 1 / d.x, "x:treated": d.treated}),
        ("bc(y) ~ bc(x) + x:z", lambda d, p: {"bc(x)": d.x ** (p["boxcox"] - 1), "x:z": d.z}),
    ],
)
def test_impacts_by_variable_pass_each_row_s_derivative_through_the_map(kind, formula, derivatives):
    fit, data, weights = fitted(formula, kind)
    data, matrix = data.sort_values(["unit", "time"]), weights.sparse.toarray()

    def impacts(params):
        effects = sum(
            effect_matrix(params, matrix, term)
            * (np.ones(len(data)) * np.asarray(size)).reshape(UNITS, -1).mean(1)
            for term, size in derivatives(data, params).items()
        )
        return np.array([np.trace(effects), effects.sum() - np.trace(effects), effects.sum()]) / UNITS

    check(pickle.loads(pickle.dumps(fit)).impacts(by="variable").loc["x"], impacts, fit)


@pytest.mark.parametrize(
    "terms", ["poly(x, 2) + z", "center(x) * group", "x + lag(x) + I(lag(x)**2)", "I(x / x.mean()) + x:z"]
)
@pytest.mark.filterwarnings("ignore:.*lag:spatialpanel.DataWarning")
def test_a_variable_s_total_impact_is_the_mean_change_in_the_prediction(terms):
    fit, data, _ = fitted(f"y ~ {terms}", effects="fixed")
    change = (fit.predict(data.assign(x=data.x + 1e-4)) - fit.predict(data.assign(x=data.x - 1e-4))) / 2e-4
    assert fit.impacts(by="variable").loc[("x", "total"), "estimate"] == pytest.approx(
        change.mean(), rel=1e-6
    )


def test_a_category_is_compared_with_its_base_level():
    fit, data, _ = fitted("y ~ x * C(group, Treatment('b')) + treated * z")
    totals = fit.impacts(by="variable").xs("total", level="impact")["estimate"]
    assert list(totals.index) == ["x", "group[T.a]", "group[T.c]", "treated", "z"]
    for label, name, level, base in [("group[T.c]", "group", "c", "b"), ("treated", "treated", True, False)]:
        change = fit.predict(data.assign(**{name: level})) - fit.predict(data.assign(**{name: base}))
        assert totals[label] == pytest.approx(change.mean())


def test_plain_terms_and_lone_dummies_have_the_same_impacts_either_way():
    fit = fitted("y ~ x + group + I(z > 0)")[0]
    pd.testing.assert_frame_equal(fit.impacts(by="variable"), fit.impacts(), check_names=False)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_derivatives_follow_the_unit_of_the_variable(scale):
    fit, data, weights = fitted("y ~ sqrt(x) + x:z")
    scaled = spn.panel_ml(
        "y ~ sqrt(x) + x:z", data.assign(x=scale * data.x), weights, unit="unit", time="time",
        model="sdm", effects="pooled", vcov="observed",
    )  # fmt: skip
    found, expected = (each.impacts(by="variable").loc["x"] for each in (scaled, fit))
    assert_allclose(scale * found["estimate"], expected["estimate"], rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "message", "left"),
    [
        ("x + I(x > x.median()) + z", "'x', in which a term is not smooth", ["z"]),
        ("x + x:size | unit", "'size', whose own effect the fixed effects absorb", ["x"]),
        ("x + x:size", "'size', whose own effect the fixed effects absorb", ["x"]),
    ],
)
def test_a_variable_without_an_impact_is_left_out_with_the_reason(terms, message, left):
    fit = fitted(f"y ~ {terms}", effects="fixed")[0]
    with pytest.warns(spn.DataWarning, match=message):
        assert list(fit.impacts(by="variable").index.unique("variable")) == left


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "region"}, "not an option"),
        ({"direction": "out"}, "needs by"),
        ({"horizon": "long"}, "dynamic"),
    ],
)
def test_options_that_mean_nothing_are_refused(options, message):
    with pytest.raises(spn.InputError, match=message):
        fitted("y ~ x")[0].impacts(**options)


def test_a_summary_shows_impacts_where_there_are_spillovers():
    fit = fitted("y ~ x + z")[0]
    indirect = fit.impacts().loc[("z", "indirect")]
    assert f"{indirect['estimate']:#.4g}" in repr(fit).partition("Indirect")[2]
    assert (
        json.loads(fit.summary().as_json())["impacts"]["indirect"]["std_error"]["z"] == indirect["std_error"]
    )
    assert "Impacts" not in repr(fit.summary(impacts=False))
    assert "Impacts" not in repr(fitted("y ~ x + z", model="sem")[0])
    assert "Impacts" not in repr(fitted("y ~ 1", model="sar")[0])


def test_a_summary_notes_what_impacts_would_warn_of():
    assert 'impacts(by="variable")' in repr(fitted("y ~ x + I(x**2)")[0])


@pytest.mark.parametrize("scattered", [False, True])
def test_a_summary_leaves_out_impacts_that_would_be_slow(scattered):
    """The smaller map has links at random, whose factor is nearly dense."""
    rng = np.random.default_rng(0)
    weights = spn.Weights.lattice(2, 25_001)
    if scattered:
        links = sparse.random_array((20_000, 20_000), density=3e-4, random_state=rng)
        weights = spn.Weights(
            links + links.T + sparse.eye_array(20_000, k=1), drop_diagonal=True, binary=True
        )
    x = rng.normal(size=weights.n)
    data = pd.DataFrame({"x": x, "y": x + 0.3 * weights.sparse @ x + rng.normal(size=weights.n)})
    fit = spn.gs2sls("y ~ x", data, weights, error=False)
    assert "Impacts take a while" in repr(fit)
    assert "Indirect" not in repr(fit)
    if not scattered:
        assert "Indirect" in repr(fit.summary(impacts=True))


def test_the_plot_has_each_impact_and_its_interval():
    fit, ax = fitted("y ~ x + z")[0], Figure().subplots()
    fit.plot_impacts(drop="x", alpha=0.1, ax=ax)
    table = fit.impacts(0.1).loc["z"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Direct", "Indirect", "Total"]
    assert_allclose([line.get_xdata()[0] for line in ax.lines[:3]], table["estimate"])
    assert_allclose([bar.get_segments()[0][:, 0] for bar in ax.collections], table[["conf_low", "conf_high"]])


def test_the_map_colours_each_shape_by_its_own_impact():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    fit, _, weights = fitted("y ~ I(x/2) + z")
    ids = weights.ids[::-1]
    shapes = geopandas.GeoDataFrame(
        {"unit": ids}, geometry=[shapely.box(i, 0, i + 1, 1) for i in range(UNITS)]
    )
    ax = fit.map_impacts(shapes, "I(x/2)", direction="out", ax=Figure().subplots())
    expected = fit.impacts(by="unit", direction="out").loc["I(x / 2)"].loc["indirect", "estimate"]
    assert_allclose(ax.collections[0].get_array(), expected[ids])
    with pytest.raises(spn.InputError, match="'w', which is not among the terms"):
        fit.map_impacts(shapes, "w")
