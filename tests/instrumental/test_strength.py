import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import spatialpanel as spn

QUEEN = spn.Weights.lattice(10, 20, "queen")
W = QUEEN.sparse.toarray()


def sample(rng, slope, spread):
    x = rng.normal(size=200)
    return pd.DataFrame({"x": x, "y": 1 + slope * x + spread @ rng.normal(size=200)})


@pytest.mark.parametrize("error", [True, False])
def test_the_first_stage_f_is_that_of_the_filtered_regression(error):
    data = sample(np.random.default_rng(0), 2, np.eye(200))
    fit = spn.gs2sls("y ~ x", data, QUEEN, error=error)
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    filtered = np.eye(200) - fit.params.get("spatial_error", 0) * W
    own = filtered @ sm.add_constant(x)
    lags = [np.linalg.matrix_power(W, power) @ x for power in range(3 + error)]
    full, restricted = (sm.OLS(filtered @ W @ y, each).fit() for each in (np.c_[x**0, *lags], own))
    assert fit._facts["First-stage F"] == pytest.approx(full.compare_f_test(restricted)[0], rel=1e-9)


@pytest.mark.parametrize(("slope", "least", "most"), [(0.3, 0.5, 0.1), (1, 0.2, 0.15)])
def test_a_lag_that_is_not_there_is_seldom_found_in_silence(slope, least, most):
    rng, spread, outcomes = np.random.default_rng(8), np.linalg.inv(np.eye(200) - 0.8 * W), []
    for _ in range(60):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = spn.gs2sls("y ~ x", sample(rng, slope, spread), QUEEN, threads=1)
        warned = any("spatial_ml(lag=True)" in str(each.message) for each in caught)
        outcomes.append(np.array([True, not warned]) & (fit.pvalues["spatial_lag"] < 0.05))
    found, silently = np.mean(outcomes, axis=0)
    assert found >= least
    assert silently <= most


def test_weak_instruments_are_named_in_the_summary():
    with pytest.warns(spn.InferenceWarning, match="instruments are weak"):
        fit = spn.gs2sls("y ~ x", sample(np.random.default_rng(1), 0.1, np.eye(200)), QUEEN)
    assert "instruments are weak" in str(fit)
