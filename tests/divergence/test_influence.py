import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from divergence import textbook

DATA = textbook.scedastic(2).sample(frac=1, random_state=0)
TERMS = {None: ["a", "b"], "~ z": ["z"], "white": ["a", "b", "a * a", "a * b", "b * b"]}


@pytest.mark.parametrize("variance", TERMS)
@pytest.mark.parametrize("tuning", [0.3, 2.5])
def test_influence_is_the_papers_curve_times_a_mahalanobis_distance(variance, tuning):
    test = spn.breusch_pagan("y ~ a + b", DATA, variance=variance, tuning=tuning, studentize=False)
    terms = np.column_stack([DATA.eval(term) for term in TERMS[variance]])
    distances = len(DATA) * np.sum(np.linalg.qr(terms - terms.mean(axis=0))[0] ** 2, axis=1)
    fit = spn.dpd_regression("y ~ a + b", DATA, tuning=tuning)
    residuals = fit.resid / np.sqrt(fit.params["sigma2"])
    assert test.influence.index.equals(DATA.index)
    assert_allclose(test.influence[["residual", "weight"]].T, [residuals, fit.weights])
    own, curve = (
        spn.breusch_pagan_influence(each, tunings=tuning).tidy()[tuning]
        for each in (residuals, np.linspace(0, 10, 5001))
    )
    assert_allclose(test.influence["influence"], own * distances, rtol=1e-8)
    assert test.gross_error_sensitivity == pytest.approx(curve.max() * distances.max(), rel=1e-6)


@pytest.mark.parametrize("variance", TERMS)
@pytest.mark.parametrize("skewed", [False, True])
def test_the_contributions_sum_to_the_studentised_statistic(variance, skewed):
    rng = np.random.default_rng(0)
    data = DATA.assign(y=DATA.a + (rng.exponential if skewed else rng.normal)(size=len(DATA)))
    test = spn.breusch_pagan("y ~ a + b", data, variance=variance, tuning=0.3)
    assert ("skewed" in str(test)) == skewed
    assert test.influence["contribution"].sum() == pytest.approx(test.statistic)
    assert test.influence["influence"].mean() == pytest.approx(test.df, rel=0.25)
    assert (test.influence["influence"] <= test.influence["sensitivity"] * 1.0001).all()


def test_the_row_that_makes_the_usual_test_reject_is_found_and_drawn():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    rng = np.random.default_rng(3)
    data = pd.DataFrame(
        {"x": np.linspace(0, 1, 100), "y": rng.normal(size=100)}, [f"r{i}" for i in range(100)]
    )
    data.loc["r95", "y"] = 9
    usual, robust = (spn.breusch_pagan("y ~ x", data, tuning=each, studentize=False) for each in (0, 0.3))
    assert usual.pvalue < 0.01 and usual.influence.loc["r95", "contribution"] > 0.8 * usual.statistic
    assert usual.gross_error_sensitivity == np.inf
    assert robust.influence.loc["r95", "influence"] < 1
    assert usual.plot_influence(ax=Figure().subplots()).texts[0].get_text() == "r95"
