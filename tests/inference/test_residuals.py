"""Innovations, R-squared and the residual tests against dense algebra."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import spatialpanel as spn
from absorbed import dummies as samples
from absorbed.dummies import KEYS, basis, dummies
from spatialpanel._derived.residuals import frame as frames
from spatialpanel._runtime import kernels

pytestmark = pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")
WEIGHTS = spn.Weights(spn.Weights.knn(np.random.default_rng(0).random((30, 2)), 4).sparse, range(30))
W = WEIGHTS.sparse.toarray()
PRODUC = spn.datasets.load("produc")
OUTPUT = {"formula": "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp", "unit": "state", "time": "year"}


def panel(*size, **options):
    """Without the trends that only some of the models here would absorb."""
    data = samples.panel(*size, **options)
    return data.assign(y=data.y - (data.year - 2001) * data.sector)


def cells(data):
    return (6 * data.unit + data.year - 2001).to_numpy()


def residual_maker(columns):
    return np.eye(len(columns)) - basis(columns) @ basis(columns).T


def whitener(fit):
    serial, error = (fit.params.get(name, 0) for name in ("serial", "spatial_error"))
    in_time = np.linalg.inv(np.linalg.cholesky(linalg.toeplitz(serial ** np.arange(6)) / (1 - serial**2)))
    return np.kron(np.eye(30) - error * W, in_time)


def with_estimate(fit, name, step, column):
    """The fit with one estimate moved, and its residuals moved with it."""
    values = fit._estimates.values + step * (fit.params.index == name)
    estimates = dataclasses.replace(fit._estimates, values=values)
    return dataclasses.replace(fit, _estimates=estimates, _resid=fit._resid - step * column)


@pytest.mark.parametrize("effects", ["pooled", "fixed", "random", "kkp"])
def test_innovations_are_the_filtered_residuals(effects):
    data = panel()
    fit = spn.panel_ml("y ~ x + z", data[::-1], WEIGHTS, **KEYS, effects=effects, lag=True, serial=True)
    errors = fit.resid.sort_index().to_numpy()
    if "phi" in fit.params:
        errors = errors - fit.unit_effects.to_numpy().repeat(6)
    assert fit.innovations.index.equals(data.index[::-1])
    assert_allclose(fit.innovations.sort_index(), whitener(fit) @ errors, atol=1e-12)


def test_innovations_bridge_gaps():
    data = panel(absent=0.2)
    fit = spn.error_components("y ~ x + z", data, **KEYS, serial=True)
    serial, errors = fit.params["serial"], fit.resid - data.unit.map(fit.unit_effects)
    for _, rows in data.groupby("unit"):
        covariance = serial ** abs(rows.year.to_numpy()[:, None] - rows.year.to_numpy()) / (1 - serial**2)
        expected = np.linalg.solve(np.linalg.cholesky(covariance), errors[rows.index])
        assert_allclose(fit.innovations[rows.index], expected, atol=1e-12)


def test_rsquared_is_that_of_least_squares_and_else_a_squared_correlation():
    data = panel(absent=0.1).assign(mass=lambda frame: np.exp(frame["size"]))
    for formula, options in [
        ("y ~ x", {}),
        ("y ~ x - 1", {}),
        ("y ~ x", {"time_effects": True, "observation_weights": "mass"}),
        ("y ~ x", {"estimator": "within", "time_effects": True}),
        ("y ~ x | unit[year] + region^year", {"observation_weights": "mass"}),
    ]:
        fit = spn.panel_ls(formula, data, **KEYS, **options)
        (printed,) = (value for label, value in fit._facts.items() if label.endswith("R-squared"))
        assert_allclose(fit.rsquared, printed)
    data = panel()
    fit = spn.panel_ml("y ~ x + z", data, WEIGHTS, **KEYS, effects="fixed", lag=True)
    within = residual_maker(dummies(data, "unit")) @ np.column_stack([data.y, fit.fittedvalues])
    assert_allclose(fit.rsquared, np.corrcoef(within.T)[0, 1] ** 2)
    assert f"{fit.rsquared:.4f} (squared correlation with the fitted values, within)" in " ".join(
        str(fit).split()
    )
    assert spn.panel_ml("y ~ 1", data, WEIGHTS, **KEYS).rsquared == 0


@pytest.mark.parametrize("probed", [False, True])
@pytest.mark.parametrize("terms", ["unit + year", "unit + region^year", "unit[year] + sector^year"])
def test_the_projection_is_that_of_the_filtered_dummies(terms, probed, monkeypatch):
    data, whole = panel(absent=0.1), panel()
    fit = spn.panel_ml(f"y ~ x + z | {terms}", data, WEIGHTS, **KEYS, serial=True)
    columns = np.zeros((180, 2))
    columns[cells(data)] = data[["x", "z"]]
    missing = np.delete(np.eye(180), cells(data), axis=1)
    expected = residual_maker(whitener(fit) @ np.hstack([columns, dummies(whole, terms), missing]))
    monkeypatch.setattr(frames, "_MOST_WORK", 0 if probed else 1e9)
    with kernels(1) as context:
        frame = frames.Frame(fit._equation, context)
        assert frame.probed == probed
        assert_allclose(frame.project(np.eye(180)[::9], 1e-6), expected[::9], atol=0.01 if probed else 1e-9)
    assert frame.df == round(expected.trace())
    # The fit's own sum of squares, so the innovations are those that it minimised.
    assert_allclose(
        frame.variance * frame.df * frame.size**2, fit.params["sigma2"] * (frame.df + 2), rtol=1e-4
    )


@pytest.mark.parametrize("terms", ["unit", "unit + year", "region^year", "unit[year] + region^year"])
def test_moran_has_the_exact_moments(terms):
    data = panel(absent=0.15).assign(mass=lambda frame: np.exp(frame["size"] / 2))
    fit = spn.panel_ls(f"y ~ x + z | {terms}", data, **KEYS, observation_weights="mass")
    roots = np.sqrt(data.mass.to_numpy())
    maker = residual_maker(roots[:, None] * np.hstack([data[["x", "z"]], dummies(data, terms)]))
    links = np.kron((W + W.T) / 2, np.eye(6))[np.ix_(cells(data), cells(data))]
    errors, df, form = maker @ (roots * data.y), maker.trace(), maker @ links @ maker
    mean = form.trace() / df
    variance = (2 * np.sum(form**2) + form.trace() ** 2) / (df * (df + 2)) - mean**2
    expected = (errors @ links @ errors / (errors @ errors) - mean) / np.sqrt(variance)
    assert_allclose(fit.residual_tests(WEIGHTS)["moran"].statistic, expected)


def test_the_serial_test_is_a_t_test_of_centred_forms():
    data = panel(absent=0.25)
    fit = spn.panel_ls("y ~ x + z", data, **KEYS, estimator="within")
    within = residual_maker(dummies(data, "unit"))
    fitted = basis(within @ data[["x", "z"]].to_numpy())
    terms = []
    for _, rows in data.groupby("unit"):
        own = np.ix_(rows.index, rows.index)
        centring, years = within[own], rows.year.to_numpy()
        form = centring @ (abs(years[:, None] - years) == 1) @ centring / 2
        if len(rows) >= 4:
            form -= centring @ np.diag(np.linalg.solve(centring**2, form.diagonal())) @ centring
        elif len(rows) > 1:
            form -= form.trace() / centring.trace() * centring
        if abs(form).max() > 1e-9:
            errors, taken = fit.resid[rows.index], np.sum((fitted @ fitted.T)[own] * form)
            terms.append(errors @ form @ errors + fit.params["sigma2"] * taken)
    expected = np.mean(terms) / np.std(terms, ddof=1) * np.sqrt(len(terms))
    assert_allclose(fit.residual_tests()["serial"].statistic, expected)


def test_variances_that_change_over_time_do_not_pass_for_serial_correlation():
    rng, data = np.random.default_rng(0), samples.panel(20_000, 10)
    errors = (
        (rng.standard_gamma(2, len(data)) - 2) * (data.year - 1997) * rng.uniform(1, 4, 20_000)[data.unit]
    )
    fit = spn.panel_ls("y ~ x", data.assign(y=errors), **KEYS, estimator="within")
    assert fit.residual_tests()["serial"].pvalue > 0.05


def test_the_variance_test_has_the_covariance_of_squared_deviations():
    data = panel(absent=0.2)
    fit = spn.panel_ls("y ~ x + z", data, **KEYS, estimator="within")
    squares, errors = residual_maker(dummies(data, "unit")) ** 2, fit.resid.to_numpy()
    shares = np.sqrt(squares.diagonal())
    variance = errors @ errors / shares.sum()
    excess = errors**2 - variance * shares
    columns = data[["x", "z"]].to_numpy() - np.average(data[["x", "z"]], axis=0, weights=shares)
    kurtosis = (excess @ excess - 2 * variance**2 * squares.trace()) / np.sum(squares**2)
    covariance = columns.T @ (2 * variance**2 * squares + kurtosis * squares @ squares) @ columns
    expected = excess @ columns @ np.linalg.solve(covariance, excess @ columns)
    assert_allclose(fit.residual_tests()["heteroscedasticity"].statistic, expected)


def test_published_values():
    """plm 2.6-2's pcdtest, and spdep 1.2-7's lm.morantest."""
    within = spn.panel_ls(data=PRODUC.data, **OUTPUT, estimator="within")
    assert_allclose(within.residual_tests()["cross_section"].statistic, 30.369, atol=5e-4)
    columbus = spn.datasets.load("columbus")
    fit = spn.spatial_ml("CRIME ~ INC + HOVAL", columbus.data, columbus.weights, unit="id", error=False)
    assert_allclose(fit.residual_tests().tidy().statistic, [2.681, 7.2166], atol=5e-4)


@pytest.mark.parametrize(
    ("name", "test"), [("spatial_lag", "moran"), ("spatial_error", "moran"), ("serial",) * 2]
)
def test_an_error_in_an_estimate_hardly_moves_the_test(name, test):
    weights = spn.simulate.delaunay(400, 0)
    data = spn.simulate.spatial_panel(weights, 6, effects="fixed", seed=2, **{name: 0.5})
    parts = {"lag": name == "spatial_lag", "error": name == "spatial_error", "serial": name == "serial"}
    fit = spn.panel_ml("y ~ x1 + x2", data, weights, unit="unit", time="time", effects="fixed", **parts)
    column = parts["lag"] * weights.lag(data, "y", unit="unit", time="time").to_numpy()
    # Unadjusted, the first-order statistic would move by about as many standard errors as the estimate.
    moved = with_estimate(fit, name, fit.bse[name], column)
    assert abs(moved.residual_tests()[test].statistic - fit.residual_tests()[test].statistic) < 0.15


@pytest.mark.parametrize("vcov", ["classical", "cluster"])
def test_period_effects_do_not_make_dependence_but_unequal_loadings_do(vcov):
    rng, data = np.random.default_rng(1), panel(100, 40)
    shocks, loadings = rng.normal(size=40)[data.year - 2001], rng.normal(size=100)[data.unit]
    data = data.assign(x=data.x + loadings)

    def pvalue(formula, response, **options):
        fit = spn.panel_ls(formula, data.assign(y=response), **KEYS, estimator="within", vcov=vcov, **options)
        return fit.residual_tests()["cross_section"].pvalue

    common = data.x + shocks + rng.normal(size=len(data))
    assert pvalue("y ~ x", common) < 1e-6
    # The plain CD would be near -sqrt(T / 2), whichever way the period effects are written.
    assert min(pvalue("y ~ x", common, time_effects=True), pvalue("y ~ x + C(year)", common)) > 0.05
    assert pvalue("y ~ x", common + loadings * shocks, time_effects=True) < 1e-6


def test_probes_agree_with_the_exact_tests(monkeypatch):
    weights, options = spn.simulate.delaunay(120, 0), KEYS | {"lag": True, "vcov": "robust"}
    fit = spn.panel_ml("y ~ x + z | unit + region^year", panel(120, 6), weights, **options)
    exact = fit.residual_tests().tidy().statistic
    monkeypatch.setattr(frames, "_MOST_WORK", 0)
    probed = fit.residual_tests()
    assert "32 probes" in str(probed)
    assert_allclose(probed.tidy().statistic, exact, atol=0.15, rtol=0.03)


def test_dense_weights_give_what_sparse_ones_give(monkeypatch):
    far, found = 1 / (1 + abs(np.arange(70)[:, None] - np.arange(70))) ** 2 - np.eye(70), []
    for dense in (True, False):
        monkeypatch.setattr("spatialpanel._weights.storage.suits_dense", lambda *_, dense=dense: dense)
        weights, options = spn.Weights(far, range(70)), KEYS | {"lag": True, "vcov": "robust"}
        fit = spn.panel_ml("y ~ x + z", panel(70, 6), weights, effects="fixed", time_effects=True, **options)
        assert fit._design.weights.dense == dense
        found.append(fit.residual_tests().tidy().statistic)
    assert_allclose(*found, atol=1e-4)


def test_weights_are_joined_by_id():
    fit = spn.panel_ls(data=PRODUC.data.sample(frac=1, random_state=0), **OUTPUT, estimator="within")
    found = fit.residual_tests(PRODUC.weights.subset(PRODUC.weights.ids[::-1]))["moran"]
    expected = spn.spatial_tests(data=PRODUC.data, weights=PRODUC.weights, **OUTPUT, effects="fixed")["moran"]
    assert_allclose(found.statistic, expected.statistic)
    with pytest.raises(spn.InputError, match="ALABAMA"):
        fit.residual_tests(PRODUC.weights.subset(PRODUC.weights.ids.drop("ALABAMA")))


def test_what_cannot_be_tested_is_said():
    data = panel()
    short = spn.panel_ls("y ~ 1", data[data.year < 2003], **KEYS, estimator="within", time_effects=True)
    reasons = short.residual_tests().tidy().unavailable
    for name, words in zip(
        reasons.index, ("weights=", "regressors", "3 periods", "no regressor"), strict=True
    ):
        assert words in reasons[name]
    named = data.assign(year=data.year.map(dict(enumerate(["ash", "elm", "oak", "fir", "yew", "box"], 2001))))
    assert "order" in spn.panel_ls("y ~ x", named, **KEYS).residual_tests()["serial"].unavailable
    everyone = spn.Weights(1 - np.eye(30), range(30))
    two_way = spn.panel_ls("y ~ x", data, **KEYS, time_effects=True)
    assert "same for any response" in two_way.residual_tests(everyone)["moran"].unavailable
    with pytest.raises(spn.InputError, match="nothing to test"):
        spn.panel_ls("y ~ x", data.assign(y=2 * data.x), **KEYS).residual_tests()
