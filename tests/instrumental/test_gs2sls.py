import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from instrumental import dense
from instrumental.cases import (
    ALLOW_WEAK,
    BINARY,
    CONTIGUITY,
    DATA,
    FILES,
    ISLANDS,
    NEAREST,
    REFERENCE,
    Y,
    fit,
    model,
)

pytestmark = ALLOW_WEAK


def coefficients(values):
    return values.drop(["sigma2", "spatial_error"], errors="ignore")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("case", REFERENCE.values(), ids=list(REFERENCE))
def test_reference_values(case, order):
    result = spn.gs2sls(case["null"], DATA, FILES[case["null_weights"]], unit="id", instrument_order=order)
    first = pd.Series(result._first_step, result.params.index)
    found = {
        "gamma_2sls": coefficients(first),
        "rho": result.params["spatial_error"],
        "sigma2_gmm": first["sigma2"],
        "gamma": coefficients(result.params),
        "sigma2": result.params["sigma2"],
        "se": coefficients(result.bse),
    }
    for name, expected in case[f"instrument_order={order}"]["null_fit"].items():
        assert_allclose(found[name], expected, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize(
    "weights", [CONTIGUITY, NEAREST, ISLANDS, BINARY], ids=["rows", "knn", "islands", "binary"]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"instrument_order": 0},
        {"lag": False},
        {"error": False},
        {"error_weights": NEAREST},
        {"error_weights": ISLANDS},
    ],
)
@pytest.mark.parametrize("regressors", ["INC + HOVAL", "0 + INC + HOVAL"])
@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
def test_against_dense_algebra(regressors, weights, options):
    result, plain = fit(regressors, weights, **options), model(regressors, weights, **options)
    expected = dense.gs2sls(plain, Y)
    assert_allclose(coefficients(result.params), expected.final, rtol=1e-8)
    assert result.params["sigma2"] == pytest.approx(expected.sigma2, rel=1e-8)
    assert result.params.get("spatial_error", 0) == pytest.approx(expected.error, abs=1e-9)
    assert_allclose(coefficients(coefficients(result.cov_params()).T), expected.covariance, rtol=1e-7)
    assert_allclose(result.resid, Y - plain.explanatory(Y) @ expected.final, atol=1e-7)
    instruments = plain.instruments()
    assert result.instruments == np.linalg.matrix_rank(
        instruments / np.linalg.norm(instruments, axis=0), 1e-9
    )
    assert result.instruments + result.redundant_instruments == instruments.shape[1]


@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
def test_the_closed_form_finds_the_lowest_minimum():
    weights, rng, ends = spn.simulate.ring(12), np.random.default_rng(0), 0
    plain = dense.Model(np.ones((12, 1)), None, weights.sparse.toarray())
    for error in np.tile([-0.99, -0.5, 0, 0.9, 0.99], 30):
        data = spn.simulate.rival_regressors(weights, spatial_error=error, slope=0, seed=rng)
        result = spn.gs2sls("y ~ 1", data, weights, unit="unit", lag=False)
        assert result.params["spatial_error"] == pytest.approx(dense.gs2sls(plain, data.y).error, abs=1e-9)
        assert bool(result.boundary) == (abs(result.params["spatial_error"]) == 0.99)
        ends += bool(result.boundary)
    assert 0 < ends < 150


def test_intervals_cover():
    weights, truth = spn.simulate.delaunay(400, 0), pd.Series({"x1": 1.0, "spatial_lag": 0.4})

    def experiment(rng):
        data = spn.simulate.rival_regressors(
            weights, spatial_lag=0.4, spatial_error=0.3, shocks="gamma", seed=rng
        )
        table = spn.gs2sls("y ~ x1", data, weights, unit="unit").tidy().loc[truth.index]
        return (table.conf_low < truth) & (truth < table.conf_high)

    assert_allclose(spn.monte_carlo(experiment, 300, seed=0).draws.mean(), 0.95, atol=0.035)


def test_rows_and_both_weights_may_come_in_any_order():
    expected = fit(error_weights=NEAREST)
    shuffled = DATA.sample(frac=1, random_state=0).assign(id=lambda rows: rows.id.map("{:05d}".format))
    before = shuffled.copy()
    result = fit(
        "INC", CONTIGUITY.subset(DATA.id[::-1]), shuffled, error_weights=NEAREST.subset(np.roll(DATA.id, 7))
    )
    assert_allclose(result.params, expected.params, rtol=1e-10)
    pd.testing.assert_series_equal(result.resid, expected.resid[shuffled.index], rtol=1e-8)
    pd.testing.assert_frame_equal(shuffled, before)


@pytest.mark.parametrize(
    "weights", [CONTIGUITY, spn.Weights(BINARY.sparse * np.outer(*[DATA.id > 1] * 2), DATA.id)]
)
def test_scales_and_offsets_only_rescale_the_fit(weights):
    moved = DATA.assign(INC=DATA.INC * 1e-9, HOVAL=DATA.HOVAL + 1e9, CRIME=DATA.CRIME * 1e40)
    result, expected = fit("INC + HOVAL", weights, moved), fit("INC + HOVAL", weights)
    assert_allclose(result.params[1:] / [1e49, 1e40, 1e80, 1, 1], expected.params[1:], rtol=1e-5)
    assert_allclose(result.tvalues[1:], expected.tvalues[1:], rtol=1e-5)


def test_a_response_far_from_zero():
    assert_allclose(fit(data=DATA.assign(CRIME=Y + 1e9)).params[1:], fit().params[1:], rtol=1e-5)


def test_a_durbin_term_makes_instruments_redundant():
    result = fit("INC + near", data=DATA.assign(near=CONTIGUITY.sparse @ DATA.INC))
    assert (result.instruments, result.redundant_instruments) == (6, 8)
    assert "6, after dropping 8 redundant" in repr(result)


def test_lags_that_are_only_rounding_are_no_instruments():
    groups = np.repeat(range(10), 3)
    rows = np.kron(np.eye(10), [[0, 1, 1], [0, 0, 0], [0, 0, 0]])
    rng = np.random.default_rng(0)
    opposed = rng.normal(size=10)[groups] * np.tile([0, 0.1 + 0.2, -0.3], 10)
    data = pd.DataFrame({"y": rng.normal(size=30), "x": opposed})
    with pytest.raises(spn.InputError, match="only 1 independent instrument"):
        spn.gs2sls("y ~ 0 + x", data, spn.Weights(rows))


def test_a_lag_outside_the_interval_is_flagged():
    explosive = np.linalg.solve(np.eye(49) - 1.3 * CONTIGUITY.sparse.toarray(), DATA.INC + 0.001 * DATA.HOVAL)
    with pytest.warns(spn.BoundaryWarning, match=r"1\.3, outside the admissible interval, which ends at 1\."):
        result = fit(data=DATA.assign(CRIME=explosive), error=False)
    assert result.boundary == ("spatial_lag",)
    assert "outside the admissible" in repr(result)
    for method in (result.predict, result.impacts):
        with pytest.raises(spn.InputError, match="no stable reduced form"):
            method()
    admissible = np.linalg.solve(
        np.eye(49) + 1.3 * CONTIGUITY.sparse.toarray(), DATA.INC + 0.001 * DATA.HOVAL
    )
    assert fit(data=DATA.assign(CRIME=admissible), error=False).boundary == ()


def test_predictions_impacts_and_pickles():
    result = pickle.loads(pickle.dumps(fit(error_weights=NEAREST)))
    assert repr(result) == repr(fit(error_weights=NEAREST))
    inverse = np.linalg.inv(np.eye(49) - result.params["spatial_lag"] * CONTIGUITY.sparse.toarray())
    trend = result.params["Intercept"] + result.params["INC"] * DATA.INC
    assert_allclose(result.predict(DATA[:5], kind="trend"), trend[:5])
    assert_allclose(result.predict(DATA[::-1]), (inverse @ trend)[::-1])
    direct = result.impacts().loc[("INC", "direct")]
    assert direct["estimate"] == pytest.approx(result.params["INC"] * np.trace(inverse) / 49)
    assert direct["std_error"] > 0
    assert "spatial_lag" in repr(
        spn.compare({"GS2SLS": result, "QML": spn.spatial_ml("CRIME ~ INC", DATA, CONTIGUITY, unit="id")})
    )


def test_a_regressor_may_bear_a_parameters_name():
    result = fit("spatial_lag", data=DATA.rename(columns={"INC": "spatial_lag"}))
    assert_allclose(result.params, fit().params)


def test_a_raw_matrix_is_used_as_given_with_a_warning():
    with pytest.warns(spn.WeightsWarning, match="not normalised"):
        result = fit(error_weights=BINARY.sparse)
    assert_allclose(result.params, fit(error_weights=BINARY).params)
    assert "Error weights: W has no ids" in repr(result)


EMPTY = spn.Weights(np.zeros((49, 49)), DATA.id)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressors": "1"}, "not identified"),
        ({"error": False, "instrument_order": 0}, "not identified"),
        (
            {"regressors": "INC + near", "data": DATA.assign(near=CONTIGUITY.sparse @ Y)},
            "spatial lag of CRIME is a combination",
        ),
        ({"data": DATA.assign(CRIME=2 * DATA.INC)}, "exactly"),
        ({"data": DATA.assign(CRIME=2 * DATA.INC + 1e6), "lag": False}, "exactly"),
        ({"data": DATA.assign(CRIME=1.0)}, "constant"),
        ({"data": DATA.assign(INC=DATA.INC.mask(DATA.id == 5))}, "missing values"),
        ({"data": DATA.assign(INC=DATA.INC.mask(DATA.id == 5, np.inf))}, "INC"),
        ({"data": DATA[:5], "weights": CONTIGUITY.subset(DATA.id[:5])}, "in 5 units"),
        ({"data": DATA[1:]}, "weights.subset"),
        ({"data": pd.concat([DATA, DATA[:1]])}, "is repeated"),
        ({"regressors": "INC + I(2 * INC)"}, "collinear"),
        ({"regressors": "bc(INC)"}, "Box-Cox"),
        (
            {"error_weights": NEAREST.subset(DATA.id[1:])},
            "In error_weights: .* 1 id in the data but not in W",
        ),
        ({"error_weights": NEAREST, "error": False}, "no use"),
        ({"error_weights": EMPTY}, "spatial error link no units"),
        ({"weights": EMPTY}, "spatial lag link no units"),
        ({"weights": None}, "needs spatial weights"),
        ({"lag": False, "error": False}, "no spatial term"),
        ({"lag": "no"}, "True or False"),
        ({"instrument_order": 1.5}, "whole number"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(**options)
