"""Estimates as the cells of a table of fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from .._report import Cell
from .._report.numbers import fixed, rounded_to, significant

_STAR_LEVELS = (0.1, 0.05, 0.01)


class Style(NamedTuple):
    """What stands under each estimate, whether it is starred, and its decimals, as `compare` takes them."""

    show: str | None
    stars: bool
    digits: int | None

    def rows(self, frames: Sequence[pd.DataFrame | None], terms: Sequence[str]) -> list[list[Cell]]:
        """One or two rows for each of `terms`, with a column for each tidy table."""
        rows: list[list[Cell]] = []
        for term in terms:
            above, below = zip(*(self._cells(frame, term) for frame in frames), strict=True)
            rows += [[term, *above], [None, *below]] if self.show and any(below) else [[term, *above]]
        return rows

    def legend(self, robust: bool) -> list[str]:
        notes = []
        if self.show:
            what = "Standard errors" if self.show == "bse" else "t-ratios"
            notes.append(f"{f'Robust {what.lower()}' if robust else what} in parentheses.")
        if self.stars:
            notes.append(", ".join(f"{'*' * n} p < {level}" for n, level in enumerate(_STAR_LEVELS, 1)) + ".")
        return notes

    def _cells(self, frame: pd.DataFrame | None, term: str) -> tuple[Cell, Cell]:
        if frame is None or term not in frame.index:
            return None, None
        value, error, statistic, pvalue = frame.loc[term].to_numpy()[:4]
        if self.digits is None:
            above, below = significant(value, error=error), significant(error)
        else:
            above, below = rounded_to(value, self.digits), rounded_to(error, self.digits)
        below = below if self.show == "bse" else fixed(statistic, 2)
        stars = sum(bool(pvalue < level) for level in _STAR_LEVELS) * self.stars
        return above and replace(above, stars=stars), below and replace(below, bracketed=True)
