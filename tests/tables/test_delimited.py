"""Tables from files as people save them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatialpanel as spn
from spatialpanel._data import prepare
from spatialpanel._tables.numeric import read_numeric

CIGARETTES = spn.datasets.load("cigarettes")


def arrays(data):
    design = prepare(
        "bc(sales) ~ bc(price) + bc(ndi) + name", data, CIGARETTES.weights, unit="state", time="year"
    )
    return np.column_stack([design.response, design.regressors])


def with_title(data, path):
    lines = data.to_csv(index=False).splitlines()
    path.write_text(
        "\n".join(["Cigarette demand, 1963-92,,,,,,,,", "", *lines[:9], "," * 9, *lines[9:], "", ""])
    )


def on_a_titled_sheet(data, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(["Cigarette demand"]).to_excel(book, header=False, index=False)
        data.to_excel(book, index=False, startrow=2, startcol=1)


SAVERS = {
    "plain.csv": lambda data, path: data.to_csv(path, index=False),
    "marked.csv": lambda data, path: data.to_csv(path, index=False, encoding="utf-8-sig"),
    "utf16.txt": lambda data, path: data.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "unmarked.csv": lambda data, path: data.to_csv(path, index=False, encoding="utf-16-be"),
    "european.csv": lambda data, path: data.to_csv(
        path, index=False, encoding="cp1252", sep=";", decimal=",", lineterminator="\r\n"
    ),
    "quoted.csv": lambda data, path: data.to_csv(path, index=False, decimal=","),
    "titled.csv": with_title,
    "book.xlsx": on_a_titled_sheet,
    "stata.dta": lambda data, path: data.to_stata(path, write_index=False, version=118),
    "arrow.parquet": lambda data, path: data.to_parquet(path),
    "arrow.feather": lambda data, path: data.to_feather(path),
}


@pytest.mark.parametrize("name", SAVERS)
def test_saved_forms_give_the_clean_table(name, tmp_path):
    data = CIGARETTES.data
    data = data.assign(state=data.state.map("{:02d}".format), name=data.name.replace("Maine", "Mainé"))
    SAVERS[name](data, tmp_path / name)
    found = spn.read_table(tmp_path / name)
    pd.testing.assert_frame_equal(found, data, check_dtype=False, check_exact=True)
    assert_array_equal(arrays(found), arrays(CIGARETTES.data))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a;b\n1.234,5;1.234\n2;7\n", {"a": [1234.5, 2], "b": [1234, 7]}),
        ('a,b\n"1,234.5","1,234"\n2,7\n', {"a": [1234.5, 2], "b": [1234, 7]}),
        ("a,b\n1.234,1\n2.345,2\n", {"a": [1.234, 2.345], "b": [1, 2]}),
        ("a;b\n1\u00a0234;\u22121,5e3\n2;-inf\n", {"a": [1234, 2], "b": [-1500, -np.inf]}),
        ("sep=|\na|b\n1|x,y\n", {"a": [1], "b": ["x,y"]}),
        ('a , b,\n 1 , "x" ,\n', {"a": [1], "b": ["x"]}),
        ("a   b\n 1  2.5\n10  3.5\n", {"a": [1, 10], "b": [2.5, 3.5]}),
        ("a,b\ne\u0301,1\n", {"a": ["é"], "b": [1]}),
        ("a\n1\n2\n", {"a": [1, 2]}),
        ("a,b\n1,2\na,b\n3,4\n", {"a": [1, 3], "b": [2, 4]}),
        (",a\n0,x\n1,y\n", {"column_1": [0, 1], "a": ["x", "y"]}),
        ("a,b,c\nNA,NA,.\nZA,west,3\n", {"a": ["NA", "ZA"], "b": [None, "west"], "c": [np.nan, 3]}),
        ('a,b\n="01",TRUE\n="02",false\n', {"a": ["01", "02"], "b": [True, False]}),
        (f"a,b\n{10**20},{2**53 + 1}\n", {"a": [str(10**20)], "b": [2**53 + 1]}),
        ('geo,v\nAT,"1 100.5"\nBE,:\nCZ,: c\n', {"geo": ["AT", "BE", "CZ"], "v": [1100.5, np.nan, np.nan]}),
        ("a,b\n(D),[x]\n2,\u2026\n(NA),3.5\n", {"a": [np.nan, 2, np.nan], "b": [np.nan, np.nan, 3.5]}),
        ("a,b,c\n01,(D),5%\n2A,(L),7%\n", {"a": ["01", "2A"], "b": ["(D)", "(L)"], "c": ["5%", "7%"]}),
        (
            "a,b,c\n$5,1.2 bn,(1.5)\n\u20ac6,3,2\n",
            {"a": ["$5", "\u20ac6"], "b": ["1.2 bn", "3"], "c": ["(1.5)", "2"]},
        ),
        ("a,b\n\uff11\uff0e\uff15,1\n2,3\n", {"a": [1.5, 2], "b": [1, 3]}),
        ("a,b\nx,#REF!\ny,west\n", {"a": ["x", "y"], "b": [None, "west"]}),
        ("a,b,c\nx,1,2\nOhio,OH,\n", {"a": ["x", "Ohio"], "b": ["1", "OH"], "c": [2, np.nan]}),
        pytest.param(f"a,b\n1,{'x' * 2**18}\n", {"a": [1], "b": ["x" * 2**18]}, id="a cell of geometry"),
        (
            "Title;;;\n;;2019;2020\n01;Kiel;3;4\n",
            {"column_1": ["01"], "column_2": ["Kiel"], "2019": [3], "2020": [4]},
        ),
        (
            ",,Pay,Pay\nid,name,2019,2020\n1,Kiel,3,4\n",
            {"id": [1], "name": ["Kiel"], "2019": [3], "2020": [4]},
        ),
        ("Saved:,today\na,b,c\n1,2,3\n", {"a": [1], "b": [2], "c": [3]}),
    ],
)
def test_cells_are_read_as_meant(content, expected, read):
    pd.testing.assert_frame_equal(read(content), pd.DataFrame(expected), check_dtype=False, check_exact=True)


@pytest.mark.parametrize(
    "content",
    [
        '"a",b.c\r\n1,-2.5e-05\r\n\r\n+3,0.1\r\n',
        "a,b\n1,2\n2.5,1e3",
        "a,b\n1.0,10\n2.0,100\n",
        "a,b\n1,2\n01,3\n",
        "a,b\n1,\n2,3\n",
        "a,b\n1,2001-02\n",
        f"a,b\n1,2\n{2**53 + 1},3\n",
    ],
)
def test_the_short_cut_without_arrow_equals_the_careful_reader(content, read, tmp_path):
    expected, found = read(content), read_numeric(tmp_path / "data.csv")
    assert (found is None) == any(odd in content for odd in ("01", ",\n", str(2**53 + 1)))
    if found is not None:
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_an_ambiguous_number_needs_the_decimal_mark(read):
    content = "a;b\n1;7\n2;1.234\n"
    with pytest.raises(spn.InputError, match=r"line 3: '1.234' could be 1.234 or 1234"):
        read(content)
    assert [read(content, decimal=mark).b[1] for mark in ".,"] == [1.234, 1234]


def test_another_code_page_is_reported(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("a,b\nМосква,1\n", encoding="cp1251")  # noqa: RUF001
    with pytest.warns(spn.DataWarning, match="read as Windows-1252"):
        spn.read_table(path)
    assert spn.read_table(path, encoding="cp1251").a[0] == "Москва"


@pytest.mark.parametrize(
    "cells",
    [
        ["1234.5 p", "2 be", ": c", "-3.25"],
        ["$1,234.50", "$2", "(D)", "-$3.25"],
        ["1.234,5 \u20ac", "2 \u20ac", "-", "\u22123,25\u00a0\u20ac"],
        ["1 234.5*", "2\u00b9", "..", "-3.25 [r]"],
        ["1234,5 1)", "2(p)", "[x]", "-3,25[note 2]"],
    ],
)
def test_flags_and_currency_signs_leave_numbers(cells, read):
    with pytest.warns(spn.DataWarning, match="flags or footnotes. The columns: 'value'"):
        found = read("id\tvalue\n" + "".join(f"{row}\t{cell}\n" for row, cell in enumerate(cells)))
    assert_array_equal(found["value"], [1234.5, 2, np.nan, -3.25])


@pytest.mark.parametrize(
    "notes",
    [
        '"Source: an office"\n"Notes to the table","notes.html"\n"Revised in May"\n',
        ",,,\nSpecial value,,,\n:,not available,,\nAvailable flags:,,,\np,provisional,,\n",
        "\nLast updated:,12.03.2021\n",
        "__________\n1,Provisional figures\n" + "More words\n" * 9,
        "Notes\n",
        "# exported,\n",
    ],
)
def test_notes_of_several_cells_are_left_out(notes, read):
    table = "code,name,2001,2002\n1,North,10,11\n2,South,12,13\n3,West,14,\n"
    with pytest.warns(spn.DataWarning, match="of notes below"):
        found = read(table + notes)
    pd.testing.assert_frame_equal(found, read(table))


def test_dollars_with_a_comma_are_thousands(read):
    with pytest.warns(spn.DataWarning, match="currency signs"):
        assert read('id,pay\n1,"$1,234"\n2,$5\n')["pay"].tolist() == [1234, 5]


def test_a_row_of_units_is_left_out(read):
    with pytest.warns(spn.DataWarning, match="line 2 of data.csv as a second header: 'tonnes', 'EUR'"):
        assert read("id,a,b\n,tonnes,EUR\nx,1,2\ny,3,4\n")["b"].tolist() == [2, 4]
    with pytest.warns(spn.DataWarning, match="second header"):
        assert len(read("id,a,b\n,-,-\nx,1,2\ny,3,4\n")) == 2
    assert len(read("id,a,b\nw,-,-\nx,1,2\ny,3,4\n")) == 3


def test_notes_and_totals_are_reported(read):
    with pytest.warns(spn.DataWarning, match="'Source: a survey'"):
        assert len(read("a,b,c\n1,2,3\n4,5,6\n\nSource: a survey\n")) == 2
    with pytest.warns(spn.DataWarning, match="'Total'"):
        assert len(read("a,b\nx,2\ny,5\nTotal,7\n")) == 3


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n \n", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ('a,b\n"1,234",1\n', {}, "could be 1234 or 1.234"),
        ("code;b\n1.1;1,234\n", {}, "could be 1234 or 1.234"),
        ("1,2\n3,4\n", {}, "row of column names"),
        ("a,a\n1,2\n", {}, "'a' repeat"),
        ("a,b,c\n1,2,3\n1,2,3\n4,5\n", {}, "line 4: found 2 fields"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "line 3: found 3 fields"),
        ("a,b\n1,2,5\n2,4,5\n", {}, "line 2: found 3 fields"),
        ('a,b\n1,2\n3,"4\n5,6\n', {}, "line 3: a quotation mark"),
        ("a,b\n1,x\0\n", {}, "line 2: there is a NUL"),
        ("a,b,c\nx,1,2\nNew York,1\n", {}, "line 3: found 2 fields"),
        ("a,é\n1,2\n", {"encoding": "ascii"}, "not text in ascii"),
        ("a,b\n1,2\n", {"encoding": "latin-99"}, "not the name of an encoding"),
        ("a,b\n1,2\n", {"separator": ";;"}, "one character"),
        ("a,b\n1,2\n", {"sheet": 1}, "does not apply"),
        ("a,b\n1,2\n", {"name": "data.xlsx"}, "cannot be read as a workbook"),
        ("a,b\n1,2\n", {"name": "data.dta"}, "cannot be read"),
        ("a,b\n1,2\n", {"name": "data.parquet"}, "cannot be read"),
    ],
)
def test_faulty_files_are_named(content, options, message, read):
    with pytest.raises(spn.InputError, match=message):
        read(content, **options)
