import functools
import os
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialpanel as spn
from instrumental import dense
from instrumental.cases import ALLOW_WEAK, CONTIGUITY, DATA, FILES, ISLANDS, NEAREST, REFERENCE, Y, fit, model
from spatialpanel._instrumental.bootstrap import Resampling
from spatialpanel._instrumental.process import null_process
from spatialpanel._results.hypothesis import bootstrap_pvalue
from spatialpanel._runtime import kernels

pytestmark = ALLOW_WEAK

RIVAL = {"regressors": "HOVAL", "weights": NEAREST}
ESTIMATORS = {"gs2sls": (dense.gs2sls_estimates, 0.97, 1e-7), "qml": (dense.qml_estimates, np.inf, 1e-3)}


@pytest.mark.parametrize("case", REFERENCE.values(), ids=list(REFERENCE))
def test_the_default_generator_is_the_reference_likelihood_fit(case):
    weights, expected = FILES[case["null_weights"]], case["qml_null"]
    null = spn.gs2sls(case["null"], DATA, weights, unit="id")
    with kernels() as context:
        process = null_process(null, "qml", context)
    assert (process.lag, process.error) == pytest.approx((expected["gamma"][-1], expected["rho"]), abs=1e-7)
    likelihood = spn.spatial_ml(case["null"], DATA, weights, unit="id", lag=True)
    assert_allclose(likelihood.params.drop(["sigma2", "spatial_error"]), expected["gamma"], rtol=1e-7)
    assert (likelihood.params["sigma2"], likelihood.llf) == pytest.approx(
        (expected["sigma2"], expected["loglik"]), rel=1e-7
    )
    assert_allclose(process.residuals, likelihood.resid, atol=1e-8)


@pytest.mark.parametrize(
    ("generator", "null", "terms"),
    [
        ("gs2sls", {}, 2),
        ("gs2sls", {"weights": NEAREST, "error_weights": ISLANDS}, 1),
        ("gs2sls", {"error": False}, 1),
        ("gs2sls", {"lag": False}, 2),
        ("qml", {}, 2),
        ("qml", {"weights": ISLANDS}, 1),
        ("qml", {"error": False}, 2),
        ("qml", {"lag": False, "error_weights": NEAREST}, 1),
    ],
)
def test_both_levels_equal_dense_algebra_on_the_same_indices(generator, null, terms):
    run = functools.partial(
        spn.j_test, fit(**null), fit(**RIVAL), terms=terms, generator=generator, bootstrap=70, seed=5
    )
    single, double = run(), run(double=True)
    assert single.draws.equals(double.draws)
    assert single.pvalue == (1 + np.sum(single.draws >= single.statistic)) / 71
    # A numerical maximum is less exact than the algebra of GS2SLS.
    (estimator, limit, tolerance), plain = ESTIMATORS[generator], model(**null)
    estimates = estimator(plain, Y)
    for replicate in range(70) if generator == "gs2sls" and not null else (0, 1, 40, 69):
        numbers = dense.stream(5, replicate)
        sample = dense.resample(plain, Y, estimates, numbers, limit)
        second = dense.resample(plain, sample, estimator(plain, sample), numbers, limit)
        expected = [dense.j_statistic(plain, [model(**RIVAL)], y, terms) for y in (sample, second)]
        assert_allclose(double._draws[replicate], expected, rtol=tolerance)


def test_the_fast_double_pvalue():
    first = np.arange(1.0, 100)
    assert bootstrap_pvalue(90.5, first[:, None]) == 0.1
    # Nine draws exceed the statistic. The tenth largest of the second level is 45, which 54 draws exceed.
    assert bootstrap_pvalue(90.5, np.column_stack([first, first[::-1] / 2])) == 0.55
    for value, pvalue in ((0, 1), (90.5, 0.1), (200, 0.01)):
        assert bootstrap_pvalue(value, np.column_stack([first, first])) == pvalue


def test_a_replicate_does_not_depend_on_threads_or_on_their_number():
    null, rival = fit(), fit(**RIVAL)
    for options in ({}, {"double": True, "generator": "gs2sls"}):
        expected = spn.j_test(null, rival, bootstrap=300, seed=1, threads=1, **options)._draws
        assert np.array_equal(
            spn.j_test(null, rival, bootstrap=201, seed=1, threads=3, **options)._draws, expected[:201]
        )
    assert not np.isin(
        spn.j_test(null, rival, bootstrap=300, seed=2, generator="gs2sls").draws, expected
    ).any()


@pytest.mark.parametrize("generator", ESTIMATORS)
def test_reordering_a_large_problem_for_speed_changes_no_draw(generator, monkeypatch):
    run = functools.partial(
        spn.j_test, fit(), fit(**RIVAL), bootstrap=9, generator=generator, double=True, seed=0
    )
    expected = run()
    for threshold in ("_LARGE_CELLS", "_SCATTERED"):
        monkeypatch.setattr(f"spatialpanel._likelihood.locality.{threshold}", 0)
    assert_allclose(run()._draws, expected._draws, rtol=ESTIMATORS[generator][2])


def test_policies_for_an_estimate_out_of_range():
    y = np.linalg.solve(np.eye(49) - 0.99 * CONTIGUITY.sparse.toarray(), DATA.INC + 0.05 * np.sin(DATA.id**2))
    null, rival = fit(data=DATA.assign(CRIME=y)), fit("HOVAL", data=DATA.assign(CRIME=y), lag=False)
    tests = {}
    for policy in ("clip", "discard", "accept"):
        with pytest.warns(spn.BoundaryWarning, match=r"spatial_lag is 0\.9[89].* limit of 0\.97"):
            tests[policy] = spn.j_test(
                null, rival, generator="gs2sls", out_of_range=policy, bootstrap=3, seed=0
            )
        assert "limit of 0.97" in " ".join(repr(tests[policy]).split())
    sample = dense.resample(model(), y, dense.gs2sls_estimates(model(), y), dense.stream(0, 0))
    assert tests["clip"].draws[0] == pytest.approx(
        dense.j_statistic(model(), [model("HOVAL", lag=False)], sample), rel=1e-6
    )
    assert np.isnan(tests["discard"].pvalue) and tests["discard"].unavailable
    assert tests["accept"].pvalue == 1
    assert tests["accept"].asymptotic_pvalue == tests["clip"].asymptotic_pvalue


def test_failed_replicates_are_counted_and_left_out(monkeypatch):
    draw = Resampling._draw

    def failing(self, *arguments):
        draws = draw(self, *arguments)
        draws[::10] = np.nan
        return draws

    monkeypatch.setattr(Resampling, "_draw", failing)
    with pytest.warns(spn.InferenceWarning, match="5 of 50 replicates failed"):
        test = spn.j_test(fit(), fit(**RIVAL), bootstrap=50, seed=0)
    assert test.failures == 5
    assert test.pvalue == (1 + np.sum(test.draws >= test.statistic)) / 46
    with pytest.warns(spn.InferenceWarning):
        assert spn.j_test_both(fit(), fit(**RIVAL), bootstrap=1).verdict is None


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_ctrl_c_stops_the_bootstrap():
    null, rival = fit(), fit(**RIVAL)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        spn.j_test(null, rival, bootstrap=10**8)
    timer.join()


def test_the_default_mends_the_size_of_the_hard_case():
    weights = spn.Weights.lattice(10, 20, "queen")

    def experiment(rng):
        data = spn.simulate.rival_regressors(weights, spatial_error=0.95, seed=rng)
        fits = [spn.gs2sls(f"y ~ {x}", data, weights, unit="unit") for x in ("x1", "x2")]
        return {
            name: spn.j_test(*fits, bootstrap=59, generator=name, seed=rng, threads=1).pvalue
            for name in ESTIMATORS
        }

    rates = spn.monte_carlo(experiment, 150, seed=0).rejection_rates()["rate"]
    assert rates["qml"] < 0.13
    assert rates["gs2sls"] > 0.26
