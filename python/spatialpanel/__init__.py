"""Exact spatial and panel econometrics at scale, cross-checked against R."""

import importlib as _importlib
import typing as _typing

from . import datasets, simulate
from ._comparison import compare, hausman, lr_test
from ._components import effects_tests, error_component_tests, error_components, panel_ls
from ._diagnostics import boxcox_tests, moran, spatial_tests
from ._divergence import (
    breusch_pagan,
    breusch_pagan_efficiency,
    breusch_pagan_influence,
    breusch_pagan_path,
    breusch_pagan_power,
    dpd_regression,
)
from ._dynamic import dynamic_panel
from ._instrumental import gs2sls, j_test, j_test_both, panel_gm
from ._likelihood import panel_ml, spatial_ml
from ._monte_carlo import monte_carlo
from ._runtime import show_versions
from ._support.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    InferenceWarning,
    InputError,
    SpatialPanelWarning,
    WeightsWarning,
)
from ._tables import read_table
from ._weights import Weights

__version__ = "0.1.0"

__all__ = [
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "InferenceWarning",
    "InputError",
    "SpatialPanelWarning",
    "Weights",
    "WeightsWarning",
    "boxcox_tests",
    "breusch_pagan",
    "breusch_pagan_efficiency",
    "breusch_pagan_influence",
    "breusch_pagan_path",
    "breusch_pagan_power",
    "compare",
    "datasets",
    "dpd_regression",
    "dynamic_panel",
    "effects_tests",
    "error_component_tests",
    "error_components",
    "gs2sls",
    "hausman",
    "j_test",
    "j_test_both",
    "lr_test",
    "monte_carlo",
    "moran",
    "panel_gm",
    "panel_ls",
    "panel_ml",
    "read_table",
    "show_versions",
    "simulate",
    "spatial_ml",
    "spatial_tests",
]

if _typing.TYPE_CHECKING:
    import spatialpanel.rcompat as rcompat  # noqa: F401
else:

    def __getattr__(name: str) -> object:
        """Import the R bridge at its first use."""
        if name == "rcompat":
            return _importlib.import_module(f"{__name__}.rcompat")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
