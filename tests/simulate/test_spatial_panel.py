import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spatialpanel as spn
from spatialpanel import simulate

WEIGHTS = simulate.delaunay(60, seed=0)
DENSE = WEIGHTS.sparse.toarray()


def draw(periods=3, **options):
    return simulate.spatial_panel(WEIGHTS, periods, seed=1, **options)


def disturbances(data, periods=3):
    return (data.y - 1 - data.x1 - data.x2).to_numpy().reshape(-1, periods)


def test_delaunay_is_a_planar_symmetric_map():
    links = DENSE > 0
    assert (links == links.T).all()
    assert 5 * 60 < links.sum() <= 2 * (3 * 60 - 6)
    np.testing.assert_allclose(DENSE.sum(axis=1), 1)


def test_a_ring_links_its_reach_on_each_side():
    steps = np.subtract.outer(range(7), range(7)) % 7
    np.testing.assert_array_equal(simulate.ring(7, 2).sparse.toarray(), np.isin(steps, [1, 2, 5, 6]) / 4)


def test_only_the_first_rival_regressor_explains_the_response():
    weights = simulate.ring(40_000)
    data = simulate.rival_regressors(
        weights, spatial_lag=0.5, spatial_error=0.3, correlation=0.6, slope=2, seed=0
    )
    errors = data.y - 0.5 * weights.sparse @ data.y - 1 - 2 * data.x1
    columns = np.array([errors - 0.3 * weights.sparse @ errors, data.x1, data.x2])
    np.testing.assert_allclose(
        columns @ columns.T / 40_000, [[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]], atol=0.025
    )


@pytest.mark.parametrize("parameter", [0.4, -0.6, 0.95, -1.2])
def test_filters_undo_the_spatial_processes(parameter):
    spatial_filter = np.eye(60) - parameter * DENSE
    lagged = draw(spatial_lag=parameter).y.to_numpy().reshape(60, 3)
    np.testing.assert_allclose((spatial_filter @ lagged).ravel(), draw().y, atol=1e-10)
    inside = disturbances(draw(spatial_error=parameter, effects="kkp"))
    np.testing.assert_allclose(spatial_filter @ inside, disturbances(draw()), atol=1e-10)
    effect = disturbances(draw()) - disturbances(draw(effects="pooled"))
    outside = disturbances(draw(spatial_error=parameter)) - effect
    np.testing.assert_allclose(spatial_filter @ outside, disturbances(draw(effects="pooled")), atol=1e-10)


def test_covariance_over_time():
    data = simulate.spatial_panel(spn.Weights.lattice(300, 300), 3, sigma2=2, phi=0.5, serial=0.6, seed=2)
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    np.testing.assert_allclose(np.cov(disturbances(data).T), 2 * (0.5 + 0.6**lags / 0.64), rtol=0.02)


@pytest.mark.parametrize(
    ("shocks", "skew"), [("normal", 0), ("t", 0), ("gamma", 1.41), ("chi2", 2.83), ("lognormal", 6.18)]
)
def test_shocks_are_standardised(shocks, skew):
    values = disturbances(draw(5000, effects="pooled", shocks=shocks)).ravel()
    assert (values.mean(), values.var()) == pytest.approx((0, 1), abs=0.04)
    assert stats.skew(values) == pytest.approx(skew, rel=0.15, abs=0.1)


@pytest.mark.parametrize(
    ("shocks", "df", "scale"),
    [("t(3)", 3, 3**-0.5), ("t2.5", 2.5, 0.2**0.5), ("t", 5, 0.6**0.5), ("t(2)", 2, 1), ("t(1)", 1, 1)],
)
def test_student_shocks_have_any_degrees_of_freedom(shocks, df, scale):
    values = disturbances(draw(1000, effects="pooled", shocks=shocks)).ravel()
    assert stats.kstest(values, stats.t(df, scale=scale).cdf).pvalue > 0.01


def test_fixed_effects_are_correlated_with_the_regressors():
    data = draw(50, effects="fixed")
    assert np.corrcoef(data.x1, disturbances(data).ravel())[0, 1] > 0.3


def test_boxcox_columns_follow_the_linear_model_once_transformed():
    data = draw(intercept=20, boxcox=0.5, transformed=["y", "x1"])
    undone = data.assign(y=special.boxcox(data.y, 0.5) - 19, x1=special.boxcox(data.x1, 0.5))
    np.testing.assert_allclose(disturbances(undone), disturbances(draw()), atol=1e-10)


def test_a_generator_serves_as_the_seed_and_ids_are_kept():
    named = spn.Weights(WEIGHTS, ids=[f"u{i}" for i in range(60)])
    data = simulate.spatial_panel(named, 3, seed=np.random.default_rng(1))
    pd.testing.assert_frame_equal(data.drop(columns="unit"), draw().drop(columns="unit"))
    assert list(data.unit[:4]) == ["u0", "u0", "u0", "u1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 0}, "periods=0"),
        ({"spatial_lag": 1.0}, "spatial_lag=1.0 .* below 1"),
        ({"spatial_error": np.nan}, "spatial_error=nan"),
        ({"serial": 1}, "serial=1"),
        ({"phi": -1}, "phi=-1"),
        ({"slopes": 1}, "must be a list"),
        ({"shocks": "cauchy"}, "not an option"),
        ({"shocks": "t(0)"}, "degrees of freedom above 0"),
        ({"shocks": "t()"}, "degrees of freedom above 0"),
        ({"boxcox": 1}, "Raise the intercept"),
        ({"boxcox": 0, "transformed": ["x9"]}, "'x9' is not an option"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(spn.InputError, match=message):
        draw(**options)
