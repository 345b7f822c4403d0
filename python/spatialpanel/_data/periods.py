"""The order of periods in time, and their places on a calendar."""

import calendar
import re

import numpy as np
import pandas as pd

from .._support import ids as _ids
from .timeline import Timeline, are_years, on_grid, weeks, year_parts

_MONTHS = {
    name.lower(): n for names in (calendar.month_abbr, calendar.month_name) for n, name in enumerate(names)
}
_PARTS_PER_YEAR = {
    **dict.fromkeys(["h", "s", "half", "sem", "semester"], 2),
    **dict.fromkeys(["q", "qtr", "quarter"], 4),
    **dict.fromkeys(["m", "month"], 12),
    **dict.fromkeys(["w", "wk", "week", "kw"], 53),
}
_KIND, _YEAR, _PART = r"(?P<kind>[a-z]{1,8})", r"(?P<year>\d{4})", r"(?P<part>\d{1,2})"
_YEAR_AND_PART = tuple(
    re.compile(form)
    for form in (
        rf"{_YEAR}[ :._/-]*{_KIND} *{_PART}",
        rf"{_KIND} *{_PART}[ :.,_/-]+{_YEAR}",
        rf"{_PART}{_KIND}[ :._/-]*{_YEAR}",
        rf"{_YEAR}[ :._/-]+{_PART}{_KIND}",
    )
)
_DAYS_PER_MONTH = 365.25 / 12
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_DATE_FORMATS = (
    *(form.replace("-", mark) for mark in "-/." for form in ("%Y-%m", "%m-%Y", "%Y-%m-%d")),
    *(form.replace("-", mark) for mark in ("-", " ", "") for form in ("%b-%Y", "%B-%Y", "%Y-%b", "%d-%b-%Y")),
    *("%b-%y", "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%b %d, %Y", "ISO8601"),
)


def timeline(labels: pd.Index, categories: pd.Index | None = None) -> Timeline:
    """Place the distinct `labels` in time. `categories` are the levels of an ordered categorical."""
    found = _read(labels)
    if categories is not None:
        codes = categories.get_indexer(labels)
        agree = np.all(np.diff(found.times[np.argsort(codes)]) > 0)
        # Levels that are merely in alphabetical order say nothing against the labels' own times.
        overruled = found.spacing_doubt if agree else not categories.is_monotonic_increasing
        if found.order_doubt or overruled:
            return Timeline(codes - codes.min())
    return found


def _read(labels: pd.Index) -> Timeline:
    if isinstance(labels, pd.PeriodIndex):
        return on_grid(labels.asi8)
    if labels.dtype.kind in "iufb":
        return _numbers(labels.to_numpy())
    if isinstance(labels, pd.TimedeltaIndex):
        return on_grid(labels.to_numpy().astype(np.int64))
    if labels.dtype.kind == "M" or labels.inferred_type in ("date", "datetime"):
        return _dates(pd.DatetimeIndex(labels))
    return _text([str(label).strip().lower() for label in labels])


def _numbers(values: np.ndarray) -> Timeline:
    if values.dtype.kind == "f" and np.abs(values).max() >= 2**53:
        return Timeline(
            np.unique(values, return_inverse=True)[1],
            spacing_doubt="one is infinite, or too large to count with",
        )
    if values.dtype.kind == "f" and np.any(values != np.rint(values)):
        plain = on_grid(values)
        if np.all(4 * values == np.rint(4 * values)):
            return plain
        for scale in (10, 100):  # 2001.1 to 2001.4 are quarters, and 2001.01 to 2001.12 months.
            coded = np.rint(values * scale)
            if np.allclose(coded, values * scale, rtol=1e-7) and (found := _coded(coded.astype(np.int64))):
                return found if plain.spacing_doubt or plain.skipped else plain
        return _unless_sparse(plain)
    whole = values.astype(np.int64)
    plain, ordered = on_grid(whole), np.unique(whole)
    if ordered[0] == 0 and ordered[-1] == 99 and np.diff(ordered).max() > 30:
        return plain._replace(order_doubt="they look like two-digit years that cross a century")
    if are_years(whole) or not (plain.spacing_doubt or plain.skipped):
        return plain
    if found := _coded(whole) or (_months_in_days(whole) if plain.spacing_doubt else None):
        return found
    if _count_days(ordered) and len(ordered) >= 10 and len(np.unique(ordered % 7)) == 5:
        return plain._replace(guess="as plain numbers, though they look like days without weekends")
    for scale in (10, 100):
        # 994 before 1001, or 9912 before 1: every jump starts a new count of the last digits.
        jumps, turns = np.diff(ordered) > 2, np.diff(ordered // scale) > 0
        if plain.skipped and np.array_equal(jumps, turns) and np.any(ordered[1:][jumps] % scale == 1):
            return plain._replace(guess="as plain numbers, though they look like years with numbered parts")
    return _unless_sparse(plain)


def _count_days(values: np.ndarray) -> bool:
    """Whether numbers could be dates, which spreadsheets and Stata count in days from 1900 and 1960."""
    return values.min() >= 3000 and values.max() <= 80_000


def _months_in_days(values: np.ndarray) -> Timeline | None:
    """Counts of days that lie a whole number of months apart."""
    if not _count_days(values):
        return None
    days = values - values.min()
    months = np.rint(days / _DAYS_PER_MONTH).astype(np.int64)
    fits = np.abs(days - months * _DAYS_PER_MONTH).max() < 3.5 and len({*months}) == len({*days})
    return on_grid(months) if fits else None


def _unless_sparse(line: Timeline) -> Timeline:
    """`line`, marked if it is so empty that its labels are more likely a code."""
    return line._replace(guess="at face value") if line.skipped > 4 * len(line.times) else line


def _coded(values: np.ndarray) -> Timeline | None:
    """Numbers such as 20014, 200112, 200152 and 20011231, which spell a year and a part of it."""
    for scale in (100, 10_000):  # The school years 199900 and 19992000.
        years, following = np.divmod(values, scale)
        if are_years(years) and np.array_equal((years + 1) % scale, following):
            return on_grid(years)
    for scale, counts in ((10, (2, 4)), (100, (2, 4, 12, 53))):
        years, parts = np.divmod(values, scale)
        if found := year_parts(years, parts, counts):
            if scale == 100 and parts.max() == 2 and years.min() < years.max():
                return found._replace(guess="as half-years, though they could be two months of each year")
            return found
    for digits, form in ((7, "%Y%j"), (8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M")):
        if are_years(values // 10 ** (digits - 4)):
            dates = pd.to_datetime(values.astype(str), format=form, errors="coerce")
            return None if dates.hasnans else _dates(dates)
    parts, years = np.divmod(values, 10_000)  # The month 122001.
    return year_parts(years, parts, (2, 4, 12)) if parts.min() < parts.max() else None


def _dates(dates: pd.DatetimeIndex) -> Timeline:
    local = dates.tz_localize(None)
    days = local.to_numpy().astype("datetime64[D]")
    distinct = np.unique(days)
    if len(distinct) < dates.nunique():
        return on_grid(dates.asi8)
    smallest = np.diff(distinct).astype(np.int64).min(initial=10**6)
    months = days.astype("datetime64[M]").astype(np.int64)
    if smallest >= 25 and len(np.unique(months)) == len(distinct):
        by_month = on_grid(months)
        if not by_month.spacing_doubt:
            return by_month
        if smallest >= 300 and local.year.nunique() == len(distinct):
            return on_grid(local.year.to_numpy())
    if smallest == 1 and np.is_busday(distinct).all():  # Friday is followed by Monday.
        return _unless_sparse(on_grid(np.busday_count(distinct[0], days)))
    by_day = on_grid(days.astype(np.int64))
    week, weekday = np.divmod(local.day_of_year.to_numpy() - 1, 7)
    if by_day.spacing_doubt and not weekday.any() and week.max() < 52:
        # Stata starts the weeks afresh each year, and lengthens the 52nd.
        return on_grid(local.year.to_numpy() * 52 + week)
    return _unless_sparse(by_day)


def _text(labels: list[str]) -> Timeline:
    for reader in (_seasons, _unnamed_parts, _text_numbers, _named_parts, _text_dates, _numbered):
        if found := reader(labels):
            return found
    keys = [[(0, int(p), "") if p.isdecimal() else (1, 0, p) for p in re.split(r"(\d+)", s)] for s in labels]
    ranks = _ids.inverse(np.array(sorted(range(len(labels)), key=keys.__getitem__)))
    return Timeline(
        ranks, "they are not numbers, dates or labels such as 2001Q1" if len(labels) > 1 else None
    )


def _text_numbers(labels: list[str]) -> Timeline | None:
    if not all(re.fullmatch(r"[+-]?\d+(\.\d*)?", label) for label in labels):
        return None
    return _numbers(np.array(list(map(float, labels))))


def _unnamed_parts(labels: list[str]) -> Timeline | None:
    """Labels such as 2001-1, 2001:IV and 2001.10, which as a number would be taken for 2001.1."""
    found = [m for label in labels if (m := re.fullmatch(r"(\d{4})([ :._/-])(\d\d?|i{1,3}|iv)", label))]
    if len(found) < len(labels):
        return None
    years = np.array([int(match[1]) for match in found])
    parts = np.array([int(_ROMAN.get(match[3], match[3])) for match in found])
    if found[0][2] == "." and not {match[3] for match in found} - {"25", "5", "50", "75"}:
        return None
    if not any(match[3].startswith("0") for match in found):
        return year_parts(years, parts, (2, 4) if parts.max() <= 4 else (12, 53))
    # 2001-04 is a month by ISO 8601.
    return year_parts(years, parts, (12, 53) if found[0][2] in "-/" else (4, 12, 53))


def _named_parts(labels: list[str]) -> Timeline | None:
    """Labels such as 2001Q1, Q1 2001, 1Q2001 and 2001-W07."""
    matches = (
        next(filter(None, (form.fullmatch(label) for form in _YEAR_AND_PART)), None) for label in labels
    )
    found = list(filter(None, matches))
    if len(found) < len(labels) or len({match["kind"] for match in found}) > 1:
        return None
    years, parts = (np.array([int(match[name]) for match in found]) for name in ("year", "part"))
    kind = found[0]["kind"]
    if kind in ("t", "k"):  # Quarters in French, Spanish, Dutch and the Nordic languages; or school terms.
        return year_parts(years, parts, (4,))
    count = _PARTS_PER_YEAR.get(kind, 0)
    if parts.min() < 1 or parts.max() > count or (count == 53 and not are_years(years)):
        return None
    return weeks(years, parts, iso="-w" in labels[0]) if count == 53 else on_grid(years * count + parts)


def _seasons(labels: list[str]) -> Timeline | None:
    """Years such as 2001/02, and months by name."""
    if all(_MONTHS.get(label) for label in labels):
        return on_grid(np.array([_MONTHS[label] for label in labels]))
    spans = [
        m
        for label in labels
        if (m := re.fullmatch(r"(?:[a-z]{2} ?)?(\d{4})[-/_\u2013](?:\d\d)?(\d\d)", label))
    ]
    if len(spans) == len(labels) and all((int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        return on_grid(np.array([int(span[1]) for span in spans]))
    return None


def _text_dates(labels: list[str]) -> Timeline | None:
    for form in _DATE_FORMATS:
        if (dates := _parsed(labels, form)) is not None:
            return _dates(dates)
    slashed = [re.sub(r"[.-]", "/", label) for label in labels]
    forms = (f"{start}/{year}" for year in ("%Y", "%y") for start in ("%d/%m", "%m/%d"))
    readings = [_dates(dates) for form in forms if (dates := _parsed(slashed, form)) is not None]
    if len(readings) < 2 or np.array_equal(readings[0].times, readings[1].times):
        return readings[0] if readings else None
    # 01/02/2001: the reading that leaves the fewer gaps is the likelier.
    best, other = sorted(readings, key=lambda r: (bool(r.spacing_doubt), r.times.max()))[:2]
    doubt = "the day could come before or after the month"
    if np.array_equal(np.argsort(best.times), np.argsort(other.times)):
        complete = not best.spacing_doubt and best.times.max() < len(labels)
        return best if complete else best._replace(spacing_doubt=doubt)
    return best._replace(order_doubt=doubt)


def _parsed(labels: list[str], form: str) -> pd.DatetimeIndex | None:
    if not re.search(r"\d\d", labels[0]):
        return None
    try:
        dates = pd.to_datetime([label.upper() for label in labels], format=form, utc=True)
    except ValueError:
        return None
    return None if dates.hasnans else dates


def _numbered(labels: list[str]) -> Timeline | None:
    """Labels that differ in one number only, such as "wave 9" and "wave 10"."""
    found = [m for label in labels if (m := re.fullmatch(r"(\D*)(\d{1,15})(\D*)", label))]
    if len(found) < len(labels) or len({(match[1], match[3]) for match in found}) > 1:
        return None
    # In "t-1" the dash may be a minus sign.
    doubt = "the dash could be a minus sign" if re.fullmatch(r"t ?-", found[0][1]) else None
    numbers = _numbers(np.array([int(match[2]) for match in found]))
    return numbers._replace(order_doubt=numbers.order_doubt or doubt)
