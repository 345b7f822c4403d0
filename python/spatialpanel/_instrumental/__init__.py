"""Generalised spatial two-stage least squares, and the J test between models fitted by it."""

from .both_ways import j_test_both
from .estimator import gs2sls
from .fit import InstrumentalFit
from .j_test import j_test
from .results import JTest, JTestPair

__all__ = ["InstrumentalFit", "JTest", "JTestPair", "gs2sls", "j_test", "j_test_both"]
