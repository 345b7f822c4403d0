"""The files that commands read and write."""

import argparse
import pickle
import re
import warnings
import zipfile
from pathlib import Path

import pandas as pd

from .. import datasets
from .._report.summary import format_of
from .._results import Fit
from .._support.errors import InputError
from .._support.ids import namesake
from .._support.phrases import shown, suggestion
from .._tables import column, read_table
from .._tables.formats import reading
from .._tables.text import as_path, existing
from .._weights import Weights
from .._weights.files import MAPS
from .options import flag
from .parser import TABLE_OPTIONS, WEIGHTS_FILES

FILE_OPTIONS = (
    "distances",
    "symmetric",
    "drop_diagonal",
    "weights_sheet",
    "weights_encoding",
    "weights_decimal",
)


def read_data(arguments: argparse.Namespace) -> pd.DataFrame:
    options = {name: value for name, value in vars(arguments).items() if name in TABLE_OPTIONS}
    return read_table(arguments.data, **options)


def read_weights(path: str, data: pd.DataFrame | None, arguments: argparse.Namespace) -> Weights:
    unit, is_map = getattr(arguments, "unit", None), _is_map(path)
    for name in ("subset", "ids_from_data"):
        if getattr(arguments, name) and unit is None:
            raise InputError(f"{flag(name)} needs DATA and --unit, to tell the units by.")
    idle = FILE_OPTIONS if is_map else ("contiguity", "map_id", "layer", "snap")
    if given := [name for name in idle if getattr(arguments, name) is not None]:
        kind = "a weights file" if is_map else f"a map ({', '.join(MAPS)})"
        raise InputError(f"{flag(given[0])} applies only to {kind}, not to {path}.")
    units = (
        None if unit is None or data is None else column(data, unit, "unit column").dropna().drop_duplicates()
    )
    ids = units if arguments.ids_from_data else None
    normalize = None if arguments.normalize == "none" else arguments.normalize
    if is_map:
        weights = _from_map(path, ids, units, normalize, arguments)
    else:
        weights = _from_file(path, ids, normalize, arguments)
    return weights.subset(units) if arguments.subset else weights


def _from_file(
    path: str, ids: pd.Series | None, normalize: str | None, arguments: argparse.Namespace
) -> Weights:
    def respelt(message: object) -> str:
        """Without a prefix, these options are for DATA."""
        return re.sub(rf"\b(?=(?:{'|'.join(TABLE_OPTIONS)})=)", "weights_", str(message))

    given = {name.removeprefix("weights_"): getattr(arguments, name) for name in FILE_OPTIONS}
    options = {name: value for name, value in given.items() if value is not None}
    try:
        with warnings.catch_warnings(record=True) as said:
            return Weights.read(path, ids=ids, binary=arguments.binary, normalize=normalize, **options)
    except InputError as error:
        raise InputError(respelt(error)) from error
    finally:
        for warning in said:
            warnings.warn(respelt(warning.message), warning.category, stacklevel=1)


def _is_map(path: str) -> bool:
    file = existing(path)
    if file.suffix.lower() != ".zip":
        return file.suffix.lower() in MAPS
    with reading(file, "a zip archive"), zipfile.ZipFile(file) as archive:
        return any(Path(name).suffix.lower() == ".shp" for name in archive.namelist())


def _from_map(
    path: str,
    ids: pd.Series | None,
    units: pd.Series | None,
    normalize: str | None,
    arguments: argparse.Namespace,
) -> Weights:
    from .._weights.borders import read_map

    shapes, source = read_map(path, arguments.layer), arguments.map_id or ids
    if source is None and units is not None:
        source = namesake(units.name, shapes.columns)
        if source is None:
            raise InputError(
                f"The map has no column {shown(units.name)}. Name its ids with --map-id. "
                + suggestion(units.name, shapes.columns.drop(shapes.geometry.name))
            )
    kind = arguments.contiguity or "queen"
    return Weights.contiguity(shapes, kind, source, snap=arguments.snap, normalize=normalize)


def load_fit(path: str) -> Fit:
    content, fit = existing(path).read_bytes(), None
    # Plain text can parse as an old-style pickle, and would then import whatever its first line names.
    if content.startswith(pickle.PROTO):
        try:
            fit = pickle.loads(content)
        except InputError:
            raise
        except Exception as error:  # A damaged pickle can raise anything.
            raise InputError(f"{path} is damaged ({error}). Save the fit again.") from error
    if not isinstance(fit, Fit):
        raise InputError(f"{path} is not a saved fit. Make one with an estimator's --save.")
    return fit


def check_target(path: str) -> None:
    """Before the fit, refuse a --save that would fail or would replace anything but an earlier fit."""
    target = as_path(path)
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent} to save the fit in.")
    if target.exists():
        with target.open("rb") as file:
            start = file.read(64)
        if not (start.startswith(pickle.PROTO) and b"spatialpanel" in start):
            raise InputError(f"{path} exists and is not a saved fit. Give --save another name.")


def check_output(path: str, arguments: argparse.Namespace) -> None:
    """Before the work, refuse an --output that would fail or would replace one of the inputs."""
    format_of(path)
    inputs = (getattr(arguments, name, None) for name in ("data", "save", *WEIGHTS_FILES))
    if any(each and as_path(each).resolve() == as_path(path).resolve() for each in inputs):
        raise InputError(f"{path} is one of the command's other files. Give --output another name.")


def save_fit(fit: Fit, path: str) -> None:
    as_path(path).write_bytes(pickle.dumps(fit))


def write_dataset(name: str) -> str:
    """Write a bundled data set to the current folder, and say what was written."""
    dataset = datasets.load(name)
    table, links = Path(f"{name}.csv"), Path(f"{name}_weights.csv")
    paths = [table] if dataset.weights is None else [table, links]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} already exists. Move it, or work in another folder.")
    dataset.data.to_csv(table, index=False)
    if dataset.weights is not None:
        dataset.weights.write(links)
    return f"Wrote {' and '.join(map(str, paths))}.\n{dataset.credit}"
