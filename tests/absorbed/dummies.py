"""Panels with regions and sectors, and their absorbed effects as dense dummy columns."""

import numpy as np
import pandas as pd

KEYS = {"unit": "unit", "time": "year"}
TERMS = [
    "region",
    "region^year",
    "unit + region^year",
    "unit + year + region^year + sector^year",
    "unit[year] + year",
    "unit[year, size] + region^year",
    "unit[[size]] + firm + year",
    "region[size] + sector^year + firm",
]


def panel(units=30, periods=6, seed=0, absent=0.0):
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(units * periods), periods)
    data = pd.DataFrame({"unit": unit, "year": 2001 + period, "sector": unit % 2})
    data["region"] = np.array(["east", "north", "west"])[3 * unit // units]
    data["firm"] = rng.integers(0, 7, len(data))
    data[["x", "z", "size", "y"]] = rng.normal(size=(len(data), 4))
    data["y"] += data.x - data.z + rng.normal(size=units)[unit] + period * data.sector
    return data[rng.random(len(data)) >= absent].reset_index(drop=True)


def dummies(data, terms):
    columns = []
    for term in terms.split(" + "):
        groups, _, slopes = term.partition("[")
        marks = pd.get_dummies(data.groupby(groups.split("^")).ngroup()).to_numpy(float)
        columns += [] if slopes.startswith("[") else [marks]
        for name in filter(None, slopes.strip("[]").split(", ")):
            columns.append(marks * (data[[name]].to_numpy() - 2000 * (name == "year")))
    return np.hstack(columns)


def basis(matrix):
    """Orthonormal columns with the same span."""
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, values > 1e-9 * values[0]]
