import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import spatialpanel as spn
from divergence import textbook
from divergence.textbook import arrays, contaminated
from spatialpanel import _core

FORMULA = "y ~ a + b"


@pytest.mark.parametrize("seed", range(12))
def test_the_ols_start_ends_where_plain_reweighting_does(seed):
    data, tuning = contaminated(seed, share=0.02 * seed), (0.1, 0.3, 0.6)[seed % 3]
    coefficients, variance = textbook.from_least_squares(*arrays(data), tuning)
    fit = spn.dpd_regression(FORMULA, data, tuning=tuning, start="ols")
    assert_allclose(fit.params, [*coefficients, variance], atol=1e-6)
    assert fit.objective == pytest.approx(textbook.divergence(*arrays(data), coefficients, variance, tuning))


@pytest.mark.parametrize("seed", range(6))
def test_no_other_start_ends_lower_than_the_global_one(seed):
    data = contaminated(seed, rows=60, share=0.05 * seed)
    lowest = textbook.lowest_of_many(*arrays(data), 0.5, 40, np.random.default_rng(seed))
    assert spn.dpd_regression(FORMULA, data, tuning=0.5).objective <= lowest + 1e-12


def test_on_many_rows_the_search_resists_leverage_for_any_thread_count():
    data = contaminated(0, rows=40_000)
    one, three = (spn.dpd_regression(FORMULA, data, tuning=0.5, threads=threads) for threads in (1, 3))
    assert_array_equal(one.tidy(), three.tidy())
    assert_allclose(one.params[:3], [1, 1, -1], atol=0.03)
    assert spn.dpd_regression(FORMULA, data, tuning=0.5, start="ols").params["a"] < 0
    assert set(range(6000)) <= set(one.outliers)


@pytest.mark.parametrize("rows", [150, 5000])
def test_each_small_category_follows_its_own_majority(rows):
    data = contaminated(1, rows, share=0).assign(group=lambda d: np.where(d.index < 50, d.index // 5 + 1, 0))
    data.loc[(data.index < 50) & (data.index % 5 < 2), "y"] += 40
    data.loc[:49, "y"] += 25 * data.group[:50]
    fit = spn.dpd_regression("y ~ a + b + C(group)", data)
    assert_allclose(fit.params.filter(like="group"), 25 * np.arange(1, 11), atol=2.5)


@pytest.mark.parametrize("start", ["ols", "global"])
def test_a_category_of_two_distant_rows_is_not_left_on_its_saddle(start):
    data = contaminated(2, share=0).assign(pair=lambda d: d.index < 2)
    data.loc[0, "y"] += 60
    fit = spn.dpd_regression("y ~ a + b + pair", data, start=start)
    assert fit.converged
    assert sorted(fit.weights[:2]) == pytest.approx([0, 1])


def test_the_covariance_is_the_sandwich_of_numerical_derivatives():
    data = contaminated(3, share=0.05)
    fit = spn.dpd_regression(FORMULA, data)

    def terms(point):
        return textbook.divergence(*arrays(data), point[:3], point[3], 0.3, by_row=True)

    point = fit.params.to_numpy()
    scores = approx_fprime(point, terms, centered=True)
    bread = np.linalg.inv(approx_hess(point, lambda at: terms(at).sum()))
    assert_allclose(fit.cov_params(), bread @ scores.T @ scores @ bread, atol=1e-7)


def test_rows_in_any_order_give_one_fit_with_weights_and_outliers_by_label():
    data = contaminated(4, share=0.05).rename(index=lambda row: f"row {row}")
    shuffled = data.sample(frac=1, random_state=0)
    fit = pickle.loads(pickle.dumps(spn.dpd_regression(FORMULA, shuffled)))
    assert_allclose(fit.tidy(), spn.dpd_regression(FORMULA, data).tidy(), rtol=1e-9)
    resid = shuffled.y - fit.predict(shuffled)
    pd.testing.assert_series_equal(
        fit.weights, np.exp(-0.15 * resid**2 / fit.params.sigma2), check_names=False
    )
    assert set(fit.outliers) == set(data.index[:6])


@pytest.mark.parametrize("formula", [FORMULA, "y ~ a + b - 1"])
def test_units_and_offsets_only_rescale_the_fit(formula):
    data, offset = contaminated(5, share=0.1), 1e6 * (formula == FORMULA)
    moved = data.assign(y=1e9 * (data.y + offset), a=1e-9 * data.a, b=data.b + offset)
    plain, scaled = (spn.dpd_regression(formula, each).tidy().loc[["a", "b"]] for each in (data, moved))
    assert_allclose(scaled.estimate, plain.estimate * [1e18, 1e9], rtol=1e-7)
    assert_allclose(scaled.statistic, plain.statistic, rtol=1e-7)


@pytest.mark.parametrize("column", ["y", "a"])
@pytest.mark.parametrize("size", [1e6, 1e12])
def test_a_miscoded_value_of_any_size_has_the_same_effect(column, size):
    data = contaminated(6, share=0)
    mild, wild = (data.assign(**{column: data[column].mask(data.index == 7, code)}) for code in (500, size))
    assert_allclose(
        spn.dpd_regression(FORMULA, wild).tidy(), spn.dpd_regression(FORMULA, mild).tidy(), rtol=1e-7
    )


@pytest.mark.parametrize("tuning", [1e-300, 1e-11, 1e-8])
def test_a_tiny_tuning_is_least_squares(tuning):
    tiny, zero = (spn.dpd_regression(FORMULA, contaminated(7), tuning=each) for each in (tuning, 0))
    assert_allclose(tiny.tidy().iloc[:, :2], zero.tidy().iloc[:, :2], rtol=1e-6)


def test_a_fit_to_a_minority_is_flagged():
    with pytest.warns(spn.InferenceWarning, match="rows as outliers"):
        spn.dpd_regression(
            FORMULA, contaminated(0, share=0.4).eval("y = y - 50 * (index < 48) * b"), tuning=1
        )


def test_the_kernel_refuses_arguments_that_do_not_fit():
    x, y = arrays(contaminated(0))
    x, y, context = np.asfortranarray(x), y.copy(), _core.Context(1, 1e9)
    with pytest.raises(ValueError, match="one row per response"):
        _core.Divergence(x, y[:5], 0.3, 1e-9)
    with pytest.raises(ValueError, match="one coefficient per regressor"):
        _core.Divergence(x, y, 0.3, 1e-9).descend(np.zeros(2), 1.0, context)
    with pytest.raises(ValueError, match="finite"):
        _core.Divergence(x, y * np.nan, 0.3, 1e-9).search(np.zeros(3), 5, context)
    assert not _core.Divergence(x, y, 0.3, 1e-9).descend(np.full(3, np.nan), 1.0, context).converged
