"""Contiguity on maps whose polygons do not share their vertices."""

from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from numpy.testing import assert_array_equal
from shapely import box

import spatialpanel as spn
from weights.advice import follow, option, said

EXAMPLES = Path(libpysal.examples.__file__).parent
CELLS = np.array([*np.ndindex(5, 5)])
SQUARES = geopandas.GeoSeries([box(x, y, x + 1, y + 1) for y, x in CELLS])
BRICKS = geopandas.GeoSeries([box(x + y % 2 / 2, y, x + 1 + y % 2 / 2, y + 1) for y, x in CELLS])


def linked(shapes, kind="queen", **options):
    return spn.Weights.contiguity(shapes, kind, **options).sparse.toarray() > 0


def lattice(kind):
    return spn.Weights.lattice(5, 5, kind).sparse.toarray() > 0


@pytest.mark.parametrize("kind", ["queen", "rook"])
@pytest.mark.parametrize("angle", [0, 17, 45])
def test_borders_without_a_shared_vertex(angle, kind):
    def turned(shapes):
        return shapes.rotate(angle, origin=(0, 0)).translate(4.5e5, 5.2e6)

    across, down = (np.abs(np.subtract.outer(v, v)) for v in (CELLS[:, 1] + CELLS[:, 0] % 2 / 2, CELLS[:, 0]))
    assert_array_equal(linked(turned(BRICKS), kind), (across <= 1) & (down <= 1) & (across + down > 0))
    assert_array_equal(linked(turned(SQUARES), kind), lattice(kind))


def test_long_outlines():
    detailed = SQUARES.segmentize(0.03).rotate(17, origin=(0, 0))
    assert_array_equal(linked(detailed, "rook"), lattice("rook"))
    assert_array_equal(linked(detailed.buffer(-1e-5, join_style="mitre"), "rook", snap=1e-4), lattice("rook"))
    wall = BRICKS.segmentize(0.03).rotate(17, origin=(0, 0))
    assert_array_equal(linked(wall, "rook"), linked(BRICKS))


def test_tokyo():
    path = EXAMPLES / "tokyo" / "tokyomet262.shp"
    weights = spn.Weights.contiguity(path)
    assert weights.sparse.nnz == 1336 and weights.islands.empty
    assert "27 pairs" in weights._network.links.notes[0]
    assert linked(path, **option(weights._network.links.notes[0], "snap")).sum() == 1390


@pytest.mark.parametrize("kind", ["queen", "rook"])
@pytest.mark.parametrize("name", ["columbus/columbus", "virginia/virginia", "us_income/us48"])
def test_sound_maps_give_libpysals_links(name, kind):
    shapes = geopandas.read_file(EXAMPLES / f"{name}.shp")
    theirs = libpysal.graph.Graph.build_contiguity(shapes, rook=kind == "rook").sparse.toarray() > 0
    assert_array_equal(linked(shapes, kind), theirs)
    assert not shapely.is_prepared(shapes.geometry.to_numpy()).any()


@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_narrow_gaps_are_reported_and_bridged(kind):
    shrunk = SQUARES.buffer(-1e-5, join_style="mitre")
    message = said(lambda: linked(shrunk, kind))
    assert_array_equal(linked(shrunk, kind, **option(message, "snap")), lattice(kind))
    assert not linked(shrunk, kind, **option(message, "snap", 1)).any()


def test_overlaps_are_borders():
    swollen = SQUARES.buffer(0.01, join_style="mitre")
    assert_array_equal(linked(swollen), lattice("queen"))
    assert_array_equal(linked(swollen, "rook", snap=0.03), lattice("rook"))
    assert linked(geopandas.GeoSeries([box(0, 0, 3, 3), box(1, 1, 2, 2)]), "rook").sum() == 2


def test_a_repaired_polygon_with_a_stray_line():
    repaired = shapely.GeometryCollection([box(0, 0, 1, 1), shapely.LineString([(0, 0), (5, 0)])])
    assert linked(geopandas.GeoSeries([repaired, box(0, 1, 1, 2), box(5, 0, 6, 1)])).sum() == 2


@pytest.mark.parametrize("kind", ["queen", "rook"])
@pytest.mark.parametrize("start", [177, 177.5])
def test_a_grid_across_the_date_line(start, kind):
    """With the half, the line runs through a column of cells, whose rings leap from east to west."""
    cells = SQUARES.translate(start).transform(lambda p: np.c_[(p[:, 0] + 180) % 360 - 180, p[:, 1]])
    shapes = geopandas.GeoSeries([*cells, box(0, 0, 1, 5)], crs=4326)
    found = linked(shapes, kind)
    assert_array_equal(found[:25, :25], lattice(kind))
    assert not found[25].any()


def test_a_country_on_both_sides_of_the_date_line():
    fiji = shapely.MultiPolygon([box(178, -18, 180, -16), box(-180, -17, -179, -16)])
    others = [box(166, -17, 168, -15), box(107, -12, 108, -11), box(-179, -17, -160, -16)]
    shapes = geopandas.GeoSeries([fiji, *others], ["Fiji", "Vanuatu", "Java", "East"], crs=4326)
    nearest = spn.Weights.knn(shapes[:3], 1)
    assert nearest.ids[nearest.sparse.indices[0]] == "Vanuatu"
    assert list(spn.Weights.contiguity(shapes).islands) == ["Vanuatu", "Java"]


def test_only_layers_of_polygons_need_choosing(tmp_path):
    path = tmp_path / "map.gpkg"
    shapes = SQUARES.set_crs(3857)
    shapes.centroid.to_file(path, layer="towns")
    shapes.to_file(path, layer="areas")
    pyogrio.write_dataframe(pd.DataFrame({"f_table_name": ["areas"]}), path, layer="layer_styles")
    assert_array_equal(linked(path), lattice("queen"))


def test_a_unit_in_several_rows():
    shapes = geopandas.GeoDataFrame({"row": CELLS[:, 0]}, geometry=SQUARES)
    whole = follow(said(lambda: linked(shapes, ids="row")), shapes=shapes)["shapes"]
    assert_array_equal(linked(whole, ids="row"), np.eye(5, k=1) + np.eye(5, k=-1))


@pytest.mark.parametrize("snap", [-1, "1", True, np.nan])
def test_snap_is_a_distance(snap):
    with pytest.raises(spn.InputError, match="must be a distance"):
        linked(SQUARES, snap=snap)
