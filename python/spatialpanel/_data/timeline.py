"""Places on a calendar, from times and from years with their numbered parts."""

import datetime
from typing import NamedTuple

import numpy as np

_PARTS = {2: "half-years", 4: "quarters", 12: "months"}


class Timeline(NamedTuple):
    """When each label falls, and what is in doubt, if anything.

    `times` sorts the labels, and is equal for two spellings of one period. If `spacing_doubt` is None, it
    counts whole periods from the first, so a skipped year leaves a gap. `guess` says how labels were read
    where another reading is plausible and would give other gaps.
    """

    times: np.ndarray
    order_doubt: str | None = None
    spacing_doubt: str | None = None
    guess: str | None = None

    @property
    def skipped(self) -> int:
        """How many periods between the first and the last have no label."""
        return int(self.times.max()) + 1 - len(np.unique(self.times))


def on_grid(times: np.ndarray) -> Timeline:
    """Times whose smallest step is one period."""
    distinct, ranks = np.unique(times, return_inverse=True)
    if len(distinct) == 1:
        return Timeline(ranks)
    # Across the whole range of integers, a difference overflows.
    gaps = np.diff(distinct).view(np.uint64) if distinct.dtype == np.int64 else np.diff(distinct)
    with np.errstate(over="ignore", invalid="ignore"):
        steps = gaps / gaps.min()
        # Fractions of a year are often saved with few digits.
        slack = 0.0 if times.dtype.kind in "iu" else 0.02 * steps
        even = np.all(np.abs(steps - np.rint(steps)) <= np.minimum(slack, 0.25)) and steps.sum() <= 2**53
    if not even:
        return Timeline(ranks, spacing_doubt="their steps are not multiples of the smallest one")
    return Timeline(np.append(0, np.cumsum(np.rint(steps))).astype(np.int64)[ranks])


def are_years(values: np.ndarray) -> bool:
    return bool(np.all((values >= 1500) & (values <= 2200)))


def year_parts(years: np.ndarray, parts: np.ndarray, counts: tuple[int, ...]) -> Timeline | None:
    """Years with parts of no stated kind, of which a year has one of `counts`; 53 stands for weeks."""
    last = int(parts.max())
    if not are_years(years) or parts.min() < 1 or last > counts[-1]:
        return None
    # Months are the usual parts, so others must be seen to end a year.
    count = last if last in counts else 12 if last < 12 and 12 in counts else counts[-1]
    line = weeks(years, parts) if count == 53 else on_grid(years * count + parts)
    # Would the years join up if they had just the parts that are seen?
    joined = np.isin(years[parts == last] + 1, years[parts == 1]).any()
    if joined and 1 < last <= 3 * count // 4:
        return line._replace(
            guess=f"as {_PARTS.get(count, 'weeks')}, though no year goes beyond number {last}"
        )
    return line


def weeks(years: np.ndarray, parts: np.ndarray, iso: bool = False) -> Timeline:
    """Numbered weeks. Unless they are known to be `iso`, a year has a 53rd only if that is seen."""
    span = np.arange(years.min(), years.max() + 1)
    long = np.array([datetime.date(year, 12, 28).isocalendar().week == 53 for year in span])
    seen = np.isin(span, years[parts == 53])
    # A 53rd week in the years in which ISO 8601 has one shows that calendar.
    known = iso or (seen.any() and long[seen].all())
    starts = np.append(0, np.cumsum(52 + (seen | (long & known))))
    line = on_grid(starts[years - span[0]] + parts)
    if not (known or seen.any()) and long[:-1].any():
        return line._replace(guess=f"as 52 weeks a year, though ISO 8601 gives {span[long][0]} a 53rd")
    return line
