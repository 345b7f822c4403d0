"""The first step of every estimator and test: a formula, a table and weights in, validated arrays out."""

from .absorbed import check_not_absorbed
from .by_period import period_regressors, spans_periods
from .design import Design, Extra, prepare
from .effects import remove_effects
from .layout import Layout
from .rank import Basis, check_rank, condition
from .terms import Source, Terms

__all__ = [
    "Basis",
    "Design",
    "Extra",
    "Layout",
    "Source",
    "Terms",
    "check_not_absorbed",
    "check_rank",
    "condition",
    "period_regressors",
    "prepare",
    "remove_effects",
    "spans_periods",
]
