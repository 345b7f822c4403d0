"""How much fixed effects that cut across clusters shrink a sandwich, which has no factor for them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data import Design
from .._sandwich import Dependence, lies_within
from .varying_fit import varying_parts

# The share of the rows that such effects must take to be worth a note.
_MATERIAL = 0.1


def shrinkage_notes(design: Design, options: Mapping[str, Any]) -> tuple[str, ...]:
    """An effect inside one cluster costs its total nothing. Any other shrinks each total that it meets."""
    dependence, rows = Dependence.of(options), len(design.response)
    if not dependence.robust or options["estimator"] == "gls":
        return ()
    groups, count = None, 0
    for codes, width in _effects(design, options):
        groups = groups or dependence.groups(design)
        nested = np.logical_or.reduce([lies_within(codes, outer) for outer in groups.values()])
        count += int(np.minimum(np.bincount(codes), width)[~nested].sum())
    if count < _MATERIAL * rows:
        return ()
    shortfall = 1 - math.sqrt(max(1 - count / rows, 0))
    return (
        f"About {count:,} fitted effects or slopes cut across the groups that the covariance sums over. "
        f"They shrink the residuals, so the standard errors can be {shortfall:.0%} too small. Clusters that "
        "hold each effect's rows whole avoid that.",
    )


def _effects(design: Design, options: Mapping[str, Any]) -> list[tuple[np.ndarray, int]]:
    """Each factor's codes and its coefficients in a level, but for units or periods that cannot matter."""
    if design.absorbed is not None:
        return [(term.codes, term.width) for term in design.absorbed.terms]
    layout, slopes = design.layout, sum(name != "Intercept" for name in design.names)
    units, periods = (part.constant + slopes * part.slopes for part in varying_parts(design, options))
    effects = []
    if units and (options["cluster"] or options["vcov"] == "driscoll-kraay"):
        effects.append((layout.cells // layout.n_periods, units))
    if periods * layout.n_periods > 0.1 * _MATERIAL * len(layout.cells):
        effects.append((layout.cells % layout.n_periods, periods))
    return effects
