"""Random cases for each parser. A sound input must give back what was written, and a damaged one must give a
result or an `InputError`. Each function takes a `random.Random` and a scratch folder."""

import bz2
import csv
import datetime
import functools
import gzip
import io
import lzma
import re
import warnings
import zipfile

import formulaic
import geopandas
import numpy as np
import pandas as pd
import pyreadstat
import rdata
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel._data import prepare
from spatialpanel._data.periods import timeline
from spatialpanel._tables import read
from spatialpanel._tables.bulk import read_bulk
from spatialpanel._tables.grid import delimited, text_grid
from spatialpanel._tables.numeric import read_numeric
from spatialpanel._tables.text import read_text

SPLINTERS = [
    *(text.encode() for text in '",;\t\n\r .-+e0:|\0\ufeff\u20ac\u0301'),
    *(
        b"",
        b'""',
        b"NA",
        b"inf",
        b"1e999",
        b"0x1F",
        b" p",
        b"\xff",
        b"sep=;\n",
        b"9" * 20,
        b"\xff\xff\xff\x7f",
    ),
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 6])):
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([*SPLINTERS, rng.randbytes(1), content[rng.randrange(start + 1) : start][:40]])
        content[start : start + rng.choice([0, 1, len(piece), len(piece), 9])] = piece
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


def outcome(call):
    """The result of `call`, or the `InputError` that it raises. Only the package's own warnings may come."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", spn.SpatialPanelWarning)
        try:
            return call()
        except spn.InputError as error:
            return error


def random_table(rng, rows):
    words = ["North", "São Tomé", "a, b", 'the "Cape"', "x;y", "Île 2"]
    kinds = {
        "code": lambda: f"{rng.randrange(999):05d}",
        "name": lambda: rng.choice(words),
        "count": lambda: rng.randrange(-5, 10**7),
        "share": lambda: rng.uniform(-1, 1) * 10.0 ** rng.randrange(-7, 7),
        "gaps": lambda: rng.choice([np.nan, 0.25, 1234.5]),
    }
    names = ["count", "share", *rng.sample(["code", "name", "gaps"], rng.randrange(1, 4))]
    return pd.DataFrame(
        {name: [kinds[name]() for _ in range(rows)] for name in rng.sample(names, len(names))}
    )


def as_text(table, rng):
    text = table.to_csv(
        index=False,
        sep=rng.choice(",;\t|"),
        decimal=rng.choice(".,"),
        na_rep=rng.choice(["", "NA", ".", "..", "#N/A", ":", "(D)"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    )
    return rng.choice(["", "A title\n\n"]) + text + rng.choice(["", "\n\n", "\nSource: an office\nNotes\n"])


def assert_same(found, expected):
    assert isinstance(found, pd.DataFrame), found
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_dtype=False)


def delimited_text(rng, folder):
    table, path = random_table(rng, rng.randrange(6, 20)), folder / "a.csv"
    table.loc[0, table.columns == "gaps"] = 0.25
    content = as_text(table, rng).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(content)
    assert_same(outcome(lambda: spn.read_table(path)), table)
    for _ in range(4):
        path.write_bytes(damaged(content, rng))
        outcome(lambda: spn.read_table(path))


def short_cuts(rng, folder):
    """Where a short cut gives a table, it is that of the careful reader."""
    table, path = random_table(rng, 420), folder / "a.csv"
    sound = as_text(table, rng).encode()
    numbers = table[["count", "share"]][:9].to_csv(index=False).encode()
    for content in (sound, damaged(sound, rng), damaged(sound, rng), numbers, damaged(numbers, rng)):
        path.write_bytes(content)
        careful = outcome(lambda: read._to_frame(text_grid(path, *delimited(read_text(path), None)), None))
        found = outcome(functools.partial(read_bulk, path, None, None, None))
        found = read_numeric(path) if len(content) < 1000 else found
        if isinstance(found, spn.InputError):
            assert isinstance(careful, spn.InputError)
        elif found is None:
            assert content is not sound
        # Arrow lets text follow a closing quotation mark.
        elif "quotation mark" not in str(careful if isinstance(careful, Exception) else ""):
            assert isinstance(careful, pd.DataFrame), careful
            pd.testing.assert_frame_equal(found, careful, check_exact=True)


def archives(rng, folder):
    table = random_table(rng, 6)
    content, buffer = table.to_csv(index=False).encode(), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", rng.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])) as archive:
        archive.writestr(rng.choice(["a.csv", "../a.csv", "/b/c d.TXT", "a"]), content)
    packers = {"gz": gzip.compress, "bz2": bz2.compress, "xz": functools.partial(lzma.compress, preset=0)}
    kind = rng.choice([*packers, "zip", "zip"])
    packed, path = packers[kind](content) if kind in packers else buffer.getvalue(), folder / f"a.csv.{kind}"
    path.write_bytes(packed)
    assert_same(spn.read_table(path), table)
    for _ in range(6):
        path.write_bytes(damaged(packed, rng))
        outcome(lambda: spn.read_table(path))


def write_dbase(table, path):
    points = geopandas.points_from_xy(table.index, table.index)
    geopandas.GeoDataFrame(table, geometry=points, crs=3857).to_file(path.with_suffix(".shp"))


def typed_files(rng, folder):
    """Our checks and conversions around the readers of other libraries."""
    writers = {
        "xlsx": lambda table, path: table.to_excel(path, index=False),
        "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
        "dbf": write_dbase,
        "sav": pyreadstat.write_sav,
        "parquet": lambda table, path: table.to_parquet(path),
        "rds": lambda table, path: rdata.write_rds(
            path, table.astype(dict.fromkeys({"code", "name"} & {*table}, "string[python]")), compression=None
        ),
    }
    kind, table = rng.choice(list(writers)), random_table(rng, 6).round(4)
    writers[kind](table, path := folder / f"a.{kind}")
    pd.testing.assert_frame_equal(spn.read_table(path), table, check_dtype=False, check_column_type=False)
    content = path.read_bytes()
    for _ in range(6):
        path.write_bytes(damaged(content, rng))
        outcome(lambda: spn.read_table(path))


def periods(rng, folder):
    def iso_week(step):
        return (datetime.date(1990, 1, 1) + datetime.timedelta(weeks=step)).isocalendar()[:2]

    def parts(count):
        return lambda step: (1990 + step // count, 1 + step % count)

    split, forms = rng.choice(
        [
            (parts(2), ["{}{}", "{}.{}", "{}H{}", "{}-{}"]),
            (parts(4), ["{}{}", "{}{:02d}", "{}q{}", "Q{1} {0}", "{1}Q{0}", "{}:{}"]),
            (parts(12), ["{}{:02d}", "{}.{:02d}", "{}m{}", "{}-{:02d}", "{1}/{0}", "{}-{:02d}-15"]),
            (iso_week, ["{}{:02d}", "{}-W{:02d}"]),
            (parts(52), ["{}w{}"]),
        ]
    )
    # More than a year runs without a gap, which shows how many parts it has.
    start = rng.randrange(50)
    steps = [*range(start, start + 60), *rng.sample(range(start + 60, start + 90), 9)]
    rng.shuffle(steps)
    form = rng.choice(forms)
    labels = [form.format(*split(step)) for step in steps]
    numbers = pd.to_numeric(pd.Index(labels), errors="coerce")
    line = timeline(pd.Index(labels) if numbers.hasnans or rng.random() < 0.5 else numbers)
    assert not (line.order_doubt or line.spacing_doubt)
    if not line.guess:
        assert_array_equal(line.times, np.array(steps) - start)
    odd = [damaged(label.encode(), rng).decode(errors="ignore") for label in labels[: rng.randrange(1, 4)]]
    extremes = [rng.choice([-(2**63), 2**63 - 1, rng.randrange(10 ** rng.randrange(1, 15))]) for _ in odd]
    for each in (odd, odd + labels[:2], extremes, np.array(extremes) / 100):
        index = pd.Index(each).unique()
        assert len(outcome(functools.partial(timeline, index)).times) == len(index)


def formulas(rng, folder):
    """Awkward names give the columns that formulaic makes of plain ones."""
    names = {"".join(rng.choices("ab_ .%'\"(:~\u00b2\\1", k=rng.randrange(1, 4))) + "c" for _ in range(3)}
    plain = dict(zip(sorted(names), "uvw", strict=False))
    data = pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (60, 4)), columns=["y", *"uvw"])
    data = data.assign(id=data.index // 6, t=data.index % 6)
    forms = [
        "{}",
        "log({})",
        "I({0} ** 2 / {1})",
        "center(np.exp({}))",
        "{}:C(t > 2)",
        "I(1 / {} - {}.max())",
    ]
    terms = [(form, rng.choices(sorted(plain), k=2)) for form in rng.sample(forms, rng.randrange(1, 4))]
    ours = "y ~ " + " + ".join(form.format(*(f"`{name}`" for name in pair)) for form, pair in terms)
    theirs = " + ".join(form.format(*map(plain.get, pair)) for form, pair in terms)
    renamed = data.rename(columns={new: old for old, new in plain.items()})
    design = outcome(lambda: prepare(ours, renamed, unit="id", time="t"))
    if not (isinstance(design, spn.InputError) and "collinear" in str(design)):
        expected = formulaic.model_matrix(theirs, data).to_numpy(float)
        assert_allclose(np.sort(design.regressors), np.sort(expected), atol=1e-13)
        assert_allclose(design.terms.matrix(renamed[7:9]), design.regressors[7:9], atol=1e-13)
    pieces = [
        *"uvwyt+-*/:^()[]{}`'|~.,# 012",
        "lag(",
        "lag(u)",
        "C(",
        "I(",
        "bc(",
        "log(",
        ".mean()",
        "i.",
        "%in%",
    ]
    for _ in range(8):
        tokens = re.findall(r"\w+\(?|.", "y ~ " + theirs)
        for _ in range(rng.randrange(1, 4)):
            tokens[(start := rng.randrange(len(tokens))) : start + rng.randrange(2)] = [rng.choice(pieces)]
        outcome(functools.partial(prepare, "".join(tokens), data, unit="id", time="t"))


PARSERS = [delimited_text, short_cuts, archives, typed_files, periods, formulas]
