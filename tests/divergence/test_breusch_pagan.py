import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import spatialpanel as spn
from divergence.textbook import contaminated

DATA = contaminated(0, share=0.05).assign(
    group=np.arange(120) % 3, z=np.linspace(0, 1, 120), year=2000 + np.arange(120) % 23
)
BOTH = [spn.dpd_regression, spn.breusch_pagan]


@pytest.mark.parametrize(
    ("formula", "variance", "terms"),
    [
        ("y ~ a + b", "~ z + C(group)", "z + C(group)"),
        ("I(y - 1) ~ a + b - 1", None, "a + b"),
        ("y ~ a + C(group) - 1", None, "a + C(group)"),
        ("y ~ 1", "~ z", "z"),
        ("y ~ a + C(group)", "white", "a * C(group) + I(a**2)"),
        ("y ~ z + I(z**2)", "white", "z + I(z**2) + I(z**3) + I(z**4)"),
        ("y ~ year + I(year**2)", "white", "+".join(f"I((year - 2011)**{power})" for power in range(1, 5))),
        ("I(y - 1) ~ a - 1", "white", "a + I(a**2)"),
    ],
)
@pytest.mark.parametrize("tuning", [0, 0.3])
def test_koenkers_form_is_n_r_squared_on_the_distinct_terms(formula, variance, terms, tuning):
    fit = spn.dpd_regression(formula, DATA, tuning=tuning)
    scores = fit.weights * (fit.resid**2 / fit.params.sigma2 - 1)
    peer = smf.ols(f"scores ~ {terms}", DATA.assign(scores=scores)).fit()
    test = spn.breusch_pagan(formula, DATA, variance=variance, tuning=tuning)
    assert (test.statistic, test.df) == (pytest.approx(120 * peer.rsquared, rel=1e-7), peer.df_model)


def test_the_summary_counts_whites_duplicates():
    assert "3 duplicates dropped" in " ".join(
        str(spn.breusch_pagan("y ~ a + C(group)", DATA, variance="white")).split()
    )


@pytest.mark.parametrize("variance", [None, "white", "~ a"])
def test_units_offsets_and_row_order_change_no_statistic(variance):
    moved = DATA.assign(y=1e-9 * DATA.y, a=1e9 * DATA.a, b=DATA.b + 1e6)[::-1]
    plain, other = (
        spn.breusch_pagan("y ~ a + b", each, variance=variance, tuning=0.3) for each in (DATA, moved)
    )
    assert (other.statistic, other.df) == (pytest.approx(plain.statistic, rel=1e-7), plain.df)


def test_outliers_fool_the_usual_test_only():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(size=2000), rng.normal(size=2000)
    outliers = pd.DataFrame(
        {"x": x, "y": x + noise + 8 * rng.choice([-1, 1], 2000) * (rng.random(2000) < x / 10)}
    )
    assert spn.breusch_pagan("y ~ x", outliers).pvalue < 1e-4
    assert spn.breusch_pagan("y ~ x", outliers, tuning=0.3).pvalue > 0.05
    assert spn.breusch_pagan("y ~ x", outliers.assign(y=x + noise * (1 + x)), tuning=0.3).pvalue < 1e-4


def test_missing_values_are_left_out_and_counted():
    holed = DATA.assign(z=DATA.z.mask(DATA.index == 3), a=DATA.a.mask(DATA.index == 1))
    with pytest.warns(spn.DataWarning, match="2 rows with missing values"):
        test = spn.breusch_pagan("y ~ a", holed, variance="~ z")
    assert test.statistic == pytest.approx(
        spn.breusch_pagan("y ~ a", holed.dropna(), variance="~ z").statistic
    )
    with pytest.warns(spn.DataWarning):
        fit = spn.dpd_regression("y ~ a + b", holed)
    assert (fit.nobs, np.isnan(fit.weights[1])) == (119, True)
    assert list(fit.outliers) == list(spn.dpd_regression("y ~ a + b", holed.drop(index=1)).outliers)


@pytest.mark.parametrize("function", BOTH)
@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ a", DATA, {"tuning": -0.1}, "never negative"),
        ("y ~ a", DATA, {"tuning": np.nan}, "from 0 to 5"),
        ("y ~ a", DATA, {"tuning": "0.3"}, "from 0 to 5"),
        ("y ~ a", DATA, {"start": "robust"}, "not an option"),
        ("y ~ a", DATA, {"threads": 0}, "threads"),
        ("y ~ a + b", DATA.eval("y = 0.1 + a / 3 - b"), {}, "perfect fit"),
        ("y ~ a", DATA.eval("y = 1e12 + a"), {}, "perfect fit"),
        ("y ~ a", DATA.eval("y = a + y * (index % 5 > 2)"), {"tuning": 0.3}, "collapses.* 72 rows of 120"),
        ("y ~ a", DATA.eval("y = y * (index % 5 > 3)"), {"tuning": 0.3, "start": "ols"}, "collapses"),
        ("y ~ bc(year)", DATA, {}, "no Box-Cox power"),
        ("y ~ log(a)", DATA, {}, "log"),
        ("y ~ a + I(2 * a)", DATA, {}, "collinear"),
        ("y ~ a", DATA.assign(y=1.0), {}, "constant"),
        ("y ~ a", DATA.assign(y=1e200 * DATA.y), {}, "too large"),
        ("y ~ a", DATA.assign(a=DATA.a.mask(DATA.index == 4, np.inf)), {}, "nfinite"),
        ("y ~ a + b", DATA[:3], {}, "at least 4 rows"),
    ],
)
def test_bad_input_is_refused(function, formula, data, options, message):
    with pytest.raises(spn.InputError, match=message):
        function(formula, data, **options)


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ a + b + z", DATA[:10], {"variance": "white"}, "9 terms need 11 rows"),
        ("y ~ C(I(index % 70))", DATA.reset_index(), {"variance": "white"}, "the limit is 2,000"),
        ("y ~ a", DATA[:4], {"variance": "~ a + b + z"}, "at least 5 rows"),
        ("y ~ 1", DATA, {}, "no regressor for the variance"),
        ("y ~ a", DATA, {"variance": "White"}, "not an option"),
        ("y ~ a", DATA, {"variance": ["z"]}, "not an option"),
        ("y ~ a", DATA.assign(z=1), {"variance": "~ z"}, "does not vary"),
        ("y ~ a", DATA, {"studentize": "no"}, "True"),
        ("y ~ a", pd.DataFrame({"y": [0, 2, 5, 7] * 3, "a": [0, 0, 1, 1] * 3}), {}, "same size"),
    ],
)
def test_a_test_that_cannot_be_made_is_refused(formula, data, options, message):
    with pytest.raises(spn.InputError, match=message):
        spn.breusch_pagan(formula, data, **options)


def test_a_path_marks_the_tunings_that_collapse():
    data = DATA.eval("y = a + y * (index % 5 > 2)")
    with pytest.warns(spn.InferenceWarning, match="lacks 1 of its 2 tunings.*collapses"):
        path = spn.breusch_pagan_path("y ~ a", data, tunings=[0, 0.3]).tidy()
    assert list(path.koenker.isna()) == [False, True]
    with pytest.raises(spn.InputError, match="perfect fit"):
        spn.breusch_pagan_path("y ~ a", DATA.assign(y=DATA.a))


def skewed(rng, rows):
    a, b, other = rng.normal(size=(3, rows))
    return pd.DataFrame({"a": a, "b": b, "z": a + other, "y": a + b + rng.exponential(size=rows)})


@pytest.mark.parametrize(
    ("variance", "terms"), [(None, "a + b"), ("~ z", "z"), ("white", "a * b + I(a**2) + I(b**2)")]
)
def test_under_skewness_the_scores_variance_allows_for_the_fitted_slopes(variance, terms):
    data = skewed(np.random.default_rng(0), 300)
    fit = spn.dpd_regression("y ~ a + b", data)
    residuals = fit.resid.to_numpy() / np.sqrt(fit.params["sigma2"])

    def scores(r):
        weights = np.exp(-0.15 * r**2)
        return np.array([weights * (r**2 - 1) + 0.3 / 1.3**1.5, weights * r])

    slopes = (scores(residuals + 1e-6) - scores(residuals - 1e-6)).sum(axis=1)
    z, x = smf.ols(f"y ~ {terms}", data).exog[:, 1:], smf.ols("y ~ a + b", data).exog
    z = z - z.mean(axis=0)
    loadings = np.array([z, -slopes[0] / slopes[1] * x @ np.linalg.lstsq(x, z, rcond=None)[0]])
    covariance = np.einsum("aij,ab,bik->jk", loadings, np.cov(scores(residuals), ddof=0), loadings)
    moments = scores(residuals)[0] @ z
    test = spn.breusch_pagan("y ~ a + b", data, variance=variance, tuning=0.3)
    assert test.statistic == pytest.approx(moments @ np.linalg.solve(covariance, moments), rel=1e-6)
    assert "skewed" in str(test)


def test_skewed_errors_leave_the_statistic_with_the_mean_of_its_chi_square():
    rng = np.random.default_rng(1)
    options = {"tuning": 0.6, "start": "ols", "threads": 1}
    statistics = [spn.breusch_pagan("y ~ a + b", skewed(rng, 200), **options).statistic for _ in range(200)]
    # The paper's form has a mean of 2.8.
    assert np.mean(statistics) == pytest.approx(2, abs=0.35)
