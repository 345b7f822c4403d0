"""Files as people save them give the clean file's estimates."""

import json
from pathlib import Path

import pandas as pd
import pytest

import spatialpanel as spn

FORMULA = "bc(sales) ~ bc(price) + bc(ndi)"
MODEL = f'--formula "{FORMULA}" --unit state --time year --vcov observed --format json'


def with_title(data, path):
    header, *rows = data.to_csv(index=False).splitlines()
    Path(path).write_text(
        "\n".join(["Cigarette demand", "", header, *rows[:9], ",,,,,,,,,", *rows[9:], "", ""])
    )


def european(data, path):
    data.assign(name=data["name"] + " é").to_csv(path, index=False, encoding="cp1252", sep=";", decimal=",")


SAVES = {
    "clean.csv": lambda data, path: data.to_csv(path, index=False),
    "marked.csv": lambda data, path: data.to_csv(path, index=False, encoding="utf-8-sig"),
    "unicode.txt": lambda data, path: data.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "european.csv": european,
    "titled.csv": with_title,
    "book.xlsx": lambda data, path: data.to_excel(path, index=False),
    "stata.dta": lambda data, path: data.to_stata(path, write_index=False),
    "columns.parquet": lambda data, path: data.to_parquet(path),
}


@pytest.fixture(scope="module")
def cigarettes():
    return spn.datasets.load("cigarettes")


def check(outcome, data, weights):
    assert (outcome.status, outcome.err) == (0, "")
    found = json.loads(outcome.out)
    fit = spn.panel_ml(FORMULA, data, weights, unit="state", time="year", vcov="observed")
    assert found["params"] == pytest.approx(fit.params.to_dict(), rel=1e-9)
    assert found["bse"] == pytest.approx(fit.bse.to_dict(), rel=1e-9)
    assert found["llf"] == pytest.approx(fit.llf, rel=1e-12)


@pytest.mark.parametrize("name", SAVES)
def test_data(run, cigarettes, name):
    SAVES[name](cigarettes.data, name)
    outcome = run(f"panel-ml {name} --weights cigarettes_weights.csv {MODEL}")
    check(outcome, cigarettes.data, cigarettes.weights)


@pytest.mark.parametrize("name", ["w.gal", "w.gwt", "w.mtx"])
def test_weights_are_row_standardised(run, cigarettes, name):
    spn.Weights(cigarettes.weights, normalize=None).write(name)
    check(run(f"panel-ml cigarettes.csv --weights {name} {MODEL}"), cigarettes.data, cigarettes.weights)


def test_distances_taken_as_links(run, cigarettes):
    edges = pd.read_csv("cigarettes_weights.csv").assign(weight=lambda frame: frame.index + 1.0)
    spn.Weights.from_edges(edges).write("w.gwt")
    outcome = run(f"panel-ml cigarettes.csv --weights w.gwt --binary {MODEL}")
    check(outcome, cigarettes.data, cigarettes.weights)


def test_subset(run, cigarettes):
    data = cigarettes.data.query("state < 40")
    data.to_csv("part.csv", index=False)
    line = f"panel-ml part.csv --weights cigarettes_weights.csv {MODEL}"
    assert run(line).status == 2
    check(run(f"{line} --subset"), data, cigarettes.weights.subset(data["state"]))


def test_a_map(run, cigarettes):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    ids = cigarettes.weights.ids
    cells = [shapely.box(k % 23, k // 23, k % 23 + 1, k // 23 + 1) for k in range(46)]
    geopandas.GeoDataFrame({"code": ids}, geometry=cells, crs=3857).to_file("map.shp")
    outcome = run(f"panel-ml cigarettes.csv --weights map.shp --contiguity rook --map-id code {MODEL}")
    check(outcome, cigarettes.data, spn.Weights.lattice(2, 23, ids=ids))
