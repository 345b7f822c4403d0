"""Models on the Columbus data, each as a fit and in dense form."""

import json
from pathlib import Path

import numpy as np
import pytest

import spatialpanel as spn
from instrumental import dense

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "columbus_j_test.json").read_text())[
    "cases"
]
DATA = spn.datasets.load("columbus").data
CONTIGUITY = spn.datasets.load("columbus").weights
NEAREST = spn.datasets.load("columbus", weights="knn4").weights
FILES = {"columbus_gal.csv": CONTIGUITY, "columbus_knn4.csv": NEAREST}


def _with_islands():
    links = CONTIGUITY.sparse.toarray() > 0
    links[[3, 20]] = links[:, [3]] = False
    return spn.Weights(links.astype(float), CONTIGUITY.ids)


ISLANDS = _with_islands()
BINARY = spn.Weights((CONTIGUITY.sparse > 0).astype(float), CONTIGUITY.ids, normalize=None)
Y = DATA["CRIME"].to_numpy()
# With 49 units, many of these models have weak instruments.
ALLOW_WEAK = pytest.mark.filterwarnings("ignore:.*needs no instruments")


def fit(regressors="INC", weights=CONTIGUITY, data=DATA, **options):
    return spn.gs2sls(f"CRIME ~ {regressors}", data, weights, **{"unit": "id"} | options)


def model(regressors="INC", weights=CONTIGUITY, error_weights=None, lag=True, error=True, instrument_order=2):
    names = regressors.split(" + ")
    intercept = "0" not in names
    columns = DATA[[name for name in names if name != "0"]].to_numpy()
    of_error = (error_weights or weights).sparse.toarray()
    return dense.Model(
        np.column_stack([np.ones(len(DATA)), columns]) if intercept else columns,
        weights.sparse.toarray() if lag else None,
        of_error if error else None,
        instrument_order,
        intercept,
        0.99 if (error_weights or weights).normalization else 0.99 / abs(np.linalg.eigvals(of_error)).max(),
    )
