"""What a summary holds, whatever its format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .numbers import Number

# Text is always escaped by the renderer; None is an empty cell.
Cell = str | Number | None
# Labelled values for a summary's header. Floats are rounded when they are shown.
Facts = Mapping[str, str | int | float]

# Line breaks would split a row; control and direction codes would act on the terminal; XML has no
# surrogates or non-characters.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Section:
    """Rows that stand between two rules, under an optional heading."""

    rows: Sequence[Sequence[Cell]]
    heading: str = ""


@dataclass(frozen=True)
class Table:
    """Rows whose first cell is a label. With `prose`, the last cell is a sentence that may wrap."""

    header: Sequence[str]
    sections: Sequence[Section]
    prose: bool = False

    def is_text(self, column: int) -> bool:
        return column == 0 or (self.prose and column == len(self.header) - 1)

    def numbers(self, column: int) -> list[Number]:
        cells = (row[column] for section in self.sections for row in section.rows)
        return [cell for cell in cells if isinstance(cell, Number)]


@dataclass(frozen=True, kw_only=True)
class Document:
    """Rounded content for people, then the same unrounded for programs: `frame` as CSV, `record` as JSON."""

    title: str
    # What a LaTeX or HTML document refers to it by.
    key: str | None = None
    facts: Mapping[str, Cell] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    conclusions: Sequence[str] = ()
    notes: Sequence[str] = ()
    frame: pd.DataFrame
    record: Mapping[str, Any]


def one_line(cell: Cell) -> str:
    """A cell's unescaped text."""
    return "" if cell is None else _UNPRINTABLE.sub(" ", str(cell))
