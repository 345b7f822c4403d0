"""Instruments and moments for cross-sections and panels, and the J test between spatial cross-sections."""

from .both_ways import j_test_both
from .estimator import gs2sls
from .fit import InstrumentalFit
from .j_test import j_test
from .panel import panel_gm
from .results import JTest, JTestPair

__all__ = ["InstrumentalFit", "JTest", "JTestPair", "gs2sls", "j_test", "j_test_both", "panel_gm"]
