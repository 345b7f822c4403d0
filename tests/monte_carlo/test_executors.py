"""One seed gives the same numbers here, on a process pool and on a Dask cluster that loses a worker."""

import functools
import multiprocessing
import os
import signal
import threading
from concurrent.futures import Executor, ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import spatialpanel as spn

distributed = pytest.importorskip("distributed")

WEIGHTS = spn.Weights.lattice(6, 8, "queen")


def experiment_for(weights):
    """A closure, as a notebook would give: Dask sends it by value."""

    def experiment(rng):
        data = spn.simulate.rival_regressors(weights, spatial_lag=0.3, seed=rng)
        fits = [spn.gs2sls(f"y ~ {x}", data, weights, unit="unit") for x in ("x1", "x2")]
        test = spn.j_test(*fits, bootstrap=19, generator="gs2sls", seed=rng)
        return {"statistic": test.statistic, "pvalue": test.pvalue}

    return experiment


@pytest.fixture(scope="module")
def bootstrap():
    data = spn.simulate.rival_regressors(WEIGHTS, spatial_lag=0.3, correlation=0.5, seed=0)
    with pytest.warns(spn.InferenceWarning, match="not by the score test"):
        fits = [spn.gs2sls(f"y ~ {x}", data, WEIGHTS, unit="unit") for x in ("x1", "x2")]
    return functools.partial(spn.j_test, *fits, bootstrap=4000, seed=11)


@pytest.fixture
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


class Saboteur(Executor):
    """Kills a worker of the cluster once `after` tasks have finished."""

    def __init__(self, client, after):
        self.executor, self.left = client.get_executor(), after
        client.wait_for_workers(2, timeout=120)
        self.victim = min(client.run(os.getpid).values())
        self.futures, self.unfinished, self.lock = [], None, threading.Lock()

    def submit(self, function, /, *arguments):
        self.futures.append(self.executor.submit(function, *arguments))
        self.futures[-1].add_done_callback(self.count)
        return self.futures[-1]

    def count(self, _):
        with self.lock:
            self.left -= 1
            if self.left == 0:
                os.kill(self.victim, signal.SIGKILL)
                self.unfinished = sum(not future.done() for future in self.futures)


def assert_same(test, expected):
    assert test.pvalue == expected.pvalue
    assert np.array_equal(test.draws, expected.draws)


def test_threads_and_a_process_pool(bootstrap):
    expected = bootstrap(threads=1)
    assert_same(bootstrap(threads=2), expected)
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_same(bootstrap(executor=pool), expected)
        with pytest.raises(spn.InputError, match="top level of a module"):
            spn.monte_carlo(experiment_for(WEIGHTS), 2, seed=0, executor=pool)


def test_workers_use_one_core_each(client):
    def cores(rng):
        import threadpoolctl

        blas = [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
        return {"kernels": spn._runtime.thread_count(None), "blas": max(blas)}

    assert (spn.monte_carlo(cores, 4, seed=0, executor=client.get_executor()).draws == 1).all(axis=None)
    with pytest.raises(spn.InputError, match=r"client\.get_executor\(\)"):
        spn.monte_carlo(cores, 4, seed=0, executor=client)


def test_a_bootstrap_on_dask_survives_a_killed_worker(client, bootstrap):
    expected = bootstrap(threads=1)
    assert_same(bootstrap(executor=client.get_executor()), expected)
    saboteur = Saboteur(client, after=12)
    assert_same(bootstrap(executor=saboteur), expected)
    assert saboteur.unfinished > 0


def test_an_experiment_on_dask_survives_a_killed_worker(client):
    experiment, saboteur = experiment_for(WEIGHTS), Saboteur(client, after=20)
    result = spn.monte_carlo(experiment, 40, seed=3, executor=saboteur)
    assert saboteur.unfinished > 0
    expected = spn.monte_carlo(experiment, 40, seed=3)
    pd.testing.assert_frame_equal(result.draws, expected.draws, check_exact=True)
    pd.testing.assert_series_equal(result.warnings, expected.warnings)
