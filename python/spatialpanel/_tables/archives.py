"""The file inside a gzip, bzip2, xz or zip archive."""

import bz2
import contextlib
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .._support.errors import InputError
from .choice import chosen
from .formats import EXTENSIONS, TEXT_EXTENSIONS, first_bytes, reading
from .limits import check_unpacked

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PACKED_EXTENSIONS = (".gz", ".gzip", ".bz2", ".xz")
_TABLE_EXTENSIONS = {*EXTENSIONS, *TEXT_EXTENSIONS, *_PACKED_EXTENSIONS} - {".shp"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_NOTES = re.compile(r"read_?me|licen[cs]e", re.IGNORECASE)


@contextlib.contextmanager
def unpacked(path: Path, member: str | int | None = None) -> Iterator[Path]:
    """A temporary copy of the file that `path` holds, under its own name; or `path`, if it is no archive.

    `member` picks among the files of a zip archive that has several.
    """
    start = first_bytes(path)
    opener = next((opener for mark, opener in _STREAMS.items() if re.match(mark, start)), None)
    names = members(path)
    if opener is None and not names:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with reading(path, "a compressed file"):
            if opener is None:
                name = names[0] if len(names) == 1 else chosen(path, names, member, "file")
                inner = _unzip(path, name, Path(folder))
            else:
                inner = Path(folder, path.stem if path.suffix.lower() in _PACKED_EXTENSIONS else path.name)
                with opener(path) as stream:
                    _copy(path, stream, inner)
        yield inner


def members(path: Path) -> list[str]:
    """The files of a zip archive that may be tables. A workbook is no archive, though its size is checked."""
    if not first_bytes(path).startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return []
    kind = "a zip archive" if path.suffix.lower() == ".zip" else "a workbook or zip archive"
    with reading(path, kind), zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    if any(entry.filename in _WORKBOOK_PARTS for entry in entries):
        check_unpacked(path, sum(entry.file_size for entry in entries), path.stat().st_size)
        return []
    # macOS adds a hidden twin of each file.
    files = [PurePosixPath(e.filename) for e in entries if e.filename and not e.is_dir()]
    names = {str(file): file for file in files if not file.name.startswith(".")}
    if not names:
        raise InputError(f"{path.name} is an empty archive.")
    tables = [
        name
        for name, file in names.items()
        if file.suffix.lower() in _TABLE_EXTENSIONS and not _NOTES.match(file.name)
    ]
    return tables or list(names)


def _unzip(path: Path, name: str, folder: Path) -> Path:
    """Unpack `name`, and with a dBASE table the file that gives its encoding."""
    wanted = PurePosixPath(name)
    # The archive's own name for the file never leads out of the folder.
    inner = folder / re.sub(r"[\\:]", "_", wanted.name)
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            found = PurePosixPath(entry.filename)
            if found == wanted or (found.parent / found.stem, found.suffix.lower()) == (
                wanted.parent / wanted.stem,
                ".cpg",
            ):
                check_unpacked(path, entry.file_size, path.stat().st_size)
                with archive.open(entry) as stream:
                    _copy(path, stream, inner.with_suffix(found.suffix))
    return inner


def _copy(path: Path, stream: IO[bytes], target: Path) -> None:
    packed = path.stat().st_size
    with target.open("wb") as file:
        while block := stream.read(2**20):
            check_unpacked(path, file.tell() + len(block), packed)
            file.write(block)
