"""Documents as a LaTeX table that needs no package."""

import re
from collections.abc import Iterable, Sequence

from .document import Cell, Document, Table, one_line
from .numbers import Number

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_SIGN_NAMES = "leq geq neq approx infty sum partial Delta surd rightarrow"
_SIGNS = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{PRIME}": "'",
    **dict(zip("≤≥≠≈∞∑∂∆√→", (f"\\{name}" for name in _SIGN_NAMES.split()), strict=True)),
    **{sign: f"_{digit}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: f"^{digit}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
# The capitals that look like Latin ones have no command.
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
_ESCAPES = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    # After a row's end, a bracket or a star would be read as an argument of `\\`.
    | {letter: f"{{{letter}}}" for letter in "[]*"}
    # pdfLaTeX stops at Greek letters and mathematical signs in text.
    | {chr(0x3B1 + position): f"$\\{name}$" for position, name in enumerate(_GREEK.split())}
    | {
        chr(0x391 + position): f"$\\{name}$" if name[1:] else name
        for position, name in enumerate(_CAPITALS.split())
    }
    | {sign: f"${code}$" for sign, code in _SIGNS.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"$\sim$",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\`{}",
    }
)
# The rules are booktabs' where that package is loaded.
_RULES = "".join(rf"\providecommand{{\{place}rule}}{{\hline}}" for place in ("top", "mid", "bottom"))
# A wide table is set small and, where graphicx is loaded, scaled down to the line or the page.
_MOST_DIGITS_ACROSS = 70
_COMPACT = r"\scriptsize\setlength{\tabcolsep}{2pt}"
_SHOW_BOX = (
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi"
    r"\ifdim\dimexpr\ht0+\dp0\relax>0.85\textheight\sbox0{\resizebox*{!}{0.85\textheight}{\usebox0}}\fi\fi\usebox0"
)
# Box 0 still holds the last table, whose width the notes take unless it is narrow.
_NOTES = r"\begin{minipage}{\ifdim\wd0<0.5\linewidth 0.5\linewidth\else\wd0\fi}\raggedright"
# A float cannot break across pages, so a long one is set smaller: each size, and the lines that a page takes.
_SIZES = {r"\small": 40, r"\footnotesize": 47}
_LETTERS_PER_LINE = 70


def render(document: Document) -> str:
    blocks = [_table(table) for table in document.tables]
    if document.facts:
        rows = [_row([_escape(label), _fact(value)]) for label, value in document.facts.items()]
        blocks.insert(0, _tabular("l" + r"p{0.65\linewidth}", rows))
    paragraphs = [rf"{_escape(text)}\par" for text in document.conclusions]
    size = _size(document)
    smaller = r"\footnotesize" if size == r"\small" else r"\scriptsize"
    paragraphs += [rf"{{{smaller} {_escape(note)}\par}}" for note in document.notes]
    if paragraphs:
        blocks.append("\n".join([_NOTES, *paragraphs, r"\end{minipage}"]))
    opening = [
        r"\begin{table}[htbp]",
        _RULES,
        rf"\centering{size}",
        rf"\caption{{{_escape(document.title)}}}",
    ]
    opening += [rf"\label{{{document.key}}}"] * bool(document.key)
    return "\n".join([*opening, *(f"\\par\\medskip\n{block}" for block in blocks), "\\end{table}\n"])


def _size(document: Document) -> str:
    sections = [section for table in document.tables for section in table.sections]
    lines = len(document.facts) + sum(len(each.rows) + bool(each.heading) + 0.5 for each in sections)
    lines += sum(1 + len(text) // _LETTERS_PER_LINE for text in (*document.conclusions, *document.notes))
    return next((size for size, most in _SIZES.items() if lines <= most), r"\scriptsize")


def _escape(cell: Cell) -> str:
    return re.sub("-(?=-)", "-{}", one_line(cell).translate(_ESCAPES))


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tabular(columns: str, lines: list[str], style: str = "") -> str:
    start = rf"\sbox0{{{style}\begin{{tabular}}{{{columns}}}"
    return "\n".join([start, *lines, r"\end{tabular}}%", _SHOW_BOX])


def _head(number: Number) -> str:
    return "$" + number.head.replace("inf", r"\infty").replace("<", "{<}") + "$"


def _tail(number: Number) -> str:
    power = "" if number.exponent is None else rf"{{\times}}10^{{{number.exponent}}}"
    stars = f"{{}}^{{{'*' * number.stars}}}" if number.stars else ""
    return f"${power}{stars}{')' * number.bracketed}$" if number.tail else ""


def _fact(cell: Cell) -> str:
    return _head(cell) + _tail(cell) if isinstance(cell, Number) else _escape(cell)


def _overhang(number: Number) -> int:
    """The width of the decimals and the tail, in digits."""
    return number.decimals + len(number.tail) + 2 * (number.exponent is not None)


def _figure(cell: Cell, room: int) -> str:
    """A cell padded so that its column's decimal points line up."""
    if not isinstance(cell, Number):
        return rf"\multicolumn{{1}}{{c}}{{{_escape(cell)}}}" if cell else ""
    tail = rf"\rlap{{{_tail(cell)}}}" if cell.tail else ""
    padding = "." * (room > 0 and cell.decimals == 0) + "0" * (room - cell.decimals)
    return _head(cell) + tail + (rf"\phantom{{{padding}}}" if padding else "")


def _table(table: Table) -> str:
    count = len(table.header)
    room = [max(map(_overhang, table.numbers(column)), default=0) for column in range(count)]

    def row(cells: Sequence[Cell]) -> str:
        return _row(
            _escape(cell) if table.is_text(at) else _figure(cell, room[at]) for at, cell in enumerate(cells)
        )

    lines = [r"\toprule", row(table.header)]
    for section in table.sections:
        lines.append(r"\midrule")
        if section.heading:
            lines.append(_row([rf"\multicolumn{{{count}}}{{l}}{{\emph{{{_escape(section.heading)}}}}}"]))
        lines += map(row, section.rows)
    columns = "l" + "r" * (count - 1 - table.prose) + r"p{0.34\linewidth}" * table.prose
    digits = sum(room) + sum(
        max((len(number.head) - number.decimals for number in table.numbers(at)), default=0)
        for at in range(count)
    )
    return _tabular(columns, [*lines, r"\bottomrule"], _COMPACT if digits > _MOST_DIGITS_ACROSS else "")
