"""Any number of threads, under any cap on memory, and the caller's BLAS afterwards."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from spatialpanel._runtime import Chunks, kernels
from spatialpanel._runtime.threads import most_threads

# These run in a process of their own, since the faults that they look for end it or hang it.
J_TEST = """
import numpy as np, pandas as pd, spatialpanel as spn
weights = spn.Weights.lattice(40, 40)
data = pd.DataFrame(np.random.default_rng(0).normal(size=(weights.n, 7)), columns=list("yabcdef"))
fits = [spn.gs2sls(formula, data, weights, threads=1) for formula in ("y ~ a + b + c", "y ~ d + e + f")]
def pvalue(threads, replicates):
    return spn.j_test(*fits, bootstrap=replicates, seed=1, threads=threads).pvalue
"""
UNDER_CAPS = """
import os, resource, signal
print(pvalue(1, 256), flush=True)
for megabytes in 0, 10, 30, 60, 100, 200, 700, 3000:
    if os.fork() == 0:
        signal.alarm(120)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20,) * 2)
        try:
            print(pvalue(16, 256), flush=True)
        except (MemoryError, spn.InputError):
            print("refused", flush=True)
        os._exit(0)
    assert os.wait()[1] == 0, megabytes
"""
HANDOVER = """
import threading, threadpoolctl, spatialpanel as spn
from spatialpanel._runtime import kernels
def counts():
    return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}
before, entered, left = counts(), threading.Event(), threading.Event()
def leave_last():
    with kernels(1):
        entered.set(), left.wait()
        print(counts() <= {1})
other = threading.Thread(target=leave_last)
with kernels(1):
    other.start(), entered.wait()
left.set(), other.join()
print(counts() == before)
"""


def output(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "OpenBLAS" not in done.stderr
    return done.stdout.split()


def test_400_threads_give_the_pvalue_of_one():
    one, many = output(J_TEST + "print(pvalue(1, 3200), pvalue(400, 3200))")
    assert one == many and 0 < float(one) < 1


@pytest.mark.skipif(sys.platform != "linux", reason="sets a Linux memory limit")
def test_a_memory_cap_gives_the_same_pvalue_or_a_refusal():
    free, *capped = output(J_TEST + UNDER_CAPS)
    assert set(capped) <= {free, "refused"}
    assert capped[-4:] == [free] * 4


def test_the_blas_is_restored_by_whichever_thread_leaves_last():
    assert output(HANDOVER) == ["True", "True"]


def test_calls_at_the_same_time_share_the_threads_that_the_blas_can_serve():
    def granted(threads):
        with kernels(threads) as context:
            return context.threads

    most = most_threads()
    with ThreadPoolExecutor(1) as pool:
        with kernels(most - 3):
            assert [pool.submit(granted, wanted).result() for wanted in (2, 1024)] == [2, 3]
            assert granted(1024) == most
            with kernels(most):
                assert pool.submit(granted, 8).result() == 1
        assert pool.submit(granted, 1024).result() == most


def test_a_large_pool_of_threads_runs_no_more_tasks_than_the_blas_can_serve():
    running, lock = set(), threading.Lock()

    def task(chunk):
        with lock:
            running.add(chunk)
            count = len(running)
        time.sleep(0.05)
        running.remove(chunk)
        return count

    total = 3 * most_threads()
    with ThreadPoolExecutor(total) as pool:
        counts = Chunks(task, pool).run(total, 1, "")
    assert len(counts) == total and max(counts) <= most_threads()


@pytest.mark.r
def test_starting_r_leaves_the_locale_and_the_signal_handlers(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C.UTF-8" if sys.platform == "linux" else "de_DE.UTF-8")
    code = """
import locale, signal, spatialpanel as spn
signal.signal(signal.SIGINT, print)
def state():
    return locale.setlocale(locale.LC_ALL), [signal.getsignal(number) for number in signal.valid_signals()]
before = state()
spn.rcompat.to_data_frame(spn.datasets.load("grunfeld").data)
print(state() == before)
"""
    assert output(code) == ["True"]
