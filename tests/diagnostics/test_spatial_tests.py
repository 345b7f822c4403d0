import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import spatialpanel as spn
import textbook_scores
from dense_panel import WEIGHT_KINDS, random_panel, random_weights
from spatialpanel._diagnostics import effects

REFERENCE = Path(__file__).parents[1] / "reference"
SPDEP = json.loads((REFERENCE / "spdep_tests.json").read_text())
SPLM = json.loads((REFERENCE / "splm_produc.json").read_text())
PANEL = {"unit": "unit", "time": "time"}
# The pooled tests are checked on panels with effects too.
pytestmark = pytest.mark.filterwarnings("ignore:The data plainly have")


def statistics(*arguments, **options):
    return spn.spatial_tests(*arguments, **options).tidy()["statistic"]


def panel(kind="nearest", periods=4):
    rng = np.random.default_rng(3)
    weights = random_weights(kind, 18, rng)
    return random_panel(weights, range(periods), rng), weights


@pytest.mark.parametrize("kind", ["contiguity", "knn4", "binary", "islands"])
def test_columbus_matches_spdep(kind):
    columbus = spn.datasets.load("columbus", weights="knn4" if kind == "knn4" else None)
    ids, links = columbus.weights.ids, 1.0 * (columbus.weights.sparse.toarray() > 0)
    if kind == "islands":
        cut = ids.isin(SPDEP["island_ids"])
        links[cut] = links[:, cut] = 0
    weights = spn.Weights(links, ids, normalize=None if kind == "binary" else "row")
    tests = spn.spatial_tests(SPDEP["formula"], columbus.data, weights, unit="id")
    expected = pd.DataFrame(SPDEP[kind]["tests"]).T
    assert list(tests) == list(expected.index)
    linked = len(ids) - len(weights.islands)
    assert_allclose(tests._facts["Moran's I"] * linked / len(ids), SPDEP[kind]["moran_index"], rtol=1e-9)
    if kind == "islands":
        # spdep takes the islands off the degrees of freedom, though it keeps their residuals.
        table = columbus.data.set_index("id").loc[ids].assign(one=1.0)
        arrays = (
            table["CRIME"].to_numpy(),
            table[["one", "INC", "HOVAL"]].to_numpy(),
            weights.sparse.toarray(),
        )
        exact, theirs = (textbook_scores.dependence_tests(*arrays, lost)["moran"] for lost in (0, 3))
        assert_allclose(
            [exact, theirs], [tests["moran"].statistic, expected["statistic"]["moran"]], rtol=1e-9
        )
        expected = expected.drop("moran")
    assert_allclose(tests.tidy().loc[expected.index, ["statistic", "pvalue"]], expected, rtol=1e-9)


def test_moran_with_islands_has_the_simulated_mean_and_variance():
    data, weights = panel("islands", periods=1)
    x, w = data.assign(one=1.0)[["one", "x"]].to_numpy(), weights.sparse.toarray()
    responses = np.vstack([data["y"], np.random.default_rng(0).normal(size=(100_000, 18))])
    residuals = responses - responses @ x @ np.linalg.pinv(x)
    ratios = np.sum(residuals @ w * residuals, axis=1) / np.sum(residuals**2, axis=1)
    simulated = (ratios[0] - ratios[1:].mean()) / ratios[1:].std()
    assert statistics("y ~ x", data, weights)["moran"] == pytest.approx(simulated, abs=0.015)


def test_produc_matches_splm():
    produc = spn.datasets.load("produc")
    tests = spn.spatial_tests(SPLM["formula"], produc.data, produc.weights, unit="state", time="year")
    pooled, roots = SPLM["slmtest_pooling"], SPLM["bsktest"]
    for name, value, tolerance in [
        ("error", pooled["lme"], 1e-9),
        ("lag", pooled["lml"], 1e-9),
        ("error_robust", pooled["rlme"], 1e-9),
        ("lag_robust", pooled["rlml"], 1e-9),
        ("error", roots["LM2"] ** 2, 1e-9),
        ("effects", roots["LM1"] ** 2, 1e-9),
        ("effects_and_error", roots["LMH"], 1e-9),
        # These two rest on splm's numerical maxima.
        ("error_given_effects", roots["CLMlambda"] ** 2, 1e-6),
        ("effects_given_error", roots["CLMmu"] ** 2, 1e-6),
    ]:
        assert tests[name].statistic == pytest.approx(value, rel=tolerance), name
    assert "there are unit effects" in str(tests)
    assert "Allowing for them, there is spatial dependence" in str(tests)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("kind", WEIGHT_KINDS)
def test_panels_match_dense_algebra(kind, intercept):
    data, weights = panel(kind)
    y, w = data["y"].to_numpy(), weights.sparse.toarray()
    x = data.assign(one=1.0)[["x", "z", *["one"] * intercept]].to_numpy()
    tests = spn.spatial_tests(f"y ~ x + z + {intercept:d}", data, weights, **PANEL)
    expected = textbook_scores.dependence_tests(y, x, np.kron(np.eye(4), w))
    expected |= textbook_scores.effects_tests(y, x, w, weights.interval)
    assert list(tests) == list(expected)
    assert_allclose(tests.tidy()["statistic"], list(expected.values()), rtol=2e-6)
    for name in list(tests)[1:]:
        assert tests[name].pvalue == pytest.approx(
            stats.chi2.sf(expected[name], 1 + ("and" in name)), rel=1e-3
        )


@pytest.mark.parametrize("spatial_error", [-0.5, 0.8])
def test_the_probed_trace_moves_the_statistic_by_less_than_the_note_says(monkeypatch, spatial_error):
    weights = spn.Weights.knn(np.random.default_rng(0).random((1500, 2)), 4)
    data = spn.simulate.spatial_panel(weights, 2, phi=0.2, spatial_error=spatial_error, seed=1)
    probed = spn.spatial_tests("y ~ x1", data, weights, **PANEL)
    assert "is probed" in str(probed)
    monkeypatch.setattr(effects, "trace_probes", lambda units: units)
    assert_allclose(probed.tidy()["statistic"], statistics("y ~ x1", data, weights, **PANEL), rtol=1e-3)


@pytest.mark.parametrize(
    ("parameters", "conclusion"),
    [
        ({}, "neither a spatial error nor a spatial lag"),
        ({"spatial_error": 0.6}, "point to a spatial error"),
        ({"spatial_lag": 0.6}, "point to a spatial lag"),
        ({"spatial_lag": 0.4, "spatial_error": 0.6}, "point to both"),
    ],
)
def test_the_conclusion_names_the_true_model(parameters, conclusion):
    weights = spn.Weights.lattice(30, 30)
    data = spn.simulate.spatial_panel(weights, 1, effects="pooled", seed=1, **parameters)
    assert conclusion in str(spn.spatial_tests("y ~ x1 + x2", data, weights))


def test_a_negative_score_is_not_read_as_unit_effects():
    weights = spn.Weights.lattice(10, 10)
    data = spn.simulate.spatial_panel(weights, 2, effects="pooled", serial=-0.8, seed=0)
    tests = spn.spatial_tests("y ~ x1 + x2", data, weights, **PANEL)
    assert tests["effects_given_error"].pvalue < 0.001
    assert "there is no sign of unit effects" in str(tests)
    assert np.isfinite(tests["error_given_effects"].statistic)


def test_a_lag_cannot_be_told_from_an_error_without_regressors():
    data, weights = panel(periods=1)
    tests = spn.spatial_tests("y ~ 1", data, weights)
    assert [name for name in tests if tests[name].unavailable] == [
        "error_robust",
        "lag_robust",
        "error_and_lag",
    ]
    assert tests["lag"].statistic == pytest.approx(tests["error"].statistic)


def test_moran_is_unavailable_when_all_units_are_linked_alike():
    data, _ = panel(periods=1)
    tests = spn.spatial_tests("y ~ x", data, spn.Weights(1 - np.eye(18)))
    assert "the same for any response" in tests["moran"].unavailable


def test_order_scale_offset_and_threads_change_nothing():
    data, weights = panel()
    expected = statistics("y ~ x + z", data, weights, **PANEL, threads=1)
    order = np.random.default_rng(0).permutation(18)
    shuffled = spn.Weights(weights.sparse[order][:, order], ids=[f"{unit:03d}" for unit in order])
    moved = data.assign(y=data["y"] + 1e6, x=data["x"] * 1e9, z=data["z"] + 1e6).sample(
        frac=1, random_state=0
    )
    before = moved.copy()
    assert_allclose(statistics("y ~ x + z", moved, shuffled, **PANEL, threads=3), expected, rtol=1e-6)
    pd.testing.assert_frame_equal(moved, before)


def test_the_battery_pickles():
    tests = spn.spatial_tests("y ~ x + z", *panel(), **PANEL)
    assert str(pickle.loads(pickle.dumps(tests))) == str(tests)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("bc(y) ~ x", lambda data: data, "use boxcox_tests"),
        ("y ~ x", lambda data: data.iloc[1:], "lack 1 cell.*groupby"),
        ("y ~ x", lambda data: data.assign(x=data["x"].mask(data.index == 3)), "missing values"),
        ("y ~ x", lambda data: data[data["time"] == 0], "at least 2 periods"),
        ("y ~ x", lambda data: data.assign(y=1 + 2 * data["x"]), "fit y exactly"),
        ("y ~ x + z", lambda data: data.assign(z=2 * data["x"]), "'z'"),
        ("y ~ x", lambda data: data[data["unit"] > 0], "subset"),
    ],
)
def test_bad_input_is_refused(formula, change, message):
    data, weights = panel()
    with pytest.raises(spn.InputError, match=message):
        spn.spatial_tests(formula, change(data), weights, **PANEL)


def test_weights_are_needed():
    with pytest.raises(spn.InputError, match="need weights"):
        spn.spatial_tests("y ~ x", panel(periods=1)[0], None)


def test_one_unit_linked_to_all_suits_a_cross_section_and_is_refused_in_a_panel():
    size = 300_000
    others = np.arange(1, size)
    spokes = sparse.csr_array((np.ones(size - 1), (0 * others, others)), shape=(size, size))
    weights = spn.Weights(spokes + spokes.T, ids=range(size))
    data = spn.simulate.spatial_panel(weights, 2, seed=0)
    assert statistics("y ~ x1", data[data["time"] == 1], weights, unit="unit").notna().all()
    with pytest.raises(spn.InputError, match="GB of memory"):
        spn.spatial_tests("y ~ x1", data, weights, **PANEL)
