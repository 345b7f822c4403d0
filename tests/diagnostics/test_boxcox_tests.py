import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
import textbook_scores
from dense_panel import WEIGHT_KINDS, random_panel, random_weights
from spatialpanel import _core
from spatialpanel._data import prepare
from spatialpanel._diagnostics import nulls
from spatialpanel._likelihood.model import ERROR, POWER, Model
from spatialpanel._likelihood.problem import Problem
from spatialpanel._runtime import kernels

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "columbus_boxcox.json").read_text())
COLUMBUS = spn.datasets.load("columbus_1988")
FORMULA = "bc(y) ~ bc(x1) + bc(x2)"


def columbus_tests(data=COLUMBUS.data, weights=COLUMBUS.weights, formula=REFERENCE["formula"], **options):
    return spn.boxcox_tests(formula, data, weights, unit="id", **options)


def test_columbus_matches_the_reference():
    tests = columbus_tests()
    assert list(tests) == list(REFERENCE["statistics"])
    for name, values in REFERENCE["statistics"].items():
        assert tests[name].statistic == pytest.approx(values["correct"], rel=1e-6), name
        assert tests[name].df == (2 if "joint" in name else 1)
    assert "point to a linear model" in str(tests)
    assert "point to a spatial error" in str(tests)


def test_the_columbus_fit_matches_the_reference():
    fit = spn.spatial_ml(REFERENCE["formula"], COLUMBUS.data, COLUMBUS.weights, unit="id", vcov="observed")
    for name, value in REFERENCE["fit"].items():
        assert (fit.llf if name == "llf" else fit.params[name]) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("error", [0, 0.4])
@pytest.mark.parametrize("power", [0, 1e-9, 1, -0.7])
def test_the_hessian_equals_finite_differences(power, error):
    # Without a constant no column is rescaled, so the kernels' parameters are the paper's.
    design = prepare(REFERENCE["formula"] + " - 1", COLUMBUS.data, COLUMBUS.weights, unit="id")
    with kernels() as context:
        problem = Problem(design, Model(), context)
        likelihood = _core.Likelihood(problem.structure, problem.columns)
        likelihood.evaluate(np.array([0, error, 0, 0, power]), context)
        derivatives = likelihood.differentiate(49, 0, context)
    w = design.weights.matrix.toarray()
    value, best = textbook_scores.boxcox_likelihood(design.response, design.regressors, np.empty((49, 0)), w)
    gradient, hessian = textbook_scores.boxcox_derivatives(value, best(error, power))
    kept, scales = [0, 1, 2, 3 + ERROR, 3 + POWER], np.abs(np.diag(hessian)) ** 0.5
    difference = derivatives.hessian[np.ix_(kept, kept)] - hessian
    assert np.abs(difference / np.outer(scales, scales)).max() < 1e-7
    assert_allclose(derivatives.gradient[[ERROR, POWER]], gradient[-2:], rtol=1e-7)


@pytest.mark.parametrize(
    ("kind", "formula"),
    [
        *((kind, "bc(y) ~ bc(x) + z") for kind in WEIGHT_KINDS),
        ("nearest", "bc(y) ~ x + z"),
        ("nearest", "y ~ bc(x) + z"),
        ("islands", "bc(y) ~ bc(x) + z - 1"),
    ],
)
def test_all_thirteen_match_the_full_numerical_hessian(kind, formula):
    rng = np.random.default_rng(5)
    weights = random_weights(kind, 40, rng)
    data = random_panel(weights, [0], rng).assign(one=1.0)
    inside = ["x"] * ("bc(x)" in formula)
    outside = ["z", *["x"] * (not inside), *["one"] * ("- 1" not in formula)]
    arrays = (data[columns].to_numpy() for columns in ("y", inside, outside))
    model = textbook_scores.boxcox_likelihood(*arrays, weights.sparse.toarray(), "bc(y)" in formula)
    expected = pd.Series(textbook_scores.boxcox_tests(*model, weights.interval))
    found = spn.boxcox_tests(formula, data, weights, unit="unit").tidy()["statistic"]
    assert_allclose(found, expected[found.index], rtol=2e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("power", "error", "form", "dependence"),
    [
        (1, 0, "point to a linear model", "no sign of a spatial error"),
        (0, 0.5, "point to a log-linear model", "point to a spatial error"),
        (0.5, 0.5, "neither a linear nor a log-linear", "point to a spatial error"),
    ],
)
def test_the_conclusion_names_the_true_model(power, error, form, dependence):
    weights = spn.Weights.lattice(20, 20)
    design = {"boxcox": power, "spatial_error": error, "intercept": 6}
    samples = (spn.simulate.boxcox_cross_section(weights, **design, seed=seed) for seed in range(5))
    verdicts = [spn.boxcox_tests(FORMULA, data, weights)._conclusions for data in samples]
    # A true null hypothesis is rejected once in twenty.
    assert sum(form in verdict[0] for verdict in verdicts) >= 4
    assert sum(dependence in verdict[1] for verdict in verdicts) >= 4


def test_indefinite_information_makes_only_its_tests_unavailable():
    data = spn.simulate.boxcox_cross_section(COLUMBUS.weights, boxcox=0, seed=0)
    data["y"] = np.log(data["y"]).clip(lower=0.1)
    tests = spn.boxcox_tests(
        "y ~ bc(x1) + bc(x2)", data.assign(x1=data["x1"] ** 3), COLUMBUS.weights, unit="unit"
    )
    table = tests.tidy()
    lost = table[table["unavailable"].notna()]
    assert {"linear", "joint_linear", "linear_given_error"} <= set(lost.index)
    assert lost[["statistic", "pvalue"]].isna().all(axis=None)
    assert lost["unavailable"].str.contains("not positive definite.*lr_test").all()
    assert (table.loc[["error_linear", "error_loglinear", "error_given_boxcox"], "statistic"] >= 0).all()
    assert "its likelihood ratio is at least" in " ".join(tests._conclusions)


def test_a_power_that_the_data_cannot_identify_is_not_tested():
    tests = columbus_tests(
        COLUMBUS.data.assign(INC=1.0 + (COLUMBUS.data["INC"] > 12)), formula="CRIME ~ bc(INC)"
    )
    assert [name for name in tests if not tests[name].unavailable] == ["error_loglinear", "error_linear"]


@pytest.mark.parametrize("error", [-0.6, 0.95])
def test_the_differenced_curvature_equals_the_analytic_one_with_every_probe(error):
    weights = spn.Weights.knn(np.random.default_rng(0).random((800, 2)), 4)
    data = spn.simulate.boxcox_cross_section(weights, boxcox=0.5, spatial_error=error, intercept=60, seed=0)
    with kernels() as context:
        problem = Problem(prepare(FORMULA, data, weights), Model(), context)
        null = nulls.Nulls(problem).free_error(1)
        likelihood = _core.Likelihood(problem.structure, problem.columns)
        likelihood.evaluate(null.parameters, context)
        exact, free = likelihood.differentiate(800, 0, context), [ERROR, POWER]
    expected = exact.gradient[free] @ np.linalg.solve(
        -exact.curvature[np.ix_(free, free)], exact.gradient[free]
    )
    assert null.statistics[nulls.POWER_ADJUSTED] == pytest.approx(expected, rel=1e-6)


def test_order_and_scale_change_nothing():
    data, weights = COLUMBUS.data, COLUMBUS.weights
    order = np.random.default_rng(0).permutation(49)
    shuffled = spn.Weights(weights.sparse[order][:, order], ids=weights.ids[order])
    moved = data.assign(CRIME=data["CRIME"] * 1e9, INC=data["INC"] / 1e9).sample(frac=1, random_state=0)
    before, options = moved.copy(), {"bootstrap": 19, "seed": 0}
    pd.testing.assert_frame_equal(
        columbus_tests(moved, shuffled, **options).tidy(), columbus_tests(**options).tidy(), rtol=1e-6
    )
    pd.testing.assert_frame_equal(moved, before)


def test_the_battery_pickles():
    tests = columbus_tests(bootstrap=9, seed=0)
    assert str(pickle.loads(pickle.dumps(tests))) == str(tests)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "CRIME ~ INC"}, "no bc.. term"),
        ({"data": COLUMBUS.data.assign(INC=COLUMBUS.data["INC"] - 10)}, "INC"),
        ({"data": COLUMBUS.data.assign(CRIME=3 + 2 * COLUMBUS.data["INC"])}, "exactly"),
        ({"data": COLUMBUS.data.assign(CRIME=COLUMBUS.data["INC"] ** 2)}, "exactly"),
        ({"data": COLUMBUS.data.assign(CRIME=(1 + COLUMBUS.data["INC"] ** 0.5) ** 2)}, "exactly"),
        ({"data": COLUMBUS.data.assign(HOVAL=2 * COLUMBUS.data["INC"])}, "HOVAL"),
        ({"data": COLUMBUS.data.assign(INC=COLUMBUS.data["INC"].shift())}, "missing values"),
        ({"data": COLUMBUS.data.iloc[1:]}, "subset"),
        ({"data": COLUMBUS.data[:5], "weights": spn.Weights(1 - np.eye(5))}, "at least 6 rows"),
        ({"weights": None}, "need weights"),
        ({"bootstrap": -1}, "whole number"),
        ({"bootstrap": True}, "whole number"),
        ({"bootstrap": 10**15}, "memory"),
        ({"seed": "one"}, "seed"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(spn.InputError, match=message):
        columbus_tests(**options)
