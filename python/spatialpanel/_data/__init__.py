"""The first step of every estimator and test: a formula, a table and weights in, validated arrays out."""

from .absorbed import check_not_absorbed, constant_among
from .by_period import period_regressors, spans_periods
from .design import Design, Extra, prepare
from .effects import Dummies
from .layout import Layout
from .rank import Basis, check_rank, condition
from .row_sums import check_row_sums
from .terms import Source, Terms

__all__ = [
    "Basis",
    "Design",
    "Dummies",
    "Extra",
    "Layout",
    "Source",
    "Terms",
    "check_not_absorbed",
    "check_rank",
    "check_row_sums",
    "condition",
    "constant_among",
    "period_regressors",
    "prepare",
    "spans_periods",
]
