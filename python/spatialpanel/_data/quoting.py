"""Names in backticks, which stand in a formula's code as identifiers that are distinct from all others."""

import itertools
import keyword
import re
import unicodedata
from collections.abc import Iterable

_STRING = r"\"(?:\\.|[^\"\\])*\"|'(?:\\.|[^'\\])*'"
_PIECES = re.compile(rf"`(?P<quoted>[^`]+)`|{_STRING}|(?P<word>[^\W\d]\w*)")
_MOST_SUBTRACTED = 12


def is_plain(name: str) -> bool:
    """Whether Python reads `name` as itself. It would take the micro sign for a Greek letter."""
    return name.isidentifier() and not keyword.iskeyword(name) and unicodedata.is_normalized("NFKC", name)


def quoted(name: str) -> str:
    """A column's name as a formula must spell it."""
    return name if is_plain(name) else f"`{name}`"


def subtraction(names: Iterable[str]) -> str:
    """A sentence on how to drop those of the columns `names` that are dummies of a term, if any are."""
    dummies = [name for name in names if re.search(r"\](:|$)", name) and "`" not in name]
    code = " ".join(f"- `{name}`" for name in dummies)
    return f" To drop single dummies, end the formula with {code}." * (0 < len(dummies) <= _MOST_SUBTRACTED)


def bare(formula: str) -> str:
    """The formula without the content of its strings and quoted names."""
    return _PIECES.sub(lambda found: found["word"] or "_", formula)


def split_outside(code: str, marks: str) -> list[str]:
    """The parts of `code` between those of the characters `marks` that are in no bracket, string or name."""
    masked = _PIECES.sub(lambda found: "_" * len(found[0]), code)
    cuts, depth = [-1], 0
    for place, character in enumerate(masked):
        if character in marks and not depth:
            cuts.append(place)
        depth += (character in "([{") - (character in ")]}")
    return [code[start + 1 : end] for start, end in itertools.pairwise([*cuts, len(code)])]


class Aliases:
    """The `text` of a formula with identifiers for its awkward names, and the `names` that they stand for."""

    def __init__(self, formula: str, columns: Iterable[str]) -> None:
        self.names: dict[str, str] = {}
        self._identifiers: dict[str, str] = {}
        words = re.findall(r"`[^`]+`|\w+", formula)
        self._taken = {*columns, *words, *(word.strip("`") for word in words)}
        self.text = _PIECES.sub(self._replaced, formula)

    def identifier(self, name: str) -> str:
        """The identifier of `name`. Saved fits key the state of their transforms by this spelling."""
        if name not in self._identifiers:
            found = "".join(c if is_plain(f"_{c}") else "_" for c in name)
            found = found if found[0].isidentifier() else f"_{found}"
            while found in self._taken or not is_plain(found):
                found += "_"
            self._taken.add(found)
            self.names[found], self._identifiers[name] = name, found
        return self._identifiers[name]

    def known(self, name: str) -> str:
        """The identifier that `name` already has, or else `name`."""
        return self._identifiers.get(name, name)

    def restored(self, code: str) -> str:
        """`code` as it was written."""
        return re.sub(r"\w+", lambda m: f"`{self.names[m[0]]}`" if m[0] in self.names else m[0], code)

    def _replaced(self, found: re.Match[str]) -> str:
        if name := found["quoted"]:
            return f" {name if is_plain(name) else self.identifier(name)} "
        word = found["word"]
        # Among dots, as in per.m², the word is only a part of a name.
        whole = word and "." not in found.string[max(found.start() - 1, 0) : found.end() + 1]
        return self.identifier(word) if whole and not unicodedata.is_normalized("NFKC", word) else found[0]
