"""spatial_tests with fixed unit and period effects, and its warnings when they are left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import spatialpanel as spn
import textbook_scores
from dense_panel import WEIGHT_KINDS, random_panel, random_weights

PANEL = {"unit": "unit", "time": "time"}
ROOK = spn.Weights.lattice(6, 8)


def contrasts(size, removed):
    return linalg.null_space(np.ones((1, size))) if removed else np.eye(size)


def spatial_covariance(w, error):
    """The covariance of one period's errors, and its derivative."""
    spread = np.linalg.inv(np.eye(len(w)) - error * w)
    half = spread @ w @ spread @ spread.T
    return spread @ spread.T, half + half.T


@pytest.mark.filterwarnings("ignore:The data plainly have")
@pytest.mark.parametrize(("effects", "time_effects"), [("fixed", False), ("fixed", True), ("pooled", True)])
@pytest.mark.parametrize("kind", WEIGHT_KINDS)
def test_the_tests_are_those_of_the_contrasts(kind, effects, time_effects):
    rng = np.random.default_rng(3)
    weights = random_weights(kind, 18, rng)
    data, w = random_panel(weights, range(4), rng), weights.sparse.toarray()
    tests = spn.spatial_tests("y ~ x + z", data, weights, effects=effects, time_effects=time_effects, **PANEL)

    keep = np.kron(contrasts(4, effects == "fixed"), contrasts(18, time_effects))
    y, x, lags = keep.T @ data["y"], keep.T @ data[["x", "z"]].to_numpy(), np.kron(np.eye(4), w)
    maker, inner, rows = np.eye(len(y)) - x @ np.linalg.pinv(x), keep.T @ lags @ keep, len(y)
    residuals = maker @ y
    sigma2, inner = residuals @ residuals / rows, inner - np.trace(inner) / rows * np.eye(rows)
    trend = maker @ keep.T @ lags @ (data["y"] - keep @ residuals)
    scores = np.array([residuals @ inner @ residuals, residuals @ trend]) / sigma2
    trace, extra = np.sum(inner * (inner + inner.T)), trend @ trend / sigma2
    expected = {
        "moran": textbook_scores.dependence_tests(y, x, keep.T @ lags @ keep)["moran"],
        "error": textbook_scores.covariance_test(
            residuals, sigma2 * np.eye(rows), [np.eye(rows)], [keep.T @ (lags + lags.T) @ keep]
        ),
        "lag": scores.sum() ** 2 / (trace + extra),
        "lag_robust": scores[1] ** 2 / extra,
    }
    expected["error_and_lag"] = expected["error"] + expected["lag_robust"]
    expected["error_robust"] = expected["error_and_lag"] - expected["lag"]
    if effects == "pooled":
        expected |= effects_tests(y, x, w, keep, weights.interval)
    assert set(tests) == set(expected)
    assert_allclose([tests[name].statistic for name in expected], list(expected.values()), rtol=1e-5)


def effects_tests(y, x, w, keep, interval):
    effects = keep.T @ np.kron(np.ones((4, 4)), np.eye(18)) @ keep

    def spatial(error):
        return [keep.T @ np.kron(np.eye(4), each) @ keep for each in spatial_covariance(w, error)]

    def fit(phi, error):
        return textbook_scores.gls(y, x, phi * effects + spatial(error)[0])

    def test(phi, error, nuisance, tested):
        covariance, (residuals, sigma2, _) = phi * effects + spatial(error)[0], fit(phi, error)
        return textbook_scores.covariance_test(
            residuals, sigma2 * covariance, [covariance, *nuisance], tested
        )

    phi = np.expm1(textbook_scores.peak(lambda at: fit(np.expm1(at), 0)[2], 0, 10))
    error = textbook_scores.peak(lambda at: fit(0, at)[2], *(0.999 * np.array(interval)))
    return {
        "effects": test(0, 0, [], [effects]),
        "effects_and_error": test(0, 0, [], [effects, spatial(0)[1]]),
        "error_given_effects": test(phi, 0, [effects], [spatial(0)[1]]),
        "effects_given_error": test(0, error, [spatial(error)[1]], [effects]),
    }


def test_produc_matches_splm_but_for_the_lost_period():
    produc, formula = spn.datasets.load("produc"), "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"
    with pytest.warns(spn.InferenceWarning, match="period effects"):
        tests = spn.spatial_tests(
            formula, produc.data, produc.weights, unit="state", time="year", effects="fixed"
        )
    found = tests.tidy()["statistic"][["error", "lag", "error_robust", "lag_robust"]] * 17 / 16
    assert_allclose(found, [223.868, 163.695, 94.923, 34.749], atol=1e-3)


def shocked(units=0, periods=0, error=0, seed=0):
    data = spn.simulate.spatial_panel(ROOK, 12, phi=units, spatial_error=error, seed=seed)
    return data.assign(y=data["y"] + periods * np.random.default_rng(seed).normal(size=13)[data["time"]])


@pytest.mark.parametrize(
    ("formula", "truth", "options", "remedy"),
    [
        ("y ~ x1 + x2", {"units": 1}, {}, {"effects": "fixed"}),
        ("y ~ x1 + x2", {"periods": 1}, {}, {"time_effects": True}),
        (
            "y ~ x1 + x2",
            {"units": 1, "periods": 1, "error": 0.3},
            {"effects": "fixed"},
            {"time_effects": True},
        ),
        ("y ~ x1 + x2 + C(time)", {}, {}, {"time_effects": True}),
        ("y ~ x1 + x2 + C(unit)", {}, {}, {"effects": "fixed"}),
    ],
)
def test_effects_that_are_left_out_get_a_remedy_that_works(formula, truth, options, remedy):
    data = shocked(**truth)
    with pytest.warns(spn.InferenceWarning, match=f"{next(iter(remedy))}="):
        spn.spatial_tests(formula, data, ROOK, **PANEL, **options)
    tests = spn.spatial_tests("y ~ x1 + x2", data, ROOK, **PANEL, **options, **remedy)
    assert (tests["error"].pvalue < 0.01) == ("error" in truth)


@pytest.mark.parametrize("seed", range(4))
def test_a_strong_spatial_error_is_not_taken_for_period_effects(seed):
    tests = spn.spatial_tests("y ~ x1 + x2", shocked(1, 0, 0.85, seed), ROOK, effects="fixed", **PANEL)
    assert tests["error_robust"].pvalue < 1e-3
    assert "period effects" not in str(tests)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x1", {"effects": "random", **PANEL}, "'pooled', 'fixed'"),
        ("y ~ x1", {"time_effects": "yes", **PANEL}, "True or False"),
        ("y ~ x1 + unit", {"effects": "fixed", **PANEL}, "absorb 'unit'"),
        ("y ~ x1 + time", {"time_effects": True, **PANEL}, "absorb 'time'"),
        ("y ~ x1", {"effects": "fixed", "unit": "unit"}, "needs a panel"),
    ],
)
def test_effects_that_cannot_be_taken_out_are_refused(formula, options, message):
    data = shocked()
    with pytest.raises(spn.InputError, match=message):
        spn.spatial_tests(formula, data if "time" in options else data[data["time"] == 1], ROOK, **options)
