"""Whether the regressors and instruments can identify the model, judged on the strata's small factors."""

from collections.abc import Sequence

import numpy as np

from .._data import Projection, check_not_absorbed, without_effects
from .._data.rank import ROUNDING, TOLERANCE
from .._support.errors import InputError
from .._support.phrases import counted, shown
from .instruments import independent
from .model_setup import Setup
from .roles import check_count
from .stratum import Filtered, Stratum
from .two_stage import COLLINEAR, NotIdentified, TwoStage


def varying(setup: Setup, stratum: Stratum) -> np.ndarray:
    """The positions of regressors, and of any lag, that span those of this stratum."""
    tolerances = np.append(np.full(len(setup.design.names), TOLERANCE), [COLLINEAR] * setup.model.lag)
    return np.flatnonzero(independent(stratum.triangle @ stratum.plain[:, :-1], tolerances))


def estimated(setup: Setup) -> np.ndarray:
    """The positions of the regressors and any lag, less an intercept that fixed effects replace."""
    fixed = setup.model.effects == "fixed" or setup.design.absorbed is not None
    kept = [not (fixed and name == "Intercept") for name in setup.design.names]
    return np.flatnonzero(kept + [True] * setup.model.lag)


def check_variables(setup: Setup, strata: Sequence[Stratum]) -> None:
    """Refuse, by name, what the effects absorb, and outside instruments that are none or too few."""
    design, model = setup.design, setup.model
    if not (setup.panel or design.absorbed or design.extra or setup.endogenous):
        return
    variables = np.vstack([each.triangle @ each.plain for each in strata])
    places = [j for j in estimated(setup) if j < len(design.names)]
    regressors, response = variables[:, places], variables[:, -1:]
    # Naming what is absorbed costs as much as the fit, so it waits for a sign of trouble.
    if not independent(np.hstack([regressors, response]), 100 * TOLERANCE).all():
        if design.absorbed:
            without_effects(design, Projection(design.absorbed, setup.context))
        elif model.effects == "fixed" or model.time_effects:
            check_not_absorbed(design, model.time_effects, model.effects == "fixed")
    outside = np.vstack([each.triangle @ each.outside for each in strata])
    for name, column in zip(design.extra.names if design.extra else (), outside.T, strict=True):
        if not column.any():
            fault = f"is absorbed by the {effects}" if (effects := _effects(setup)) else "does not vary"
            raise InputError(f"The instrument {shown(name)} {fault}, so it can explain nothing. Drop it.")
        if not independent(np.column_stack([regressors, column]))[-1]:
            net = f", net of the {effects}," if (effects := _effects(setup)) else ""
            raise InputError(
                f"The instrument {shown(name)}{net} is a regressor or a combination of regressors. List in "
                "instruments= only terms that are outside the formula."
            )
        inexact, sound = independent(np.column_stack([regressors, response, column]))[-2:]
        if inexact and not sound:
            raise InputError(f"The instrument {shown(name)} is made of the response. Drop it.")
    exogenous = variables[:, [j for j in places if j not in setup.endogenous]]
    count = int(independent(np.hstack([exogenous, outside]))[exogenous.shape[1] :].sum())
    check_count(design, setup.endogenous, count)


def first_regression(setup: Setup, parts: Sequence[Filtered], used: np.ndarray, where: str = "") -> TwoStage:
    """Two-stage least squares, or the reason why there is none. `where` names a stratum that stands alone."""
    rank, observations = sum(part.rank for part in parts), sum(part.stratum.observations for part in parts)
    rows = counted(
        observations, "unit" if len(parts[0].stratum.table) == observations else "free observation"
    )
    if setup.instrumented and rank >= observations >= len(used):
        raise InputError(
            f"The instruments fit any variable exactly in {rows}{where}, so they would not correct the "
            f"bias of least squares. Use more than {rank:,}, fewer regressors or instruments, or a lower "
            "instrument_order."
        )
    try:
        return TwoStage(parts, used)
    except NotIdentified as fault:
        raise InputError(f"The model is not identified{where}: {_reason(setup, fault, rank, used)}") from None


def check_regression(setup: Setup, regression: TwoStage) -> None:
    """Refuse instruments that hold an endogenous regressor, and a model without errors."""
    design = setup.design
    for position in setup.endogenous:
        squares = regression.squares(regression.mixes(np.eye(len(regression.combination))[position]))
        if np.sum(regression.projected[:, position] ** 2) > (1 - 1e-12) * squares > 0:
            raise InputError(
                f"The endogenous regressor {shown(design.names[position])} is a combination of the "
                "instruments, so they would not correct its bias. Drop an instrument that is a part of it."
            )
    response = design.response
    size = np.sqrt(regression.residual_squares / len(response))
    if not size > 1e-12 * np.ptp(response) + 4 * ROUNDING * abs(response[0]):
        raise InputError(
            f"The model fits {design.response_name} exactly, so there is no error to model. Look for a "
            "regressor that is computed from the response, or for too few rows."
        )


def _reason(setup: Setup, fault: NotIdentified, rank: int, used: np.ndarray) -> str:
    design = setup.design
    if setup.endogenous:
        name = design.names[fault.position] if fault.position in setup.endogenous else None
        subject = shown(name) if name else "an endogenous regressor" + " or the spatial lag" * setup.model.lag
        return (
            f"there are too few instruments that tell {subject} from the other regressors. Add one that "
            f"varies as it does{', or raise instrument_order' * setup.model.lag}."
        )
    if not setup.model.lag:
        return f"it has {counted(len(used), 'coefficient')}, and too few rows or collinear regressors."
    if rank < len(used):
        return (
            f"it has {counted(len(used), 'coefficient')} with the spatial lag, but only "
            f"{counted(rank, 'independent instrument')}. Add a regressor that varies among neighbours, raise "
            f"instrument_order, or use {setup.likelihood}."
        )
    return (
        f"on the instruments, the spatial lag of {design.response_name} is a combination of the regressors. "
        f"Drop any regressor that is that lag, or use {setup.likelihood}."
    )


def _effects(setup: Setup) -> str:
    """The fixed effects in words; empty if there are none."""
    if absorbed := setup.design.absorbed:
        return f"effects of {' + '.join(absorbed.names)}"
    kinds = ["unit"] * (setup.model.effects == "fixed") + ["period"] * setup.model.time_effects
    return f"{' and '.join(kinds)} effects" if kinds else ""
