"""Rows, ids and weights: the layout, missing cells, and the join."""

import pickle

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from spatialpanel._data import prepare

PANEL = {"unit": "id", "time": "year"}


def assert_same(design, other):
    assert_array_equal(design.response, other.response)
    assert_array_equal(design.regressors, other.regressors)
    assert_array_equal(design.layout.cells, other.layout.cells)
    assert_array_equal(design.weights.matrix.indices, other.weights.matrix.indices)
    assert_array_equal(design.weights.matrix.data, other.weights.matrix.data)
    assert design.weights.matrix.indices.dtype == design.weights.matrix.indptr.dtype == np.int32
    assert design.weights.interval == other.weights.interval


@pytest.mark.parametrize("normalize", ["row", "spectral", None])
@pytest.mark.parametrize("seed", range(3))
def test_shuffles_change_no_bit(seed, normalize, panel, links):
    order, ids = np.random.default_rng(seed).permutation(6), np.arange(1001, 1007)
    data = panel.sample(frac=1, random_state=seed)
    before = data.copy()
    formula = "log(y) ~ scale(x) + poly(z, 2) + group"
    mixed = prepare(
        formula, data, spn.Weights(links[np.ix_(order, order)], ids[order], normalize=normalize), **PANEL
    )
    assert_same(mixed, prepare(formula, panel, spn.Weights(links, ids, normalize=normalize), **PANEL))
    assert_same(mixed, pickle.loads(pickle.dumps(mixed)))
    pd.testing.assert_series_equal(mixed.layout.restore(mixed.response, "y"), np.log(data.y))
    pd.testing.assert_frame_equal(data, before)


def test_the_design_shares_no_memory_with_the_table(panel):
    design = prepare("y ~ 0 + x", panel, **PANEL)
    assert not np.shares_memory(design.response, panel.y.to_numpy())
    assert not np.shares_memory(design.regressors, panel.x.to_numpy())


SPELLINGS = {
    "integers": lambda ids: ids,
    "floats": lambda ids: ids * 1.0,
    "nullable": lambda ids: ids.astype("Int32"),
    "padded": lambda ids: ids.map("{:05d}".format),
    "spaced": lambda ids: ids.map(" {}.0 ".format).astype(object),
    "categories": lambda ids: ids.astype(str).astype("category"),
}


@pytest.mark.parametrize("in_weights", SPELLINGS)
@pytest.mark.parametrize("in_data", SPELLINGS)
def test_ids_join_across_spellings(in_data, in_weights, panel, links, weights):
    backwards = spn.Weights(links[::-1, ::-1], SPELLINGS[in_weights](pd.Series(range(1006, 1000, -1))))
    design = prepare("y ~ x", panel.assign(id=SPELLINGS[in_data](panel.id))[::-1], backwards, **PANEL)
    assert_same(design, prepare("y ~ x", panel, weights, **PANEL))
    assert design.weights.ids.equals(design.layout.units)
    assert list(design.layout.match_units(["01003", 1001.0, 7])) == [2, 0, -1]


def test_letter_case_may_change_the_order_of_the_units(panel, links):
    names = np.array(["a", "B", "c", "D", "e", "F"])
    design = prepare(
        "y ~ x", panel.assign(id=names[panel.id - 1001]), spn.Weights(links, list("ABCDEF")), **PANEL
    )
    order = np.argsort(names)
    assert_allclose(
        design.weights.matrix.toarray(), spn.Weights(links[np.ix_(order, order)]).sparse.toarray()
    )


def test_two_spellings_in_the_data(panel, links, weights):
    data = panel.assign(id=np.where(panel.year == 2003, panel.id.map("{:05d}".format), panel.id.astype(str)))
    with pytest.warns(spn.DataWarning, match="'01001', '1001', were taken as one unit"):
        assert_same(prepare("y ~ x", data, weights, **PANEL), prepare("y ~ x", panel, weights, **PANEL))
    names = ["a", "A", "b", "c", "d", "e"]
    clashing = panel.assign(id=np.repeat(names, 4))
    with pytest.raises(spn.InputError, match="'a', 'A' differ only in spelling"):
        prepare("y ~ x", clashing, **PANEL)
    assert prepare("y ~ x", clashing, spn.Weights(links, names), **PANEL).layout.n_units == 6
    with pytest.raises(spn.InputError, match="1001 could be any of '01001', '1001'"):
        prepare("y ~ x", panel, spn.Weights(links, ["01001", "1001", *"3456"]), **PANEL)


def test_long_ids_are_not_confused(panel, links):
    ids = [2**60 + i for i in range(6)]
    data = panel.assign(id=np.repeat(ids, 4))
    assert prepare("y ~ x", data, spn.Weights(links, map(str, ids)), **PANEL).layout.n_units == 6


def test_mismatched_ids_name_the_remedy(panel, weights):
    data = panel.assign(id=panel.id.replace(1006, 9))
    expected = r"1 id in the data but not in W: 9; and 1 id in W but not in the data: 1006.*weights\.subset"
    with pytest.raises(spn.InputError, match=expected):
        prepare("y ~ x", data, weights, **PANEL)
    data = data[data["id"].isin(weights.ids)]
    assert prepare("y ~ x", data, weights.subset(data["id"]), **PANEL).weights.n == 5


def test_weights_without_ids(panel, links, weights):
    design = prepare("y ~ x", panel[::-1], spn.Weights(links), **PANEL)
    assert_same(design, prepare("y ~ x", panel, weights, **PANEL))
    assert "sorted units" in design.notes[0]
    with pytest.warns(spn.WeightsWarning, match="sort 'id' differently"):
        prepare("y ~ x", panel.assign(id=(panel.id - 995).astype(str)), spn.Weights(links), **PANEL)
    with pytest.raises(spn.InputError, match="W has 5 units, but the data have 6"):
        prepare("y ~ x", panel, spn.Weights(links[1:, 1:]), **PANEL)


def test_libpysals_default_ids_are_positions_unless_the_data_use_them(panel):
    lattice = spn.Weights(libpysal.weights.lat2W(2, 3))
    assert "sorted units" in prepare("y ~ x", panel, lattice, **PANEL).notes[0]
    section = panel[::4].assign(id=[3, 0, 1, 2, 5, 4])
    design = prepare("y ~ x", section, lattice, unit="id")
    assert_array_equal(design.weights.matrix.toarray(), lattice.sparse.toarray())
    with pytest.warns(spn.WeightsWarning, match="sort_index"):
        prepare("y ~ x", section.set_index("id"), lattice)


def test_a_cross_section_may_have_any_index(panel, links):
    section = panel[::4]
    for data in (section.set_index(["group", "year"]), section.set_axis([0] * 6)):
        design = pickle.loads(pickle.dumps(prepare("y ~ x", data, spn.Weights(links))))
        assert_allclose(design.weights.interval, spn.Weights(links).interval)
        pd.testing.assert_series_equal(design.layout.restore(design.response, "y"), data.y)


def lagged(design):
    return design.layout.restore(design.weights.matrix @ design.response).to_numpy()


def test_cross_sections_are_joined_or_keep_their_row_order(panel, links, weights):
    section, order = panel[::4].reset_index(drop=True), [3, 0, 1, 2, 5, 4]
    expected = (weights.sparse @ section.y.to_numpy())[order]
    mixed, unlabelled = section.iloc[order], spn.Weights(links[np.ix_(order, order)])
    for design in (
        prepare("y ~ x", mixed, weights, unit="id"),
        prepare("y ~ x", mixed.set_index("id"), weights),
        prepare("y ~ x", mixed, spn.Weights(links, range(6))),
        prepare("y ~ x", mixed, unlabelled),
        prepare("y ~ x", mixed, unlabelled, unit="id"),
        prepare("y ~ x", mixed, weights.subset(mixed.id)),
    ):
        assert_allclose(lagged(design), expected)
        assert design.layout.n_periods == 1 and design.layout.balanced
    with pytest.raises(spn.InputError, match="Pass unit='id'"):
        prepare("y ~ x", mixed, weights)
    with pytest.warns(spn.WeightsWarning, match="Pass unit="):
        prepare("y ~ x", mixed.drop(columns="id"), weights)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: pd.concat([d, d[5:6]]), PANEL, "id=1002, year=2002 is repeated"),
        (lambda d: d.assign(year=[*range(23), 22]), PANEL, "id=1006, year=22 is repeated"),
        (lambda d: d, {"unit": "id"}, "id=1001 is repeated.*one row per unit"),
        (lambda d: d.drop([5, 23]), PANEL, r"lack 2 cells.*\(1002, 2002\), \(1006, 2004\)"),
        (
            lambda d: d.assign(x=d.x.mask(d.index == 5)),
            PANEL,
            r"1 row with missing values \('x': 1\): \(1002, 2002\)",
        ),
        (lambda d: d.assign(x=np.nan), PANEL | {"gaps": True}, "24 rows with missing"),
        (lambda d: d.assign(id=d.id.mask(d.index == 5)), PANEL, "'id' is empty in 1 row: 5"),
        (lambda d: d.assign(year=d.year.astype(str).mask(d.index == 5, " ")), PANEL, "'year' is empty"),
        (lambda d: d, {"unit": "ID", "time": "year"}, "Did you mean 'id'"),
        (lambda d: d, {"unit": "id", "time": "id"}, "two different columns"),
        (lambda d: d, {"unit": ["id"]}, "name of a column"),
        (lambda d: d, {"time_effects": True}, "needs a panel"),
    ],
)
def test_faulty_cells_are_named(change, options, message, panel):
    with pytest.raises(spn.InputError, match=message):
        prepare("y ~ x", change(panel), **options)


@pytest.mark.parametrize("gap", [lambda d: d.drop(5), lambda d: d.assign(x=d.x.mask(d.index == 5))])
def test_the_advice_balances_the_panel(gap, panel, weights):
    data = gap(panel)
    with pytest.raises(spn.InputError) as caught:
        prepare("y ~ x", data, weights, **PANEL)
    data = eval(str(caught.value).split("data = ")[1].split(", and for")[0])
    assert prepare("y ~ x", data, weights.subset(data["id"]), **PANEL).layout.n_units == 5


def test_gaps_are_counted(panel, weights):
    data = panel.assign(x=panel.x.mask((panel.year == 2002) | (panel.index == 0))).drop(23)[::-1]
    with pytest.warns(spn.DataWarning, match=r"7 rows with missing values \('x': 7\).*1 period"):
        design = prepare("y ~ center(x)", data, weights, **PANEL, gaps=True, time_effects=True)
    layout = design.layout
    assert list(layout.periods) == [2001, 2003, 2004] and list(layout.positions) == [0, 2, 3]
    assert list(layout.cells) == list(range(1, 17)) and not layout.balanced and "Left out" in design.notes[0]
    assert_allclose(layout.restore(design.regressors[:, 1]), data.x - data.x.mean())
    empty = panel.assign(x=panel.x.mask(panel.id == 1003))
    with pytest.raises(spn.InputError, match="nothing is left of 1 unit: 1003"):
        prepare("y ~ x", empty, weights, **PANEL, gaps=True)
    with pytest.warns(spn.DataWarning, match="1 unit"):
        assert prepare("y ~ x", empty, **PANEL, gaps=True).layout.balanced
