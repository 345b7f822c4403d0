"""What users do with a likelihood fit that absorbs effects."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from absorbed.dummies import KEYS, dummies, panel
from spatialpanel import _runtime
from spatialpanel._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")

WEIGHTS = spn.simulate.delaunay(30, seed=0)
DATA = panel().assign(country="all", name=lambda rows: "u" + rows.unit.astype(str))
DATA["level"] = np.exp(DATA.y / 8)


def ml(terms, data=DATA, weights=WEIGHTS, regression="y ~ x + z", **options):
    return spn.panel_ml(f"{regression} | {terms}", data, weights, **KEYS, **options)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("unit", {"effects": "fixed"}),
        ("year + unit", {"effects": "fixed", "time_effects": True}),
        ("year", {"time_effects": True}),
    ],
)
def test_units_and_periods_alone_are_the_fits_of_the_options(terms, options):
    written, asked = (
        ml(terms, model="sdm"),
        spn.panel_ml("y ~ x + z", DATA, WEIGHTS, **KEYS, model="sdm", **options),
    )
    pd.testing.assert_frame_equal(written.tidy(), asked.tidy(), check_exact=True)
    assert written.llf == asked.llf
    sums = sum(table[DATA[name]].to_numpy() for name, table in written.absorbed_effects.items())
    zero = DATA.assign(x=0.0, z=0.0)
    assert_allclose(
        sums + written.params.get("Intercept", 0), written.predict(zero, kind="trend"), atol=1e-12
    )


@pytest.mark.parametrize("effects", ["fixed", "random", "kkp"])
@pytest.mark.parametrize("options", [{"vcov": "expected"}, {"vcov": "observed"}, {"estimator": "adjusted"}])
def test_one_region_by_year_is_period_effects(effects, options):
    options = options | {"effects": effects, "lag": True, "serial": True}
    data = DATA.assign(y=DATA.x + DATA["size"] + 2 * np.sin(DATA.unit))
    absorbed, plain = ml("country^year", data, **options), ml("year", data, **options)
    names = absorbed.params.index
    assert_allclose(absorbed.params, plain.params[names], atol=1e-6)
    # Robust errors make good the share of each unit's residuals that the absorbed effects take.
    assert_allclose(absorbed.bse, plain.bse[names], rtol=0.04 if "estimator" in options else 1e-4)
    assert_allclose(absorbed.predict(kind="blup"), plain.predict(kind="blup"), atol=1e-5)


def test_the_default_effects_yield_to_the_formula():
    fixed = ml("unit + region^year", effects="fixed")
    for same in (ml("unit + region^year"), ml("region^year", effects="fixed"), ml("name + region^year")):
        assert_allclose(same.tidy(), fixed.tidy(), atol=1e-8)
        assert "Fixed-effects panel" in str(same.summary())
    assert "phi" in ml("region^year").params
    for terms, effects in (("unit", "random"), ("name + region^year", "kkp")):
        with pytest.raises(spn.InputError, match='Pass effects="fixed"'):
            ml(terms, effects=effects)


@pytest.mark.parametrize("vcov", ["expected", "robust"])
def test_without_space_it_is_least_squares(vcov):
    terms, data = "unit[year] + region^year + firm", DATA.drop([3, 50, 51])
    fit = ml(terms, data, error=False, vcov=vcov)
    within = spn.panel_ls(f"y ~ x + z | {terms}", data, **KEYS, vcov=vcov.replace("expected", "classical"))
    assert_allclose(fit.params[:2], within.params[:2])
    degrees = len(data) - np.linalg.matrix_rank(dummies(data, terms))
    assert_allclose(fit.bse[:2], within.bse[:2] * np.sqrt(1 - 2 / degrees * (vcov == "expected")))
    assert_allclose(fit.predict(), within.predict(), atol=1e-9)


@pytest.mark.parametrize("effects", ["fixed", "random"])
def test_robust_errors_ignore_effects_that_the_weights_keep(effects):
    """No link leaves a region, so the lag of a region's trend is that trend."""
    links = np.kron(np.eye(3), spn.Weights.lattice(2, 5).sparse.toarray())
    weights, data = (
        spn.Weights(links, ids=range(30)),
        DATA.assign(y=DATA.x + DATA["size"] + 2 * np.sin(DATA.unit)),
    )
    moved = data.assign(y=data.y + 50 * (data.unit // 10) * (data.year - 2000))
    fits = [
        ml("region[year] + year", each, weights, effects=effects, lag=True, vcov="robust")
        for each in (data, moved)
    ]
    assert_allclose(fits[0].bse, fits[1].bse, rtol=1e-5)


def test_predictions_solve_the_model_with_its_effects():
    fit = pickle.loads(
        pickle.dumps(ml("unit[year] + region^year", DATA.sample(frac=1, random_state=0), model="sdm"))
    )
    params, lag = fit.params, np.kron(WEIGHTS.sparse.toarray(), np.eye(6))
    trends, pairs = fit.absorbed_effects.values()
    own = trends.loc[DATA.unit].to_numpy()
    mean = own[:, 0] + own[:, 1] * DATA.year + pairs[pd.MultiIndex.from_frame(DATA[["region", "year"]])].array
    mean += sum(params[name] * DATA[name] + params[f"W({name})"] * (lag @ DATA[name]) for name in "xz")
    assert_allclose(fit.fittedvalues.sort_index(), mean + params["spatial_lag"] * (lag @ DATA.y), atol=1e-8)
    reduced = np.linalg.solve(np.eye(len(DATA)) - params["spatial_lag"] * lag, mean)
    assert_allclose(fit.predict().sort_index(), reduced, atol=1e-8)
    moved = fit.predict(DATA.assign(x=DATA.x + 1)) - reduced
    assert_allclose(moved.mean(), fit.impacts().loc[("x", "total"), "estimate"])
    with pytest.raises(spn.InputError, match=r"no effect of 'region\^year' for \('east', 2011\)"):
        fit.predict(DATA.assign(year=DATA.year + 10))
    with pytest.raises(spn.InputError, match=r"absorbed_effects holds 'unit\[year\]'"):
        fit.unit_effects  # noqa: B018


def test_a_cross_section_absorbs_its_regions():
    data = DATA.query("year == 2002")
    fit = spn.spatial_ml("y ~ x | region", data, WEIGHTS, unit="unit")
    same = ml("region", data, regression="y ~ x", effects="pooled")
    assert_allclose(fit.tidy(), same.tidy())
    effects = fit.absorbed_effects["region"]
    assert_allclose(fit.predict(data), effects[data.region].array + fit.params["x"] * data.x)
    assert "27 degrees of freedom" in " ".join(str(fit.summary()).split())


def test_likelihood_ratios_need_the_same_effects():
    terms = "unit + region^year"
    small, large = ml(terms, model="sar"), ml("year^region + year + name", model="sdm")
    test = spn.lr_test(small, large)
    assert (test.df, test.statistic) == (2, pytest.approx(2 * (large.llf - small.llf)))
    for other in (ml("unit + sector^year", model="sar"), ml("unit + year", model="sar")):
        with pytest.raises(spn.InputError, match="same terms after"):
            spn.lr_test(other, large)
    # W takes a region's dummy across its border, but keeps trends and periods what they are.
    with pytest.raises(spn.InputError, match=r"W\(the absorbed effects\)"):
        spn.lr_test(ml(terms), large)
    assert spn.lr_test(ml("unit[year] + year"), ml("unit[year] + year", model="sdm")).df == 2


def test_a_robust_ratio_finds_its_restrictions_net_of_the_effects():
    data, terms = DATA.assign(both=DATA.x + DATA.z + DATA.sector * DATA.year), "unit + sector^year"
    small, large = ml(terms, data, regression="y ~ both"), ml(terms, data)
    assert_allclose(spn.lr_test(small, large, robust=True).statistic, large.wald_test("x = z").statistic)


def test_a_logarithm_nests_in_the_power():
    terms = "unit + region^year + firm"
    free, held = (ml(terms, regression="bc(level) ~ x + z", power=power) for power in (None, 0))
    logged = ml(terms, regression="log(level) ~ x + z")
    assert_allclose(spn.lr_test(logged, free).statistic, 2 * (free.llf - held.llf), atol=1e-7)
    assert_allclose(free.profile([0]).tidy()["llf"], held.llf)
    assert free.power_test(0).pvalue > 0.01


@pytest.mark.parametrize("form", ["contrast", "mundlak"])
def test_hausman_sets_the_units_effects_apart_from_the_rest(form):
    test = spn.hausman(ml("unit + country^year"), ml("country^year"), form=form)
    plain = spn.hausman(ml("unit + year"), ml("year"), form=form)
    assert_allclose([test.statistic, test.pvalue], [plain.statistic, plain.pvalue], rtol=0.02)
    with pytest.raises(spn.InputError, match="differ by more than those of the units"):
        spn.hausman(ml("unit + region^year"), ml("year"), form=form)


def test_r_is_not_given_another_model(tmp_path):
    rcompat = pytest.importorskip("spatialpanel.rcompat")
    with pytest.raises(spn.InputError, match="R has no counterpart"):
        rcompat.to_script(ml("unit + region^year"), tmp_path)


def test_the_command_line_leaves_the_effects_to_the_formula(tmp_path, capsys):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    WEIGHTS.write(tmp_path / "links.gal")
    formula = "y ~ x + z | unit[year] + region^year"
    files = [str(tmp_path / "data.csv"), "--weights", str(tmp_path / "links.gal")]
    options = ["--unit", "unit", "--time", "year", "--formula", formula, "--format", "json"]
    assert main(["panel-ml", *files, *options]) == 0
    written = json.loads(capsys.readouterr().out)
    assert written["facts"]["Absorbed"] == "unit[year] (30), region^year (18)"


def test_what_cannot_be_estimated_is_refused():
    with pytest.raises(spn.InputError, match="absorb 'sector'"):
        ml("unit + region^year", regression="y ~ x + sector")
    with pytest.raises(spn.InputError, match='use vcov="robust" alone'):
        ml("unit + firm", estimator="adjusted")
    with pytest.raises(spn.InputError, match="at least 4 periods"):
        ml("unit[year]", DATA.query("year < 2004"), serial=True)
    blocks = spn.Weights(np.kron(np.eye(3), 1 - np.eye(10)), ids=range(30))
    with pytest.raises(spn.InputError, match="links every unit alike"):
        ml("unit + region^year", weights=blocks)


def test_a_factor_that_would_not_fit_is_refused_with_its_cause(monkeypatch):
    data, weights = panel(3000, 4), spn.Weights.lattice(50, 60)
    data["firm"] = np.random.default_rng(0).integers(0, 3000, len(data))
    monkeypatch.setitem(_runtime.kernels.__wrapped__.__globals__, "available_memory", lambda: 3e7)
    with pytest.raises(spn.InputError, match=r"absorbed effects, .* Absorb coarser factors"):
        ml("unit + firm", data, weights)
    assert spn.panel_gm(
        "y ~ x | unit + firm", data, weights, **KEYS, effects="fixed", lag=True, error=False
    ).nobs == len(data)


@pytest.mark.parametrize("model", ["sem", "sar"])
def test_a_large_fit_is_the_same_in_any_order_of_its_units(model):
    """Scattered units are renumbered, and 120 regions share the lag's probes."""
    weights, rng = spn.Weights.lattice(200, 180), np.random.default_rng(0)
    truth = {"spatial_lag" if model == "sar" else "spatial_error": 0.4}
    data = spn.simulate.spatial_panel(weights, 3, slopes=(1,), seed=0, **truth).rename(
        columns={"time": "year"}
    )
    data["region"] = data.unit // 3600 * 12 + data.unit % 180 // 15
    names = rng.permutation(weights.n)
    scattered = data.assign(unit=names[data.unit]), spn.Weights(weights.sparse, names)
    one, other = (
        ml("unit + region^year", *each, "y ~ x1", model=model) for each in ((data, weights), scattered)
    )
    assert_allclose((one.params - other.params) / one.bse, 0, atol=2e-3)
    assert_allclose(one.predict(), other.predict(), atol=1e-4)
    assert abs(one.params.iloc[-1] - 0.4) < 3 * one.bse.iloc[-1]
    assert ("probes" in str(one.summary(impacts=False))) == (model == "sar")


@pytest.mark.parametrize("model", ["sem", "sar"])
def test_the_same_effects_as_regressors_get_a_warning_of_their_bias(model):
    weights = spn.Weights.lattice(8, 8)
    data = spn.simulate.spatial_panel(weights, 10, phi=0, seed=0, spatial_error=0.2 * (model == "sem"))
    data["region"] = data.unit // 16

    def fit(formula):
        return spn.panel_ml(formula, data, weights, unit="unit", time="time", effects="pooled", model=model)

    with pytest.warns(spn.InferenceWarning, match=r"40 of the regressors.*\| region\^time") as caught:
        plain = fit("y ~ 0 + x1 + x2 + C(region):C(time)")
    absorbed, name = fit("y ~ x1 + x2 | region^time"), plain.params.index[-1]
    stated = float(re.search(r"roughly ([\d.]+)", str(caught[0].message))[1])
    assert 0.5 < (absorbed.params[name] - plain.params[name]) / absorbed.bse[name] / stated < 2
    # Groups that are scattered over the map take nothing from its links.
    data["region"] = np.random.default_rng(0).integers(0, 2, 64)[data.unit]
    assert fit("y ~ 0 + x1 + x2 + C(region):C(time)").converged
