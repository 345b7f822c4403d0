"""Robust and adjusted fits of the Columbus and Produc data, against stored values and least squares."""

import functools
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

FITS = json.loads((Path(__file__).parents[1] / "reference" / "robust.json").read_text("utf-8"))["fits"]
PANEL = {"unit": "state", "time": "year"}
load = functools.cache(spn.datasets.load)


def with_gaps(data):
    unit, period = (pd.factorize(data[name], sort=True)[0] for name in PANEL.values())
    return data[(unit + 1 + 3 * period) % 7 != 0]


@pytest.mark.parametrize("name", FITS)
def test_stored_values(name):
    entry = FITS[name]
    bundle = load(entry["data"])
    data = with_gaps(bundle.data) if entry["gaps"] else bundle.data
    if entry["data"] == "columbus":
        fit = spn.spatial_ml(entry["formula"], data, bundle.weights, unit="id", **entry["options"])
    else:
        fit = spn.panel_ml(entry["formula"], data, bundle.weights, **PANEL, **entry["options"])
    estimates, errors = pd.Series(entry["estimates"]), pd.Series(entry["std_errors"])
    assert fit.converged
    assert list(fit.bse.dropna().index) == list(errors.index)
    assert_allclose((fit.params[errors.index] - estimates) / errors, 0, atol=1e-4)
    assert_allclose(fit.bse[errors.index], errors, rtol=1e-4)
    for parameter, shift in entry.get("shift_in_std_errors", {}).items():
        assert_allclose(float(fit._facts[f"{parameter} if adjusted"].split()[0]), shift, atol=1e-3)


@pytest.mark.parametrize(("effects", "estimator"), [("pooled", "pooled"), ("fixed", "within")])
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_without_space_it_is_clustering_by_unit(effects, estimator, time_effects, gaps):
    data = with_gaps(load("produc").data) if gaps else load("produc").data
    formula, options = "log(gsp) ~ log(pc) + unemp", PANEL | {"time_effects": time_effects, "vcov": "cluster"}
    expected = spn.panel_ls(formula, data, estimator=estimator, **options).tidy().drop("sigma2")
    found = spn.panel_ml(formula, data, None, effects=effects, error=False, **options).tidy()
    assert_allclose(found.loc[expected.index], expected, rtol=1e-6)
