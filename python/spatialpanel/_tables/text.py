"""Opening a user's file, and decoding it."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from .._support.errors import DataWarning, InputError, warn
from .formats import described, is_binary

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What other code pages, and UTF-8 with a stray byte, look like in Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f]{3,12}|Ã[\xa0-\xbf]")


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the name of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def existing(path: str | os.PathLike[str]) -> Path:
    """`path`, which must be a file."""
    found = as_path(path)
    if not os.path.isfile(found):
        raise InputError(f"There is no file {os.fspath(path)!r}. The working directory is {os.getcwd()}.")
    return found


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, with Unix line ends. Without a mark it is UTF-8, else Windows-1252."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from error
    for attempt in [encoding] if encoding else _likely_encodings(raw):
        try:
            text = raw.decode(attempt)
        except LookupError as error:
            raise InputError(f"encoding={encoding!r} is not the name of an encoding.") from error
        except UnicodeError:
            continue
        if "\0" not in text:
            if attempt != encoding and attempt == "cp1252" and (odd := _GARBLED.search(text)):
                warn(
                    f"{path.name} is not UTF-8 and was read as Windows-1252, which gives {odd[0]!r}. If "
                    "that is garbled, save the file as UTF-8, or name its encoding with encoding=.",
                    DataWarning,
                )
            return normalized(text)
    raise _not_text(path, raw, encoding)


def normalized(text: str) -> str:
    """Text with composed accents and Unix line ends."""
    # Joined files carry a mark at each joint, and DOS ends a file with Ctrl-Z.
    text = unicodedata.normalize("NFC", text).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _not_text(path: Path, raw: bytes, encoding: str | None) -> InputError:
    wide = _likely_encodings(raw)[0] in ("utf-16", "utf-32")
    if not wide and is_binary(raw[:1024].replace(b"\0", b"", 4)):
        what = described(path) or "a binary file"
        return InputError(
            f"{path.name} is not text but {what}, in a format that is not read here. Save it as CSV."
        )
    if not wide and b"\0" in raw:
        line = raw.count(b"\n", 0, raw.index(b"\0")) + 1
        return line_error(path, line, "there is a NUL character, so the file may be damaged. Remove it.")
    return InputError(
        f"{path.name} is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it as UTF-8, or "
        "name its encoding with encoding=."
    )


def line_error(path: Path, line: int, fault: str) -> InputError:
    return InputError(f"{path.name}, line {line}: {fault}")


def _likely_encodings(raw: bytes) -> list[str]:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return [name]
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) // 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", "cp1252"]
