"""The projection off absorbed effects, against dense dummies."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialpanel as spn
from absorbed.dummies import KEYS, TERMS, basis, dummies, panel
from spatialpanel._data import Projection, prepare, stated_effects, without_effects
from spatialpanel._runtime import kernels


def design_of(terms, data, regressors="x + z", **options):
    return prepare(f"y ~ {regressors} | {terms}", data, **KEYS, gaps=True, absorb=True, **options)


def projected(design, weights=None, threads=None):
    with kernels(threads) as context:
        projection = Projection(design.absorbed, context, weights)
        return *without_effects(design, projection), projection.rank, projection.exact


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(("absent", "weighted"), [(0, False), (0.3, False), (0.3, True)])
def test_residuals_effects_and_rank(terms, absent, weighted):
    data = panel(absent=absent)
    weights = np.exp(2 * np.sin(np.arange(len(data)))) if weighted else None
    design = pickle.loads(pickle.dumps(design_of(terms, data.sample(frac=1, random_state=0))))
    swept, effects, rank, exact = projected(design, weights)
    roots = np.sqrt(weights)[:, None] if weighted else 1
    span, columns = basis(roots * dummies(data, terms)), data[["x", "z", "y"]].to_numpy()
    assert_allclose(swept, columns - span @ (span.T @ (roots * columns)) / roots, atol=1e-11)
    assert (rank, exact) == (span.shape[1], True)
    fitted = data.y - swept[:, -1]
    assert_allclose(design.absorbed_values(effects[:, -1]), fitted, atol=1e-10)
    assert_allclose(design.absorbed_values(effects[:, -1], data[::-3]), fitted[::-3], atol=1e-10)


@pytest.mark.parametrize("terms", ["unit + firm", "unit + firm + year"])
def test_a_long_chain_of_levels_is_solved_to_rounding(terms):
    """Each unit links one firm to the next, which costs alternating projections millions of sweeps."""
    data = panel(5000, 4)
    data["firm"] = data.unit + (data.year > 2002)
    rng = np.random.default_rng(0)
    pattern = np.resize([1.0, -1, 0, 0], len(data)) * np.resize(np.repeat([1, -1], 4), len(data))
    data["y"] = pattern + rng.normal(size=5001).cumsum()[data.firm] + rng.normal(size=5000)[data.unit]
    design = design_of(terms, data)
    swept, _, rank, exact = projected(design, threads=1)
    assert_allclose(swept[:, -1], pattern, atol=1e-10)
    assert (rank, exact) == (10_000 + 2 * ("year" in terms), True)
    assert_array_equal(swept, projected(design, threads=2)[0])


def test_tables_give_the_fitted_sums_with_redundant_effects_at_zero():
    data = panel(absent=0.1)
    design = design_of("unit[year] + region^year", data)
    swept, effects, rank, _ = projected(design)
    trends, pairs = design.absorbed.tables(effects[:, -1]).values()
    own = trends.loc[data.unit].to_numpy()
    sums = own[:, 0] + own[:, 1] * data.year + pairs[pd.MultiIndex.from_frame(data[["region", "year"]])].array
    assert_allclose(sums, data.y - swept[:, -1], atol=1e-9)
    assert np.count_nonzero(trends) + np.count_nonzero(pairs) == rank == trends.size + np.count_nonzero(pairs)


def test_sums_that_the_fitted_rows_leave_open_are_refused():
    data = panel()
    design = design_of("unit + region^year", data)
    effects = projected(design)[1][:, -1]
    with pytest.raises(spn.InputError, match=r"do not determine .* in 1 row: 0"):
        design.absorbed_values(effects, data[:2].assign(region=["west", "east"]))
    with pytest.raises(spn.InputError, match=r"no effect of 'region\^year' for \('east', 2030\)"):
        design.absorbed_values(effects, data[:1].assign(year=2030))


def test_dates_make_a_trend_by_the_calendar():
    data = panel().query("year != 2003")
    dated = data.assign(year=pd.to_datetime(data.year.astype(str)))
    design = design_of("unit[year]", dated)
    swept, effects, *_ = projected(design)
    assert_allclose(swept, projected(design_of("unit[year]", data))[0], atol=1e-12)
    later = design.absorbed_values(effects[:, -1], dated[:1].assign(year=pd.Timestamp("2010")))
    assert_allclose(later, np.polyval(np.polyfit(data.year[:5], data.y[:5], 1), 2010))


def test_singletons_are_found_in_turn_and_reported():
    data = panel().drop(index=[2, 3, 4, 5])
    data.loc[0, "firm"] = 99  # Without this row, the other one of its unit is alone too.
    design = design_of("unit + firm", data)
    assert np.flatnonzero(design.absorbed.singletons).tolist() == [0, 1]
    assert "2 singletons" in design.notes[-1]


def test_options_and_the_formula_add_up():
    data = panel()
    assert stated_effects("y ~ x | C(unit) + region^year", **KEYS) == (True, False)
    assert prepare("y ~ x | year + unit", data, **KEYS, fixed=(True, True)).absorbed is None
    design = design_of("region ^ `sector`", data, ".", fixed=(True, False), time_effects=True)
    assert design.absorbed.names == ("unit", "year", "region^sector")
    assert (design.names, design.period_names) == (("Intercept", "firm", "x", "z", "size"), ())
    assert design_of("I(year // 2) + unit + unit[[log(1 + x**2)]]", data).absorbed.names == (
        "I(year // 2)",
        "unit[log(1 + x ** 2)]",
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + sector | unit", "absorb 'sector'"),
        ("x + I(x + year) | unit[year]", r"net of the effects of unit\[year\], are collinear"),
        ("x | unit^year", "needs at least 182 rows"),
        ("x | regoin", "Did you mean 'region'"),
        ("x | ", "an empty term"),
        ("x | unit * year", "not a column or one expression"),
        ("x | unit - year", "not a column or one expression"),
        ("x | unit[year^2]", "not a column or one expression"),
        ("x | unit[year]^region", "Slopes go last"),
        ("x | unit[region]", "must be one column of numbers"),
        ("x | unit[[year]]", "slopes only"),
        ("x | lag(firm)", "Add it to the table"),
    ],
)
def test_faults_are_named(formula, message):
    with pytest.raises(spn.InputError, match=message):
        projected(prepare(f"y ~ {formula}", panel(), **KEYS, absorb=True))
