"""Sandwich covariances, from scores by unit and period."""

from .cluster import Sandwich, clustered_by_unit, unit_totals
from .quadratic import Form, Operator, Variance, exact_variance, probed_variance, probing_error

__all__ = [
    "Form",
    "Operator",
    "Sandwich",
    "Variance",
    "clustered_by_unit",
    "exact_variance",
    "probed_variance",
    "probing_error",
    "unit_totals",
]
