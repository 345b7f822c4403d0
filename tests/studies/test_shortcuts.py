"""Where a study saves time, it must get what the public calls give."""

import boxcox_fixed_regressors
import error_components
import j_test_samples
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn


@pytest.mark.filterwarnings("ignore::spatialpanel.SpatialPanelWarning")
@pytest.mark.parametrize(
    ("units", "case", "terms", "order", "instruments"),
    [(26, 1, 2, 0, "own"), (26, 1, 1, 2, "own"), (26, 2, 1, 1, "null"), (200, 2, 2, 2, "own")],
)
def test_the_j_tests_are_those_of_j_test(units, case, terms, order, instruments):
    rng = np.random.default_rng(1)
    pair = j_test_samples.models(units, case, 0.5 if case == 1 else 1.0, rng.standard_normal((2, units)))
    responses = pair[0].responses(rng.standard_normal((units, 35)), [(0.6, 0.3), (0.0, 0.95)])
    rivals, chosen = j_test_samples.Rivals(*pair, terms, order, instruments), [0, 40, 50, 69]
    tests = []
    for column in chosen:
        tables = [
            pd.DataFrame({"y": responses[:, column], "x": m.regressor, "id": m.weights.ids}) for m in pair
        ]
        fits = [
            spn.gs2sls("y ~ x", data, model.weights, unit="id", instrument_order=order)
            for data, model in zip(tables, pair, strict=True)
        ]
        options = {"terms": terms, "instruments": instruments, "generator": "gs2sls"}
        tests.append(spn.j_test(*fits, bootstrap=99, seed=column, **options))
    assert_allclose(rivals.pvalues(responses)[chosen], [test.asymptotic_pvalue for test in tests], rtol=1e-6)
    assert_allclose(rivals.bootstrap_pvalues(responses[:, chosen], chosen), [test.pvalue for test in tests])


def test_too_few_instruments_give_no_j_test():
    rng = np.random.default_rng(1)
    pair = j_test_samples.models(26, 2, 1.0, rng.standard_normal((2, 26)))
    assert np.isnan(j_test_samples.Rivals(*pair, 2, 1, "null").pvalues(rng.normal(size=(26, 50)))).all()


def test_the_j_study_draws_from_the_model():
    rng, weights = np.random.default_rng(2), j_test_samples.maps(26)[1]
    model, shocks = j_test_samples.Model(rng.normal(size=26), weights), rng.normal(size=(26, 3))
    responses = model.responses(shocks, [(0.0, 0.0), (0.6, 0.3)])[:, 3:]
    errors = responses - 0.6 * weights.sparse @ responses - 1 - model.regressor[:, None]
    assert_allclose(errors - 0.3 * weights.sparse @ errors, shocks, atol=1e-12)


@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
@pytest.mark.parametrize("estimator", ["pooled", "within", "gls"])
@pytest.mark.parametrize("variances", [{}, {"time_variance": 0}, {"unit_variance": 0}])
def test_the_ranked_estimators_are_those_of_panel_ls(estimator, variances):
    options = {"estimator": estimator, "time_effects": estimator != "pooled", "unit": "unit", "time": "time"}
    for seed in range(4):
        data = spn.simulate.error_components(20, 10, serial=0.5, heteroscedasticity=2, seed=seed, **variances)
        columns = data[["x1", "x2", "x3", "x4", "y"]].to_numpy().T.reshape(5, 20, 10)
        fit = spn.panel_ls("y ~ x1 + x2 + x3 + x4", data, **options)
        assert_allclose(error_components.estimates(columns)[estimator], fit.params["x1":"x4"], rtol=1e-9)


def test_the_sizes_are_those_of_error_component_tests():
    found = error_components.under_the_nulls(20, np.random.default_rng(3))
    seed = int(np.random.default_rng(3).integers(2**63))
    for row in list(found)[2::4]:
        data = error_components.sample(20, *row[1:], seed)
        options = {"unit": "unit", "time": "time", "variance": "~ z", "link": "linear"}
        tests = spn.error_component_tests("y ~ x1 + x2 + x3 + x4", data, **options)
        assert found[row] == pytest.approx(tests[row[0]].pvalue, rel=1e-9)


def test_the_statistic_with_fixed_regressors_is_that_of_boxcox_tests():
    weights = spn.datasets.load("columbus_1988").weights
    data = spn.simulate.boxcox_cross_section(weights, spatial_error=0.6, seed=0)
    test = spn.boxcox_tests("bc(y) ~ bc(x1) + bc(x2)", data, weights, unit="unit")["error_loglinear"]
    found = boxcox_fixed_regressors.statistics(data[["x1", "x2"]].to_numpy(), data[["y"]].to_numpy())
    assert_allclose(found, [test.statistic], rtol=1e-8)
