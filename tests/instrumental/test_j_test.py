import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialpanel as spn
from instrumental import dense
from instrumental.cases import ALLOW_WEAK, BINARY, DATA, FILES, ISLANDS, NEAREST, REFERENCE, Y, fit, model

pytestmark = ALLOW_WEAK


def statistic(*fits, **options):
    return spn.j_test(*fits, bootstrap=0, **options).statistic


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("case", REFERENCE.values(), ids=list(REFERENCE))
def test_reference_values(case, order):
    null, alternative = (
        spn.gs2sls(case[role], DATA, FILES[case[f"{role}_weights"]], unit="id", instrument_order=order)
        for role in ("null", "alternative")
    )
    for instruments in ("own", "null"):
        for terms in (1, 2):
            expected = case[f"instrument_order={order}"][f"instruments={instruments}"][f"terms={terms}"]
            test = spn.j_test(null, alternative, terms=terms, instruments=instruments, bootstrap=0)
            assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-7), terms)
            assert test.pvalue == pytest.approx(stats.chi2.sf(expected, terms))
            assert test.asymptotic_pvalue is None


@pytest.mark.parametrize("instruments", ["own", "null"])
@pytest.mark.parametrize("terms", [1, 2])
@pytest.mark.parametrize(
    "models",
    [
        [{}, {"regressors": "HOVAL"}, {"weights": NEAREST, "instrument_order": 1}, {"regressors": "X"}],
        [{"error_weights": NEAREST}, {"regressors": "HOVAL", "weights": NEAREST, "error_weights": ISLANDS}],
        [{"weights": ISLANDS}, {"regressors": "HOVAL", "weights": BINARY}],
        [{"error": False}, {"regressors": "HOVAL", "error": False}],
        [{"lag": False, "regressors": "INC + X"}, {"regressors": "HOVAL + Y", "lag": False}],
    ],
)
@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
def test_against_dense_algebra(models, terms, instruments):
    test = spn.j_test(*(fit(**each) for each in models), terms=terms, instruments=instruments, bootstrap=0)
    null, *others = (model(**each) for each in models)
    assert test.statistic == pytest.approx(dense.j_statistic(null, others, Y, terms, instruments), rel=1e-7)
    assert test.df == sum(1 if other.error is None else terms for other in others)


def test_the_models_rows_may_come_in_any_order():
    expected = spn.j_test(fit(), fit("HOVAL", NEAREST), bootstrap=20, seed=0)
    shuffled = DATA.sample(frac=1, random_state=1)
    in_order = spn.Weights(NEAREST.subset(shuffled.id).sparse)
    as_text = shuffled.assign(id=shuffled.id.astype(str)).reset_index(drop=True)
    for alternative in (fit("HOVAL", NEAREST, as_text), fit("HOVAL", in_order, shuffled, unit=None)):
        assert_allclose(spn.j_test(fit(), alternative, bootstrap=20, seed=0).draws, expected.draws, rtol=1e-8)
    by_position = fit("HOVAL", in_order, shuffled.reset_index(drop=True), unit=None)
    assert statistic(fit(data=shuffled), by_position) == pytest.approx(expected.statistic)
    with pytest.raises(spn.InputError, match="Fit each with unit="):
        statistic(fit(), by_position)


def test_scales_and_offsets_change_nothing():
    moved = DATA.assign(INC=DATA.INC * 1e-9, HOVAL=DATA.HOVAL + 1e9, CRIME=DATA.CRIME * 1e3 + 1e12)
    tests = [
        spn.j_test(fit(data=each), fit("HOVAL", data=each), bootstrap=50, seed=0) for each in (DATA, moved)
    ]
    assert tests[1].statistic == pytest.approx(tests[0].statistic, rel=1e-5)
    assert_allclose(tests[1].draws, tests[0].draws, rtol=1e-4)


@pytest.mark.parametrize(("slopes", "verdict"), [((1, 0), "first"), ((0, 1), "second"), ((1, 1), "neither")])
@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
def test_verdicts(slopes, verdict):
    weights = spn.Weights.lattice(10, 10)
    data = spn.simulate.spatial_panel(weights, 1, effects="pooled", slopes=slopes, spatial_lag=0.3, seed=0)
    first, second = (
        spn.gs2sls(f"y ~ {x} + z", data.assign(z=np.sin(data.unit**2)), weights, unit="unit")
        for x in ("x1", "x2")
    )
    pair = spn.j_test_both(first, second, bootstrap=99, seed=1)
    assert pair.verdict == verdict
    assert f"{verdict} model stands" in repr(pickle.loads(pickle.dumps(pair)))
    assert pair["second"].pvalue == spn.j_test(second, first, bootstrap=99, seed=1).pvalue
    assert list(pair.tidy().index) == ["first", "second"]
    assert spn.j_test_both(first, second, bootstrap=99, seed=1, alpha=0.005).verdict == "both"


def test_the_result_prints_pickles_and_plots():
    figure = pytest.importorskip("matplotlib.figure")
    test = spn.j_test(fit(), fit("HOVAL"))
    restored = pickle.loads(pickle.dumps(test))
    assert repr(restored) == repr(test)
    pd.testing.assert_series_equal(spn.j_test(fit(), fit("HOVAL"), seed=test.seed).draws, restored.draws)
    assert json.loads(test.summary().as_json())["seed"] == test.seed
    axes = test.plot(ax=figure.Figure().subplots())
    curve, mark = axes.lines
    assert_allclose(curve.get_ydata(), stats.chi2.pdf(curve.get_xdata(), 2), rtol=0.01)
    assert mark.get_xdata()[0] == test.statistic
    heights, edges, _ = axes.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(np.mean(test.draws <= edges[-1]))
    with pytest.raises(spn.InputError, match="no bootstrap draws"):
        spn.j_test(fit(), fit("HOVAL"), bootstrap=0).plot()


def test_an_alternative_that_differs_only_in_its_errors_is_flagged():
    with pytest.warns(spn.InferenceWarning, match="little power"):
        statistic(fit(), fit(error_weights=NEAREST))


@pytest.mark.parametrize(
    ("alternatives", "options", "message"),
    [
        (lambda: [], {}, "needs an alternative"),
        (lambda: [[fit("HOVAL")]], {}, "from gs2sls.* not list"),
        (lambda: [fit()], {}, "the same or nested"),
        (lambda: [fit(lag=False)], {}, "the same or nested"),
        (lambda: [fit("HOVAL"), fit("I(2 * HOVAL)")], {}, "collinear"),
        (lambda: [fit("HOVAL", data=DATA.assign(CRIME=np.log(Y)))], {}, "same response"),
        (lambda: [fit("HOVAL", NEAREST.subset(DATA.id[1:]), DATA[1:])], {}, "one has 49 and another 48"),
        (
            lambda: [fit("HOVAL", spn.Weights(NEAREST, DATA.id + 1), DATA.assign(id=DATA.id + 1))],
            {},
            "lacks 1 id",
        ),
        (lambda: [fit(weights=NEAREST)], {"instruments": "null"}, "too few instruments"),
        (lambda: [fit("HOVAL")], {"terms": 3}, "Use 1 or 2"),
        (lambda: [fit("HOVAL")], {"bootstrap": True}, "whole number"),
        (lambda: [fit("HOVAL")], {"bootstrap": 0, "double": True}, "with a bootstrap"),
        (lambda: [fit("HOVAL")], {"generator": "ml"}, "not an option"),
        (lambda: [fit("HOVAL")], {"seed": 0.5}, "seed=0.5"),
        (lambda: [fit("HOVAL")], {"executor": "dask"}, "Executor"),
    ],
)
@pytest.mark.filterwarnings("ignore::spatialpanel.BoundaryWarning")
def test_bad_input(alternatives, options, message):
    with pytest.raises(spn.InputError, match=message):
        spn.j_test(fit(instrument_order=1), *alternatives(), **options)


def test_the_likelihood_generator_refuses_separate_error_weights():
    with pytest.raises(spn.InputError, match='generator="gs2sls"'):
        spn.j_test(fit(error_weights=NEAREST), fit("HOVAL"))
