"""A DataFrame as a summary."""

from collections.abc import Sequence

import pandas as pd

from .document import Cell, Document, Section, Table
from .numbers import significant
from .summary import Summary

_DIGITS = 6


def listing(
    title: str,
    frame: pd.DataFrame,
    header: Sequence[str] | None = None,
    rows: Sequence[Sequence[Cell]] | None = None,
) -> Summary:
    """A table of numbers under its index. `rows` are the same numbers, if they are rounded already."""
    if rows is None:
        rows = [[significant(value, _DIGITS) for value in row] for row in frame.to_numpy()]
    names = [", ".join(map(str, key if isinstance(key, tuple) else [key])) for key in frame.index]
    table = Table(
        [", ".join(map(str, frame.index.names)), *(header or map(str, frame.columns))],
        [Section([[name, *row] for name, row in zip(names, rows, strict=True)])],
    )
    keys = [*frame.index.names, *frame.columns]
    records = [
        dict(zip(keys, row, strict=True))
        for row in frame.reset_index(allow_duplicates=True).itertuples(False)
    ]
    return Summary(Document(title=title, tables=[table], frame=frame, record={"rows": records}))
