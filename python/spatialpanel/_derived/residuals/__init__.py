"""What a fit leaves unexplained: its innovations, their tests, and the share that it explains."""

from .battery import residual_tests
from .filters import innovations
from .rsquared import rsquared

__all__ = ["innovations", "residual_tests", "rsquared"]
