"""The weights that users bring, through every entry point that takes them."""

import numpy as np
import pytest
from scipy import sparse

import spatialpanel as spn
from entry_points.cases import assert_same_statistics, every
from spatialpanel import _runtime


def awkward(kind, units):
    rng = np.random.default_rng(3)
    points = rng.random((units, 2))
    links = (spn.simulate.delaunay(units, rng).sparse > 0).toarray() * 1.0
    if kind == "asymmetric":
        return spn.Weights.knn(points, 3)
    if kind == "dense":
        return spn.Weights.distance_band(points, 2, decay=2)
    if kind == "islands":
        links[:2] = links[:, :2] = 0
    if kind == "disconnected":
        links = sparse.block_diag([spn.simulate.delaunay(units // 2, rng).sparse] * 2)
    return spn.Weights(links, normalize=None if kind == "binary" else "row")


@every("spatial")
def test_spellings_of_an_id(case):
    units = case.data["unit"]
    for spelt in (units.map("{:05}".format), units * 1.0, units.map(" {} ".format)):
        case.assert_unmoved(data=case.data.assign(unit=spelt))
    upper = spn.Weights(case.weights, [f"AREA {unit}" for unit in case.weights.ids])
    case.assert_unmoved(data=case.data.assign(unit=units.map("area {}".format)), weights=upper)


@every("spatial")
def test_an_ambiguous_id_is_named(case):
    ids = ["01001", "1001.0", *map(str, case.weights.ids[2:])]
    with pytest.raises(spn.InputError, match="01001"):
        case.run(weights=spn.Weights(case.weights, ids))


@every("spatial")
def test_ids_on_one_side_only(case):
    with pytest.raises(spn.InputError, match="1 id in the data but not in W: 1001"):
        case.run(weights=case.weights.subset(case.weights.ids[1:]))
    with pytest.raises(spn.InputError, match=r"1 id in W but not in the data: 1001.*weights\.subset"):
        case.run(data=case.data.query("unit > 1001"))


@every("spatial")
def test_weights_without_ids(case):
    if case.entry.has("panel"):
        found = case.run(data=case.data[::-1], weights=case.weights.sparse)
    else:
        found = case.run(data=case.data[::-1], weights=case.weights.sparse.toarray()[::-1, ::-1])
    assert_same_statistics(found, case.result)
    assert "W has no ids" in str(found)


@every("spatial")
@pytest.mark.parametrize("kind", ["islands", "asymmetric", "binary", "dense", "disconnected"])
@pytest.mark.filterwarnings("ignore:The instruments are weak")
def test_awkward_weights_work_in_any_order(case, kind):
    case = case.entry.sample(weights=awkward(kind, case.weights.n))
    labels = -case.weights.ids
    reversed_ids = spn.Weights(case.weights, labels, normalize=case.weights.normalization)
    found = case.run(data=case.data.assign(unit=-case.data["unit"]), weights=reversed_ids)
    assert_same_statistics(found, case.result)
    assert getattr(found, "converged", True)
    assert kind != "islands" or "2 islands" in " ".join(str(found).split())


@every("spatial")
def test_a_faulty_matrix_is_refused(case):
    for cell, value, message in (((2, 5), np.nan, r"\b2\b.*\b5\b"), ((4, 4), 1.0, "diagonal")):
        matrix = case.weights.sparse.toarray()
        matrix[cell] = value
        with pytest.raises(spn.InputError, match=message):
            case.run(weights=matrix)
    with pytest.raises(spn.InputError, match="square"):
        case.run(weights=matrix[1:])
    with pytest.raises(spn.InputError, match="weights"):
        case.run(weights=None)


@every("spatial")
def test_a_factor_too_large_is_refused_or_never_needed(case, monkeypatch):
    """One unit is linked to all, so that W'W is dense: 72 MB, where there are 30."""
    units = 3000
    links = sparse.lil_array(spn.simulate.ring(units).sparse)
    links[0, 1:] = 1
    case = case.entry.sample(weights=spn.simulate.ring(units))
    monkeypatch.setitem(_runtime.kernels.__wrapped__.__globals__, "available_memory", lambda: 3e7)
    weights = spn.Weights(links, case.weights.ids)
    if case.entry.function in (spn.gs2sls, spn.panel_gm, spn.spatial_tests):
        assert np.isfinite(case.run(weights=weights).tidy()["statistic"][:2]).all()
    else:
        with pytest.raises(spn.InputError, match=r"needs at least [\d.]+ GB"):
            case.run(weights=weights)
