import functools
import os
import signal

import pytest
from threadpoolctl import threadpool_limits

NOT_IN_DEBIAN = {"SDPDmod", "sphet", "splm", "wooldridge"}


@functools.cache
def absence(packages):
    from spatialpanel.rcompat import RUnavailableError
    from spatialpanel.rcompat._session import require

    try:
        require(packages)
    except RUnavailableError as error:
        return str(error)
    return None


def pytest_runtest_setup(item):
    for mark in item.iter_markers("r"):
        required = tuple(package for package in mark.args if package not in NOT_IN_DEBIAN)
        if os.environ.get("SPATIALPANEL_REQUIRE_R") and (reason := absence(required)):
            pytest.fail(reason)
        if reason := absence(mark.args):
            pytest.skip(f"Live R tests are skipped; R's committed values are still checked. {reason}")


@pytest.fixture(autouse=True, scope="session")
def single_threaded_blas():
    """The dense oracles are small, and BLAS threads only slow them down."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A shell starts background jobs with Ctrl-C ignored, which would leave the tests of it running."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
