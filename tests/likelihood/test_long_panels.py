"""Many periods, where no T x T matrix is formed, against dense algebra and against the code for few."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from dense_panel import DensePanel, random_panel, random_weights
from spatialpanel._likelihood import process
from spatialpanel._likelihood.covariance import fields
from spatialpanel._results import factored

pytestmark = pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")


def panel(name, times):
    effects, *parts = name.split("-")
    rng = np.random.default_rng(len(name))
    weights = random_weights("islands" if "lag" in parts else "nearest", 8, rng)
    data = random_panel(weights, times, rng, "gaps" in parts)
    switches = ("error", "lag", "serial", "time_effects", "boxcox")
    return DensePanel(data, weights, effects=effects, **{part: part in parts for part in switches})


@pytest.mark.parametrize(
    "name",
    [
        "random-error-serial",
        "random-error-lag-serial-time_effects-boxcox",
        "kkp-error-serial-time_effects-gaps",
        "fixed-lag-serial-time_effects",
        "fixed-error-time_effects-boxcox-gaps",
        "random-error-serial-gaps",
    ],
)
@pytest.mark.filterwarnings("ignore:The rows of W do not all have one sum")
def test_a_long_panel_is_exact(name, monkeypatch):
    dense = panel(name, np.delete(np.arange(74), [5, 6, 30, 71]))
    assert dense.periods > process.MANY_PERIODS
    fit = dense.fit(traces="exact")
    assert fit.converged
    assert_allclose(fit.llf, dense.loglik(fit.params.to_dict()), rtol=1e-11)
    for module in (process, fields):
        monkeypatch.setattr(module, "MANY_PERIODS", 100)
    scales = np.outer(fit.bse, fit.bse)
    assert_allclose(fit.cov_params() / scales, dense.fit(traces="exact").cov_params() / scales, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"serial": True, "lag": True}, {"effects": "kkp", "vcov": "robust"}, None]
)
def test_a_covariance_kept_in_factors_reads_like_the_full_one(options, monkeypatch):
    dense, keys = panel("random", np.arange(210)), {"unit": "unit", "time": "time", "time_effects": True}

    def fit():
        if options is None:
            return spn.panel_ls("y ~ x + z", dense.data, vcov="cluster", **keys)
        return spn.panel_ml("y ~ x + z", dense.data, dense.weights, **options, **keys)

    kept = pickle.loads(pickle.dumps(fit()))
    assert len(pickle.dumps(kept._estimates)) < 8 * 210**2 / 4
    monkeypatch.setattr(factored, "_SMALL", 1000)
    full = fit()
    assert_allclose(kept.tidy(), full.tidy(), rtol=1e-9)
    assert_allclose(kept.cov_params(), full.cov_params(), rtol=1e-12)
    if options:
        assert_allclose(kept.impacts(), full.impacts(), rtol=1e-9)


@pytest.mark.parametrize("serial", [-0.9, 0.0, 0.6, 0.999])
@pytest.mark.parametrize("periods", [1, 2, 5, 80])
def test_the_process_equals_its_matrices(serial, periods):
    positions = np.cumsum(1 + np.arange(periods) % 3 // 2)
    gaps = abs(positions[:, None] - positions)
    covariance = serial**gaps / (1 - serial**2)
    slope = (gaps * serial ** np.maximum(gaps - 1, 0) + 2 * serial * covariance) / (1 - serial**2)
    root, found, eye = np.linalg.cholesky(covariance), process.Process(positions, serial), np.eye(periods)
    whitened = np.linalg.solve(root, np.linalg.solve(root, slope).T)
    assert_allclose(found.colour @ eye, root, atol=1e-10)
    assert_allclose(found.whiten @ root, eye, atol=1e-10)
    assert_allclose(found.slope @ eye, whitened, atol=1e-6)
    assert_allclose(found.slope_squares, np.sum(whitened**2), rtol=1e-8)
    assert_allclose(covariance @ found.mean_weights, 1, rtol=1e-9)
