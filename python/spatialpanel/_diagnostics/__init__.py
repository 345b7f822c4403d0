"""Lagrange multiplier tests for spatial dependence, unit effects and functional form."""

from .boxcox import boxcox_tests
from .moran import moran
from .spatial import spatial_tests

__all__ = ["boxcox_tests", "moran", "spatial_tests"]
