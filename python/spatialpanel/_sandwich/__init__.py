"""Sandwich covariances, from scores by unit and period."""

from .cluster import clustered_by_unit, unit_totals
from .conley import Conley, read_conley
from .dependence import ROBUST, Dependence
from .driscoll_kraay import checked_lags
from .quadratic import Form, Operator, Variance, exact_variance, probed_variance, probing_error
from .sandwich import Sandwich
from .scores import Scores, group_totals, lies_within

__all__ = [
    "ROBUST",
    "Conley",
    "Dependence",
    "Form",
    "Operator",
    "Sandwich",
    "Scores",
    "Variance",
    "checked_lags",
    "clustered_by_unit",
    "exact_variance",
    "group_totals",
    "lies_within",
    "probed_variance",
    "probing_error",
    "read_conley",
    "unit_totals",
]
