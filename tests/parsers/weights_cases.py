"""Random cases for each parser of weights, like those of `cases.py`."""

import warnings

import numpy as np
from numpy.testing import assert_allclose

import spatialpanel as spn
from weights.samples import LAYOUTS, mutated, random_weights

DAMAGED_COPIES = 30


def cases_of(parser, *marks):
    """The cases of the layouts whose file names hold one of `marks`."""
    names = [name for name in LAYOUTS if any(mark in name for mark in marks)]

    def case(choices, folder):
        rng, name = np.random.default_rng(choices.getrandbits(64)), choices.choice(names)
        ids, matrix = random_weights(rng, choices.choice([6, 7, 9, 12, 32]))
        (path := folder / name).write_bytes(content := LAYOUTS[name][0](ids, matrix))
        assert_holds(path, ids, matrix)
        for _ in range(DAMAGED_COPIES):
            path.write_bytes(mutated(content, rng))
            is_refused(path)

    case.__name__ = parser
    return case


def assert_holds(path, ids, matrix):
    _, has_ids, has_values = LAYOUTS[path.name]
    found = spn.Weights.read(path, ids=None if has_ids else ids, normalize=None)
    assert found.n == len(ids) and found.ids.dtype == np.int64
    assert_allclose(found.subset(ids).sparse.toarray(), matrix if has_values else matrix != 0)
    assert (found.ids.name == "KEY") == (b"KEY" in path.read_bytes())


def is_refused(path):
    """A file that is not must give sound weights."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", spn.SpatialPanelWarning)
            weights = spn.Weights.read(path, normalize=None)
    except spn.InputError:
        return True
    matrix = weights.sparse
    assert weights.ids.is_unique and np.isfinite(matrix.data).all() and not matrix.diagonal().any()
    return False


PARSERS = [
    cases_of("gal", "gal"),
    cases_of("gwt", "gwt"),
    cases_of("matrix_market", ".mtx"),
    cases_of("sheets", "list-", "list.", "matrix"),
    cases_of("stata", "stata"),
    cases_of("bugs", "bugs"),
    cases_of("swm", ".swm"),
    cases_of("matlab", "dense.mat", "packed.mat", "sparse.mat", "old.mat"),
]
