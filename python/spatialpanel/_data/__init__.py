"""The first step of every estimator and test: a formula, a table and weights in, validated arrays out."""

from .absorbed import check_not_absorbed, constant_among, without_effects
from .absorption import Absorbed, Projection, has_absorbed, stated_effects
from .by_period import period_regressors, spans_periods
from .design import Design, Extra
from .effects import Dummies
from .group_dummies import check_group_dummies
from .layout import Layout
from .preparation import prepare
from .rank import Basis, check_rank, condition
from .rejoin import joined_weights
from .row_sums import check_row_sums
from .terms import Source, Terms

__all__ = [
    "Absorbed",
    "Basis",
    "Design",
    "Dummies",
    "Extra",
    "Layout",
    "Projection",
    "Source",
    "Terms",
    "check_group_dummies",
    "check_not_absorbed",
    "check_rank",
    "check_row_sums",
    "condition",
    "constant_among",
    "has_absorbed",
    "joined_weights",
    "period_regressors",
    "prepare",
    "spans_periods",
    "stated_effects",
    "without_effects",
]
