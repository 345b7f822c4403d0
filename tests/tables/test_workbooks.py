"""Worksheets, whose cells have types of their own."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import spatialpanel as spn


def write_xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def write_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell == "#N/A":
                sheet.row(i).set_cell_error(j, "#N/A!")
            else:
                form = "yyyy-mm-dd" if isinstance(cell, datetime.date) else "General"
                sheet.write(i, j, cell, xlwt.easyxf(num_format_str=form))
    book.save(path)


def write_ods(path, rows, repeats=1):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        kind, key = ("date", "date-value") if isinstance(value, datetime.date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>'

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="data">{body}</table:table>')


WRITERS = {"book.xlsx": write_xlsx, "book.xls": write_xls, "book.ods": write_ods, "misnamed.csv": write_xlsx}


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("name", WRITERS)
def test_typed_cells_stay_typed(name, decimal, tmp_path):
    day = datetime.date(2001, 2, 3)
    rows = [
        ["id", "rate", "typed", "mixed", "region", "day", 2001],
        [1, 1.234, "1,5", 1.234, "north", day, 1e20],
        [2, 2.345, "2,5", "2,5", "#N/A", day, ":"],
        [3, 12.125, "0,25", "#N/A", "south", day, 3],
    ]
    WRITERS[name](tmp_path / name, rows)
    expected = {
        "id": [1, 2, 3],
        "rate": [1.234, 2.345, 12.125],
        "typed": [1.5, 2.5, 0.25],
        "mixed": [1.234, 2.5, np.nan],
        "region": ["north", None, "south"],
        "day": ["2001-02-03"] * 3,
        "2001": [1e20, np.nan, 3],
    }
    found = spn.read_table(tmp_path / name, decimal=decimal)
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected), check_exact=True)


def test_typed_numbers_do_not_settle_the_decimal_mark_of_text(tmp_path):
    write_xlsx(tmp_path / "book.xlsx", [["a", "b"], [0.5, "1,234"], [1.234, "7"]])
    with pytest.raises(spn.InputError, match=r"line 2: '1,234' could be 1234 or 1.234.*decimal=','"):
        spn.read_table(tmp_path / "book.xlsx")
    found = spn.read_table(tmp_path / "book.xlsx", decimal=",")
    assert found.to_dict("list") == {"a": [0.5, 1.234], "b": [1.234, 7]}


def test_repeated_rows_count_towards_the_unpacked_size(tmp_path):
    write_ods(tmp_path / "book.ods", [[1] * 9], repeats=10**6)
    with pytest.raises(spn.InputError, match="the limit for a compressed file"):
        spn.read_table(tmp_path / "book.ods")


def test_a_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD140000"] = "a", 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(spn.InputError, match="claims 140,000 rows by 16,384 columns"):
        spn.read_table(tmp_path / "book.xlsx")


def test_a_workbook_with_two_tables(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for sheet, value in (("old", 1), ("new", 2)):
            pd.DataFrame({"a": [value], "b": pd.Timestamp("2001-02-03")}).to_excel(
                book, sheet_name=sheet, index=False
            )
    for sheet in ("new", 1, "1"):
        assert spn.read_table(path, sheet=sheet).to_dict("list") == {"a": [2], "b": ["2001-02-03"]}
    for sheet, message in ((None, "'old', 'new'. Pick one"), ("nwe", "Did you mean 'new'")):
        with pytest.raises(spn.InputError, match=message):
            spn.read_table(path, sheet=sheet)
