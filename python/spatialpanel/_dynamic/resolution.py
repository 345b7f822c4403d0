"""Which polynomials, and how many, the functions of W at an estimate need."""

import numpy as np

from .._support.errors import InputError
from .adjustment import Adjustment, carry_over
from .columns import Columns
from .model import FILTERS, TIME
from .search import End
from .series import Polynomials, terms_needed

_MOST_TERMS, _MOST_ENTRIES = 4096, 250_000_000
# An estimate at the end of its interval would ask for terms without end.
_BOUNDARY_TERMS = 320
# What a series may leave out of a function: at the usual precision, and before the results suffer.
_TOLERANCE, _HARMLESS = 3e-7, 1e-3
# Beyond this, the terms of a series cancel all its digits.
_LARGEST_VALUE = 1e10


def wants_tight(point: np.ndarray, loose: Polynomials) -> bool:
    """Whether the `loose` polynomials' lower end, where W may have no eigenvalue, gets in the way."""
    near = point[FILTERS].min() * loose.low > 0.8
    return bool(near or abs(carry_over(point, np.array([loose.low]))[0]) > 1)


class Resolution:
    """The `terms` for these polynomials at the `end` of a search, and whether they are `enough`."""

    def __init__(self, polynomials: Polynomials, columns: Columns, end: End, share: float) -> None:
        self._point, self._periods, self._share = end.point, columns.periods, share
        most = min(_BOUNDARY_TERMS if end.boundary else _MOST_TERMS, max(_MOST_ENTRIES // columns.units, 64))
        with np.errstate(all="ignore"):
            values = self._at(polynomials.with_terms(64).nodes).value
        self.overflows = not abs(values).max() < _LARGEST_VALUE

        def functions(nodes: np.ndarray) -> np.ndarray:
            return self._at(nodes).hardest(polynomials.reach)

        needed = most + 1 if self.overflows else terms_needed(polynomials, functions, _TOLERANCE, most)
        self.terms = min(needed, most)
        self.enough = needed <= most or (
            not self.overflows and terms_needed(polynomials, functions, _HARMLESS, most) <= most
        )

    def checked(self) -> "Resolution":
        if self.overflows:
            raise InputError(
                f"Over {self._periods:,} periods the adjustment overflows, with these weights and time_lag "
                "at "
                f'{self._point[TIME]:.3g}. Use estimator="large-t", which suits so long a panel.'
            )
        return self

    def _at(self, nodes: np.ndarray) -> Adjustment:
        return Adjustment(self._point, nodes, self._periods, self._share)
