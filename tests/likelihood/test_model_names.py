"""`model=`, and the names in summaries."""

import re

import pandas as pd
import pytest

import spatialpanel as spn

COLUMBUS = spn.datasets.load("columbus")
SWITCHES = {
    "sar": (True, False, False),
    "sem": (False, True, False),
    "sdm": (True, False, True),
    "sac": (True, True, False),
    "slx": (False, False, True),
    "sdem": (False, True, True),
    "gns": (True, True, True),
}


def columbus(**options):
    return spn.spatial_ml("CRIME ~ INC + HOVAL", COLUMBUS.data, COLUMBUS.weights, unit="id", **options)


@pytest.mark.parametrize("name", SWITCHES)
def test_a_name_sets_the_switches_and_the_summary_gives_it_back(name):
    spelt_out = columbus(**dict(zip(("lag", "error", "durbin"), SWITCHES[name], strict=True)))
    pd.testing.assert_frame_equal(columbus(model=name).tidy(), spelt_out.tidy())
    assert re.search(rf"^Model: .*\({name.upper()}\)$", repr(spelt_out), re.MULTILINE)


def test_a_panel_takes_a_name_in_capitals_and_lags_only_the_listed_regressors():
    produc = spn.datasets.load("produc")
    fit = spn.panel_ml(
        "log(gsp) ~ log(emp) + unemp", produc.data, produc.weights, unit="state", time="year",
        effects="fixed", model="SDM", durbin=iter(["unemp"]), lag=True, vcov="robust",
    )  # fmt: skip
    assert list(fit.params.index) == ["log(emp)", "unemp", "W(unemp)", "sigma2", "spatial_lag"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "sar", "error": True}, "contradicts error=True.* use model='sac'"),
        ({"model": "sar", "durbin": ["INC"]}, "use model='sdm'"),
        ({"model": "sdm", "durbin": False}, "use model='sar'"),
        ({"model": "sdm", "durbin": []}, "use model='sar'"),
        ({"model": "sar", "lag": False}, "leave out the model's name"),
        ({"model": "sar", "lag": "no"}, "True or False"),
        ({"model": "sdm", "durbin": 3}, "a list of regressors"),
        ({"model": "durbin"}, "Use one of: 'sar', 'sem', 'sdm'"),
        ({"model": ["sar"]}, "not an option"),
    ],
)
def test_contradictions_and_unknown_names_are_refused(options, message):
    with pytest.raises(spn.InputError, match=message):
        columbus(**options)


def test_splm_s_meaning_of_model_is_redirected():
    with pytest.raises(spn.InputError, match="effects='fixed'"):
        spn.panel_ml("y ~ x", None, None, unit="unit", time="time", model="within")
