"""What is derived from a fit, whichever estimator made it."""

from .elasticities import Point, elasticities
from .equation import Equation, Slope
from .impacts import impacts
from .prediction import Rows, predict, trends

__all__ = ["Equation", "Point", "Rows", "Slope", "elasticities", "impacts", "predict", "trends"]
