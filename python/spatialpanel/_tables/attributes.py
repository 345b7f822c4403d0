"""The attribute table of a map, or a dBASE file, without any geometry."""

import struct
import warnings
from pathlib import Path

import pandas as pd

from .._support.errors import DataWarning, InputError, warn
from .._support.phrases import counted
from .choice import chosen
from .formats import described, first_bytes, reader
from .limits import check_cells

_DBASE_VERSIONS = b"\x02\x03\x04\x05\x30\x31\x32\x43\x63\x83\x8b\x8e\xcb\xf5\xfb"


def read_dbase(path: Path, encoding: str | None) -> pd.DataFrame:
    if path.suffix.lower() == ".shp":
        table = _beside(path, ".dbf")
        if table is None:
            raise InputError(f"The table of {path.name} is in {path.stem}.dbf, which is not beside it.")
        path = table
    start = first_bytes(path)
    if len(start) < 33 or start[0] not in _DBASE_VERSIONS:
        raise ValueError("it lacks the header of one")
    rows, header, width = struct.unpack_from("<IHH", start, 4)
    check_cells(path, rows, header // 32 - 1)
    if header + rows * max(width, 1) > path.stat().st_size:
        raise ValueError(f"its header claims {rows:,} rows, more than it holds")
    # A file that states no code page would be taken as Latin-1, though it is often UTF-8.
    if encoding is None and not start[29] and _beside(path, ".cpg") is None:
        try:
            return _attributes(path, encoding="UTF-8")
        except UnicodeError:
            encoding = "cp1252"
    return _attributes(path, encoding=encoding)


def read_layer(path: Path, layer: str | int | None) -> pd.DataFrame:
    if described(path) is None:  # GDAL would try its other formats, some of which refer to other files.
        raise ValueError("it lacks the header of one")
    layers = reader("pyogrio", path, "geo").list_layers(path)
    # QGIS keeps its styles in a layer without geometry.
    maps = [name for name, geometry in layers if geometry]
    return _attributes(path, layer=chosen(path, list(layers[:, 0]), layer, "layer", maps))


def _attributes(path: Path, **options: str | None) -> pd.DataFrame:
    library = reader("pyogrio.raw", path, "geo")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        about, _, _, columns = library.read(path, read_geometry=False, **options)
    # GDAL only warns of a value that it cannot read, and puts another in its place.
    if faults := [str(remark.message) for remark in remarks if remark.category is RuntimeWarning]:
        warn(f"{path.name} has {counted(len(faults), 'fault')}. The first: {faults[0]}", DataWarning)
    return pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))


def _beside(path: Path, extension: str) -> Path | None:
    spellings = (path.with_suffix(extension), path.with_suffix(extension.upper()))
    return next(filter(Path.is_file, spellings), None)
