"""What is derived from a fit, whichever estimator made it."""

from .disturbance import Disturbance
from .elasticities import Point, elasticities
from .equation import Equation, Slope
from .equation_fit import EquationFit
from .model_names import named_models
from .prediction import predict, trends
from .rows import Rows
from .spatial_fit import SpatialFit

__all__ = [
    "Disturbance",
    "Equation",
    "EquationFit",
    "Point",
    "Rows",
    "Slope",
    "SpatialFit",
    "elasticities",
    "named_models",
    "predict",
    "trends",
]
