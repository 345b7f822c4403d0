"""`spatial_tests` with absorbed effects: the textbook tests, on orthonormal contrasts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import spatialpanel as spn
from absorbed.dense_likelihood import AbsorbedPanel
from absorbed.dummies import KEYS, TERMS, dummies, panel
from spatialpanel._diagnostics import absorbed
from textbook_scores import covariance_test, dependence_tests, gls

pytestmark = pytest.mark.filterwarnings("ignore:The data plainly have", "ignore:The rows of W do not all")

WEIGHTS = spn.Weights.knn(np.random.default_rng(0).random((30, 2)), 4)


def statistics(terms, data, weights=WEIGHTS):
    return spn.spatial_tests(f"y ~ x + z | {terms}", data, weights, **KEYS).tidy()["statistic"]


@pytest.mark.parametrize("terms", TERMS)
def test_the_tests_are_those_of_the_contrasts(terms):
    data = panel()
    basis, lag = (
        linalg.null_space(dummies(data, terms).T, 1e-10),
        np.kron(WEIGHTS.sparse.toarray(), np.eye(6)),
    )
    y, x, w = basis.T @ data.y, basis.T @ data[["x", "z"]].to_numpy(), basis.T @ lag @ basis
    w -= np.trace(w) / len(w) * np.eye(len(w))
    expected, found = dependence_tests(y, x, w), statistics(terms, data)
    assert_allclose(found[["moran", "error"]], [expected["moran"], expected["error"]])
    # The lag of the fitted values holds that of the effects, which the contrasts alone do not show.
    residuals, sigma2, _ = gls(y, x, np.eye(len(y)))
    trend = gls(basis.T @ lag @ (data.y - basis @ residuals), x, np.eye(len(y)))[0]
    assert_allclose(found["lag_robust"], (trend @ residuals) ** 2 / (sigma2 * trend @ trend))
    if "effects" in found:
        effects, identity = basis.T @ np.kron(np.eye(30), np.ones((6, 6))) @ basis, np.eye(len(y))
        assert_allclose(
            found["effects"], covariance_test(residuals, sigma2 * identity, [identity], [effects])
        )
        assert np.isnan(found["error_given_effects"]) == (terms != "region^year")


@pytest.mark.parametrize(
    ("name", "row"), [("random", "error_given_effects"), ("pooled-error", "effects_given_error")]
)
def test_the_conditional_tests_allow_for_regions_by_year(name, row):
    dense = AbsorbedPanel.of(name, "region^year + sector^year", "symmetric")
    params, basis = (
        {"phi": 0.0, "spatial_error": 0.0} | dense.fit(vcov="expected").params.to_dict(),
        dense.contrasts,
    )

    def covariance(name=None, step=0.0):
        return basis.T @ dense.covariance(params | ({name: params[name] + step} if name else {})) @ basis

    moves = {"phi": covariance("phi", 1) - covariance()}
    moves["spatial_error"] = (covariance("spatial_error", 1e-6) - covariance("spatial_error", -1e-6)) / 2e-6
    tested = moves.pop("phi" if dense.error else "spatial_error")
    expected = covariance_test(
        basis.T @ dense.residuals(params), covariance(), [covariance(), *moves.values()], [tested]
    )
    assert_allclose(statistics(dense.terms, dense.data, dense.weights)[row], expected, rtol=1e-5)


def test_probed_traces_stay_within_their_stated_noise(monkeypatch):
    terms, data = "unit[year] + region^year + firm", panel()
    exact = statistics(terms, data)
    monkeypatch.setattr(absorbed, "_MOST_EFFECTS", 0)
    assert 0 < abs(statistics(terms, data)["moran"] - exact["moran"]) < 0.1
