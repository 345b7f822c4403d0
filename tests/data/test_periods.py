"""Periods in time order, and their places on the calendar."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import spatialpanel as spn
from spatialpanel._data import prepare


def layout(periods, **options):
    """The layout of three units in `periods`, whose rows come in no order."""
    rng = np.random.default_rng(0)
    times = pd.concat([pd.Series(periods)] * 3, ignore_index=True)
    data = pd.DataFrame({"t": times, "id": np.repeat([1, 2, 3], len(periods)), "y": rng.random(len(times))})
    design = prepare("y ~ 1", data.sample(frac=1, random_state=0), unit="id", time="t", **options)
    return design.layout, design.notes


# Each is in time order, and skips one period before its last.
SKIPPING = [
    [1999, 2000, 2001, 2003],
    [1990.0, 1995.0, 2000.0, 2010.0],
    [-2, -1, 0, 2],
    [2000.5, 2000.75, 2001.0, 2001.5],
    [2000.833, 2000.917, 2001.0, 2001.167],
    [2000.3, 2000.4, 2001.1, 2001.3],
    [2000.11, 2000.12, 2001.01, 2001.03],
    [20003, 20004, 20011, 20013],
    [200003, 200004, 200101, 200103],
    [200011, 200012, 200101, 200103],
    [20000930, 20001231, 20010331, 20010930],
    [20002, 20011, 20012, 20022],
    [2000.2, 2001.1, 2001.2, 2002.2],
    [201951, 201952, 202001, 202003],
    [202052, 202053, 202101, 202103],
    [201452, 201453, 201501, 201503],
    [2019.51, 2019.52, 2020.01, 2020.03],
    [199899, 199900, 200001, 200203],
    [19981999, 19992000, 20002001, 20022003],
    [112000, 122000, 12001, 32001],
    [2000365, 2000366, 2001001, 2001003],
    [2000123122, 2000123123, 2001010100, 2001010102],
    [36922, 37287, 37652, 38383],
    [14915, 14945, 14976, 15035],
    [20011, 20018, 20025, 20039],
    [2000.25, 2000.5, 2000.75, 2001.25],
    ["2019w51", "2019w52", "2020w1", "2020w3"],
    ["2020-W50", "2020-W51", "2020-W52", "2021-W01"],
    ["Week 52, 2020", "Week 53, 2020", "Week 1, 2021", "Week 3, 2021"],
    ["2019-51", "2019-52", "2020-01", "2020-03"],
    ["2000-3", "2000-4", "2001-1", "2001-3"],
    ["2000/2", "2001/1", "2001/2", "2002/2"],
    ["2000:III", "2000:IV", "2001:I", "2001:III"],
    ["3Q2000", "4Q2000", "1Q2001", "3Q2001"],
    ["2000-T3", "2000-T4", "2001-T1", "2001-T3"],
    ["FY1998-99", "FY1999-00", "FY2000-01", "FY2002-03"],
    pd.to_datetime(["2020-12-16", "2020-12-23", "2021-01-01", "2021-01-15"]),
    ["8", "9", "10", "12"],
    ["2000.9", "2000.10", "2000.11", "2001.1"],
    ["2000Q3", "2000q4", "2001 Q1", "2001-Q3"],
    ["Q3 2000", "Q4 2000", "Q1 2001", "Q3 2001"],
    ["2000m9", "2000m10", "2000m11", "2001m1"],
    ["2000-11", "2000-12", "2001-01", "2001-03"],
    ["1998/99", "1999/00", "2000/01", "2002/03"],
    ["Nov 2000", "Dec 2000", "Jan 2001", "Mar 2001"],
    ["Nov-99", "Dec-99", "Jan-00", "Mar-00"],
    ["30nov2000", "31dec2000", "31jan2001", "31mar2001"],
    ["January", "February", "March", "May"],
    ["2000-12-30", "2000-12-31", "2001-01-01", "2001-01-03"],
    ["30.11.2000", "31.12.2000", "31.01.2001", "31.03.2001"],
    ["11/30/2000", "12/31/2000", "1/31/2001", "3/31/2001"],
    ["wave 8", "wave 9", "wave 10", "wave 12"],
    pd.to_datetime(["2000-01-31", "2000-02-29", "2000-03-31", "2000-05-31"]),
    pd.to_datetime(["2000-01-03", "2000-01-10", "2000-01-17", "2000-01-31"]),
    pd.to_datetime(["2021-01-07", "2021-01-08", "2021-01-11", "2021-01-13"]),
    pd.to_datetime(["2021-03-27", "2021-03-28", "2021-03-29", "2021-03-31"]).tz_localize("Europe/Paris"),
    pd.date_range("2000", periods=5, freq="h").delete(3),
    pd.period_range("2000Q3", periods=5, freq="Q").delete(3),
    pd.to_timedelta([1, 2, 3, 5], unit="D"),
    [datetime.date(year, 7, 1) for year in (1999, 2000, 2001, 2003)],
    pd.Categorical(list("zyxv"), list("azyxwv"), ordered=True),
    pd.Categorical([1999, 2000, 2001, 2003], ordered=True),
    pd.Categorical(["Nov", "Dec", "Jan", "Mar"], ["Nov", "Dec", "Jan", "Feb", "Mar"], ordered=True),
    pd.Categorical(["8", "9", "10", "12"]),
]


@pytest.mark.parametrize("periods", SKIPPING, ids=lambda periods: str(periods[0]))
def test_periods_are_ordered_by_time_with_their_gaps(periods):
    found, notes = layout(periods, calendar=True)
    assert list(found.periods) == list(periods) and not notes
    assert list(found.positions) == [0, 1, 2, 4]
    assert list(found.match_periods(periods[::-1])) == [3, 2, 1, 0]


@pytest.mark.parametrize(
    ("periods", "doubt"),
    [
        (["before", "during", "after"], "order"),
        (["01/02/2000", "02/01/2000", "03/03/2000"], "order"),
        (["t-2", "t-1", "t-0"], "order"),
        ([98, 99, 0, 1], "order"),
        ([1990, 1995, 2002], "spacing"),
        (["01/11/2000", "01/12/2000", "01/02/2001"], "spacing"),
    ],
)
def test_an_unclear_calendar_is_refused_only_where_it_matters(periods, doubt):
    with pytest.raises(spn.InputError, match=f"the {doubt} of .* is unclear"):
        layout(periods, calendar=True)
    found, notes = layout(periods)
    assert found.n_periods == len(periods) and bool(notes) == (doubt == "order")


@pytest.mark.parametrize(
    ("periods", "reading", "skipped"),
    [
        ([200101, 200102, 200103, 200201], "as months, though no year goes beyond number 3", 9),
        (["2001-01", "2001-02", "2001-03", "2001-04", "2002-01"], "as months", 8),
        ([200101, 200102, 200201, 200202], "as half-years", 0),
        ([20012, 20013, 20021, 20022], "as quarters", 1),
        ([200125, 200126, 200201, 200202], "as weeks", 26),
        ([202051, 202052, 202101, 202102], "as 52 weeks a year, though ISO 8601 gives 2020 a 53rd", 0),
        ([*range(44200, 44205), *range(44207, 44212)], "as plain numbers.*weekends", 2),
        ([983, 984, 991, 992], "as plain numbers", 6),
        ([9811, 9812, 9901, 9902], "as plain numbers", 88),
        (pd.to_datetime(["2001-01-11", "2001-01-12", "2002-01-01", "2002-01-02"]), "at face value", 251),
    ],
)
def test_a_guessed_calendar_is_reported_where_it_matters(periods, reading, skipped):
    with pytest.warns(spn.DataWarning, match=f"were read {reading}.*leaves {skipped} period"):
        found, notes = layout(periods, calendar=True)
    assert found.positions[-1] == len(periods) - 1 + skipped and len(notes) == 1
    assert not layout(periods)[1]


def test_categories_sorted_by_spelling_are_not_taken_for_time_order():
    periods = pd.Categorical(["Q4 2000", "Q1 2001", "Q2 2001"], ordered=True)
    assert list(layout(periods, calendar=True)[0].periods) == list(periods)


def test_new_periods_are_placed_on_the_calendar():
    quarters = layout(["2000Q3", "2000Q4", "2001Q2"])[0]
    assert list(quarters.match_periods(["2000-q4", "2001Q1"])) == [1, -1]
    assert list(quarters.calendar_positions(["2002Q1", "2000Q4", "2000Q1"])) == [6, 1, -2]
    dates = layout(pd.date_range("2000", periods=3, freq="YS"))[0]
    assert list(dates.match_periods(["2001-01-01"])) == [1]
    assert list(dates.match_periods([datetime.date(2002, 1, 1)])) == [2]
    with pytest.raises(spn.InputError, match="no clear place"):
        layout([1990, 1995, 2000])[0].calendar_positions([2001])


def test_the_summary_counts_skipped_periods():
    data = spn.datasets.load("grunfeld").data
    for years, skipped in (([], []), ([1940, 1941], ["2"])):
        fit = spn.panel_ls("inv ~ value", data[~data["year"].isin(years)], unit="firm", time="year")
        assert re.findall(r"Periods skipped:? +(\d+)", fit.summary().as_text()) == skipped
