"""The order of periods in time, and their places on a calendar."""

import calendar
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support import ids as _ids

_MONTHS = {
    name.lower(): n for names in (calendar.month_abbr, calendar.month_name) for n, name in enumerate(names)
}
_PARTS_PER_YEAR = {"q": 4, "m": 12, "h": 2, "s": 2}
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[ :._/-]*(?P<kind>[qmhs])[ ]*(?P<part>\d{1,2})")
_YEAR_LAST = re.compile(r"(?P<kind>[qmhs])[ ]*(?P<part>\d{1,2})[ :._/-]+(?P<year>\d{4})")
_DATE_FORMATS = (
    *(form.replace("-", mark) for mark in "-/." for form in ("%Y-%m", "%m-%Y", "%Y-%m-%d")),
    *(form.replace("-", mark) for mark in ("-", " ", "") for form in ("%b-%Y", "%B-%Y", "%Y-%b", "%d-%b-%Y")),
    *("%b-%y", "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%b %d, %Y", "ISO8601"),
)


class Timeline(NamedTuple):
    """When each label falls, and what is in doubt, if anything.

    `times` sorts the labels, and is equal for two spellings of one period. If `spacing_doubt` is None, it
    counts whole periods from the first, so a skipped year leaves a gap.
    """

    times: np.ndarray
    order_doubt: str | None = None
    spacing_doubt: str | None = None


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
        return _on_grid(labels.asi8)
    if labels.dtype.kind in "iufb":
        return _numbers(labels.to_numpy())
    if isinstance(labels, pd.TimedeltaIndex):
        return _on_grid(labels.to_numpy().astype(np.int64))
    if labels.dtype.kind == "M" or labels.inferred_type in ("date", "datetime"):
        return _dates(pd.DatetimeIndex(labels))
    return _text([str(label).strip().lower() for label in labels])


def _on_grid(times: np.ndarray) -> Timeline:
    """Times whose smallest step is one period."""
    distinct, ranks = np.unique(times, return_inverse=True)
    if len(distinct) == 1:
        return Timeline(ranks)
    gaps = np.diff(distinct)
    steps = gaps / gaps.min()
    # Fractions of a year are often saved with few digits.
    slack = 0.0 if times.dtype.kind in "iu" else 0.02 * steps
    if not np.all(np.abs(steps - np.rint(steps)) <= np.minimum(slack, 0.25)) or steps.sum() > 2**53:
        return Timeline(ranks, spacing_doubt="their steps are not multiples of the smallest one")
    return Timeline(np.append(0, np.cumsum(np.rint(steps))).astype(np.int64)[ranks])


def _numbers(values: np.ndarray) -> Timeline:
    if values.dtype.kind == "f" and np.abs(values).max() >= 2**53:
        return Timeline(
            np.unique(values, return_inverse=True)[1],
            spacing_doubt="one is infinite, or too large to count with",
        )
    if values.dtype.kind == "f" and np.any(values != np.rint(values)):
        for scale in (10, 100):  # 2001.1 to 2001.4 are quarters, and 2001.01 to 2001.12 months.
            coded = np.rint(values * scale)
            if np.allclose(coded, values * scale, rtol=1e-7) and (found := _coded(coded.astype(np.int64))):
                return found
        return _on_grid(values)
    whole = values.astype(np.int64)
    if whole.min() == 0 and whole.max() == 99 and np.diff(np.sort(whole)).max() > 30:
        return _on_grid(whole)._replace(order_doubt="they look like two-digit years that cross a century")
    return _coded(whole) or _on_grid(whole)


def _coded(values: np.ndarray) -> Timeline | None:
    """Numbers such as 20014, 200112 and 20011231, which spell a year and a part of it."""
    for scale, parts in ((10, 4), (100, 4), (100, 12)):
        years, part = np.divmod(values, scale)
        # Parts that stop at 4 are quarters only if a year ends with the fourth.
        if np.all((years >= 1500) & (years <= 2200) & (part >= 1) & (part <= parts)) and (
            parts == 12 or part.max() == 4
        ):
            return _on_grid(years * parts + part)
    if np.all((values >= 15000101) & (values <= 22001231)):
        dates = pd.to_datetime(values.astype(str), format="%Y%m%d", errors="coerce")
        return None if dates.hasnans else _dates(dates)
    return None


def _dates(dates: pd.DatetimeIndex) -> Timeline:
    local = dates.tz_localize(None)
    days = local.to_numpy().astype("datetime64[D]")
    distinct = np.unique(days)
    if len(distinct) < dates.nunique():
        return _on_grid(dates.asi8)
    smallest = np.diff(distinct).astype(np.int64).min(initial=10**6)
    months = days.astype("datetime64[M]").astype(np.int64)
    if smallest >= 25 and len(np.unique(months)) == len(distinct):
        by_month = _on_grid(months)
        if not by_month.spacing_doubt:
            return by_month
        if smallest >= 300 and local.year.nunique() == len(distinct):
            return _on_grid(local.year.to_numpy())
    if smallest == 1 and np.is_busday(distinct).all():  # Friday is followed by Monday.
        return _on_grid(np.busday_count(distinct[0], days))
    return _on_grid(days.astype(np.int64))


def _text(labels: list[str]) -> Timeline:
    for reader in (_text_numbers, _year_parts, _seasons, _text_dates, _numbered):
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
    # As a number, the month 2001.10 would be taken for 2001.1.
    if all(re.fullmatch(r"\d{4}\.([1-9]|1[0-2])", s) for s in labels) and any(len(s) == 7 for s in labels):
        return _on_grid(np.array([int(label[:4]) * 12 + int(label[5:]) for label in labels]))
    return _numbers(np.array(labels, dtype=np.float64))


def _year_parts(labels: list[str]) -> Timeline | None:
    found = [m for label in labels if (m := _YEAR_FIRST.fullmatch(label) or _YEAR_LAST.fullmatch(label))]
    if len(found) < len(labels) or len({match["kind"] for match in found}) > 1:
        return None
    years, parts = (np.array([int(match[name]) for match in found]) for name in ("year", "part"))
    per_year = _PARTS_PER_YEAR[found[0]["kind"]]
    return _on_grid(years * per_year + parts) if np.all((parts >= 1) & (parts <= per_year)) else None


def _seasons(labels: list[str]) -> Timeline | None:
    """Years such as 2001/02, and months by name."""
    if all(_MONTHS.get(label) for label in labels):
        return _on_grid(np.array([_MONTHS[label] for label in labels]))
    spans = [m for label in labels if (m := re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", label))]
    if len(spans) == len(labels) and all((int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        return _on_grid(np.array([int(span[1]) for span in spans]))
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
