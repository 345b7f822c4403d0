"""Pickles written by earlier releases open whole.

When a format changes, keep the old files and add one, by running this file with the name NAME.pickle.gz.
format-1-periods holds fits with period effects and with separate error weights, as release 0.1.0 saved them.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from spatialpanel import _stored

FOLDER = Path(__file__).parent
FILES = sorted(FOLDER.glob("*.pickle.gz"))


def one_of_each():
    weights = spn.Weights.lattice(4, 5)
    data = spn.simulate.spatial_panel(
        weights, 4, intercept=20, slopes=(2, 2), spatial_error=0.4, boxcox=0.5, seed=0
    )
    rows, panel = data[data["time"] == data["time"].min()], {"unit": "unit", "time": "time"}
    transformed = spn.panel_ml("bc(y) ~ x1 + x2", data.iloc[1:], weights, serial=True, **panel)
    rivals = [spn.gs2sls(f"y ~ {name}", rows, weights, unit="unit") for name in ("x1", "x2")]
    linear = [
        spn.panel_ls("y ~ x1 + x2", data, estimator=name, **panel) for name in ("pooled", "within", "gls")
    ]
    return [
        weights,
        spn.Weights(1 / (1 + abs(np.arange(64)[:, None] - np.arange(64))) - np.eye(64)),
        transformed,
        spn.panel_ml("y ~ lag(x1) + x2", data, weights, time_effects=True, estimator="adjusted", **panel),
        transformed.profile([0, 1]),
        spn.panel_ml("y ~ center(x1) + x2", data, weights, effects="fixed", lag=True, durbin=["x2"], **panel),
        spn.dynamic_panel("y ~ x1 + x2", data, weights, time_effects=True, **panel),
        spn.panel_ml("y ~ x1 | unit[time] + I(unit // 10)^time", data, weights, **panel),
        *linear,
        spn.panel_ls("y ~ x1", spn.simulate.error_components(2, 201, seed=0), time_effects=True, **panel),
        spn.panel_ls("y ~ x1 | unit[x2]", data, observation_weights="y", **panel),
        spn.panel_ls(
            "y ~ x1",
            data.assign(at=data["unit"] * 1.0),
            slopes="time",
            vcov="hac",
            points=["at"],
            bandwidth=2,
            **panel,
        ),
        spn.error_components("y ~ x1", data, variance="~ x2", **panel),
        spn.compare({"within": linear[1], "gls": linear[2]}),
        spn.spatial_tests("y ~ x1", rows, weights, unit="unit"),
        spn.moran("y", data, weights, **panel),
        rivals[0],
        spn.panel_gm("y ~ x1 + x2", data, weights, lag=True, time_effects=True, instrument_order=1, **panel),
        spn.j_test_both(*rivals, bootstrap=9, seed=0),
        spn.dpd_regression("y ~ x1", data),
        spn.dpd_regression("y ~ x1", data, variance="~ x2").score_test("variance:x2"),
        spn.dpd_regression("y ~ x1", data, variance="~ x2"),
        spn.breusch_pagan_efficiency(),
        spn.monte_carlo(lambda rng: {"mean": rng.normal()}, 3, seed=0),
    ]


def numbers(result):
    """What a user can read from a result, as plain lists."""
    if isinstance(result, spn.Weights):
        return {"matrix": result.sparse.toarray().tolist(), "ids": result.ids.tolist()}
    found = result.tidy().select_dtypes("number").to_dict("list")
    for name in ("llf", "resid", "fittedvalues"):
        if hasattr(result, name):
            found[name] = np.asarray(getattr(result, name)).tolist()
    if hasattr(result, "predict"):
        found["predict"] = result.predict().tolist()
    return found


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_saved_file_gives_the_numbers_that_it_gave(path):
    for result, expected in pickle.loads(gzip.decompress(path.read_bytes())):
        assert str(result)
        found = numbers(result)
        for name, values in expected.items():
            assert_allclose(found[name], values, rtol=1e-9, atol=1e-12, err_msg=f"{name} of {type(result)}")


def test_every_kind_is_saved_in_its_current_format(monkeypatch):
    saved, restore = set(), _stored.restore

    def recording(kind, version, state):
        saved.add((kind, version))
        return restore(kind, version, state)

    monkeypatch.setattr(_stored, "restore", recording)
    for path in FILES:
        pickle.loads(gzip.decompress(path.read_bytes()))
    ours = {kind: cls for kind, cls in _stored._KINDS.items() if cls.__module__.startswith("spatialpanel._")}
    # "fit" is the base class, which no estimator returns.
    assert {(kind, cls._version) for kind, cls in ours.items() if kind != "fit"} <= saved


if __name__ == "__main__":
    saved = [(result, numbers(result)) for result in one_of_each()]
    (FOLDER / sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(saved), mtime=0))
