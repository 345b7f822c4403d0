"""The object that `summary()` returns."""

import os

from .._support.errors import InputError
from .._tables.text import as_path
from . import html, latex, markdown, records, text, word
from .document import Document

# The format that each ending of a file's name stands for.
_SUFFIXES = {
    ".txt": "text",
    ".md": "markdown",
    ".tex": "latex",
    ".html": "html",
    ".docx": "docx",
    ".csv": "csv",
    ".json": "json",
}


class Summary:
    """A result laid out for reading. It prints as text in a terminal and as HTML in a notebook."""

    def __init__(self, document: Document) -> None:
        self._document = document

    def as_text(self) -> str:
        """Plain text for a fixed-width font."""
        return text.render(self._document)

    def as_markdown(self) -> str:
        """GitHub-flavoured Markdown."""
        return markdown.render(self._document)

    def as_latex(self) -> str:
        """A `table` environment. It needs no package, and uses booktabs' rules where that is loaded."""
        return latex.render(self._document)

    def as_html(self) -> str:
        """An HTML fragment with its own style sheet."""
        return html.render(self._document)

    def as_csv(self) -> str:
        """The main table, unrounded. Text that a spreadsheet would run gains a leading apostrophe."""
        return records.render_csv(self._document)

    def as_json(self) -> str:
        """Every value, unrounded, with the notes. NaN and infinity become null."""
        return records.render_json(self._document)

    def as_docx(self) -> bytes:
        """The content of a Word file, whose tables can be edited. This needs the `word` extra."""
        return word.render(self._document)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save to a .tex, .docx, .html, .md, .txt, .csv or .json file, replacing any of that name."""
        content = getattr(self, f"as_{format_of(path)}")()
        as_path(path).write_bytes(content if isinstance(content, bytes) else content.encode())

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for, if it can be written."""
    file = as_path(path)
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"The name {file.name!r} tells no format. End it in one of: {', '.join(_SUFFIXES)}.")
    if not file.parent.is_dir():
        raise InputError(f"There is no folder {file.parent} to write {file.name} in.")
    return _SUFFIXES[file.suffix.lower()]
