"""Which combinations of parts the data can identify."""

import numpy as np

from .._data import Design, check_not_absorbed
from .._support.errors import InputError
from .._support.phrases import counted
from .._weights.meaning import check_not_uniform
from .model import Model, has_period_effects, own_regressors


def check_identified(model: Model, design: Design) -> None:
    """Refuse, with the reason, a model that these data cannot estimate."""
    if model.power is not None and not design.has_boxcox:
        raise InputError(
            "power= fixes the Box-Cox power, but the formula has no bc() term. Add one, or drop power=."
        )
    if model.error or model.spillovers:
        if design.weights is None:
            raise InputError("A spatial model needs weights. Pass a Weights object, or use error=False.")
        if not design.weights.link_count:
            raise InputError(
                "The weights link no units, so there is no spatial term to estimate. Use error=False."
            )
        check_not_uniform(design.weights, design.layout.n_periods == 1 or has_period_effects(model, design))
    if model.spillovers:
        why = "A spatial lag needs every neighbour's value in every period"
        design.layout.require_balanced(why, design.balancing_advice())
    _check_periods(model, design)
    fixed = model.effects == "fixed"
    if (fixed or model.time_effects) and design.absorbed is None:
        check_not_absorbed(design, periods=model.time_effects, units=fixed)
    if fixed and model.serial and model.power is None and design.response_boxcox:
        raise InputError(
            "With fixed effects and serial correlation, the Box-Cox power has no consistent likelihood "
            "estimator: the Jacobian would depend on the serial parameter. Fix it with power=, or use "
            "random effects."
        )
    if model.lag and model.error and not own_regressors(design):
        raise InputError(
            "With no regressors, the spatial lag and the spatial error can change places, so neither is "
            "identified. Add a regressor, or drop one of the two."
        )


def _check_periods(model: Model, design: Design) -> None:
    layout = design.layout
    needed = 1 + (model.effects != "pooled") + model.serial
    longest = (
        layout.n_periods if layout.balanced else int(np.bincount(layout.cells // layout.n_periods).max())
    )
    if longest < needed:
        parts = [f"effects={model.effects!r}"] * (model.effects != "pooled") + ["serial=True"] * model.serial
        raise InputError(
            f"A model with {' and '.join(parts)} needs at least {needed} periods of a unit, but no unit has "
            f"more than {longest}. For a single period, use spatial_ml."
        )
    if layout.n_units < 2 and (model.has_phi or model.time_effects):
        raise InputError(
            f"This model needs at least 2 units, but the data have {counted(layout.n_units, 'unit')}."
        )
