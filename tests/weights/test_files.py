"""Reading and writing weights files."""

import warnings

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import spatialpanel as spn
from spatialpanel._weights.files.market import _AS_ARRAY

GAL = "0 4 map ID\n1 2\n2 3\n2 1\n1\n3 1\n1\n4 0\n\n"
GWT = "0 4 map ID\n1 2 1\n1 3 1\n2 1 1\n3 1 1\n4 4 0\n"
MTX = "%%MatrixMarket matrix coordinate real symmetric\n4 4 2\n2 1 1\n3 1 1\n"
STAR = {(1, 2): 1, (1, 3): 1, (2, 1): 1, (3, 1): 1}


def links_of(weights):
    entries, ids = weights.sparse.tocoo(), weights.ids
    return dict(zip(zip(ids[entries.row], ids[entries.col], strict=True), entries.data, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(suffix, content, **options):
        path = tmp_path / f"w.{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return spn.Weights.read(path, normalize=None, **options)

    return read


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("gal", GAL),
        ("GAL", GAL.replace("0 4 map ID", "4")),
        ("gal", GAL.replace("map", '"my map.shp"').replace("\n", " \r\n")),
        ("gal", "4\n4 0\n1 2\n2\t3\n\n2 1\n01\n3 1\n1"),
        ("gal", GAL.encode("utf-16")),
        ("gwt", GWT),
        ("gwt", GWT.replace("0 4 map ID", "4").replace("\n", "\r\n")),
        ("gwt", GWT.replace("0 4 map ID\n", "").encode("utf-8-sig")),
        ("csv", "from,to,weight\n1,2,1\n1,3,1\n2,1,1\n3,1,1\n4,4,0\n"),
        ("csv", '"","to","from","w"\n"1",2,1,1\n"2",3,1,1\n"3",1,2,1\n"4",1,3,1\n"5",4,4,0\n'),
        ("csv", "Links;;\n\ni;j;wij\n1;2;1,0\n1;3;1,0\n2;1;1,0\n3;1;1,0\n4;4;0,0\n"),
        ("dat", "1\t2 1\n1  3\t1\n2 1 1\n3.0 1.0 1\n4 4 0\n"),
        ("csv", "OID_,src_KEY,nbr_KEY,weight,NODES\n1,1,2,1,0\n2,1,3,1,0\n3,2,1,1,0\n4,3,1,1,0\n5,4,4,0,0\n"),
        ("csv", "id,name,1,2,3,4\n1,a,0,1,1,0\n2,b,1,0,0,0\n3,c,1,0,0,0\n4,d,0,0,0,0\n"),
        (
            "csv",
            ",1,2,3,4\n1,F,T,T,F\n2,T,F,F,F\n3,T,F,F,F\n4,F,F,F,F\n".replace("F", "FALSE").replace(
                "T", "TRUE"
            ),
        ),
        ("txt", "1 2 1\n1 3 1\n2 1 1\n3 1 1\n4 4 0\n"),
        ("csv", ",1,2,3,4\n1,0,1,1,0\n2,1,0,0,0\n3,1,0,0,0\n4,0,0,0,0\n"),
        ("csv", "id,4,3,2,1\n1,0,1,1,0\n2,0,0,0,1\n3,0,0,0,1\n4,0,0,0,0\n"),
        ("csv", "0,1,2,3,4\n1,0,1,1,0\n2,1,0,0,0\n3,1,0,0,0\n4,0,0,0,0\n"),
        ("csv", "1,2,3,4\n0,1,1,0\n1,0,0,0\n1,0,0,0\n0,0,0,0\n"),
        ("txt", '"1" "2" "3" "4"\n"1" 0 1 1 0\n"2" 1 0 0 0\n"3" 1 0 0 0\n"4" 0 0 0 0\n'),
    ],
)
def test_forms_of_one_file_read_alike(suffix, content, read):
    weights = read(suffix, content)
    assert links_of(weights) == STAR and list(weights.islands) == [4]


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("mtx", MTX),
        ("gwt", GWT.replace("4 4 0\n", "")),
        ("csv", "from,to\n1,2\n1,3\n2,1\n3,1\n"),
        ("csv", "0,1,1,0\n1,0,0,0\n1,0,0,0\n0,0,0,0\n"),
    ],
)
def test_ids_complete_a_file(suffix, content, read):
    weights = read(suffix, content, ids=[1, 2, 3, 4])
    assert links_of(weights) == STAR and weights.n == 4


def test_small_matrices_are_not_taken_for_lists(read):
    assert links_of(read("csv", "0,1,2\n3,0,4\n5,6,0\n"))[2, 1] == 6
    assert links_of(read("csv", ",a,b\na,0,1\nb,2,0\n")) == {("a", "b"): 1, ("b", "a"): 2}
    assert links_of(read("csv", "NA,ZA\nZA,NA\n")) == {("NA", "ZA"): 1, ("ZA", "NA"): 1}


@pytest.mark.parametrize("size", [5, 32])
@pytest.mark.parametrize("odd", ["2A", "-7", "1.1"])
def test_labels_that_are_not_all_whole_numbers(odd, size, read):
    ids, ring = [odd, *(f"{k:02}" for k in range(1, size))], spn.simulate.ring(size, normalize=None).sparse
    found = read("csv", pd.DataFrame(ring.toarray().astype(int), ids, ids).to_csv())
    assert list(found.ids) == ids and not (found.sparse != ring).nnz


def test_a_worksheet(tmp_path):
    frame = pd.DataFrame([[0, 0.5, 2], [1, 0, 0], [3, 0, 0]], *[["01", "02", "03"]] * 2)
    frame.to_excel(tmp_path / "w.xlsx")
    assert links_of(spn.Weights.read(tmp_path / "w.xlsx")) == links_of(spn.Weights(frame))


def test_geodas_unlisted_islands_and_distances(read):
    with pytest.warns(spn.WeightsWarning, match="no links for 2"):
        weights = read("gwt", "0 4 map ID\n1 3 7.5\n3 1 7.5\n3 4 0\n4 3 0\n", binary=True)
    assert links_of(weights) == {(1, 3): 1, (3, 1): 1, (3, 4): 1, (4, 3): 1} and weights.n == 4


@pytest.mark.parametrize("suffix", ["gal", "gwt", "mtx", "csv"])
@pytest.mark.parametrize("seed", range(12))
def test_what_is_written_is_read_back(seed, suffix, tmp_path):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    matrix = (rng.random((n, n)) < rng.random()) * (1 - np.eye(n))
    if suffix != "gal":
        matrix *= 10.0 ** rng.uniform(-20, 20, (n, n))
    numbers = rng.choice(999, n, replace=False)
    ids = [None, numbers - 500, [f"{i:05d}" for i in numbers], [f'é,"{i};' for i in numbers]][seed % 4]
    weights, path = spn.Weights(matrix, ids, normalize=None), tmp_path / f"w.{suffix}"
    spn.Weights(weights).write(path)
    back = spn.Weights.read(path, normalize=None)
    assert links_of(back) == links_of(weights) and sorted(back.ids) == sorted(weights.ids)


def test_other_programs_read_what_is_written(tmp_path):
    weights = spn.datasets.load("columbus", weights="knn4").weights
    for suffix in ("gal", "gwt", "mtx"):
        weights.write(tmp_path / f"w.{suffix}")
    for suffix in ("gal", "gwt"):
        with warnings.catch_warnings(action="ignore"):
            file = libpysal.io.open(str(tmp_path / f"w.{suffix}"))
            theirs = spn.Weights(file.read())
            file.close()
        assert_allclose(theirs.subset(weights.ids).sparse.toarray(), weights.sparse.toarray())
    assert_array_equal(
        sparse.csr_array(io.mmread(tmp_path / "w.mtx", **_AS_ARRAY)).toarray(), 4 * weights.sparse.toarray()
    )
    assert (tmp_path / "w.gal").read_text().startswith("0 49 unknown id\n1 4\n")


def test_nothing_is_lost_in_writing(tmp_path):
    with pytest.raises(spn.InputError, match="holds no weights"):
        spn.datasets.load("eire").weights.write(tmp_path / "w.gal")
    with pytest.raises(spn.InputError, match="'New York'"):
        spn.Weights(1 - np.eye(2), ["New York", "Ohio"]).write(tmp_path / "w.gwt")
    with pytest.raises(spn.InputError, match="must end in"):
        spn.Weights.lattice(2, 2).write(tmp_path / "w.dat")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        ("gal", "", "line 1: the file is empty"),
        ("gal", "units\n", "line 1: expected a header"),
        ("gal", GAL[:-7], "line 6: the unit '3' should have 1 neighbour"),
        ("gal", GAL[:-5], "line 7: the file ends after 3 units"),
        ("gal", GAL.replace("0 4", f"0 {10**12}"), "line 8.*line 1 promises 1,000,000,000,000"),
        ("gal", GAL.replace("1 2\n", f"1 {10**12}\n"), "line 3: the unit '1' should have"),
        ("gal", GAL.replace("0 4", "0 3"), "line 8: the file goes on"),
        ("gal", GAL.replace("2 3", "2 9"), "line 3: the unit '9' .* no entry"),
        ("gal", GAL.replace("2 3", "2 1"), "line 3: the unit 1 is its own neighbour"),
        ("gal", GAL.replace("4 0", "2 0"), "line 8: the unit '2' has an entry at line 4"),
        ("gal", b"\x00\x01\x02\x81" * 9 + b"\x00", "not text"),
        ("gwt", GWT[:-9], "line 5: expected two ids and a weight"),
        ("gwt", GWT[:-12], "line 3: the unit '3' .* cut short"),
        ("gwt", GWT.replace("1 3 1", "1 9 1"), "line 3: the unit '9'"),
        ("gwt", GWT.replace("0 4", f"0 {10**12}"), "line 1: the header promises 1,000,000,000,000"),
        ("gwt", GWT.replace("0 4", "0 3"), "line 1: the header promises 3"),
        ("gwt", GWT.replace("2 1 1", "2 1 nan"), "line 4: the unit 2 has a weight that is missing"),
        ("gwt", GWT + "1 2 5\n", "from 1 to 2 is listed more than once"),
        ("mtx", MTX.replace("4 4 2", f"{10**12} {10**12} 2"), "line 2: the header promises"),
        ("mtx", MTX.replace("4 4 2", f"4 4 {10**12}"), "line 2: the header promises"),
        ("mtx", MTX.replace("4 4 2", "4 5 2"), "line 2: W must be square"),
        ("mtx", MTX.replace("3 1 1", "9 1 1"), "Line 4"),
        ("mtx", MTX.replace("3 1 1", "3 1 0,5"), "line 4"),
        ("csv", "from,to,weight\n1,2,1\n2,1,high\n", "line 3: the weight 'high'"),
        ("csv", "from,to\n1,2\n2,1\n2,\n", "line 4: an id is missing"),
        ("csv", "a,b,c,d\n1,2,3,4\n", "neither a square matrix nor a list"),
        ("csv", ",a,b,c\na,0,1,1\nb,1,0,\nc,1,0,0\n", r"nan at \('b', 'c'\)"),
        ("shp", "", "Weights.contiguity"),
    ],
)
def test_faulty_files_are_named(suffix, content, message, read):
    with pytest.raises(spn.InputError, match=message):
        read(suffix, content)


def test_a_missing_file(tmp_path):
    with pytest.raises(spn.InputError, match="no file"):
        spn.Weights.read(tmp_path / "w.gal")
