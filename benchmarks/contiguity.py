"""Contiguity for 100,000 polygons, beside libpysal's geometric builder: python benchmarks/contiguity.py"""

from functools import partial

import geopandas
import numpy as np
import shapely
from harness import Report, best_time, run
from libpysal.graph import Graph

import spatialpanel as spn

POLYGONS = 100_000


def compare(report: Report, case: str, shapes: geopandas.GeoSeries) -> None:
    for kind in ("queen", "rook"):
        ours = partial(spn.Weights.contiguity, shapes, kind)
        peer = partial(Graph.build_contiguity, shapes, rook=kind == "rook", strict=True)
        report.faster(f"{case}, {kind}", best_time(ours, 2, 5), best_time(peer, 2, 5))


def voronoi(report: Report) -> None:
    points = shapely.multipoints(np.random.default_rng(0).random((POLYGONS, 2)))
    compare(report, "Voronoi cells", geopandas.GeoSeries(shapely.get_parts(shapely.voronoi_polygons(points))))


def squares(report: Report) -> None:
    y, x = np.divmod(np.arange(POLYGONS), 400)
    compare(report, "Squares", geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1)))


if __name__ == "__main__":
    run(f"Contiguity for {POLYGONS:,} polygons, against libpysal with strict=True", voronoi, squares)
