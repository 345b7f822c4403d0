"""The concentrated likelihood and its derivatives, away from the maximum, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import spatialpanel as spn
from dense_panel import WEIGHT_KINDS, DensePanel, random_panel, random_weights
from spatialpanel import _core
from spatialpanel._data import prepare
from spatialpanel._likelihood.model import LAG, NAMES, Model
from spatialpanel._likelihood.problem import Problem

CONTEXT = _core.Context(1, 1e9)


def kernel(dense):
    formula = "bc(y) ~ bc(x) + z" if dense.boxcox else "y ~ x + z"
    options = {"unit": "unit", "time": "time", "gaps": True, "time_effects": dense.time_effects}
    design = prepare(formula, dense.data, dense.weights, **options)
    parts = {name: getattr(dense, name) for name in ("effects", "time_effects", "error", "lag", "serial")}
    problem = Problem(design, Model(**parts, durbin=(1, 2) * dense.durbin), CONTEXT)
    return problem, _core.Likelihood(problem.structure, problem.columns)


def check_value(dense, problem, likelihood, point):
    lower, upper = np.minimum(point, -1), np.maximum(point, 1)
    value = problem.log_likelihood(likelihood.maximise(point, lower, upper, 0, 0, abs, CONTEXT).value)
    values = problem.restore(likelihood.coefficients, likelihood.sigma2, point)[0]
    params = dict(zip([*(each.name for each in problem.regressors), "sigma2", *NAMES], values, strict=True))
    assert_allclose(value, dense.loglik(dict.fromkeys(dense.period_names, 0) | params), rtol=0, atol=1e-9)


def check_derivatives(problem, likelihood, point, steps):
    def derivatives(at):
        value = likelihood.evaluate(at, CONTEXT)
        return value, likelihood.differentiate(likelihood.probes_for_exact, 0, CONTEXT)

    found = derivatives(point)[1]
    for j in problem.free:
        # A one-sided rule of fourth order, which also serves at phi = 0.
        weights = np.array([-25, 48, -36, 16, -3]) / (12 * steps[j])
        along = [derivatives(point + multiple * steps[j] * np.eye(5)[j]) for multiple in range(5)]
        # Where period effects give the lag's score a drift, the value lacks it.
        if not (j == LAG and found.drift_slopes.any()):
            assert_allclose(found.gradient[j], weights @ [value for value, _ in along], rtol=1e-6, atol=1e-6)
        if point[0] > 0 or j > 0:
            assert_allclose(
                found.curvature[j] + found.drift_slopes[j] * np.eye(5)[LAG],
                weights @ [each.gradient for _, each in along],
                rtol=1e-5,
                atol=1e-5 if point[0] else 0.1,
            )


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
@pytest.mark.parametrize(
    ("phi", "share"), [(2.0, 0.5), (0.7, -0.8), (3.0, 0.99), (1e-6, 0.4), (0.0, 0.4), (1.0, 0.0)]
)
@pytest.mark.parametrize("boxcox", [False, True])
def test_the_main_model(kind, phi, share, boxcox):
    rng = np.random.default_rng(WEIGHT_KINDS.index(kind))
    weights = random_weights(kind, 14, rng)
    dense = DensePanel(random_panel(weights, [1, 2, 3, 4], rng), weights, boxcox)
    problem, likelihood = kernel(dense)
    point = np.array([phi, abs(share) * weights.interval[share > 0], 0, 0, -0.4 if boxcox else 1])
    check_value(dense, problem, likelihood, point)
    check_derivatives(
        problem, likelihood, point, [1e-4, 1e-3 * (1 - abs(share)) * weights.interval[1], 0, 0, 1e-3]
    )


@pytest.mark.parametrize("symmetric", [False, True])
def test_weights_dense_enough_for_the_blas(symmetric):
    rng = np.random.default_rng(0)
    links = rng.random((140, 140)) * (rng.random((140, 140)) < 0.5) * (1 - np.eye(140))
    weights = spn.Weights(links + symmetric * links.T, ids=range(140))
    dense = DensePanel(random_panel(weights, [1, 2], rng), weights, lag=True)
    problem, likelihood = kernel(dense)
    point = np.array([1.5, 0.6, 0, -0.3, 1])
    check_value(dense, problem, likelihood, point)
    check_derivatives(problem, likelihood, point, np.full(5, 1e-3))


@pytest.mark.parametrize("effects", ["random", "kkp", "fixed", "pooled"])
@pytest.mark.parametrize("kind", ["symmetric", "nearest", "islands"])
@pytest.mark.parametrize("gaps", [False, True])
def test_every_part_at_once(effects, kind, gaps):
    rng = np.random.default_rng(5)
    weights = random_weights(kind, 12, rng)
    data = random_panel(weights, [1, 2, 3, 6], rng, gaps)
    dense = DensePanel(
        data, weights, True, effects, True, lag=not gaps, durbin=not gaps, serial=effects != "fixed"
    )
    problem, likelihood = kernel(dense)
    point = np.zeros(5)
    point[problem.free] = np.array([1.3, 0.45, -0.35, 0.25, 0.6])[problem.free]
    check_value(dense, problem, likelihood, point)
    check_derivatives(problem, likelihood, point, np.full(5, 1e-3))


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
@pytest.mark.parametrize("share", [-0.9, 0, 1e-9, 0.6])
def test_the_diagonal_of_the_multiplier(kind, share):
    network = random_weights(kind, 40, np.random.default_rng(1))._network
    value, matrix = abs(share) * network.interval[share > 0], network.matrix.toarray()
    spatial = _core.Filter(network.neighbours(), CONTEXT)
    spatial.update(value, CONTEXT)
    expected = np.linalg.solve(np.eye(40) - value * matrix, matrix).diagonal()
    assert_allclose(spatial.diagonal(CONTEXT), expected, rtol=0, atol=1e-10 * abs(value))


@pytest.mark.parametrize("power", [0, 1e-12, -1e-9, 1e-4, 0.04, -0.7, 1, 3])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_transform_equals_its_integral(power, order):
    logs = np.array([-6, -3.2, -0.1, 1e-8, 0.5, 3.1, 7])
    expected = [
        integrate.quad(lambda t: t**order * np.exp(power * t), 0, log, epsrel=1e-13, epsabs=0)[0]
        for log in logs
    ]
    assert_allclose(_core.boxcox(logs, power, order, CONTEXT), expected, rtol=1e-12)


@pytest.mark.parametrize("point", [[1, 1.2, 0, 0, 1], [-0.1, 0.5, 0, 0, 1], [1, np.nan, 0, 0, 1]])
def test_an_inadmissible_point_has_no_likelihood(point):
    rng = np.random.default_rng(0)
    weights = random_weights("symmetric", 10, rng)
    likelihood = kernel(DensePanel(random_panel(weights, [1, 2, 3], rng), weights))[1]
    assert likelihood.evaluate(np.array(point, dtype=float), CONTEXT) == -np.inf
    with pytest.raises(ValueError, match="admissible"):
        likelihood.differentiate(1, 0, CONTEXT)
