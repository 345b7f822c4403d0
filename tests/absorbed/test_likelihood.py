"""Likelihood fits with absorbed effects, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from absorbed.dense_likelihood import AbsorbedPanel
from absorbed.dummies import basis
from dense_panel import slopes
from spatialpanel._likelihood.covariance import information
from spatialpanel._likelihood.covariance.shape import Shape

pytestmark = pytest.mark.filterwarnings(
    "ignore::spatialpanel.BoundaryWarning",
    "ignore:.*for the power.s interval",
    "ignore:The standard errors assume one error variance",
    "ignore:The rows of W do not all have one sum",
    "ignore:.*even at the estimated Box-Cox power",
)

FIXED = ["unit + region^year", "unit[year]", "unit[year] + region^year", "unit[year, size] + year + firm"]
OTHER = ["region^year", "region^year + sector^year", "region[year] + firm"]
PARTS = ["error", "lag-durbin", "error-lag-serial", "error-serial-gaps", "error-lag-boxcox", "gaps-boxcox"]
CASES = [(f"fixed-{parts}", terms) for terms in FIXED for parts in PARTS]
CASES += [
    (f"{effects}-{parts}", OTHER[(j + k) % 3])
    for j, effects in enumerate(("random", "kkp", "pooled"))
    for k, parts in enumerate(PARTS)
]
CASES += [("random-error-lag-serial", "region^year"), ("random-error", "region^year + sector^year")]


def steps(fit, share):
    return {name: share * fit.bse[name] for name in fit.params.index if name not in fit.boundary}


@pytest.mark.parametrize(("name", "terms"), CASES)
def test_the_fit_solves_the_dense_scores(name, terms):
    dense = AbsorbedPanel.of(name, terms)
    fit = dense.fit(vcov="expected")
    params, sizes = fit.params.to_dict(), steps(fit, 1e-5)
    assert fit.converged
    assert_allclose(fit.llf, dense.loglik(params), rtol=0, atol=1e-8)
    assert_allclose(dense.scores(params, sizes) * list(sizes.values()) / 1e-5, 0, atol=2e-5)
    residuals = dense.projection(params) @ dense.residuals(params)
    assert_allclose(fit.resid, residuals, atol=1e-7 * residuals.std())


@pytest.mark.parametrize(("name", "terms"), [case for case in CASES if "boxcox" not in case[0]])
def test_the_sandwich_is_that_of_the_dense_scores(name, terms, monkeypatch):
    dense, shape = AbsorbedPanel.of(name, terms), Shape(0.8, 1.5)
    monkeypatch.setattr(information, "shapes", lambda _: (shape, shape))
    fit = dense.fit()
    params = fit.params.to_dict() | dict.fromkeys({"phi"} & {*fit.boundary}, 1e-7)
    jacobian = dense.score_variance(params)
    if dense.lag:
        multiplier = dense.multiplier(params)
        moved = {name: 1e-5 * params[name] for name in params}
        place = list(params).index("spatial_lag")
        jacobian[place] += slopes(lambda at: np.vdot(dense.projection(at).T, multiplier), params, moved)
    expected = linalg.solve(jacobian, linalg.solve(jacobian, dense.score_variance(params, *shape)).T)
    scales = np.outer(fit.bse, fit.bse)
    assert_allclose(fit.cov_params() / scales, expected / scales, atol=1e-4 if fit.boundary else 2e-6)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("fixed-error-lag-serial", "unit[year] + region^year"),
        ("random-error-serial-gaps", "region[year] + firm"),
        ("kkp-error-serial-boxcox", "region^year"),
    ],
)
def test_the_observed_information_is_the_slope_of_the_dense_scores(name, terms):
    dense = AbsorbedPanel.of(name, terms)
    fit = dense.fit(vcov="observed")
    sizes = dict(zip(fit.params.index, 1e-3 * np.diag(linalg.inv(fit.cov_params())) ** -0.5, strict=True))
    jacobian = -slopes(lambda at: dense.scores(at, sizes), fit.params.to_dict(), sizes).T
    symmetric = jacobian.copy()
    if dense.lag:  # Only the lag's score has a drift.
        place = list(sizes).index("spatial_lag")
        symmetric[place] = jacobian[:, place]
    expected = linalg.solve(jacobian, linalg.solve(jacobian, symmetric).T)
    assert_allclose(fit.bse, np.sqrt(np.diag(expected)), rtol=2e-4)


@pytest.mark.parametrize("terms", ["unit + region^year + sector^year", "unit[year] + region^year"])
def test_the_adjusted_score_leaves_out_each_units_own_terms(terms):
    dense = AbsorbedPanel.of("fixed-error", terms)
    params = dense.fit(estimator="adjusted").params.to_dict()
    spatial = np.eye(len(dense.cells)) - params["spatial_error"] * dense.lag_matrix
    kept = np.eye(len(spatial)) - (hidden := basis(spatial @ dense.dummies)) @ hidden.T
    innovations = kept @ spatial @ dense.residuals(params)
    form = kept @ dense.lag_matrix @ np.linalg.inv(spatial) @ kept
    own, shares, squares = (
        np.bincount(dense.unit, each) for each in (form.diagonal(), kept.diagonal(), innovations**2)
    )
    assert_allclose(
        innovations @ form @ innovations, np.sum(own / shares * squares), atol=1e-6 * squares.mean()
    )
