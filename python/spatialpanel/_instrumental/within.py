"""The stratum of what varies within units, or within any other fixed effects."""

from typing import Any

import numpy as np

from .. import _core
from .._data import Absorbed, Projection
from .columns import Columns, variables_of
from .model_setup import Setup
from .periods import PeriodEffects
from .stratum import Stratum


def within_units(setup: Setup) -> tuple[Stratum, np.ndarray]:
    """For a balanced panel; with the unit means of the slopes' columns, outside instruments and response."""
    design, context = setup.design, setup.context
    units, layers = design.layout.n_units, design.layout.n_periods - 1
    variables = variables_of(design.names, setup.specification, design.response)

    def fill(values: np.ndarray, out: np.ndarray) -> np.ndarray:
        return _core.write_deviations(values, units, out, context)

    columns = Columns(setup.specification, variables, fill, context)
    before = periods = None
    if setup.model.time_effects:
        before, sums = columns.lengths(), np.ones(units)
        if columns.error and not columns.error[0].stochastic:
            sums = columns.error[0].values.sum(axis=1)
        periods = PeriodEffects.removed_from(columns.rows, sums)
    observations = (units - (periods is not None)) * layers
    stratum = _stratum(setup, columns, before, observations=observations, layers=layers, periods=periods)
    return stratum, np.array([means for _, means in sorted(columns.filled.items())]).T


def within_effects(setup: Setup, absorbed: Absorbed) -> Stratum:
    """For any effects and any rows, in a model without a spatial error."""
    design, projection = setup.design, Projection(absorbed, setup.context)
    variables = variables_of(design.names, setup.specification, design.response)
    columns = Columns(
        setup.specification, variables, lambda values, out: np.copyto(out, values), setup.context
    )
    first = columns.rows[0].copy()
    columns.rows -= first
    before = columns.lengths()
    effects = projection.remove(columns.rows)
    absorbed.shift(effects, first)
    setup.notes.extend(projection.notes)
    sizes = None if design.layout.balanced else np.bincount(design.layout.cells // design.layout.n_periods)
    observations = len(columns.rows) - projection.rank
    return _stratum(setup, columns, before, observations=observations, sizes=sizes, effects=effects)


def _stratum(setup: Setup, columns: Columns, before: np.ndarray | None, **fields: Any) -> Stratum:
    return columns.stratum(
        triangle=columns.factor(before)[0],
        instruments=np.hstack([columns.select(columns.sources, word) for word in columns.words]),
        offered=setup.specification.offered(0, len(columns.sources)),
        units=setup.design.layout.n_units,
        **fields,
    )
