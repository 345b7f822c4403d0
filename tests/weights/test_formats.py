"""The weights files of other programs, and the advice for those that cannot be read as they are."""

import gzip
import subprocess
import warnings
import zipfile
from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from weights.advice import follow, option, said
from weights.samples import LAYOUTS, labelled, lines, random_weights, triples

EXAMPLES = Path(libpysal.examples.__file__).parent
FORMATS = {
    **{
        path: path.suffix[1:]
        for kind in ["gal", "gwt", "kwt", "swm", "dat", "mat", "mtx"]
        for path in EXAMPLES.rglob(f"*.{kind}")
    },
    **dict.fromkeys(
        ["wmat/stata_full.txt", "wmat/stata_sparse.txt", "virginia/virginia_queen.txt"], "stata_text"
    ),
    **dict.fromkeys(["wmat/geobugs_scot", "wmat/spdep_listw2WB_columbus"], "geobugs_text"),
    **dict.fromkeys(["arcgis/arcgis_ohio.dbf", "virginia/virginia_queen.dbf"], "arcgis_dbf"),
    "arcgis/arcgis_txt.txt": "arcgis_text",
}
COLUMBUS = spn.datasets.load("columbus")
W, IDS = COLUMBUS.weights.sparse.toarray(), np.arange(1001, 1050)
APART = scipy.spatial.distance.cdist(*[COLUMBUS.data[["X", "Y"]]] * 2)
NEAR = (APART.argsort().argsort() <= 6) & (APART > 0)


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    return spn.Weights.read(path, normalize=None, **options)


def dense(weights):
    return weights.sparse.toarray()


@pytest.mark.parametrize("path", sorted(FORMATS, key=str), ids=lambda path: Path(path).name)
def test_libpysals_examples_give_its_units_and_links(path):
    kind = FORMATS[path]
    with warnings.catch_warnings(action="ignore"):
        file = libpysal.io.open(str(EXAMPLES / path), "r", "gwt" if kind == "kwt" else kind)
        theirs = file.read()
        file.close()
    options = {"gwt": {"distances": False}, "kwt": {"drop_diagonal": True}}.get(kind, {})
    ids = [int(unit) for unit in theirs.id_order]
    ours = read(EXAMPLES / path, **options, ids=sorted(ids) if kind == "mtx" else None)
    assert ours.n == theirs.n
    assert_array_equal(dense(ours.subset(ids)), theirs.full()[0] * (1 - np.eye(theirs.n)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.wk1", (EXAMPLES / "wmat/spat-sym-us.wk1").read_bytes(), "Lotus 1-2-3"),
        ("w.spmat", b"\0", "spmat export"),
        ("w.mat", b"MATLAB 7.3 MAT-file\0", "-v7"),
        ("w.pdf", b"%PDF-1.4", "a PDF document"),
        ("w.bin", bytes(range(256)), "a binary file"),
        ("w.txt", b"4 1 1\n1 1 1 1 0\n2 0 0 0 0\n3 1 1 1 0\n4 0 0 0 0\n", "banded"),
        ("w.txt", lines([[49], *labelled(IDS, W)[:-1]]), "line 1: the header promises 49 units, but 48"),
        ("w.csv", lines([["", *IDS], *labelled(IDS, W)[:-1]], ","), "neither a square matrix"),
        ("w.csv", lines(W[:-1], ","), "neither a square matrix"),
        ("w.csv", lines(W[:, :-1], ","), "neither a square matrix"),
        ("w.csv", lines([["", *IDS[:-1]], *labelled(IDS, W[:, :-1])], ","), "neither a square matrix"),
    ],
    ids=range(11),
)
def test_what_is_not_read_is_named(name, content, message, tmp_path):
    assert message in said(lambda: read(tmp_path / name, content))


@pytest.mark.parametrize("suffix", ["dta", "parquet", "xlsx", "csv"])
def test_a_matrix_or_a_list_in_a_table(suffix, tmp_path):
    def saved(frame):
        path = tmp_path / f"w.{suffix}"
        index = {"write_index" if suffix == "dta" else "index": False}
        getattr(frame, {"dta": "to_stata", "xlsx": "to_excel"}.get(suffix, f"to_{suffix}"))(path, **index)
        return read(path)

    small, ids = W[:8, :8].astype(np.float32), IDS[:8][::-1]
    plain = pd.DataFrame(small, columns=[f"m{k}" for k in range(1, 9)])
    names = [f"New Place {letter}" for letter in "abcdefgh"]
    spelt = pd.DataFrame(small, columns=[name.replace(" ", "_") for name in names])
    for frame, expected in (
        (plain, range(8) if suffix in ("dta", "parquet") else plain.columns),
        (pd.concat([pd.Series(ids, name="_ID"), plain], axis=1), ids),
        (plain.set_axis([f"_{k}" for k in ids], axis=1), ids),
        (pd.concat([pd.Series(names, name="place"), spelt.iloc[:, ::-1]], axis=1), names),
        (pd.DataFrame(triples(ids, small), columns=["id_from", "id_to", "w"]), ids),
    ):
        found = saved(frame)
        assert_allclose(dense(found.subset(expected)), small, rtol=1e-7)


def test_compressed_files(tmp_path):
    COLUMBUS.weights.write(tmp_path / "w.gal")
    with zipfile.ZipFile(tmp_path / "w.zip", "w") as archive:
        archive.write(tmp_path / "w.gal", "weights/w.gal")
    (tmp_path / "w.gal.gz").write_bytes(gzip.compress((tmp_path / "w.gal").read_bytes()))
    for name in ("w.zip", "w.gal.gz"):
        assert_array_equal(dense(read(tmp_path / name)), W > 0)


@pytest.mark.r("spdep")
def test_what_r_saves(tmp_path):
    island = (W > 0) * np.outer(*[IDS != 1003] * 2)
    spn.Weights(island, IDS).write(tmp_path / "w.gal")
    script = """
        nb <- spdep::read.gal("w.gal", override.id = TRUE)
        listw <- spdep::nb2listw(nb, zero.policy = TRUE)
        m <- spdep::nb2mat(nb, style = "B", zero.policy = TRUE)
        s <- Matrix::Matrix(unname(m), sparse = TRUE)
        frame <- data.frame(m)
        save(nb, listw, m, s, frame, file = "all.RData")
        saveRDS(listw, "listw.rds")
        write.csv(m, "m.csv"); write.table(m, "m.txt"); write.csv(frame, "frame.csv")
        write.csv(spdep::listw2sn(listw), "list.csv")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, capture_output=True)
    assert "sheet=" in said(lambda: read(tmp_path / "all.RData"))
    sources = [("all.RData", name) for name in ("nb", "listw", "m", "frame")]
    for name, sheet in [*sources, *((name, None) for name in ("listw.rds", "m.csv", "m.txt", "frame.csv"))]:
        found = spn.Weights.read(tmp_path / name, sheet=sheet)
        assert list(found.ids) == list(IDS)
        assert_allclose(dense(found), dense(spn.Weights(island)))
    assert_array_equal(dense(read(tmp_path / "all.RData", sheet="s")), island)
    assert_array_equal(dense(read(tmp_path / "list.csv", ids=range(1, 50))) > 0, island)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("w.gwt", "0 49 town id"),
        ("w.csv", "InputID TargetID Distance"),
        ("w.csv", "from to km"),
        ("w.csv", "a b dist_m"),
    ],
)
@pytest.mark.parametrize("present", [NEAR, APART.argsort().argsort() == 1])
def test_distances_in_a_file(present, name, header, tmp_path):
    path = tmp_path / name
    content = lines([header.split(), *triples(IDS, APART * present)], "," if name == "w.csv" else " ")
    message = said(lambda: read(path, content))
    assert_array_equal(dense(read(path, **option(message, "binary"))), present)
    assert_allclose(dense(read(path, **option(message, "distances")))[present], 1 / APART[present])
    assert_allclose(dense(read(path, **option(message, "distances", 1))), APART * present)


def test_weights_in_a_gwt_file_bring_no_warning(tmp_path):
    for matrix in (W, NEAR * 1.0, NEAR / (APART + np.eye(49))):
        assert_allclose(
            dense(read(tmp_path / "w.gwt", lines([[0, 49, "town", "id"], *triples(IDS, matrix)]))), matrix
        )


def test_binary_keeps_the_zeros_of_a_list_of_all_pairs(tmp_path):
    content = lines([["from", "to", "w"], *((i, j, W[i, j]) for i, j in np.ndindex(49, 49))], ",")
    assert_array_equal(dense(read(tmp_path / "w.csv", content, binary=True)), W > 0)


def test_the_advice_of_a_reader_works(tmp_path):
    def mended(name, content, argument, position=0):
        message = said(lambda: read(tmp_path / name, content))
        return dense(read(tmp_path / name, **option(message, argument, position)).subset(IDS))

    header = [0, 49, "town", "id"]
    assert_allclose(mended("w.kwt", lines([header, *triples(IDS, W + np.eye(49))]), "drop_diagonal"), W)
    once = [link for link in triples(IDS, np.triu(W > 0) * 1) if link[2]]
    assert_array_equal(mended("w.gwt", lines([header, *once]), "symmetric"), W > 0)
    assert_allclose(mended("w.gwt", lines([header, *triples(IDS, W)]).replace(b".", b","), "decimal"), W)
    grouped = lines([["from", "to", "w"], *triples(IDS, (W > 0) * 1.125)], ";")
    assert_allclose(mended("w.csv", grouped, "decimal"), (W > 0) * 1.125)


def test_the_advice_to_use_another_call_works(tmp_path):
    np.save(tmp_path / "w.npy", W)
    scipy.sparse.save_npz(tmp_path / "w.npz", scipy.sparse.csr_array(W))
    for path in (tmp_path / "w.npy", tmp_path / "w.npz"):
        assert_allclose(dense(follow(said(lambda: read(path)), path=path, scipy=scipy)["weights"]), W)  # noqa: B023
    path = EXAMPLES / "columbus/columbus.shp"
    assert follow(said(lambda: read(path)), path=path)["weights"].sparse.nnz == 236
    spn.Weights(W > 0, IDS).write(path := tmp_path / "w.gal")
    message = said(lambda: read(path, ids=-IDS))
    assert list(follow(message, weights=read(path), ids=-IDS)["weights"].ids) == list(-IDS)


def test_a_matlab_file_with_several_variables(tmp_path):
    path = tmp_path / "w.mat"
    scipy.io.savemat(path, {"W": W, "B": W > 0, "links": np.array(triples(IDS, W)), "options": {"k": 4}})
    assert "'W', 'B'. Pick one with sheet=" in said(lambda: read(path))
    for name, expected in (("W", W), ("B", W > 0), ("links", W)):
        assert_array_equal(dense(read(path, sheet=name)), expected)


@pytest.mark.parametrize("name", ["matrix.csv", "matrix-r.csv", "matrix-r-frame.csv", "list.csv"])
@pytest.mark.parametrize("unit", ["-", "km"])
def test_a_row_of_units_below_the_header_is_left_out(name, unit, tmp_path):
    ids, matrix = random_weights(np.random.default_rng(0), 7)
    header, body = LAYOUTS[name][0](ids, matrix).split(b"\n", 1)
    units = lines([[unit] * (header.count(b",") + 1)], ",")
    (tmp_path / name).write_bytes(header + b"\n" + units + body)
    with pytest.warns(spn.DataWarning, match="line 2 .* second header"):
        found = spn.Weights.read(tmp_path / name, normalize=None)
    assert_allclose(found.subset(ids).sparse.toarray(), matrix)


def test_a_blank_diagonal_is_named_as_such(tmp_path):
    ids, matrix = random_weights(np.random.default_rng(0), 7)
    cells = matrix.astype(object)
    np.fill_diagonal(cells, "")
    (path := tmp_path / "w.csv").write_bytes(lines([["", *ids], *labelled(ids, cells)], ","))
    message = said(lambda: spn.Weights.read(path))
    assert "blank or NaN on its diagonal" in message
    found = spn.Weights.read(path, normalize=None, **option(message, "drop_diagonal"))
    assert_allclose(found.subset(ids).sparse.toarray(), matrix)
