import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import spatialpanel as spn


def score(residual, tuning):
    return np.exp(-tuning * residual**2 / 2) * (residual**2 - 1) + tuning * (1 + tuning) ** -1.5


def test_efficiency_is_the_papers_figure():
    assert_allclose(spn.breusch_pagan_efficiency([0, 0.2]).tidy().efficiency, [1, 1.086], atol=5e-4)


@pytest.mark.parametrize("tuning", [0, 0.3, 0.75])
def test_efficiency_and_power_follow_from_the_scores_moments(tuning):
    # How fast the score's mean moves with the log variance, squared, over the score's variance.
    slope = stats.norm.expect(lambda r: score(r, tuning) * (r**2 - 1) / 2)
    efficacy = slope**2 / stats.norm.expect(lambda r: score(r, tuning) ** 2)
    assert spn.breusch_pagan_efficiency(tuning).tidy().efficiency[tuning] == pytest.approx(0.5 / efficacy)
    power = spn.breusch_pagan_power([0, 7], tunings=tuning, df=3, alpha=0.1).tidy()[tuning]
    assert_allclose(power, [0.1, stats.ncx2.sf(stats.chi2.isf(0.1, 3), 3, 14 * efficacy)])


def test_influence_is_what_one_row_adds_to_the_statistic():
    half = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)
    data = {"y": np.r_[half, half, 2.5], "z": np.r_[-np.ones(5000), np.ones(5001)]}
    influence = spn.breusch_pagan_influence(2.5).tidy()
    for tuning in influence.columns:
        test = spn.breusch_pagan("y ~ 1", data, variance="~ z", tuning=tuning, studentize=False)
        assert 10_001 * test.statistic == pytest.approx(influence.loc[2.5, tuning], rel=5e-3)


@pytest.mark.parametrize(
    "make", [spn.breusch_pagan_efficiency, spn.breusch_pagan_power, spn.breusch_pagan_influence]
)
def test_curves_plot_print_and_pickle(make):
    curves, ax = pickle.loads(pickle.dumps(make())), Figure().subplots()
    assert curves.plot(ax=ax) is ax
    assert_allclose([line.get_ydata() for line in ax.lines], curves.tidy().T)
    assert "Breusch-Pagan" in str(curves)
    assert_allclose(list(json.loads(curves.summary().as_json())["curves"].values())[1:], curves.tidy().T)


@pytest.mark.parametrize(
    "options", [{"df": 0}, {"alpha": 5}, {"noncentrality": -1}, {"noncentrality": "a"}, {"tunings": []}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(spn.InputError):
        spn.breusch_pagan_power(**options)
