"""Where R has no counterpart, the nearest case that the message names can be checked."""

import ast
import re

import pytest

import spatialpanel as spn
from spatialpanel import rcompat
from weights.advice import said

WEIGHTS = spn.Weights.lattice(8, 8)
DATA = spn.simulate.spatial_panel(WEIGHTS, periods=4, spatial_error=0.3, seed=0)
SECTION = DATA[DATA["time"] == DATA["time"].min()]


def panel(**options):
    return spn.panel_ml("y ~ x1", DATA, WEIGHTS, unit="unit", time="time", **options)


def section(**options):
    return spn.spatial_ml("y ~ x1", SECTION, WEIGHTS, unit="unit", **options)


def needs(package, *values):
    return pytest.param(*values, marks=pytest.mark.r(package))


@pytest.mark.parametrize(
    ("call", "options"),
    [
        needs("lmtest", lambda **options: spn.breusch_pagan("y ~ x1", SECTION, **options), {"tuning": 0.3}),
        needs("lmtest", lambda **options: spn.dpd_regression("y ~ x1", SECTION, **options), {"tuning": 0.3}),
        needs("spatialreg", section, {"estimator": "adjusted"}),
        needs("splm", panel, {"effects": "fixed", "serial": True}),
    ],
)
def test_each_option_that_is_offered_leads_to_agreement(call, options):
    offered = re.findall(r'(\w+)=("\w+"|\w+)', said(lambda: rcompat.crosscheck(call(**options))))
    assert offered
    for name, value in offered:
        assert rcompat.crosscheck(call(**options | {name: ast.literal_eval(value)})).agrees
