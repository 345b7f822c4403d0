"""Inference that allows each unit its own variances and serial correlation."""

from .adjusted import Adjusted, adjust
from .check import warn_if_misleading
from .covariance import RobustCovariance
from .scope import check_supported

__all__ = ["Adjusted", "RobustCovariance", "adjust", "check_supported", "warn_if_misleading"]
