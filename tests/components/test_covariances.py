"""The covariances of panel_ls, with and without weights and absorbed effects."""

import functools
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import spatialpanel as spn
from components import dense

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "panel_covariances.json").read_text())
DATA, SMALL = dense.located(), dense.located(units=36, periods=12)
# The options, the absorbed terms, and the same as dummies.
MODELS = {
    "pooled": ({}, "", []),
    "period dummies": ({"time_effects": True}, "", []),
    "within": ({"estimator": "within"}, "", ["unit"]),
    "two-way within": ({"estimator": "within", "time_effects": True}, "", ["unit", "time"]),
    "absorbed": ({}, "| unit + batch", ["unit", "batch"]),
}


def fit(data=DATA, formula="y ~ x1 + x2", **options):
    return spn.panel_ls(formula, data, **dense.KEYS, **options)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=spn.InferenceWarning):
        return fit(*arguments, **options)


def said(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("name", REFERENCE["fits"])
@pytest.mark.filterwarnings("ignore:Driscoll-Kraay standard errors rest on", "ignore:The covariance is indef")
def test_produc_has_the_standard_errors_of_plm_and_fixest(name):
    case, data = REFERENCE["fits"][name], spn.datasets.load("produc").data
    unit, options = pd.factorize(data["state"], sort=True)[0], case["options"]
    data = data.assign(lon=unit % 8, lat=40 + unit // 8)
    data = data[(unit + 1 + 3 * (data["year"] - 1970)) % 7 != 0] if case["gaps"] else data
    if options["vcov"] == "hac":
        options = options | {"points": ["lon", "lat"], "great_circle": True}
    own = spn.panel_ls(REFERENCE["about"]["formula"], data, unit="state", time="year", **options)
    for found, expected in ((own.params, case["estimates"]), (own.bse, case["std_errors"])):
        assert_allclose(found[list(expected)], list(expected.values()), rtol=REFERENCE["about"]["tolerance"])


@functools.cache
def textbook(model, weights):
    effects = [dense.dummies(SMALL[name]) for name in MODELS[model][2]]
    periods = [dense.dummies(SMALL["time"])[:, 1:]] * (model == "period dummies")
    listed = np.column_stack([dense.regressors(SMALL)[:, bool(effects) :], *periods])
    x = np.column_stack([listed, *effects])
    return dense.Weighted(SMALL, x, weights), np.eye(x.shape[1])[: listed.shape[1]]


@pytest.mark.parametrize("name", dense.COVARIANCES)
@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_and_covariance_equals_dense_algebra(model, weights, name):
    (options, absorbed, _), (expected, listed) = MODELS[model], textbook(model, weights)
    own = quietly(
        SMALL, f"y ~ x1 + x2 {absorbed}", observation_weights=weights, **options, **dense.COVARIANCES[name]
    )
    assert_allclose(own.params, [*listed @ expected.coefficients, expected.sigma2], rtol=1e-8)
    dense.assert_covariance(own, expected.covariance(name, listed))
    if name == "classical":
        assert_allclose(own.resid, expected.errors, atol=1e-8)
        assert_allclose(own.predict(SMALL[::3]), (SMALL["y"] - expected.errors)[::3], atol=1e-8)


@pytest.mark.parametrize("name", list(dense.COVARIANCES)[2:])
def test_gls_is_the_sandwich_of_its_transformed_rows(name):
    own = quietly(SMALL, estimator="gls", **dense.COVARIANCES[name])
    values, vectors = np.linalg.eigh(dense.covariance(SMALL, 1, own.params["phi"], 0, 0))
    whitener = vectors / np.sqrt(values) @ vectors.T
    expected = dense.Weighted(
        SMALL.assign(y=whitener @ SMALL["y"].to_numpy()), whitener @ dense.regressors(SMALL)
    )
    dense.assert_covariance(own, expected.covariance(name, np.eye(3)))


@pytest.mark.parametrize(
    ("name", "df", "words"),
    [
        ("by region", 30, "clustered by region (31)"),
        ("two-way", 30, "clustered by unit and period"),
        ("two columns", 30, "clustered by batch (40) and by region (31)"),
        ("driscoll-kraay", 30, "Driscoll-Kraay (3 lags)"),
        ("conley", 1e12, "Conley (triangular, 2.5)"),
    ],
)
def test_the_reference_distribution_and_the_summary_follow_the_covariance(name, df, words):
    own = pickle.loads(pickle.dumps(fit(estimator="within", **dense.COVARIANCES[name])))
    assert_allclose(own.conf_int()[1][:2], (own.params + stats.t.ppf(0.975, df) * own.bse)[:2])
    assert words in said(own)


@pytest.mark.parametrize("kernel", ["uniform", "triangular", "parzen"])
@pytest.mark.parametrize("reach", [{"bandwidth": 120}, {"neighbours": 4}])
def test_conley_measures_on_the_globe_across_the_date_line(kernel, reach):
    data = DATA.assign(lon=(DATA["east"] + 180) % 360 - 180, lat=DATA["north"])
    own = quietly(data, vcov="hac", points=["lat", "lon"], great_circle=True, kernel=kernel, **reach)
    lon, lat = np.radians(data.groupby("unit")[["lon", "lat"]].first().to_numpy()).T[:, :, None]
    haversines = np.sin((lat - lat.T) / 2) ** 2 + np.cos(lat) * np.cos(lat.T) * np.sin((lon - lon.T) / 2) ** 2
    distances = 2 * 6371.0088 * np.arcsin(np.sqrt(haversines))
    z = distances / reach.get("bandwidth", np.sort(distances)[:, [4]])
    shapes = {
        "uniform": 1,
        "triangular": 1 - z,
        "parzen": np.where(z < 0.5, 1 - 6 * z**2 + 6 * z**3, 2 * (1 - z) ** 3),
    }
    weights = (z <= 1) * shapes[kernel]
    influence = np.linalg.pinv(dense.regressors(data)) * own.resid.to_numpy() @ dense.dummies(data["unit"])
    dense.assert_covariance(own, influence @ (weights + weights.T) @ influence.T / 2)


def test_conley_takes_shared_places_and_pairs_at_just_the_bandwidth():
    data = DATA.assign(east=DATA["region"] * 0.3, north=0.0)
    by_region, place = fit(data, cluster="region").bse, dense.PLANE | {"kernel": "uniform"}
    assert_allclose(fit(data, **place, bandwidth=0.1).bse, by_region)
    assert_allclose(quietly(data, **place, bandwidth=0.3).bse, quietly(data, **place, bandwidth=0.4).bse)
    pairs = data.assign(east=(data["unit"] + 1) // 2)
    assert_allclose(fit(pairs, **dense.PLANE, neighbours=1).bse, fit(pairs, cluster="east").bse)


def test_conley_is_the_same_on_any_number_of_threads():
    data = spn.simulate.error_components(3000, 2, seed=0)
    data[["east", "north"]] = np.random.default_rng(0).random((3001, 2))[data["unit"]]
    one, two = (fit(data, **dense.PLANE, bandwidth=0.05, threads=threads).bse for threads in (1, 2))
    pd.testing.assert_series_equal(one, two, check_exact=True)


def test_conley_takes_a_map_of_points():
    geopandas = pytest.importorskip("geopandas")
    shapes = geopandas.GeoDataFrame(
        DATA, geometry=geopandas.points_from_xy(DATA["east"] - 100, DATA["north"]), crs=4326
    )
    expected = fit(vcov="hac", points=["east", "north"], great_circle=True, bandwidth=150)
    assert_allclose(fit(shapes, vcov="hac", points="geometry", bandwidth=150).bse, expected.bse)


def test_the_default_lags_are_the_fourth_root_of_the_periods():
    for periods, lags in ((80, 2), (81, 3)):
        assert f"({lags} lags)" in said(fit(dense.panel(0, 3, periods, gaps=False), vcov="driscoll-kraay"))


def test_weighted_pooling_has_the_likelihood_of_weighted_least_squares():
    own, peer = fit(observation_weights="size"), smf.wls("y ~ x1 + x2", DATA, weights=DATA["size"]).fit()
    assert_allclose([own.llf, own._facts["R-squared"]], [peer.llf, peer.rsquared])
    assert "Observation weights: size" in said(own)
    scaled = fit(DATA.assign(size=DATA["size"] * 1e9), observation_weights="size")
    assert_allclose([scaled.llf, *scaled.bse[:3]], [own.llf, *own.bse[:3]])


def test_weighted_fixed_effects_are_normalised_as_unweighted_ones():
    options = {"estimator": "within", "time_effects": True}
    own, plain = fit(DATA.assign(size=3), observation_weights="size", **options), fit(**options)
    pd.testing.assert_series_equal(own.unit_effects, plain.unit_effects)
    pd.testing.assert_series_equal(own.period_effects, plain.period_effects)


def test_rows_of_weight_zero_are_left_out_but_lend_their_lags():
    data = DATA.assign(size=DATA["size"] * (DATA["time"] % 5 > 0) * (DATA["unit"] != 9))
    own = fit(data, "y ~ lag(x1)", estimator="within", observation_weights="size")
    before = data[["unit", "time", "x1"]].assign(time=data["time"] + 1).rename(columns={"x1": "before"})
    kept = data.merge(before).query("size > 0")
    expected = fit(kept, "y ~ before", estimator="within", observation_weights="size")
    assert_allclose(own.tidy(), expected.tidy())
    assert own.nobs == len(kept) and "whose observation weight is 0, and with them all of 1 unit" in said(own)


@pytest.mark.parametrize("options", [{"observation_weights": "size"}, {"cluster": "batch"}])
def test_rows_without_a_weight_or_a_cluster_are_left_out_with_a_warning(options):
    (name,) = options.values()
    data = DATA.assign(**{name: DATA[name].where(DATA["time"] != 2)})
    with pytest.warns(spn.DataWarning, match=f"missing values \\('{name}'"):
        own = fit(data, **options)
    assert_allclose(own.tidy(), fit(data.dropna(), **options).tidy())


def test_clusters_are_the_same_however_they_are_spelt():
    spelt = DATA["region"].astype(str).where(DATA["time"] > 9, " 0" + DATA["region"].astype(str))
    with pytest.warns(spn.DataWarning, match="differ only in spelling"):
        own = fit(DATA.assign(region=spelt), cluster="region")
    assert_allclose(own.bse, fit(cluster="region").bse)
    assert_allclose(fit(DATA.assign(copy=DATA["unit"]), cluster="copy").tidy(), fit(cluster="unit").tidy())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.assign(region=DATA["unit"] % 6), {"cluster": "region"}, "only 6 clusters by region"),
        (DATA[DATA["time"] < 9], {"vcov": "two-way", "estimator": "gls"}, "only 7 clusters by period"),
        (SMALL, {"vcov": "driscoll-kraay"}, "only 11 periods"),
        (DATA, {"vcov": "driscoll-kraay", "lags": 20}, "Use fewer lags"),
        (DATA, dense.PLANE | {"bandwidth": 500}, "ties each unit to 98% of the map"),
    ],
)
@pytest.mark.filterwarnings("ignore:The covariance is indefinite")
def test_too_few_independent_groups_get_a_warning_and_a_note(data, options, message):
    with pytest.warns(spn.InferenceWarning, match=message):
        assert message in said(fit(data, **options))


@pytest.mark.parametrize(
    "options", [{"vcov": "two-way"}, dense.PLANE | {"bandwidth": 1, "kernel": "uniform"}]
)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_negative_variance_is_warned_of_and_not_reported(options, scale):
    """Errors in a chequered pattern cancel within units and periods, or between neighbouring units."""
    data = dense.panel(0, 40, 30, gaps=False)
    signs = (-1.0) ** (data["unit"] + data["time"] * (options["vcov"] == "two-way"))
    data = data.assign(
        y=signs * 50 + data["x2"], x1=scale * (1 + data["x1"] / 100), east=data["unit"], north=0
    )
    with pytest.warns(spn.InferenceWarning, match="indefinite"):
        own = fit(data, "y ~ 0 + x1", **options)
    assert own.tidy().loc["x1", "std_error":].isna().all() and np.isnan(own.cov_params().loc["x1", "x1"])


def test_a_bandwidth_that_reaches_no_other_unit_is_noted():
    own = fit(**dense.PLANE, bandwidth=1e-6)
    assert_allclose(own.bse, fit(vcov="cluster").bse)
    assert "allow for no spatial correlation" in said(own)


CONLEY = dense.COVARIANCES["conley"]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"size": DATA["size"] - 0.3}, {"observation_weights": "size"}, "'size' are negative in"),
        ({"size": np.inf}, {"observation_weights": "size"}, "infinite"),
        ({"size": 0}, {"observation_weights": "size"}, "all 0"),
        ({"size": "large"}, {"observation_weights": "size"}, "must be numbers"),
        ({}, {"observation_weights": DATA["size"]}, "by its name"),
        ({}, {"observation_weights": "size", "estimator": "gls"}, "cannot take observation_weights="),
        (
            {"x2": DATA["z"]},
            {"observation_weights": "size", "estimator": "within"},
            "unit effects absorb 'x2'",
        ),
        ({}, {"cluster": "regoin"}, "Did you mean 'region'"),
        ({}, {"cluster": DATA["region"]}, "name of a column"),
        ({}, {"cluster": "time", "vcov": "two-way"}, "two different columns"),
        ({"region": 1}, {"cluster": "region"}, "at least 2 values"),
        ({}, CONLEY | {"cluster": "region"}, "has no clusters"),
        ({}, {"lags": 2}, "lags= belongs to"),
        ({}, {"vcov": "driscoll-kraay", "lags": -1}, "0 or more"),
        ({}, {"vcov": "driscoll-kraay", "lags": 32}, "less than the 32 periods"),
        (
            {"time": "wave " + (DATA["time"] + 64).map(chr)},
            {"vcov": "driscoll-kraay"},
            "which period follows",
        ),
        ({}, {"vcov": "cluster", "bandwidth": 2}, "bandwidth= belongs to"),
        ({}, {"kernel": "uniform"}, "kernel= belongs to"),
        ({}, dense.PLANE, "exactly one of bandwidth="),
        ({}, CONLEY | {"neighbours": 3}, "exactly one of bandwidth="),
        ({}, CONLEY | {"bandwidth": 0}, "above 0"),
        ({}, dense.PLANE | {"neighbours": 90}, "less than the 90 units"),
        ({}, CONLEY | {"points": None}, "needs points="),
        ({}, CONLEY | {"points": ["east", "east"]}, "different columns"),
        (
            {"across": 170},
            CONLEY | {"points": ["north", "across"], "great_circle": True},
            "longitude, then latitude",
        ),
        (
            {"lon": 1, "lat": 2},
            CONLEY | {"points": ["lon", "lat"], "great_circle": None},
            "looks like degrees",
        ),
        (
            {"east": DATA["east"] + (DATA["time"] > 9) * (DATA["unit"] == 7)},
            CONLEY,
            "change within a unit, for 7",
        ),
        ({"east": DATA["east"].where(DATA["unit"] != 1)}, CONLEY, r"missing or infinite for \(1, 1\)"),
        ({"east": "far"}, CONLEY, "must hold numbers"),
    ],
)
def test_bad_options_and_columns_are_refused(changes, options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(DATA.assign(**changes), **options)


@pytest.mark.parametrize("name", ["by region", "two-way", "conley"])
def test_hausman_tests_the_unit_means_with_the_fits_covariance(name):
    options = dense.COVARIANCES[name]
    means = DATA.groupby("unit")[["x1", "x2"]].transform("mean").add_prefix("mean_")
    larger = fit(DATA.join(means), "y ~ x1 + x2 + mean_x1 + mean_x2", estimator="gls", **options)
    values, spread = larger.params[3:5], larger.cov_params().iloc[3:5, 3:5]
    test = spn.hausman(fit(estimator="within", **options), fit(estimator="gls"))
    assert_allclose(test.statistic, values @ np.linalg.solve(spread, values))
    if name != "conley":  # Hotelling's test, on 31 clusters.
        assert_allclose(test.pvalue, stats.f.sf(test.statistic * 29 / 31 / 2, 2, 29))


@pytest.mark.parametrize(
    ("fixed", "random", "message"),
    [
        ({"vcov": "driscoll-kraay"}, {}, "compares whole units"),
        ({}, {"cluster": "batch"}, "compares whole units"),
        ({"cluster": "region"}, {"vcov": "two-way"}, "differ in kind"),
        ({"observation_weights": "size"}, {}, "observation_weights="),
        ({"slopes": "time"}, {}, "slopes="),
        ({"formula": "y ~ x1 + x2 | batch"}, {}, "absorb"),
    ],
)
def test_hausman_refuses_what_it_cannot_allow_for(fixed, random, message):
    data = DATA[DATA["unit"] > 1]
    with pytest.raises(spn.InputError, match=message):
        spn.hausman(fit(data, estimator="within", **fixed), fit(data, estimator="gls", **random))


def test_a_likelihood_ratio_needs_the_same_weights_and_warns_of_robust_fits():
    small, large = (fit(formula=each, observation_weights="size") for each in ("y ~ x1", "y ~ x1 + x2"))
    ratio = np.sum(DATA["size"] * small.resid**2) / np.sum(DATA["size"] * large.resid**2)
    assert_allclose(spn.lr_test(small, large).statistic, len(DATA) * np.log(ratio))
    for pair in ((small, fit()), (fit(formula="y ~ x1"), large)):
        with pytest.raises(spn.InputError, match="weight the rows differently"):
            spn.lr_test(*pair)
    with pytest.warns(spn.InferenceWarning, match="assumes one error variance"):
        spn.lr_test(fit(formula="y ~ x1"), fit(**CONLEY))


@pytest.mark.parametrize(
    ("terms", "options", "name"),
    [
        ("C(region)", {"cluster": "region"}, "region"),
        ("I((unit == 5) * (time > 9))", {"estimator": "within", "vcov": "cluster"}, "unit"),
        ("C(time)", {"vcov": "driscoll-kraay"}, "period"),
        ("x2", {"vcov": "driscoll-kraay", "time_effects": True}, "period"),
    ],
)
def test_coefficients_that_rest_on_one_cluster_are_noted(terms, options, name):
    assert f"rest on a single {name}" in said(fit(formula=f"y ~ x1 + {terms}", **options))
    assert "rest on a single" not in said(fit(**options | {"time_effects": False}))


@pytest.mark.parametrize(
    ("terms", "options", "whole"),
    [
        ("", {"estimator": "within", "cluster": "row"}, "unit"),
        ("| pair^time", {"vcov": "cluster"}, "pair"),
    ],
)
def test_effects_that_cut_across_clusters_are_noted_with_the_shortfall(terms, options, whole):
    """Each effect has two rows, so it takes half of their variance."""
    rng, (unit, time) = np.random.default_rng(0), np.divmod(np.arange(8000), 2)
    data = pd.DataFrame({"unit": unit, "time": time, "pair": unit // 2, "row": np.arange(8000)})
    data[["y", "x1", "x2"]] = rng.normal(size=(8000, 3))
    formula = f"y ~ x1 + x2 {terms}"
    own, sound = fit(data, formula, **options), fit(data, formula, **options | {"cluster": whole})
    assert "can be 29% too small" in said(own) and "too small" not in said(sound)
    assert_allclose(own.bse[:2] / sound.bse[:2], 0.71, atol=0.02)
