"""`panel_ls` with the effects after a formula's |, or with fixed effects under observation weights."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data import Absorbed, Projection, check_not_absorbed, without_effects
from .._sandwich import Dependence
from .._support.errors import InputError
from .fit import AbsorbedFit, PanelFit, WithinFit
from .solved import Solved
from .sweep import Columns
from .within import within


def absorbing(columns: Columns, two_way: bool, dependence: Dependence, shared: dict[str, Any]) -> PanelFit:
    design = columns.design
    absorbed = design.absorbed or Absorbed.of_layout(design.layout, True, two_way)
    projection = Projection(absorbed, columns.context, design.observation_weights)
    try:
        swept, effects = without_effects(replace(design, absorbed=absorbed), projection)
    except InputError:
        if design.absorbed is None:  # Then the remedies are those of any within fit.
            within(Columns(design, columns.context), two_way)
            check_not_absorbed(design, periods=two_way)
        raise
    names = tuple(name for name in design.names if name != "Intercept")
    left, df = columns.beside(tuple(swept.T), names), len(swept) - projection.rank - len(names)
    solved = Solved(left, 1.0, np.zeros(len(names) + 1), dependence, df=df)
    effects = effects @ solved.regression.combination
    response = columns.weighted(swept[:, -1:].copy())[:, 0]
    fields = {
        "_facts": solved.facts | {"Within R-squared": 1 - solved.regression.squares / (response @ response)},
        "_notes": (*projection.notes, *solved.notes),
        "_estimates": solved.estimates({"sigma2": solved.mean_square}),
        "_resid": solved.residuals(),
        **shared,
    }
    if design.absorbed is not None:
        fields["_facts"] = absorbed.facts | fields["_facts"]
        return AbsorbedFit(_title="Least squares, with absorbed effects", _effects=effects, **fields)
    by_unit, *by_period = absorbed.split(effects)
    level = by_period[0].mean() if two_way else 0.0
    return WithinFit(
        _title=WithinFit._named(two_way),
        _unit_effects=by_unit + level,
        _period_effects=by_period[0] - level if two_way else None,
        **fields,
    )
