"""The files of other programs, and archives."""

import bz2
import gzip
import io
import lzma
import pickle
import shutil
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import spatialpanel as spn

TABLE = pd.DataFrame(
    {"code": ["01001", "01003", "01005"], "name": ["Zürich", None, "Åre"], "year": [2001, 2002, 2003]}
).assign(rate=[1.234, np.nan, -0.5])
FOR_R = TABLE.astype({"code": "string[python]", "name": "string[python]"})
CSV = TABLE.to_csv(index=False).encode()


def assert_table(found, expected=TABLE):
    plain = [frame.astype(object).where(frame.notna(), None) for frame in (found, expected)]
    assert plain[0].to_dict("list") == plain[1].to_dict("list")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_map(path, **options):
    points = geopandas.points_from_xy(range(3), range(3))
    geopandas.GeoDataFrame(TABLE, geometry=points, crs=3857).to_file(path, **options)


def write_dbase_without_code_page(path, encoding):
    write_map(path.with_suffix(".shp"), encoding=encoding)
    path.with_suffix(".cpg").unlink()


def write_zipped_map(path):
    write_map(path.with_suffix(".shp"), encoding="cp850")
    path.write_bytes(zipped({f"map/{part.name}": part.read_bytes() for part in path.parent.iterdir()}))


WRITERS = {
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(CSV)),
    "a.CSV.BZ2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "a.xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "packed.csv": lambda path: path.write_bytes(gzip.compress(CSV)),
    "a.zip": lambda path: path.write_bytes(
        zipped({"../x/a.csv": CSV, "__MACOSX/._a.csv": "\0", "README.txt": "Words", "codes.pdf": "%PDF-"})
    ),
    "nested.zip": lambda path: path.write_bytes(zipped({"a.csv.gz": gzip.compress(CSV)})),
    "a.feather": TABLE.to_feather,
    "a.dta": lambda path: TABLE.to_stata(path, write_index=False, version=118, convert_strl=["name"]),
    "a.dta.gz": lambda path: TABLE.to_stata(path, write_index=False),
    "a.sav": lambda path: pyreadstat.write_sav(TABLE, path, variable_value_labels={"year": {2001: "first"}}),
    "a.zsav": lambda path: pyreadstat.write_sav(TABLE, path, compress=True),
    "a.xpt": lambda path: pyreadstat.write_xport(TABLE, path),
    "a.rds": lambda path: rdata.write_rds(path, FOR_R),
    "a.RData": lambda path: rdata.write_rda(path, {"n": np.arange(3), "panel": FOR_R}),
    "a.shp": write_map,
    "a.gpkg": write_map,
    "a.geojson": write_map,
    "map.zip": write_zipped_map,
    "unicode.dbf": lambda path: write_dbase_without_code_page(path, "utf-8"),
    "windows.dbf": lambda path: write_dbase_without_code_page(path, "cp1252"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_table_and_is_refused_when_cut(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    assert_table(spn.read_table(path))
    cut = path.with_suffix(".dbf") if name == "a.shp" else path
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    with pytest.raises(spn.InputError, match="cannot be read as"):
        spn.read_table(path)


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R writes the files")
def test_the_types_of_r(tmp_path):
    script = """
        d <- data.frame(n = 1:3, i = c(1L, NA, 3L), x = c(0.5, NA, 2), b = c(TRUE, NA, FALSE),
            f = factor(c("z", NA, "a"), c("z", "a")), s = c("Z\\u00fcrich", NA, "b"),
            day = as.Date(c("2001-02-03", NA, "1960-01-01")), row.names = c("p", "q", "r"))
        d$scaled <- scale(1:3)
        d$at <- as.POSIXct("2001-02-03 04:00", tz = "Asia/Tokyo")
        d$long <- structure(c(1, 2, 3) * 2^-1074, class = "integer64")
        class(d) <- c("tbl_df", "tbl", "data.frame")
        saveRDS(d, "a.rds"); saveRDS(d, "b.rds", version = 2, compress = "xz"); saveRDS(1:3, "none.rds")
        other <- data.frame(a = 1:2); twice <- function(x) 2 * x
        save(other, d, twice, file = "two.rda", compress = "bzip2")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    expected = pd.DataFrame(
        {"n": [1, 2, 3], "i": [1, None, 3], "x": [0.5, None, 2], "b": [True, None, False]}
        | {"f": ["z", None, "a"], "s": ["Zürich", None, "b"]}
        | {"day": pd.to_datetime(["2001-02-03", None, "1960-01-01"]), "scaled": [-1, 0, 1]}
        | {"at": pd.Timestamp("2001-02-03 04:00", tz="Asia/Tokyo"), "long": [1, 2, 3]}
    )
    for name, sheet in (("a.rds", None), ("b.rds", None), ("two.rda", "d")):
        found = spn.read_table(tmp_path / name, sheet=sheet)
        assert_table(found, expected)
        assert list(found.index) == ["p", "q", "r"] and list(found["f"].cat.categories) == ["z", "a"]
    for name, message in (("two.rda", "'other', 'd'. Pick one with sheet="), ("none.rds", "no data frame")):
        with pytest.raises(spn.InputError, match=message):
            spn.read_table(tmp_path / name)


def test_statas_years_are_numbers_and_its_other_periods_dates(tmp_path):
    dates = pd.to_datetime(["1935-01-01", "1936-01-01", None])
    formats = {"year": "ty", "day": "td", "quarter": "tq"}
    table = pd.DataFrame(dict.fromkeys(formats, dates))
    table.to_stata(tmp_path / "a.dta", convert_dates=formats, write_index=False)
    assert_table(spn.read_table(tmp_path / "a.dta"), table.assign(year=[1935, 1936, None]))


def test_one_of_several_files_is_picked(read):
    archive = zipped({"data/a.csv": "x,y\n1,2\n", "data/b.csv": CSV})
    with pytest.raises(spn.InputError, match=r"'data/a.csv', 'data/b.csv'. Pick one with sheet="):
        read(archive, "two.zip")
    for sheet in ("data/b.csv", "b.csv", 1):
        assert_table(read(archive, "two.zip", sheet=sheet))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"%PDF-1.7\n", "a.csv", "a PDF document"),
        (b"\n<!DOCTYPE html><table>", "a.xls", "a web page"),
        (b'[{"a": 1, "b": 2}]', "a.json", "a JSON document"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a.dta", "Git LFS pointer"),
        (pickle.dumps([1, 2]), "a.pkl", "a Python pickle"),
        (b"\x89HDF\r\n\x1a\n\0\0", "a.h5", "an HDF5"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "a.7z", "7-Zip archive.*Unpack it"),
        (bytes(range(256)), "a.wf1", "a binary file, in a format that is not read"),
        (b"\1\0\0\0" * 99, "a.bin", "a binary file, in a format that is not read"),
        (b"a\tb\n1\t2\n", "a.xls", "give it the extension .csv"),
        (b"\0\0\x27\x0a", "a.shp", "a.dbf, which is not beside it"),
        (zipped({}), "a.zip", "an empty archive"),
        (zipped({"@@@": "a"}).replace(b"@@@", b"\0@@"), "a.zip", "an empty archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_format_is_named(content, name, message, read):
    with pytest.raises(spn.InputError, match=message):
        read(content, name)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.sav", "pyreadstat", "io"), ("a.rds", "rdata", "io"), ("a.shp", "pyogrio.raw", "geo")],
)
def test_a_missing_reader_names_its_extra(name, module, extra, tmp_path, monkeypatch):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"spatialpanel\[{extra}\]"):
        spn.read_table(tmp_path / name)


def claim_in_zip(path):
    content = bytearray(zipped({"[Content_Types].xml" if path.suffix == ".xlsx" else "a.csv": CSV}))
    struct.pack_into("<I", content, content.index(b"PK\1\2") + 24, 2**32 - 2)
    path.write_bytes(content)


def claim_rows(writer, locate):
    def write(path):
        WRITERS[writer](path)
        content = bytearray(path.read_bytes())
        struct.pack_into("<I", content, locate(content), 2**30 - 1)
        path.write_bytes(content)

    return write


CLAIMS = {
    "a.zip": claim_in_zip,
    "a.xlsx": claim_in_zip,
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(bytes(2**20)) * 65),
    "a.dbf": claim_rows("windows.dbf", lambda _: 4),
    "a.sav": claim_rows("a.sav", lambda _: 80),
    "a.dta": claim_rows("a.dta", lambda content: content.index(b"<N>") + 3),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_beyond_the_limit_is_refused_before_allocating(name, tmp_path):
    CLAIMS[name](tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(spn.InputError, match="damaged" if name == "a.dta" else "the limit"):
            spn.read_table(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
