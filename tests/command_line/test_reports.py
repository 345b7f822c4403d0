"""Impacts, predictions, lags and tables for a paper, from the command line."""

import io
import json
import pickle
from pathlib import Path

import docx
import matplotlib
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn

CRIME = 'columbus.csv --weights columbus_weights.csv --unit id --formula "CRIME ~ INC + I(HOVAL/10)"'
COLUMBUS = spn.datasets.load("columbus")


@pytest.fixture
def fit(run):
    assert "Spatial Durbin (SDM)" in run(f"spatial-ml {CRIME} --model sdm --save sdm.fit").out
    return pickle.loads(Path("sdm.fit").read_bytes())


def table(run, line):
    outcome = run(f"{line} --format csv")
    assert (outcome.status, outcome.err) == (0, "")
    return pd.read_csv(io.StringIO(outcome.out))


@pytest.mark.parametrize("by", ["term", "variable", "unit"])
def test_impacts(run, fit, by):
    pd.testing.assert_frame_equal(table(run, f"impacts sdm.fit --by {by}"), fit.impacts(by=by).reset_index())
    assert "INC, indirect" in run(f"impacts sdm.fit --by {by}").out


def test_predictions_for_fitted_rows_and_for_other_places(run, fit):
    assert_allclose(table(run, "predict sdm.fit --kind trend")["prediction"], fit.predict(kind="trend"))
    new = COLUMBUS.data.iloc[:10].assign(id=lambda rows: rows["id"] + 100).iloc[::-1]
    weights = spn.Weights.lattice(2, 5, ids=range(101, 111))
    new.to_csv("new.csv", index=False)
    weights.write("new.gal")
    rows = json.loads(run("predict sdm.fit new.csv --weights new.gal --format json").out)["rows"]
    assert [row["id"] for row in rows] == list(new["id"])
    assert_allclose([row["prediction"] for row in rows], fit.predict(new, weights=weights))


def test_lags_and_the_summary_of_weights(run):
    found = table(run, "spatial-lag columbus.csv --weights columbus_weights.csv --unit id --variables INC")
    assert_allclose(found["W(INC)"], COLUMBUS.weights.lag(COLUMBUS.data, "INC", unit="id"))
    assert run("weights-summary --weights columbus_weights.csv").out == f"{COLUMBUS.weights.summary()}\n"


def test_a_table_in_word(run, fit):
    options = (
        '--impacts --tests sar --digits 2 --caption Crime --labels "I(HOVAL/10)=Value = price" INC=Income'
    )
    assert run(f"compare sdm.fit {options} --output table.docx").status == 0
    file = docx.Document("table.docx")
    assert file.paragraphs[0].text == "Crime"
    labels = {cell.text for cell in file.tables[0].columns[0].cells}
    assert labels >= {"W(Value = price)", "Income", "Total impacts", "Wald: SAR suffices"}


def test_a_plot_and_a_map(run, fit):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    matplotlib.use("agg")
    boxes = [shapely.box(i, 0, i + 1, 1) for i in range(49)]
    geopandas.GeoDataFrame({"id": range(1, 50)}, geometry=boxes, crs=3857).to_file("map.gpkg")
    for options in ("--figure plot.png", "--figure map.png --shapes map.gpkg --term INC --direction out"):
        assert run(f"plot-impacts sdm.fit {options}").status == 0
    assert Path("plot.png").read_bytes()[1:4] == Path("map.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"spatial-ml {CRIME} --output columbus.csv", "Give --output another name"),
        (f"spatial-ml {CRIME} --output fit.doc", "tells no format"),
        (f"spatial-ml {CRIME} --output fit.tex --format html", "not allowed with"),
        (f"spatial-ml {CRIME} --model sar --error", "--model 'sar' contradicts --error."),
        ("compare sdm.fit --labels Income", "NAME=TEXT"),
        ("plot-impacts sdm.fit --figure a.png --term INC", "Add --shapes"),
    ],
)
def test_mistakes_get_a_line(run, fit, line, message):
    outcome = run(line)
    assert outcome.status == 2 and message in outcome.err
