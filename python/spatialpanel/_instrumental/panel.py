"""`panel_gm`."""

from collections.abc import Hashable, Sequence
from typing import Any

from .._data import Design, prepare, stated_effects
from .._derived import named_models
from .._likelihood.model import Model
from .._runtime import kernels
from .._sandwich import read_conley
from .._support.arguments import check_choice, flag, whole_number
from .._support.errors import InputError
from .._support.phrases import counted
from .._tables import as_frame
from .._weights import as_network
from .._weights.meaning import check_not_uniform
from . import roles
from .model_setup import Setup, check_covariance
from .panel_assemble import fit_panel
from .panel_fit import PanelMomentsFit


@named_models
def panel_gm(
    formula: str,
    data: Any,
    weights: Any = None,
    *,
    unit: Hashable,
    time: Hashable,
    effects: str = "kkp",
    time_effects: bool = False,
    model: str | None = None,
    lag: bool = False,
    error: bool = True,
    endogenous: Sequence[str] = (),
    instruments: Sequence[str] = (),
    instrument_order: int = 2,
    moments: str = "within",
    vcov: str = "classical",
    points: Sequence[str] | None = None,
    great_circle: bool | None = None,
    kernel: str = "triangular",
    bandwidth: float | None = None,
    neighbours: int | None = None,
    threads: int | None = None,
) -> PanelMomentsFit:
    """Fit a spatial panel, with any endogenous regressors, by instruments and generalised moments.

    Args:
        formula: Such as `"log(sales) ~ log(price) + log(income)"`, with the endogenous regressors too.
        data: A long table, with a row per unit and period. It must be balanced for a lag or an error.
        weights: W. A model without a lag and an error needs none, and is two-stage least squares.
        unit: The column of unit ids.
        time: The column of periods.
        effects: Unit effects: "kkp" (random, and inside any spatial error process) or "fixed".
        time_effects: Add a fixed effect for each period.
        model: "sar", "sem" or "sac", in place of `lag` and `error`.
        lag: Add the spatial lag of the response.
        error: Let the errors follow a spatial autoregression.
        endogenous: The terms of the formula that are correlated with the error.
        instruments: Terms outside the formula that explain those; at least as many.
        instrument_order: With a lag, the instruments are the exogenous terms and their lags by W up to this
            power. An error adds one power.
        moments: "within" finds the spatial error from the deviations from unit means. "all" adds the moments
            of those means, with the weights that suit normal errors; it needs "kkp" effects.
        vcov: "classical", or "robust" (or "cluster") to allow each unit its own variances and serial
            correlation. "hac" (Conley's) also allows correlation among nearby units, and needs `error=False`.
        points: For "hac", the two columns of coordinates, such as ["lon", "lat"].
        great_circle: Whether those are longitude and latitude, with distances in kilometres.
        kernel: How correlation may fade with distance: "triangular", "uniform" or "parzen".
        bandwidth: The distance beyond which errors are uncorrelated.
        neighbours: In place of `bandwidth`, each unit's distance to this many nearest others.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    if unit is None or time is None:
        raise InputError("A panel needs unit= and time= to name columns. For a cross-section, use gs2sls.")
    time_effects, lag, error = flag("time_effects", time_effects), flag("lag", lag), flag("error", error)
    parts = _parts(effects, time_effects, lag, error, stated_effects(formula, unit, time))
    order = whole_number("instrument_order", instrument_order, 0)
    check_choice("vcov", vcov, ("classical", "robust", "cluster", "hac"))
    vcov = "robust" if vcov == "cluster" else vcov
    check_covariance(vcov, parts)
    _check_moments(moments, parts, vcov)
    suspects, outside = roles.terms_of("endogenous", endogenous), roles.terms_of("instruments", instruments)
    spatial, frame = lag or error, as_frame(data)
    network = None if weights is None and not spatial else as_network(weights)
    design = prepare(
        formula, frame, network, unit=unit, time=time, time_effects=parts.time_effects,
        fixed=(parts.effects == "fixed", False), gaps=not spatial,
        extra=roles.instrument_formula(outside, frame), redundant_extra=True, absorb=True,
    )  # fmt: skip
    _check_design(design, parts)
    positions = roles.endogenous_positions(suspects, design)
    notes = roles.check_roles(design, positions, lag)
    conley = read_conley(
        vcov, data, design.layout, points=points, great_circle=great_circle, kernel=kernel,
        bandwidth=bandwidth, neighbours=neighbours,
    )  # fmt: skip
    with kernels(threads) as context:
        setup = Setup(
            design=design, model=parts, endogenous=positions, outside=outside, order=order, vcov=vcov,
            conley=conley, context=context, notes=notes,
        )  # fmt: skip
        fit = fit_panel(setup, moments)
    fit._warn_of_boundary()
    return fit


def _parts(effects: str, time_effects: bool, lag: bool, error: bool, stated: tuple[bool, bool]) -> Model:
    """`stated` says whether the formula itself absorbs unit effects, and period effects."""
    if isinstance(effects, str) and effects == "random":
        if error:
            raise InputError(
                'effects="random" lie outside the spatial error process, which only panel_ml fits. For the '
                'random effects of Kapoor, Kelejian and Prucha, as in splm\'s spgm, use effects="kkp".'
            )
        effects = "kkp"  # Without a spatial error the two are one model.
    check_choice("effects", effects, ("kkp", "fixed"))
    effects = "fixed" if stated[0] else effects
    return Model(effects=effects, time_effects=time_effects or stated[1], lag=lag, error=error)


def _check_moments(moments: str, model: Model, vcov: str) -> None:
    check_choice("moments", moments, ("within", "all"))
    obstacles = {
        "has no use with error=False": not model.error,
        "uses the unit means, which fixed effects take away": model.effects == "fixed",
        "weights the moments as for errors of one variance, which robust standard errors doubt": vcov
        == "robust",
    }
    for obstacle, present in obstacles.items():
        if moments == "all" and present:
            raise InputError(f'moments="all" {obstacle}. Leave moments= out.')


def _check_design(design: Design, model: Model) -> None:
    layout = design.layout
    if len(layout.cells) == layout.n_units:
        raise InputError(
            "Unit effects need at least 2 periods of a unit, but no unit has more than 1. For a single "
            "period, use gs2sls."
        )
    if layout.n_units < 2:
        raise InputError(
            f"This model needs at least 2 units, but the data have {counted(layout.n_units, 'unit')}."
        )
    if design.absorbed and model.effects != "fixed":
        raise InputError(
            'Random unit effects cannot stand beside the effects after |. Use effects="fixed", or write '
            "those as regressors, such as C(region)."
        )
    if design.weights is not None and design.weights.link_count and (model.lag or model.error):
        check_not_uniform(design.weights, model.time_effects)
