"""Accuracy, threads, interruption and memory where the sparse machinery is really at work."""

import _thread
import functools
import operator
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse
from scipy.sparse import linalg

import spatialpanel as spn
from spatialpanel._data import prepare
from spatialpanel._likelihood import Model, estimate, locality
from spatialpanel._likelihood.covariance import sandwich
from spatialpanel._likelihood.search import climb
from spatialpanel._runtime import kernels


def fit(data, weights, formula="y ~ x1 + x2", **options):
    return spn.panel_ml(formula, data, weights, unit="unit", time="time", **options)


def nearest(size):
    return spn.Weights.knn(np.random.default_rng(0).random((size, 2)), 6)


def scipy_likelihood(data, weights, phi, error):
    """The concentrated likelihood from the within and between parts, by SuperLU."""
    size, periods = weights.n, data["time"].nunique()
    columns = (
        data.sort_values(["unit", "time"])
        .assign(one=1.0)[["one", "x1", "x2", "y"]]
        .to_numpy()
        .reshape(size, periods, 4)
    )
    filter_ = (sparse.eye_array(size) - error * weights.sparse).tocsc()
    squared = filter_.T @ filter_
    factors = [
        linalg.splu(m.tocsc(), "MMD_AT_PLUS_A")
        for m in (filter_, sparse.eye_array(size) + periods * phi * squared)
    ]
    log_filter, log_between = (np.log(abs(factor.U.diagonal())).sum() for factor in factors)
    means = columns.mean(axis=1)
    within = (filter_ @ (columns - means[:, None]).reshape(size, -1)).reshape(-1, 4)
    products = within.T @ within + periods * means.T @ factors[1].solve(squared @ means)
    sigma2 = 1 / np.linalg.inv(products)[-1, -1] / len(data)
    return -len(data) / 2 * (np.log(2 * np.pi * sigma2) + 1) - log_between / 2 + periods * log_filter


@pytest.mark.parametrize(
    "make", [lambda: spn.Weights.lattice(100, 100), lambda: nearest(10_000)], ids=["rook", "nearest"]
)
def test_ten_thousand_units_against_scipy(make):
    weights = make()
    data = spn.simulate.spatial_panel(weights, 10, spatial_error=0.6, seed=0)
    found = fit(data, weights)
    point, errors = (values[["phi", "spatial_error"]].to_numpy() for values in (found.params, found.bse))
    assert found.llf == pytest.approx(scipy_likelihood(data, weights, *point), rel=1e-9)
    for direction in ([1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]):
        assert scipy_likelihood(data, weights, *(point + 0.002 * errors * direction)) < found.llf


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        ({"spatial_error": 0.5}, {}),
        ({"spatial_error": 0.97, "phi": 0.2}, {}),
        ({"spatial_error": -0.7}, {"vcov": "observed"}),
        ({"spatial_error": 0.3, "spatial_lag": 0.6}, {"lag": True, "effects": "fixed"}),
        ({"spatial_error": 0.5, "boxcox": 0.5, "intercept": 30}, {"formula": "bc(y) ~ x1 + x2"}),
        ({"spatial_error": 0.6}, {"gaps": True, "time_effects": True}),
        (
            {"spatial_error": 0.5, "spatial_lag": 0.3, "boxcox": 0.5, "intercept": 30},
            {"formula": "bc(y) ~ x1 + x2", "lag": True, "durbin": True},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*even at the estimated Box-Cox power")
def test_probed_standard_errors_are_within_half_a_percent(truth, options):
    weights = nearest(700) if "lag" in options else spn.simulate.delaunay(700, 0)
    data = spn.simulate.spatial_panel(weights, 3, shocks="lognormal", seed=1, **truth)
    options = dict(options)
    if options.pop("gaps", False):
        data = data.drop(data.index[::17])
    probed, exact = fit(data, weights, **options), fit(data, weights, traces="exact", **options)
    # Near a singular filter no affordable number of probes is enough, and the traces are made exact.
    assert ("probed" in str(probed)) == (truth["spatial_error"] < 0.9)
    assert "probed" not in str(exact)
    assert_allclose(probed.params, exact.params, rtol=0)
    assert_allclose(probed.bse, exact.bse, rtol=0.005)


@pytest.mark.parametrize("options", [{"serial": True}, {"effects": "fixed", "time_effects": True}])
def test_renumbering_the_units_for_speed_changes_nothing(options, monkeypatch):
    weights = nearest(300)
    data = spn.simulate.spatial_panel(weights, 4, spatial_error=0.5, seed=0)
    observed = data.drop(data.index[::17])
    plain = fit(observed, weights, **options)
    monkeypatch.setattr(locality, "_LARGE_CELLS", 0)
    monkeypatch.setattr(locality, "_SCATTERED", 0)
    assert locality.localise(plain._design)[1] is not None
    renumbered = fit(observed, weights, **options)
    assert_frame_equal(renumbered.tidy(), plain.tidy(), rtol=1e-6)
    assert_allclose(renumbered.resid, plain.resid, atol=1e-7)
    assert_allclose(renumbered.predict(data, kind="blup"), plain.predict(data, kind="blup"), atol=1e-7)


def test_a_nearly_singular_asymmetric_filter_converges():
    weights = nearest(1000)
    found = fit(
        spn.simulate.spatial_panel(weights, 3, spatial_error=0.9999, seed=0), weights, vcov="observed"
    )
    assert found.converged
    assert abs(found.params["spatial_error"] - 0.9999) < 4 * found.bse["spatial_error"]


def test_the_unconfirmed_last_step_of_a_large_fit_lands_on_the_maximum():
    weights = spn.Weights.lattice(5, 8000)
    design = prepare(
        "y ~ x1",
        spn.simulate.spatial_panel(weights, 3, spatial_error=0.5, seed=0),
        weights,
        unit="unit",
        time="time",
    )
    with kernels() as context:
        distances, best = [], estimate(design, Model(effects="random"), context)
        start = best.parameters + np.array([0.005, 0.002, 0, 0, 0])
        found = climb(best.problem, best.likelihood, start, best.bounds, distances.append, tolerance=1e-3)
        assert len(distances) == found.maximum.iterations
        exact = found.likelihood.differentiate(8, 0, context)
    gradient, curvature = exact.gradient[:2], exact.curvature[:2, :2]
    assert np.sqrt(gradient @ np.linalg.solve(-curvature, gradient)) < 1e-4


@pytest.fixture(scope="module")
def lattice_panel():
    weights = spn.Weights.lattice(90, 90)
    return spn.simulate.spatial_panel(weights, 10, spatial_error=0.5, seed=0), weights


def test_any_thread_count_and_two_fits_at_once_give_the_same_bits(lattice_panel):
    alone = fit(*lattice_panel, threads=1)
    with ThreadPoolExecutor(2) as pool:
        for other in pool.map(lambda threads: fit(*lattice_panel, threads=threads), (2, 5)):
            assert_frame_equal(other.tidy(), alone.tidy(), check_exact=True)
            assert other.llf == alone.llf


def test_ctrl_c_stops_a_kernel_and_leaves_it_usable(lattice_panel):
    design = prepare("y ~ x1", *lattice_panel, unit="unit", time="time")
    with kernels(2) as context:
        found = estimate(design, Model(effects="random"), context)
        exact = functools.partial(
            found.likelihood.differentiate, found.likelihood.probes_for_exact, 0, context
        )
        threading.Timer(0.05, _thread.interrupt_main).start()
        # No Python code runs between the kernel and the list, so only the kernel can stop it in time.
        finished = []
        with pytest.raises(KeyboardInterrupt):
            finished.extend(map(operator.call, [exact]))
        assert not finished
        assert found.likelihood.evaluate(found.parameters, context) == found.maximum.value


HUB = """
import resource
import numpy as np, pandas as pd, spatialpanel as spn
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
size = 200_001
spokes = np.arange(1, size)
edges = pd.DataFrame({"from": np.r_[0 * spokes, spokes], "to": np.r_[spokes, 0 * spokes]})
data = pd.DataFrame({"unit": np.repeat(np.arange(size), 2), "time": np.tile([0, 1], size)})
data["y"] = np.random.default_rng(0).normal(size=2 * size)
try:
    spn.panel_ml("y ~ 1", data, spn.Weights.from_edges(edges), unit="unit", time="time")
except spn.InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets a Linux memory limit")
def test_a_hub_is_refused_under_a_memory_cap():
    message = subprocess.run([sys.executable, "-c", HUB], capture_output=True, text=True, check=True).stdout
    needed, available = (float(part.split()[-1].replace(",", "")) for part in message.split(" GB")[:2])
    assert needed > 8 * 200_000**2 / 2 / 1e9
    assert available < 4.3


@pytest.mark.filterwarnings("ignore:The residuals are skewed")
@pytest.mark.parametrize("options", [{}, {"lag": True, "error": False}, {"formula": "bc(y) ~ x1 + x2"}])
@pytest.mark.filterwarnings("ignore:The standard errors assume one error variance")
def test_hubs_need_no_more_probes_than_other_units(options, monkeypatch):
    links = spn.Weights.lattice(24, 25, normalize=None).sparse.tolil()
    links[0, 1:] = links[1:, 0] = links[8::2, 7] = links[7, 8::2] = 1
    weights = spn.Weights(links)
    data = spn.simulate.spatial_panel(
        weights, 2, effects="pooled", spatial_error=0.5, shocks="gamma", boxcox=0.5, intercept=30, seed=1
    )
    exact = fit(data, weights, effects="pooled", traces="exact", **options)
    monkeypatch.setattr(sandwich, "_LARGEST_EFFORT", 1)
    monkeypatch.setattr(sandwich, "_TOLERATED_ERROR", 1)
    assert list(weights._network.hubs) == [0, 7]
    assert_allclose(fit(data, weights, effects="pooled", **options).bse, exact.bse, rtol=0.005)


@pytest.mark.parametrize("effects", ["random", "kkp", "fixed"])
def test_a_dissected_factor_gives_the_likelihood_of_the_observed_cells(effects):
    # Enough gaps that nested dissection orders the factor. Periods are independent given the effects.
    weights, periods = spn.Weights.lattice(20, 20), 24
    data = spn.simulate.spatial_panel(weights, periods, spatial_error=0.5, seed=0)
    data = data[np.random.default_rng(0).random(len(data)) > 0.35]
    found = fit(data, weights, effects=effects, vcov="expected")
    params, units = found.params, data["unit"].to_numpy()
    spatial_filter = np.eye(400) - params["spatial_error"] * weights.sparse.toarray()
    process = np.linalg.inv(spatial_filter.T @ spatial_filter)
    information, loads, squares, log_determinant = np.zeros((400, 400)), np.zeros(400), 0.0, 0.0
    for rows in data.groupby("time").indices.values():
        seen, residuals = np.ix_(units[rows], units[rows]), found.resid.to_numpy()[rows]
        precision = np.linalg.inv(process[seen])
        information[seen] += precision
        loads[units[rows]] += precision @ residuals
        squares += residuals @ precision @ residuals
        log_determinant -= np.linalg.slogdet(precision)[1]
    if effects == "fixed":
        count, log_determinant = len(data) - 400, log_determinant - np.log(np.bincount(units)).sum()
    else:
        prior = params["phi"] * (process if effects == "kkp" else np.eye(400))
        count, log_determinant = len(data), log_determinant + np.linalg.slogdet(prior)[1]
        information += np.linalg.inv(prior)
    squares -= loads @ np.linalg.solve(information, loads)
    log_determinant += np.linalg.slogdet(information)[1] + count * np.log(2 * np.pi * params["sigma2"])
    assert_allclose(found.llf, -(log_determinant + squares / params["sigma2"]) / 2, rtol=1e-11)
