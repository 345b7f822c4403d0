"""Documents as an HTML fragment, for a notebook or a page."""

import html
from collections.abc import Sequence

from .document import Cell, Document, Table, one_line
from .numbers import Number

# Colours are inherited, so dark themes work. Tails hang in the cell's padding, to keep the points in line.
_STYLE = """<style>
.spatialpanel table {border-collapse: collapse; margin: 0.6em 0; font-variant-numeric: tabular-nums}
.spatialpanel table th, .spatialpanel table td {padding: 0.15em 0.6em; text-align: right; vertical-align: top;
  white-space: nowrap}
.spatialpanel table .figure {text-align: center}
.spatialpanel table .text {text-align: left}
.spatialpanel table td.text {white-space: normal; max-width: 42em}
.spatialpanel tbody th {font-weight: normal}
.spatialpanel .ruled {border-top: 2px solid; border-bottom: 2px solid}
.spatialpanel .ruled tbody {border-top: 1px solid}
.spatialpanel .tail {display: inline-block; width: 0; text-align: left}
.spatialpanel p {max-width: 56em; margin: 0.3em 0}
</style>"""


def render(document: Document) -> str:
    # The two "ignore" classes stop a notebook from typesetting the text between dollar signs.
    anchor = f' id="{_escape(document.key)}"' if document.key else ""
    lines = [f'<div class="spatialpanel tex2jax_ignore mathjax_ignore"{anchor}>', _STYLE]
    lines.append(f"<h3>{_escape(document.title)}</h3>")
    if document.facts:
        facts = (f"<tr>{_label(key)}{_prose(value)}</tr>" for key, value in document.facts.items())
        lines += ["<table>", *facts, "</table>"]
    lines += map(_table, document.tables)
    lines += (f"<p>{_escape(text)}</p>" for text in document.conclusions)
    lines += (f"<p><small>{_escape(note)}</small></p>" for note in document.notes)
    return "\n".join([*lines, "</div>\n"])


def _escape(cell: Cell) -> str:
    # Character references keep accents intact in a file that declares no encoding.
    return html.escape(one_line(cell)).encode("ascii", "xmlcharrefreplace").decode()


def _label(cell: Cell) -> str:
    return f'<th scope="row" class="text">{_escape(cell)}</th>'


def _prose(cell: Cell) -> str:
    return f'<td class="text">{_escape(cell)}</td>'


def _fraction(number: Number) -> float:
    """The width of the point and the decimals, in digits."""
    return number.decimals + 0.5 * (number.decimals > 0)


def _figure(cell: Cell, room: float) -> str:
    if not isinstance(cell, Number):
        return f'<td class="figure">{_escape(cell)}</td>'
    tail = f'<span class="tail">{cell.tail}</span>' if cell.tail else ""
    padding = f"calc(0.6em + {room - _fraction(cell):g}ch)"
    return f'<td style="padding-right: {padding}">{_escape(cell.head)}{tail}</td>'


def _table(table: Table) -> str:
    columns = range(len(table.header))
    room = [max((_fraction(n) + len(n.tail) for n in table.numbers(at)), default=0) for at in columns]

    def row(cells: Sequence[Cell]) -> str:
        rest = (
            _prose(cells[at]) if table.is_text(at) else _figure(cells[at], room[at]) for at in columns[1:]
        )
        return f"<tr>{_label(cells[0])}{''.join(rest)}</tr>"

    header = "".join(
        f'<th scope="col" class="{"text" if table.is_text(at) else "figure"}">{_escape(label)}</th>'
        for at, label in enumerate(table.header)
    )
    lines = ['<table class="ruled">', f"<thead><tr>{header}</tr></thead>"]
    for section in table.sections:
        lines.append("<tbody>")
        if section.heading:
            heading = f"<em>{_escape(section.heading)}</em>"
            lines.append(f'<tr><th colspan="{len(columns)}" class="text">{heading}</th></tr>')
        lines += [*map(row, section.rows), "</tbody>"]
    return "\n".join([*lines, "</table>"])
