"""Predictions on other weights than the fit's, against dense algebra and spatialreg."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

pytestmark = pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")
COLUMBUS = spn.datasets.load("columbus")
WHOLE, WEIGHTS = COLUMBUS.data.sample(frac=1, random_state=0), COLUMBUS.weights
IS_NEW = WHOLE["id"].isin([3, 4, 5, 8, 11, 12, 15, 16, 25, 26])
OLD, NEW = WHOLE[~IS_NEW], WHOLE[IS_NEW]
FORMULA = "CRIME ~ INC + HOVAL"


def fitted(model, formula=FORMULA, **options):
    return spn.spatial_ml(formula, OLD, WEIGHTS.subset(OLD["id"]), unit="id", model=model, **options)


def moments(params, data, weights):
    """The mean and, up to a factor, the covariance of the response, in the order of `data`."""
    matrix, identity = weights.subset(data["id"]).sparse.toarray(), np.eye(len(data))
    trend = params["Intercept"] + sum(
        params[name] * data[name] + params.get(f"W({name})", 0) * matrix @ data[name]
        for name in ("INC", "HOVAL")
    )
    spread, errors = (
        np.linalg.inv(identity - params.get(f"spatial_{x}", 0) * matrix) for x in ("lag", "error")
    )
    return spread @ trend, spread @ errors @ errors.T @ spread.T


@pytest.mark.parametrize("model", ["sar", "sem", "sdm", "slx", "gns"])
def test_another_map_has_the_reduced_form_of_its_own_weights(model):
    fit, other = fitted(model), WEIGHTS.subset(sorted(NEW["id"]))
    found = fit.predict(NEW.drop(columns="CRIME"), weights=other)
    assert found.index.equals(NEW.index)
    assert_allclose(found, moments(fit.params, NEW, other)[0])


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("model", ["sar", "sem", "sdm", "gns"])
def test_new_units_beside_the_fitted_ones_get_their_mean_or_their_conditional_mean(model, dense):
    whole, weights, new = WHOLE, WEIGHTS, IS_NEW.to_numpy()
    if dense:
        extra = WHOLE.iloc[:20].assign(id=range(100, 120))
        whole, new = pd.concat([WHOLE, extra], ignore_index=True), np.append(new, [True] * 20)
        points = np.random.default_rng(0).random((69, 2))
        weights = spn.Weights.distance_band(points, 2, whole["id"], decay=2)
    fit = fitted(model)
    mean, covariance = moments(fit.params, whole, weights)
    surprises = np.linalg.solve(covariance[~new][:, ~new], whole["CRIME"][~new] - mean[~new])
    assert_allclose(fit.predict(whole[new], weights=weights), mean[new])
    assert_allclose(fit.predict(whole, weights=weights), mean)
    best = fit.predict(whole[new], weights=weights, kind="blup")
    assert_allclose(best, mean[new] + covariance[new][:, ~new] @ surprises)


def test_gs2sls_and_a_fit_without_ids_predict_other_places():
    matrix = WEIGHTS.subset(OLD["id"]).sparse
    fit = spn.gs2sls(FORMULA, OLD.reset_index(drop=True), matrix)
    other = WEIGHTS.subset(NEW["id"])
    assert_allclose(
        fit.predict(NEW.reset_index(drop=True), weights=other.sparse), moments(fit.params, NEW, other)[0]
    )
    assert_allclose(fit.predict(weights=matrix), fit.predict())


@pytest.mark.parametrize("effects", ["pooled", "random", "fixed"])
def test_a_panel_on_other_weights(effects):
    rook, queen = spn.Weights.lattice(4, 5), spn.Weights.lattice(4, 5, "queen")
    data = spn.simulate.spatial_panel(rook, 4, spatial_lag=0.4, seed=0).sample(frac=1, random_state=0)
    fit = spn.panel_ml("y ~ x1", data, rook, unit="unit", time="time", model="sar", effects=effects)
    trend = data.assign(trend=fit.predict(kind="trend")).pivot(index="unit", columns="time", values="trend")
    solved = np.linalg.solve(np.eye(20) - fit.params["spatial_lag"] * queen.sparse.toarray(), trend)
    expected = solved[data["unit"], trend.columns.get_indexer(data["time"])]
    assert_allclose(fit.predict(weights=queen), expected)
    elsewhere = data.assign(unit=data["unit"] + 100), spn.Weights(queen, range(100, 120))
    if effects == "fixed":
        with pytest.raises(spn.InputError, match="Fixed effects exist only for the fitted units"):
            fit.predict(elsewhere[0], weights=elsewhere[1])
    else:
        assert_allclose(fit.predict(elsewhere[0], weights=elsewhere[1]), expected)


def test_a_panel_s_new_units_borrow_the_fitted_rows_of_their_periods():
    weights = spn.Weights.lattice(4, 5)
    data = spn.simulate.spatial_panel(weights, 4, spatial_lag=0.4, seed=0)
    old, last = data[data["unit"] < 15], data[data["time"] == data["time"].max()]
    fit = spn.panel_ml(
        "y ~ x1", old, weights.subset(range(15)), unit="unit", time="time", model="sdm", time_effects=True
    )
    new = last[last["unit"] >= 15]
    assert_allclose(fit.predict(new, weights=weights), fit.predict(last, weights=weights)[new.index])
    with pytest.raises(spn.InputError, match='Use kind="reduced"'):
        fit.predict(new, weights=weights, kind="blup")


def test_weights_that_do_not_suit_are_refused():
    fit = fitted("sar")
    with pytest.raises(spn.InputError, match="Pass weights="):
        fit.predict(NEW)
    with pytest.raises(spn.InputError, match="in W but not in the data"):
        fit.predict(NEW.iloc[1:], weights=WEIGHTS)
    with pytest.raises(spn.InputError, match="The fit has no weights"):
        spn.gs2sls(FORMULA, OLD, lag=False, error=False, vcov="robust").predict(NEW, weights=WEIGHTS)
    binary = spn.Weights(WEIGHTS, normalize=None)
    with (
        pytest.warns(spn.WeightsWarning, match="do not mean the same"),
        pytest.raises(spn.InputError, match="admit"),
    ):
        fit.predict(WHOLE, weights=binary)


@pytest.mark.r("spatialreg", "spdep")
@pytest.mark.parametrize(
    ("model", "beside", "kind"),
    [
        *((model, False, "reduced") for model in ("sar", "sem", "sdm", "sdem")),
        *((model, True, kind) for model in ("sar", "sdm") for kind in ("reduced", "blup")),
    ],
)
def test_spatialreg_predicts_the_same(model, beside, kind):
    weights = WEIGHTS if beside else WEIGHTS.subset(NEW["id"])
    check = spn.rcompat.crosscheck(fitted(model), data=NEW, weights=weights, kind=kind)
    assert check.tidy().index.str.startswith("prediction").sum() == len(NEW)
    assert check.agrees, check


@pytest.mark.r("spatialreg", "spdep")
@pytest.mark.parametrize("durbin", [True, ["HOVAL"]])
def test_spatialreg_has_the_same_impacts_of_lagged_regressors(durbin):
    check = spn.rcompat.crosscheck(fitted("slx", durbin=durbin))
    assert "indirect impact of HOVAL" in check.tidy().index
    assert check.agrees, check


def test_new_units_take_the_absorbed_effects_of_their_groups():
    grouped = WHOLE.assign(zone=WHOLE["id"] % 3)
    fit = spn.spatial_ml(
        f"{FORMULA} | zone", grouped[~IS_NEW], WEIGHTS.subset(OLD["id"]), unit="id", model="sar"
    )
    trend = grouped[["INC", "HOVAL"]] @ fit.params[["INC", "HOVAL"]] + grouped["zone"].map(
        fit.absorbed_effects["zone"]
    )
    matrix = WEIGHTS.subset(grouped["id"]).sparse.toarray()
    expected = np.linalg.solve(np.eye(49) - fit.params["spatial_lag"] * matrix, trend)
    assert_allclose(fit.predict(grouped[IS_NEW], weights=WEIGHTS), expected[IS_NEW])
