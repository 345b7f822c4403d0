"""Moran's I of a variable against every permutation, and its plot."""

import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import spatialpanel as spn

CIGARETTES = spn.datasets.load("cigarettes")
PANEL = {"weights": CIGARETTES.weights, "unit": "state", "time": "year"}


def test_the_moments_are_those_of_all_permutations():
    rng = np.random.default_rng(0)
    links = rng.random((7, 7)) * (rng.random((7, 7)) < 0.6) * (1 - np.eye(7))
    links[2] = 0
    data = pd.DataFrame({"id": range(7), "my value": rng.exponential(size=7)})
    weights = spn.Weights(links, range(7), normalize=None, symmetric=False)
    row = spn.moran("my value", data, weights, unit="id").tidy().iloc[0]
    values = np.array(list(itertools.permutations(data["my value"] - data["my value"].mean())))
    indices = 7 * np.sum(values * (values @ links.T), axis=1) / (links.sum() * values[0] @ values[0])
    assert_allclose(row[["moran", "expected", "std_error"]], [indices[0], indices.mean(), indices.std()])


def test_each_period_is_a_cross_section_of_the_units_that_it_has():
    data = CIGARETTES.data.sample(frac=0.9, random_state=0)
    table = spn.moran("log(sales)", data, **PANEL).tidy()
    rows = data[data.year == 80]
    alone = spn.moran("log(sales)", rows, CIGARETTES.weights.subset(rows.state), unit="state").tidy()
    assert list(table.index) == list(range(63, 93))
    assert_allclose(table.loc[80], alone.iloc[0])


def test_the_slope_of_the_plot_is_the_index():
    matplotlib.use("agg")
    result = spn.moran("log(sales)", CIGARETTES.data, **PANEL)
    for period, points, index in (
        (92, 46, result.tidy().moran[92]),
        (None, 1380, result.tidy().moran.mean()),
    ):
        ax = result.plot(period)
        (left, low), (right, high) = ax.lines[-1].get_xydata()
        assert len(ax.lines[0].get_xdata()) == points
        assert_allclose((high - low) / (right - left), index)
        assert f"{index:.3f}" in ax.get_title()
    pyplot.close("all")
    with pytest.raises(spn.InputError, match="no Moran's I for 1992"):
        result.plot(1992)


def test_what_cannot_be_measured_is_named():
    data = CIGARETTES.data.assign(sales=lambda frame: frame.sales.where(frame.year > 63, 0.1))
    with pytest.warns(spn.DataWarning, match="cannot be tested in 63"):
        assert spn.moran("sales", data, **PANEL).tidy().pvalue.isna().sum() == 1
    for variable, message in (
        ("year", "cannot be tested"),
        ("sales ~ price", "one variable"),
        ("sales | state", "'sales ~ 1 \\| state'"),
        ("sale", "sales"),
    ):
        with pytest.raises(spn.InputError, match=message):
            spn.moran(variable, data, **PANEL)
