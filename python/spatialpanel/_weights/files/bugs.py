"""The adjacency lists of GeoBUGS and spdep's nb2WB: list(num = c(...), adj = c(...), weights = c(...))."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._support.errors import InputError
from ..edges import from_pairs
from ..links import Links
from .records import Request, renamed


def read(path: Path, text: str, request: Request) -> Links:
    fault = f"{path.name} is not a sound GeoBUGS adjacency list"
    try:
        vectors = {
            name: np.array(values.replace("L", "").split(","), dtype=np.float64)
            for name, values in re.findall(r"\b(num|adj|weights)\s*=\s*c\s*\(([^()]*)\)", text)
        }
    except ValueError as error:
        raise InputError(f"{fault} ({error}).") from error
    if "num" not in vectors or "adj" not in vectors or ("weights" in text and "weights" not in vectors):
        raise InputError(f"{fault}: it needs num = c(...) and adj = c(...). It may be cut short.")
    counts, ends = vectors["num"], vectors["adj"]
    values, ids = vectors.get("weights", np.ones(len(ends))), pd.RangeIndex(1, len(counts) + 1)
    whole = np.isin(counts, np.arange(len(counts) + 1)).all() and np.isin(ends, ids).all()
    if not whole or not counts.sum() == len(ends) == len(values):
        raise InputError(f"{fault}: num must count the entries of adj, which number the units from 1.")
    rows = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
    return renamed(
        path, from_pairs(rows, ends.astype(np.int64) - 1, values, ids, request.meaning), request.ids
    )
