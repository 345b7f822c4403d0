"""Every allowed combination of parts against the dense likelihood, and the covariances against Lemma 1."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, ndimage, special

import spatialpanel as spn
from dense_panel import DensePanel, random_panel, random_weights, slopes
from spatialpanel._likelihood.covariance import information
from spatialpanel._likelihood.covariance.shape import Shape

pytestmark = pytest.mark.filterwarnings(
    "ignore::spatialpanel.BoundaryWarning",
    "ignore:.*for the power.s interval",
    "ignore:The standard errors assume one error variance",
    "ignore:The rows of W do not all have one sum",
    "ignore:.*even at the estimated Box-Cox power",
)

SWITCHES = ("error", "lag", "durbin", "serial", "time_effects", "boxcox", "gaps")


def combinations():
    for effects, *flags in itertools.product(("random", "kkp", "fixed", "pooled"), *[(False, True)] * 7):
        parts = dict(zip(SWITCHES, flags, strict=True))
        refused = parts["gaps"] and (parts["lag"] or parts["durbin"])
        if not (refused or (effects == "fixed" and parts["serial"] and parts["boxcox"])):
            yield "-".join([effects, *(name for name in SWITCHES if parts[name])])


def model(name, kind=None):
    effects, *parts = name.split("-")
    rng = np.random.default_rng(len(name))
    weights = random_weights(kind or ("symmetric", "nearest", "islands")[len(name) % 3], 15, rng)
    data = random_panel(weights, [1, 2, 3, 5], rng, "gaps" in parts)
    return DensePanel(data, weights, effects=effects, **{part: part in parts for part in SWITCHES[:-1]})


def steps(fit, share):
    """A share of each parameter's standard error given the others."""
    errors = fit.bse.to_numpy()
    correlations = fit.cov_params().to_numpy() / np.outer(errors, errors)
    return dict(
        zip(fit.params.index, share * errors / np.sqrt(np.diag(np.linalg.inv(correlations))), strict=True)
    )


@pytest.mark.parametrize("name", list(combinations()))
def test_the_fit_maximises_the_dense_likelihood(name):
    dense = model(name)
    fit = dense.fit(vcov="expected")
    params = fit.params.to_dict()
    assert fit.converged
    assert list(params)[: len(dense.regressors(params))] == list(dense.regressors(params))
    assert_allclose(fit.llf, dense.loglik(params), rtol=0, atol=1e-9)
    inner = {name: step for name, step in steps(fit, 1e-4).items() if name not in fit.boundary}
    gradient = slopes(lambda at: dense.loglik(at, params), params, inner)
    assert_allclose(gradient * list(inner.values()) / 1e-4, 0, atol=1e-6)
    assert_allclose(
        dense.period_scores(params) * [inner[name] / 1e-4 for name in dense.period_names], 0, atol=1e-6
    )
    if "phi" in fit.boundary:
        assert dense.loglik(params | {"phi": 1e-3}) < fit.llf


def dense_score_variance(dense, params, innovations, effects):
    """Yang's Lemma 1, with his expansion (23) for the power."""
    basis, sigma = dense.contrasts, np.sqrt(params["sigma2"])
    precision, with_periods = dense.precision(params), dense.precision(params, False)
    root = sigma * np.hstack(dense.roots(params))[dense.cells]
    lag_filter, residuals = dense.lag_filter(params), dense.residuals(params)
    unfilter = np.linalg.inv(lag_filter)
    if dense.effects == "fixed":
        # The fixed effects are part of the mean: by generalised least squares over time.
        serial = params.get("serial", 0.0)
        weights = np.linalg.solve(serial ** abs(dense.times[:, None] - dense.times), np.ones(dense.periods))
        grid = (
            residuals.reshape(dense.periods, -1)
            if dense.lag or dense.boxcox
            else np.zeros((dense.periods, 1))
        )
        grid = grid - weights @ grid / weights.sum()
        if dense.time_effects and (dense.lag or dense.boxcox):
            spatial_filter = np.eye(dense.size) - params.get("spatial_error", 0) * dense.matrix
            weights = spatial_filter.T @ spatial_filter.sum(axis=1)
            grid = grid - (grid @ weights / weights.sum())[:, None]
        residuals = grid.ravel() if dense.lag or dense.boxcox else residuals
    mean = dense.transformed("y", params) - unfilter @ residuals
    columns, linear, quadratic = dense.regressors(params), [], []
    moves = columns | {"spatial_lag": dense.lag_matrix @ mean}
    for name in params:
        vector, matrix = np.zeros(len(mean)), np.zeros_like(precision)
        if name in columns:
            vector = (with_periods if name in dense.period_names else precision) @ columns[name]
        elif name == "spatial_lag":
            vector, matrix = precision @ moves[name], precision @ dense.lag_matrix @ unfilter
            if dense.time_effects:
                # The mean holds the period effects' estimates, and with them this part of the disturbances.
                matrix -= matrix @ dense.covariance(params) @ (with_periods - precision)
        elif name == "boxcox":
            fitted = special.inv_boxcox(mean, params[name])

            def residual(at, fitted=fitted):
                return lag_filter @ special.boxcox(fitted, at["boxcox"]) - dense.trend(at)

            shares, moves[name] = np.sum(basis**2, axis=1), -slopes(residual, params, {name: 1e-5})[0]
            vector = unfilter.T @ (shares / (1 + params[name] * mean)) + precision @ moves[name]
            matrix = -precision @ lag_filter @ np.diag(np.log(fitted)) @ unfilter
        else:
            matrix = (
                precision @ slopes(dense.covariance, params, {name: 1e-5 * params[name]})[0] @ precision / 2
            )
        linear.append(root.T @ vector)
        quadratic.append(root.T @ (matrix + matrix.T) @ root / 2)
    linear, diagonals = np.array(linear), np.array([np.diag(matrix) for matrix in quadratic])
    skewness, kurtosis = np.repeat([effects, innovations], [dense.size, root.shape[1] - dense.size], axis=0).T
    skewed = linear * skewness @ diagonals.T
    normal = linear @ linear.T + 2 * np.tensordot(quadratic, quadratic, ((1, 2), (1, 2)))
    moves = np.array([moves.get(name, 0 * mean) for name in params])
    period_rows = np.array([moves @ with_periods @ columns[name] for name in dense.period_names])
    return normal, normal + skewed + skewed.T + diagonals * kurtosis @ diagonals.T, period_rows


def second_differences(dense, params, sizes):
    """The contrasts' likelihood does not depend on the period effects."""
    used = ~np.isin(list(params), dense.period_names)
    sizes = dict(itertools.compress(sizes.items(), used))
    hessian = np.zeros((len(params),) * 2)
    hessian[np.ix_(used, used)] = slopes(
        lambda at: slopes(lambda near: dense.loglik(near, params), at, sizes), params, sizes
    )
    return hessian


def sandwich(dense, params, information, period_rows, variance):
    """The period effects solve their own normal equations, whose slopes are `period_rows`, after the rest."""
    places = [list(params).index(name) for name in dense.period_names]
    jacobian = information.copy()
    if dense.lag:
        # The lag's score takes its trace net of the dummies, whose weights move with the other parameters.
        def trace(anchor):
            return slopes(lambda at: dense.lag_jacobian(at, anchor), params, {"spatial_lag": 1e-4})[0]

        jacobian[list(params).index("spatial_lag")] -= slopes(trace, params, dict.fromkeys(params, 1e-4))
    jacobian[:, places] = 0
    jacobian[places] = period_rows.reshape(len(places), len(params))
    return linalg.solve(jacobian, linalg.solve(jacobian, variance).T)


def assert_same_covariance(fit, expected, tolerance):
    scales = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(fit.cov_params() / scales, expected / scales, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    "name",
    [
        f"{effects}{parts}"
        for effects in ("random", "kkp", "fixed", "pooled")
        for parts in (
            "",
            "-error",
            "-error-boxcox",
            "-error-lag-serial-time_effects",
            "-lag-durbin-boxcox",
            "-error-serial-gaps",
        )
    ]
    + [
        "random-error-lag-serial-boxcox",
        "random-error-boxcox-gaps",
        "random-serial-gaps",
        "fixed-error-time_effects-boxcox",
        "random-error-time_effects",
        "random-error-time_effects-boxcox",
        "kkp-lag-time_effects-boxcox",
        *(f"{effects}-error-serial-time_effects-gaps" for effects in ("random", "kkp", "fixed", "pooled")),
    ],
)
@pytest.mark.parametrize("kind", ["symmetric", "nearest"])
def test_all_three_covariances(name, kind, monkeypatch):
    check_covariances(name, kind, monkeypatch)


@pytest.mark.parametrize(
    ("effects", "kind"),
    [("random", "islands"), ("random", "binary"), ("kkp", "binary"), ("fixed", "islands")],
)
def test_the_covariances_of_period_effects_on_rows_with_different_sums(effects, kind, monkeypatch):
    check_covariances(f"{effects}-error-lag-serial-time_effects", kind, monkeypatch)


def check_covariances(name, kind, monkeypatch):
    dense, shapes = model(name, kind), (Shape(1.1, 3.0), Shape(-0.7, 1.5))
    monkeypatch.setattr(information, "shapes", lambda shocks: shapes)
    observed = dense.fit(vcov="observed")
    assert not observed.boundary
    params = observed.params.to_dict()
    fine, coarse = (second_differences(dense, params, steps(observed, share)) for share in (0.01, 0.02))
    hessian = (4 * fine - coarse) / 3
    normal, variance, rows = dense_score_variance(dense, params, *shapes)
    observed_rows = -slopes(dense.period_scores, params, steps(observed, 1e-3)).T
    own = np.isin(list(params), dense.period_names)
    information_matrix = np.where(own & own[:, None], normal, -hessian)
    assert_same_covariance(
        observed, sandwich(dense, params, -hessian, observed_rows, information_matrix), 1e-3
    )
    assert_same_covariance(dense.fit(vcov="expected"), sandwich(dense, params, normal, rows, normal), 1e-5)
    bread = (-hessian, observed_rows) if dense.boxcox else (normal, rows)
    assert_same_covariance(
        dense.fit(), sandwich(dense, params, *bread, variance), 1e-3 if dense.boxcox else 1e-6
    )


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_the_higher_of_two_modes_is_found(seed):
    # With a weak regressor, the lag and the error fit almost as well in each other's places.
    rng, weights = np.random.default_rng(seed), spn.Weights.lattice(9, 9)
    data = spn.simulate.spatial_panel(
        weights, 1, effects="pooled", slopes=[0.1], spatial_lag=0.8, spatial_error=-0.6, seed=rng
    )
    matrix, grid = weights.sparse.toarray(), np.linspace(-0.98, 0.98, 50)
    logs = np.log(1 - grid[:, None] * np.linalg.eigvals(matrix).real).sum(axis=1)
    heights = np.empty((50, 50))
    for row, error in enumerate(grid):
        spatial_filter = np.eye(81) - error * matrix
        responses = spatial_filter @ (data[["y"]].to_numpy() - matrix @ data[["y"]].to_numpy() * grid)
        squares = np.linalg.lstsq(spatial_filter @ np.c_[np.ones(81), data["x1"]], responses, rcond=None)[1]
        heights[row] = logs[row] + logs - 40.5 * (np.log(2 * np.pi * squares / 81) + 1)
    assert np.sum(heights == ndimage.maximum_filter(heights, 7)) >= 2
    fit = spn.spatial_ml("y ~ x1", data, weights, unit="unit", lag=True)
    assert fit.llf >= heights.max()
