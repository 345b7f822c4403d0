"""Simulated weights and data, for experiments, tests and benchmarks.

Every `seed` is a whole number, or the NumPy Generator that `monte_carlo` hands to an experiment.
"""

from ._boxcox_cross_section import boxcox_cross_section
from ._dynamic_panel import dynamic_panel
from ._error_components import error_components
from ._maps import delaunay, ring
from ._rival_regressors import rival_regressors
from ._spatial_panel import spatial_panel

__all__ = [
    "boxcox_cross_section",
    "delaunay",
    "dynamic_panel",
    "error_components",
    "ring",
    "rival_regressors",
    "spatial_panel",
]
