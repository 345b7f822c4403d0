"""The files that commands read and write."""

import argparse
import pickle
from pathlib import Path

import pandas as pd

from .. import datasets
from .._results import Fit
from .._support.errors import InputError
from .._tables import column, read_table
from .._tables.text import as_path, existing
from .._weights import Weights
from .options import flag
from .parser import TABLE_OPTIONS

_MAPS = (".shp", ".gpkg", ".geojson")


def read_data(arguments: argparse.Namespace) -> pd.DataFrame:
    options = {name: value for name, value in vars(arguments).items() if name in TABLE_OPTIONS}
    return read_table(arguments.data, **options)


def read_weights(path: str, data: pd.DataFrame, arguments: argparse.Namespace) -> Weights:
    unit = getattr(arguments, "unit", None)
    normalize = None if arguments.normalize == "none" else arguments.normalize
    if Path(path).suffix.lower() in _MAPS:
        kind, ids = arguments.contiguity or "queen", arguments.map_id or unit
        weights = Weights.contiguity(path, kind, ids, layer=arguments.layer, normalize=normalize)
    elif idle := [name for name in ("contiguity", "map_id", "layer") if getattr(arguments, name)]:
        raise InputError(f"{flag(idle[0])} applies only to a map ({', '.join(_MAPS)}), not to {path}.")
    else:
        weights = Weights.read(path, binary=arguments.binary, normalize=normalize)
    if not arguments.subset:
        return weights
    if unit is None:
        raise InputError("--subset needs --unit, to tell which units to keep.")
    return weights.subset(column(data, unit, "unit column").dropna())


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
