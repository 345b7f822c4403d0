"""What the command line says of doubtful weights, and that its options mend them."""

import json
import re
import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialpanel as spn
from weights.samples import lines, triples

W = spn.Weights.lattice(5, 6, "queen", normalize=None).sparse.toarray()
RNG = np.random.default_rng(0)
IDS = 100 + RNG.permutation(30)
DATA = pd.DataFrame({"code": np.tile(IDS, 2), "year": np.repeat([1, 2], 30), "x": RNG.normal(size=60)})
DATA["y"] = DATA["x"] + RNG.normal(size=60)
LINE = "panel-ml d.csv --formula y~x --unit code --time year --effects pooled --format json --weights"
HEADER = [0, 30, "map", "code"]


def save(name, content):
    with open(name, "wb") as file:
        file.write(content)


def workbook(name):
    with pd.ExcelWriter(name) as book:
        for sheet, matrix in {"queen": W, "all": 1 - np.eye(30)}.items():
            pd.DataFrame(matrix, IDS, IDS).to_excel(book, sheet_name=sheet)


def shapes(name, margin=0.0, column="CODE"):
    cells = [shapely.box(x, y, x + 1 - margin, y + 1 - margin) for y, x in np.ndindex(5, 6)]
    geopandas.GeoDataFrame({column: IDS}, geometry=cells, crs=3857).to_file(name)


@pytest.mark.parametrize(
    ("name", "write", "advice"),
    [
        ("w.kwt", lambda n: save(n, lines([HEADER, *triples(IDS, W + np.eye(30))])), "--drop-diagonal"),
        (
            "w.gwt",
            lambda n: save(n, lines([HEADER, *triples(IDS, W * (9 + np.add.outer(IDS, IDS)))])),
            "--binary",
        ),
        ("w.dat", lambda n: save(n, lines(triples(IDS, np.triu(W)))), "--symmetric"),
        ("w.txt", lambda n: np.savetxt(n, W), "--ids-from-data"),
        ("w.xlsx", workbook, "--weights-sheet queen"),
        ("w.gpkg", lambda n: shapes(n, margin=1e-5), "--snap 2e-05"),
        ("w.shp", lambda n: shapes(n, column="key"), "--map-id key"),
    ],
)
def test_the_option_that_a_message_names_mends_the_fit(name, write, advice, run):
    DATA.to_csv("d.csv", index=False)
    write(name)
    assert advice.split()[0] in re.findall(r"--[a-z-]+", run(f"{LINE} {name}").err)
    outcome = run(f"{LINE} {name} {advice}")
    right = spn.panel_ml("y ~ x", DATA, spn.Weights(W, IDS), unit="code", time="year", effects="pooled")
    assert (outcome.status, outcome.err) == (0, "")
    assert json.loads(outcome.out)["params"] == pytest.approx(right.params.to_dict(), rel=1e-7)


def test_the_encoding_of_the_weights_has_an_option_of_its_own(run):
    DATA.to_csv("d.csv", index=False)
    pd.DataFrame(W, IDS, IDS).to_csv("w.csv", index_label="地区", encoding="gbk")
    assert "--weights-encoding" in run(f"{LINE} w.csv").err
    outcome = run(f"{LINE} w.csv --weights-encoding gbk")
    assert (outcome.status, outcome.err) == (0, "")


def test_a_zipped_shapefile_and_options_that_do_not_apply(run, tmp_path_factory):
    DATA.to_csv("d.csv", index=False)
    shapes((folder := tmp_path_factory.mktemp("map")) / "m.shp")
    shutil.make_archive("m", "zip", folder)
    outcome = run(f"{LINE} m.zip")
    assert (outcome.status, outcome.err) == (0, "")
    assert "--symmetric applies only to a weights file" in run(f"{LINE} m.zip --symmetric").err
    assert "--snap applies only to a map" in run(f"{LINE} d.csv --snap 1").err
