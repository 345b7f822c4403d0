"""Against the committed values of sphet, splm's spgm, and a dense implementation."""

import json
from pathlib import Path

import pytest

import spatialpanel as spn

FITS = json.loads((Path(__file__).parents[1] / "reference" / "instruments.json").read_text())["fits"]


@pytest.mark.filterwarnings("ignore:The instruments are weak for HOVAL")
@pytest.mark.parametrize("case", FITS.values(), ids=list(FITS))
def test_reference_values(case):
    dataset, tolerance = spn.datasets.load(case["data"]), case["tolerance"]
    keys = {"unit": "id"} if case["function"] == "gs2sls" else {"unit": "state", "time": "year"}
    fit = getattr(spn, case["function"])(
        case["formula"], dataset.data, dataset.weights, **keys, **case["options"]
    )
    for name, value in case["estimates"].items():
        scale = case["std_errors"].get(name, abs(value))
        assert fit.params[name] == pytest.approx(value, rel=0, abs=tolerance * scale), name
    assert fit.bse.dropna().to_dict() == pytest.approx(case["std_errors"], rel=tolerance, abs=0)
    if dense := case.get("dense"):
        assert fit.params["sigma2"] == pytest.approx(dense["sigma2"], rel=1e-7)
        assert fit.first_stage.to_dict() == pytest.approx(dense["conditional_f"], rel=1e-7)
        assert fit.overidentification.statistic == pytest.approx(dense["overidentification"], rel=1e-7)
        assert fit.overidentification.df == dense["df"]
