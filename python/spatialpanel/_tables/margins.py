"""Where a table starts and ends, among the titles above it and the notes below."""

import re

SAMPLE_ROWS = 200
_NUMERAL = re.compile(r"[-+]?[0-9.,]*[0-9](?:[eE][-+][0-9]+)?")
_HEADING = re.compile(
    r"(?i:(?:data )?sources?|(?:foot)?notes?|legend|flags?|quellen?|fuentes?|font[ei]s?)\s*(?::|$)"
    r"|[#*©]+ ?\w|([-_=`])\1\1+$"
)
_YEAR = re.compile(r"(?:19|20)[0-9]{2}")
_WORD = re.compile(r"[^\W\d_]{2}")


def is_numeral(cell: str) -> bool:
    return _NUMERAL.fullmatch(cell) is not None


def header_position(rows: list[list[str]]) -> int:
    """How many of `rows`, none of which is empty, are titles above the table."""
    filled = [sum(map(bool, row)) for row in rows]
    width = max(filled)
    position = filled.index(width)
    if not any(map(is_numeral, rows[position])):
        # The row above may be the header, with no name over a column of row names.
        above = position and filled[position - 1] == width - 1 and not rows[position - 1][0]
        return position - bool(above and rows[position][0])
    # Above the first row of data, the header may leave several columns of labels without a name.
    if position and not all(_YEAR.fullmatch(cell) for cell in rows[position] if is_numeral(cell)):
        count, header = filled[position - 1], rows[position - 1]
        if count > 1 and len(header) == len(rows[position]) == width and all(header[-count:]):
            return min(position - 1, _first_wide(rows, filled))
    return _first_wide(rows, filled)


def _first_wide(rows: list[list[str]], filled: list[int]) -> int:
    width = max(filled)
    return next(
        position
        for position, row in enumerate(rows)
        if 2 * filled[position] > width or (filled[position] == width - 1 and not row[0])
    )


def notes_position(rows: list[list[str]], header: list[str]) -> int:
    """The first of the `rows` under `header` that is a note; all that follow are notes too."""
    start = len(rows)
    for position in reversed(range(len(rows))):
        if not any(row := rows[position]):
            continue
        if not _could_be_note(row, header):
            break
        if _opens_notes(row, header, position > 0 and not any(rows[position - 1])):
            start = position
    return start


def _could_be_note(row: list[str], header: list[str]) -> bool:
    """Whether a row is too sparse for the table: a remark, perhaps behind a label or before a link."""
    filled = [cell for cell in row if cell]
    if len(row) < len(header) and any(header[len(row) :]):
        return sum(map(is_numeral, filled)) < min(len(filled), 3)
    if len(filled) == 1:
        return len(header) > 1 and not is_numeral(filled[0])
    explained = _WORD.search(filled[-1]) or filled[0].endswith(":")
    return len(filled) == 2 and sum(map(bool, header)) > 2 and bool(explained)


def _opens_notes(row: list[str], header: list[str], after_gap: bool) -> bool:
    filled = [cell for cell in row if cell]
    if _HEADING.match(filled[0]) and (len(filled) == 1 or filled[0][0].isalpha()):
        return True
    if len(filled) == 1 and " " in filled[0]:
        return len(header) > 2 or (len(row) < len(header) and after_gap)
    # Otherwise it could be a row with missing values, or a cut one.
    return after_gap and (filled[0].endswith(":") or (" " in filled[-1] and len(row) < len(header)))
