"""Building `Weights` from matrices, libpysal objects, edge lists and lattices."""

import pickle

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import spatialpanel as spn
from spatialpanel._weights import as_network

RAW = np.array([[0, 2, 6, 0], [1, 0, 0, 0], [1, 3, 0, 0], [0, 0, 0, 0]])
ROWS = np.array([[0, 0.25, 0.75, 0], [1, 0, 0, 0], [0.25, 0.75, 0, 0], [0, 0, 0, 0]])
IDS = ["c", "a", "d", "b"]


def dense(weights, ids=IDS):
    return pd.DataFrame(weights.sparse.toarray(), weights.ids, weights.ids).loc[ids, ids].to_numpy()


def pysal_w():
    neighbours = {IDS[i]: [IDS[j] for j in np.flatnonzero(row)] for i, row in enumerate(RAW)}
    values = {IDS[i]: list(row[row > 0]) for i, row in enumerate(RAW)}
    return libpysal.weights.W(neighbours, values, id_order=IDS, silence_warnings=True)


@pytest.mark.parametrize(
    "build",
    [
        lambda: spn.Weights(RAW, IDS),
        lambda: spn.Weights(RAW.tolist(), iter(IDS)),
        lambda: spn.Weights(sparse.coo_matrix(RAW), pd.Series(IDS, dtype="category")),
        lambda: spn.Weights(sparse.lil_array(RAW.astype(np.float32)), np.array(IDS)),
        lambda: spn.Weights(pd.DataFrame(RAW, IDS, IDS)),
        lambda: spn.Weights(pd.DataFrame(RAW, IDS, IDS).astype("Int64")),
        lambda: spn.Weights(pd.DataFrame(RAW, IDS, IDS)[sorted(IDS)].rename(columns=str.upper)),
        lambda: spn.Weights(pd.DataFrame(RAW, columns=IDS)),
        lambda: spn.Weights(pysal_w()),
        lambda: spn.Weights(libpysal.graph.Graph.from_W(pysal_w())),
        lambda: spn.Weights(spn.Weights(RAW, IDS, normalize="spectral")),
        lambda: pickle.loads(pickle.dumps(spn.Weights(RAW, IDS))),
        lambda: spn.Weights.from_edges(
            {"to": list("adcca"), "from": list("ccadd"), "weight": [2, 6, 1, 1, 3]}, IDS
        ),
        lambda: spn.Weights.from_edges(libpysal.graph.Graph.from_W(pysal_w()).adjacency.reset_index()),
    ],
)
def test_every_source_gives_the_same_weights(build):
    weights = build()
    assert_array_equal(dense(weights), ROWS)
    assert list(weights.islands) == ["b"]
    assert repr(weights) == "<Weights: 4 units, 5 links, 1 island, 2 components, row-standardised>"
    matrix = weights._network.matrix
    assert (matrix.dtype, matrix.indices.dtype, matrix.indptr.dtype) == (np.float64, np.int32, np.int32)
    assert matrix.has_sorted_indices and matrix.data.all()


def test_columns_are_matched_by_label_when_rows_merely_count():
    frame = pd.DataFrame(RAW)[[2, 0, 3, 1]]
    assert_array_equal(spn.Weights(frame).sparse.toarray(), ROWS)


def test_normalisations():
    assert_array_equal(dense(spn.Weights(RAW, IDS, normalize=None)), RAW)
    spectral = pickle.loads(pickle.dumps(spn.Weights(RAW, IDS, normalize="spectral")))
    assert_allclose(dense(spectral), RAW / np.abs(np.linalg.eigvals(RAW)).max(), rtol=1e-12)
    assert spectral.normalization == "spectral"
    assert "not row-standardised" in spn.Weights(RAW, normalize=None)._network.describe()
    assert "rows sum to 1" in spn.Weights(ROWS, normalize=None)._network.describe()
    assert not spn.Weights(RAW)._network.stochastic and spn.Weights(RAW[:3, :3])._network.stochastic


def test_weights_neither_change_nor_share_the_callers_objects():
    source = sparse.csr_array(([1.0, 0.0, 2.0], [1, 0, 0], [0, 2, 3]), shape=(2, 2))
    ids = np.array([7, 8])
    weights = spn.Weights(source, ids, normalize=None)
    assert_array_equal(source.indices, [1, 0, 0])
    source.data[:], ids[:] = 9, 9
    weights.sparse.data[:] = 9
    weights.ids.name = "changed"
    assert_array_equal(dense(weights, [7, 8]), [[0, 1], [2, 0]])
    assert weights.ids.name is None
    with pytest.raises(AttributeError):
        weights.n = 3


@pytest.mark.parametrize("kind", ["rook", "queen"])
@pytest.mark.parametrize("torus", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 3), (4, 5)])
def test_lattice_links_adjacent_cells(shape, torus, kind):
    cells = np.array(list(np.ndindex(shape)))
    steps = np.abs(cells[:, None] - cells)
    if torus:
        steps = np.minimum(steps, shape - steps)
    expected = (steps.sum(axis=2) if kind == "rook" else steps.max(axis=2)) == 1
    assert_array_equal(
        spn.Weights.lattice(*shape, kind, torus=torus, normalize=None).sparse.toarray(), expected
    )


def test_subset_normalises_afresh():
    part = spn.Weights(RAW, IDS).subset(["D ", "c", "c"])
    assert list(part.ids) == ["d", "c"]
    assert_array_equal(part.sparse.toarray(), [[0, 1], [1, 0]])
    spectral = spn.Weights(RAW, IDS, normalize="spectral").subset(["a", "c"])
    assert_allclose(spectral.sparse.toarray(), np.array([[0, 1], [2, 0]]) / np.sqrt(2))


def test_edges_repeated_or_spelt_two_ways_count_once():
    edges = pd.DataFrame({"from": ["01", "01", "01", "02"], "to": [2.0, 2.0, 3.0, 1.0]})
    weights = spn.Weights.from_edges(edges)
    assert_array_equal(weights.sparse.toarray(), [[0, 0.5, 0.5], [1, 0, 0], [0, 0, 0]])


def test_spellings_in_an_edge_list_are_one_unit_unless_both_ends_use_both():
    edges = {"from": ["CAFÉ", "café", "b", "c"], "to": ["b", "c", "café", "cafe\u0301 "]}
    assert list(spn.Weights.from_edges(edges).ids) == ["b", "c", "café"]
    assert list(spn.Weights.from_edges({"from": ["a", "A"], "to": ["A", "a"]}).ids) == ["A", "a"]


def test_a_bare_matrix_is_used_as_it_is():
    assert_array_equal(as_network(ROWS.round(1)).matrix.toarray(), ROWS.round(1))
    assert as_network(RAW / np.abs(np.linalg.eigvals(RAW)).max()).normalization is None
    for raw in (RAW, RAW / 1e4):
        with pytest.warns(spn.WeightsWarning, match="not normalised"):
            assert_array_equal(as_network(raw).matrix.toarray(), raw)


def with_entry(row, column, value):
    matrix = RAW.astype(float)
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: spn.Weights(RAW[:3]), r"square.*\(3, 4\)"),
        (lambda: spn.Weights(np.ones(3)), "square"),
        (lambda: spn.Weights(np.zeros((0, 0))), "no units"),
        (lambda: spn.Weights(pd.DataFrame()), "no units"),
        (lambda: spn.Weights(with_entry(2, 1, np.nan), IDS), r"nan at \('d', 'a'\)"),
        (lambda: spn.Weights(with_entry(3, 0, np.inf)), r"inf at \(3, 0\)"),
        (lambda: spn.Weights(with_entry(1, 1, 0.5), IDS), r"0.5 on its diagonal, at \('a', 'a'\)"),
        (lambda: spn.Weights(with_entry(1, 2, -1), IDS), r"-1 at \('a', 'd'\).*negative"),
        (lambda: spn.Weights(RAW * 2.9e307), "too large"),
        (lambda: spn.Weights(RAW * 1j), "complex"),
        (lambda: spn.Weights([["a", "b"], ["c", "d"]]), "numbers"),
        (lambda: spn.Weights("queen.gal"), "Weights.read"),
        (lambda: spn.Weights(RAW, IDS[:3]), "4 rows, but 3 ids"),
        (lambda: spn.Weights(RAW, list("abca")), "repeat: 'a'"),
        (lambda: spn.Weights(RAW, [1, 2, None, 4]), "missing at positions 2"),
        (lambda: spn.Weights(RAW, set(IDS)), "sequence"),
        (lambda: spn.Weights(RAW, normalize="r"), "'row', 'spectral', None"),
        (lambda: spn.Weights(np.triu(RAW), normalize="spectral"), "Every eigenvalue"),
        (lambda: spn.Weights(pd.DataFrame(RAW, IDS, list("cadx"))), "'x' match no row"),
        (lambda: spn.Weights(sparse.coo_array((2**31, 2**31))), "limited to"),
        (lambda: spn.Weights.lattice(10**5, 10**5), "limited to"),
        (lambda: spn.Weights.lattice(0, 3), "1 or more"),
        (lambda: spn.Weights.lattice(3, 3, "king"), "'rook', 'queen'"),
        (lambda: spn.Weights.from_edges({"from": [1, 1], "to": [2, 2], "weight": [1, 2]}), "from 1 to 2"),
        (lambda: spn.Weights.from_edges({"from": [1, None], "to": [2, 1]}), "lacks an id in rows 1"),
        (lambda: spn.Weights.from_edges({"from": [1], "to": [2]}, [1, 3]), "`ids` lacks: 2"),
        (lambda: spn.Weights.from_edges({"from": [1], "to": [2], "weight": ["x"]}), "must be numbers"),
        (lambda: spn.Weights.from_edges({"from": [1], "to": [2], "km": [3]}), "weight, not .*'km'"),
        (lambda: spn.Weights.from_edges({"from": [1]}), "from, to"),
        (lambda: spn.Weights(RAW, IDS).subset(["a", "z"]), "lacks 1 id of the subset: 'z'"),
        (lambda: spn.Weights(RAW).subset([True, False, True, True]), "mask"),
        (lambda: spn.Weights(RAW).subset([]), "no units"),
    ],
)
def test_bad_weights_are_named(build, message):
    with pytest.raises(spn.InputError, match=message):
        build()
