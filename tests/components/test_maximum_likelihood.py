import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import spatialpanel as spn
from components import dense
from spatialpanel._components import maximise


def fit(data, formula="y ~ x1 + x2", **options):
    return spn.error_components(formula, data, **dense.KEYS, **options)


def builder(data, link, covariates):
    """The covariance as a function of sigma2, phi, phi_time, serial and the slopes, as `params` has them."""
    means = data.groupby("unit")[covariates].mean().to_numpy()
    inverse = {"exp": np.log, "linear": lambda value: value, "quadratic": np.sqrt}[link]

    def build(x):
        index = inverse(x[0] * x[1]) + (means - means.mean(axis=0)) @ x[4:]
        return dense.covariance(data, x[0], dense.LINKS[link](index), x[0] * x[2], x[3])

    return build


@pytest.mark.parametrize("link", dense.LINKS)
def test_the_full_model_with_gaps_is_a_maximum_with_the_expected_information(link):
    # No effect is near 0, which keeps the linear link off its boundary.
    data = dense.panel(3, units=30, serial=0.4, unit_variance=0)
    data["y"] += (4 + data["z"]) * (-1) ** data["unit"]
    own = fit(data, variance="~ z + x1", link=link, serial=True, time_effects=True)
    assert list(own.params.index[3:]) == ["sigma2", "phi", "phi_time", "serial", "variance:z", "variance:x1"]
    build, point = builder(data, link, ["z", "x1"]), own.params.to_numpy()[3:]
    slopes, spread, errors, value = dense.gls(data, build(point))
    score, information = dense.score_and_information(data, build, point)
    assert own.converged and score @ np.linalg.solve(information, score) < 1e-11
    assert_allclose([own.llf, *own.params[:3]], [value, *slopes])
    assert_allclose(own.resid, errors)
    assert_allclose(own.cov_params().iloc[:3, :3], spread)
    assert_allclose(own.cov_params().iloc[3:, 3:], np.linalg.inv(information), rtol=1e-6)
    means = data.groupby("unit")[["z", "x1"]].mean().assign(Intercept=1)
    assert_allclose(own.unit_variances, dense.LINKS[link](means @ own.variance_params))
    sums = np.linalg.solve(build(point), errors) @ dense.dummies(data["unit"])
    assert_allclose(own.unit_effects, own.unit_variances * sums)
    assert "each unit's mean of 'x1'" in str(own)


@pytest.mark.parametrize("covariates", [["z"], ["z", "x1"]])
def test_the_linear_link_stops_where_a_variance_reaches_zero(covariates):
    data = dense.panel(1, units=20, unit_variance=0, time_variance=0)
    data["y"] += 6 * (data["z"] > 1.2) * np.random.default_rng(2).normal(size=21)[data["unit"]]
    with pytest.warns(spn.BoundaryWarning, match="variance of 0"):
        own = fit(data, variance="~" + "+".join(covariates), link="linear")
    assert own.converged and own.boundary == tuple(f"variance:{name}" for name in covariates)
    assert own.unit_variances.min() == pytest.approx(0, abs=1e-9) and own.bse[list(own.boundary)].isna().all()
    means = data.groupby("unit")[covariates].mean()
    design = np.column_stack([np.ones(20), means])
    peer = optimize.minimize(
        lambda x: -dense.gls(data, dense.covariance(data, np.exp(x[0]), design @ x[1:], 0, 0))[3],
        [0.5, 10, *[0] * len(covariates)],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: design @ x[1:]},
        tol=1e-11,
    )
    assert own.llf == pytest.approx(-peer.fun, abs=1e-6)


def without_unit_effects():
    data = dense.panel(0, gaps=False)
    return data.assign(
        y=data["y"] - (data["y"] - data["x1"] + data["x2"]).groupby(data["unit"]).transform("mean")
    )


@pytest.mark.parametrize("link", [None, *dense.LINKS])
def test_no_unit_effects_is_a_valid_fit_on_the_boundary(link):
    data = without_unit_effects()
    with pytest.warns(spn.BoundaryWarning, match="no unit effects"):
        own = fit(data, **({"variance": "~ z", "link": link} if link else {}))
    pooled = spn.panel_ls("y ~ x1 + x2", data, **dense.KEYS)
    assert own.converged and own.boundary == ("phi",) and not own.unit_variances.any()
    assert_allclose([own.llf, *own.params[:3]], [pooled.llf, *pooled.params[:3]])
    assert_allclose(own.bse["sigma2"], own.params["sigma2"] * (2 / len(data)) ** 0.5)


def test_a_diverging_fit_says_so_and_the_test_falls_back_on_the_linear_link():
    data = without_unit_effects()
    data["group"] = data["unit"] > 8
    data["y"] += data["group"] * 5 * (-1) ** data["unit"]
    with pytest.warns(spn.ConvergenceWarning, match="diverges"):
        own = fit(data, variance="~ group")
    assert not own.converged and "diverge" in str(own)
    with pytest.warns(spn.BoundaryWarning):
        assert own.llf == pytest.approx(fit(data, variance="~ group", link="linear").llf, abs=1e-6)
    fallen, linear = (
        spn.error_component_tests("y ~ x1 + x2", data, variance="~ group", link=link, **dense.KEYS)
        for link in ("exp", "linear")
    )
    assert "exp link diverges" in str(fallen) and fallen.tidy().equals(linear.tidy())


def test_a_search_that_is_cut_short_is_not_converged(monkeypatch):
    monkeypatch.setattr(maximise, "_MOST_STEPS", 1)
    data = dense.panel(0)
    with pytest.warns(spn.ConvergenceWarning, match="did not reach a maximum"):
        assert not fit(data, serial=True).converged
    with pytest.warns(spn.InferenceWarning, match="did not converge"):
        tests = spn.error_component_tests("y ~ x1 + x2", data, variance="~ z", **dense.KEYS)
    assert tests.tidy()["pvalue"].isna().all()


@pytest.mark.parametrize(("size", "time_size"), [(1e12, 0), (1e6, 1e6), (1e8, 1e8)])
@pytest.mark.parametrize("shape", [(30, 7), (5, 80)])
def test_effects_that_dwarf_the_remainders_give_the_within_fit(size, time_size, shape):
    data = dense.panel(8, *shape, unit_variance=size, time_variance=time_size)
    own = fit(data, time_effects=time_size > 0)
    within = spn.panel_ls("y ~ x1 + x2", data, estimator="within", time_effects=time_size > 0, **dense.KEYS)
    assert own.converged
    assert_allclose(own.params[["x1", "x2"]], within.params[:2], rtol=size**-0.5)


def test_a_balanced_panel_of_many_periods_equals_dense_algebra_on_its_contrasts():
    """The units' mean has the period effects, and each of the contrasts between units has none."""
    units, periods = 20, 1500
    data = dense.panel(0, units, periods, gaps=False, serial=0.6)
    own = fit(data, serial=True, time_effects=True)
    sigma2, phi, phi_time, serial = own.params[3:]
    alone = sigma2 * (phi + linalg.toeplitz(serial ** np.arange(periods)) / (1 - serial**2))
    together = alone + units * sigma2 * phi_time * np.eye(periods)
    columns = np.column_stack([dense.regressors(data), data["y"]]).reshape(units, periods, 4)
    rotated = np.einsum("ji,itk->tjk", linalg.helmert(units, full=True), columns)
    rows, value = [], -len(data) * np.log(2 * np.pi) / 2
    for matrix, part in ((together, rotated[:, :1]), (alone, rotated[:, 1:])):
        root = np.linalg.cholesky(matrix)
        rows.append(linalg.solve_triangular(root, part.reshape(periods, -1), lower=True).reshape(-1, 4))
        value -= part.shape[1] * np.log(root.diagonal()).sum()
    x, y = np.hsplit(np.vstack(rows), [3])
    slopes, squares = np.linalg.lstsq(x, y[:, 0], rcond=None)[:2]
    assert own.converged
    assert_allclose([own.llf, *own.params[:3]], [value - squares[0] / 2, *slopes], rtol=1e-10)
    assert_allclose(own.cov_params().iloc[:3, :3], np.linalg.inv(x.T @ x), rtol=1e-9)


def test_smaller_models_nest_in_larger_ones():
    data = dense.panel(7, units=30, heteroscedasticity=1, serial=0.4)
    pooled, plain = spn.panel_ls("y ~ x1 + x2", data, **dense.KEYS), fit(data)
    full = fit(data, variance="~ z", serial=True)
    assert spn.lr_test(plain, full).null == "serial = 0; variance:z = 0"
    assert "boundary" in str(spn.lr_test(plain, fit(data, time_effects=True)))
    assert spn.lr_test(pooled, plain).statistic == pytest.approx(2 * (plain.llf - pooled.llf))
    with pytest.raises(spn.InputError, match="not identified"):
        spn.lr_test(pooled, full)
    with pytest.raises(spn.InputError, match="link='linear'"):
        spn.lr_test(fit(data, variance="~ z", link="linear"), full)


def test_it_agrees_with_panel_ml_without_space():
    data = dense.panel(9, units=16, serial=0.5)
    weights = spn.Weights(np.ones((16, 16)) - np.eye(16), ids=range(1, 17))
    peer = spn.panel_ml("y ~ x1 + x2", data, weights, error=False, serial=True, vcov="expected", **dense.KEYS)
    own = fit(data, serial=True)
    assert_allclose(own.params, peer.params, rtol=1e-6)
    assert_allclose(own.bse, peer.bse, rtol=1e-5)
    assert_allclose(own.llf, peer.llf)
