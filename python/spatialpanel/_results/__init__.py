"""What every estimator and test returns."""

from .battery import Battery
from .estimates import Estimates
from .fit import Fit
from .hypothesis import Test
from .likelihood import Likelihood
from .result import Result

__all__ = [
    "Battery",
    "Estimates",
    "Fit",
    "Likelihood",
    "Result",
    "Test",
]
