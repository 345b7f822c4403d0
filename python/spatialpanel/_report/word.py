"""Documents as a Word file, by python-docx."""

import io
from typing import Any

from .document import Cell, Document, Table, one_line
from .numbers import Number

_NOTE_POINTS, _TABLE_POINTS = 8, 9.5
# The labels' share of a table's width, in columns of figures.
_LABEL_COLUMNS = 2


def render(document: Document) -> bytes:
    try:
        import docx
    except ImportError as error:
        raise ImportError('Word output needs python-docx: `pip install "spatialpanel[word]"`.') from error
    file = docx.Document()
    # The library's template names its own author.
    file.core_properties.author = file.core_properties.comments = ""
    file.add_paragraph(one_line(document.title), "Caption").paragraph_format.keep_with_next = True
    for label, value in document.facts.items():
        paragraph = _tight(file.add_paragraph())
        _write(paragraph, f"{label}: ", _TABLE_POINTS).bold = True
        _write(paragraph, value, _TABLE_POINTS)
    for position, table in enumerate(document.tables):
        if position or document.facts:  # Word joins tables that touch.
            _tight(file.add_paragraph())
        _add_table(file, table)
    for text in document.conclusions:
        _write(_tight(file.add_paragraph()), text, _TABLE_POINTS)
    for note in document.notes:
        _write(_tight(file.add_paragraph()), note, _NOTE_POINTS)
    output = io.BytesIO()
    file.save(output)
    return output.getvalue()


def _tight(paragraph: Any) -> Any:
    paragraph.paragraph_format.space_after, paragraph.paragraph_format.line_spacing = 0, 1
    return paragraph


def _write(paragraph: Any, cell: Cell, points: float) -> Any:
    from docx.shared import Pt

    # Word would break a line after a hyphen, but not after a minus sign.
    text = str(cell).replace("-", "\N{MINUS SIGN}") if isinstance(cell, Number) else one_line(cell)
    run = paragraph.add_run(text)
    run.font.size = Pt(points)
    return run


def _add_table(file: Any, table: Table) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    count, page = len(table.header), file.sections[0]
    shares = [_LABEL_COLUMNS if table.is_text(at) else 1 for at in range(count)]
    line = page.page_width - page.left_margin - page.right_margin
    grid = file.add_table(0, count)
    for column, share in zip(grid.columns, shares, strict=True):
        column.width = line * share // sum(shares)

    def add_row(values: Any) -> list[Any]:
        cells = list(grid.add_row().cells)
        for at, (cell, value) in enumerate(zip(cells, values, strict=True)):
            paragraph = _tight(cell.paragraphs[0])
            paragraph.alignment = WD_ALIGN_PARAGRAPH.LEFT if table.is_text(at) else WD_ALIGN_PARAGRAPH.CENTER
            _write(paragraph, value, _TABLE_POINTS)
        return cells

    last = add_row(table.header)
    _rule(last, "top", "bottom")
    for section in table.sections:
        if section.heading:
            last = add_row([section.heading] + [None] * (count - 1))
            last[0].paragraphs[0].runs[0].italic = True
        for row in section.rows:
            last = add_row(row)
        _rule(last, "bottom")


def _rule(cells: list[Any], *sides: str) -> None:
    """python-docx has no call for borders."""
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    lines = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="auto"/>' for side in sides)
    for cell in cells:
        cell._tc.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {nsdecls('w')}>{lines}</w:tcBorders>"))
