"""What sets fits against each other."""

from .hausman import hausman
from .likelihood_ratio import lr_test
from .table import Comparison, compare

__all__ = ["Comparison", "compare", "hausman", "lr_test"]
