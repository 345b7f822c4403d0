"""Sandwich covariances, from scores by unit and period."""

from .cluster import clustered_by_unit, unit_totals
from .conley import Conley, read_conley
from .quadratic import Form, Operator, Variance, exact_variance, probed_variance, probing_error
from .sandwich import Sandwich

__all__ = [
    "Conley",
    "Form",
    "Operator",
    "Sandwich",
    "Variance",
    "clustered_by_unit",
    "exact_variance",
    "probed_variance",
    "probing_error",
    "read_conley",
    "unit_totals",
]
