"""What statistical offices write in place of a number, and around one."""

import re

ERRORS = frozenset(
    ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!"]
) | {"#NV", "#WERT!", "#ZAHL!", "#BEZUG!", "#N/D", "#VALEUR!", "#¡VALOR!", "#¡DIV/0!"}
MISSING = ERRORS | frozenset(
    ["", "NA", "N/A", "n/a", "na", "n.a.", "NaN", "nan", "NULL", "null", "None", "<NA>", ".", "..", "-"]
)
FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}
CURRENCIES = "$€£¥₹₩₽₺₪₫₱₦฿"
# Eurostat's letters, as in "12.5 p" for provisional. "bn" is a billion.
_FLAGS = r"(?!bn)[bcdefinprsuz]{1,4}"
# These are missing only among numbers: Eurostat's colon, the BEA's (D), the ONS's [x], Stata's .a.
_PLACEHOLDER = re.compile(
    rf": ?(?:{_FLAGS}|m|@[A-Z]+)?|[.*?/\u2026\u2013\u2014-]+|\((?:[A-Z]{{1,2}}|na|x)\)|\[[a-z]\]|\.[a-z]"
    r"|(?i:n\.? ?[ad]\.?|n/[ad]|nan|null|missing)|\\N"
)
_CURRENCY = rf"(?:[A-Z]{{1,2}}\$|[{CURRENCIES}]|EUR|USD|GBP|CHF|JPY)"
_FOOTNOTE = (
    rf"\s(?:{_FLAGS}|[0-9]\)|\([0-9]\))|\s?(?:[*†‡]+|[¹²³⁴-⁹]⁾?|\([A-Za-z]{{1,2}}\)|\[(?:note )?\w{{1,2}}\])"
)
_ANNOTATED = re.compile(
    rf"(?P<sign>[-+\u2212]?)(?:(?P<before>{_CURRENCY})\s?)?(?P<number>[-+\u2212]?[0-9.,](?:[0-9.,'\u2019\s]*[0-9])?)"
    rf"(?:\s?(?P<after>{_CURRENCY}))?(?:{_FOOTNOTE})?"
)


def is_placeholder(cell: str) -> bool:
    return _PLACEHOLDER.fullmatch(cell) is not None


def unannotated(cell: str) -> tuple[str, str | None]:
    """A cell without any currency sign, flag or footnote around its number, and the currency."""
    found = _ANNOTATED.fullmatch(cell) if len(cell) < 64 else None
    return (found["sign"] + found["number"], found["before"] or found["after"]) if found else (cell, None)
