"""What is derived from a fit, whichever estimator made it."""

from .elasticities import Point, elasticities
from .equation import Equation, Slope
from .impacts import impacts

__all__ = ["Equation", "Point", "Slope", "elasticities", "impacts"]
