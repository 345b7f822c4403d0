"""From the last regression of a panel to its fit."""

import dataclasses

import numpy as np
from scipy import linalg

from .._data import Absorbed, Design
from .._likelihood.effects import Effects
from . import assemble
from .between import Between
from .components import Components, fixed_effects, random_effects
from .model_setup import Setup
from .panel_fit import PanelMomentsFit
from .specification import mean_square_sum
from .stratum import Stratum
from .within import within_effects, within_units

# A bias of the spatial error, in its standard errors, that a reader should know of.
_NOTABLE_BIAS = 0.4


def fit_panel(given: Setup, weighting: str) -> PanelMomentsFit:
    design, model, setup = given.design, given.model, given
    random, layout = model.effects != "fixed", design.layout
    # Otherwise period effects, which have no unit means of their own, are swept out of the deviations.
    if random and model.time_effects and not (layout.balanced and "Intercept" in design.names):
        setup = dataclasses.replace(
            given, design=design.with_dummies(), model=dataclasses.replace(model, time_effects=False)
        )
    within, means = _within(setup)
    if random:
        between = Between(setup, within, means)
        found = random_effects(setup, within, between, weighting == "all")
        change = between.centring.change(model.lag)
    else:
        found = fixed_effects(setup, within)
        change = np.eye(setup.specification.coefficients)[found.regression.used]
    names = [setup.design.names[j] for j in found.regression.used if j < len(setup.design.names)]
    if random and within.periods:
        names += design.period_names
        values, covariance = _with_periods(setup, found, change)
    else:
        values, covariance = change @ found.regression.estimates, _covariance(setup, found, change)
    estimates = assemble.estimates(names, values, found.parameters, covariance)
    filtered = found.robust.filtered if found.robust and not random else found.regression
    facts = {"Moments": "within, efficient" if found.robust else weighting} if model.error else {}
    options = {"effects": model.effects, "time_effects": model.time_effects, "moments": weighting}
    fields = assemble.shared_fields(setup, filtered, estimates, facts, options)
    fields.update(_design=design, _model=model)
    _note_period_bias(given)
    assemble.note_missing_errors(setup, estimates, 'vcov="robust"')
    kind = "Fixed-effects" if not random else "KKP random-effects" if model.error else "Random-effects"
    method = "spatial " * model.lag + "two-stage " * bool(setup.instrumented) + "least squares"
    resid, effects = _random_parts(setup, found) if random else _fixed_parts(setup, found, means)
    return PanelMomentsFit(
        _title=assemble.title(f"{kind} panel", given, "generalised moments" if model.error else method),
        _notes=tuple(setup.notes),
        _resid=resid,
        _effects=effects,
        **fields,
    )


def _within(setup: Setup) -> tuple[Stratum, np.ndarray]:
    """The deviations, and the unit means of the slopes' columns, the outside instruments and the response."""
    design, model = setup.design, setup.model
    if design.layout.balanced and not design.absorbed:
        return within_units(setup)
    within = within_effects(
        setup, design.absorbed or Absorbed.of_layout(design.layout, True, model.time_effects)
    )
    assert within.effects is not None
    mixes = np.hstack([within.plain[:, _slopes(design)], within.outside, within.plain[:, -1:]])
    # Only random effects read these, and then the units' are the only effects that were taken out.
    return within, within.effects[: design.layout.n_units] @ mixes


def _slopes(design: Design) -> list[int]:
    return [j for j, name in enumerate(design.names) if name != "Intercept"]


def _covariance(
    setup: Setup, found: Components, change: np.ndarray, influence: np.ndarray | None = None
) -> assemble.Covariance:
    """`influence` is that of the reported coefficients, if `change` does not give it."""
    robust = found.robust
    if robust and setup.model.effects == "fixed":
        assert robust.influence is not None
        joint = linalg.block_diag(change, 1)
        df = assemble.sandwich_covariance(setup, robust.influence[:, None]).df
        return assemble.Covariance(joint @ robust.covariance @ joint.T, df)
    if setup.vcov == "classical":
        return assemble.regression_covariance(setup, found.regression, change, found.parameters["sigma2"])
    influence = found.regression.influence() @ change.T if influence is None else influence
    if robust is None:
        return assemble.sandwich_covariance(setup, influence)
    assert robust.influence is not None
    covariance = assemble.sandwich_covariance(setup, np.column_stack([influence, robust.influence]))
    covariance.matrix[-1, -1] = robust.covariance[-1, -1]
    return covariance


def _with_periods(
    setup: Setup, found: Components, change: np.ndarray
) -> tuple[np.ndarray, assemble.Covariance]:
    """The coefficients of random effects with period dummies among them, and their covariance.

    A period's level is its own mean error, less the slopes' errors times its mean regressors.
    """
    regression, count = found.regression, len(setup.design.names)
    part, layout = regression.parts[0], setup.design.layout
    assert part.periods is not None
    levels, dummy = part.periods.levels @ part.variables, part.periods.dummy
    # The intercept is the first period's level, and each dummy the step from there.
    steps = np.eye(layout.n_periods) - np.eye(1, layout.n_periods)
    of_levels = np.insert(np.zeros((len(change), layout.n_periods)), count, steps[1:], axis=0)
    of_levels[setup.design.names.index("Intercept"), 0] = 1
    change = np.insert(change, count, np.zeros((layout.n_periods - 1, len(change))), axis=0)
    values = change @ regression.estimates + of_levels @ (levels @ regression.combination)
    change -= of_levels @ levels[:, :-1]
    if setup.vcov == "classical":
        centred = of_levels - of_levels.mean(axis=1, keepdims=True)
        own = found.parameters["sigma2"] * (dummy @ dummy) * centred @ centred.T
        return values, assemble.Covariance(_covariance(setup, found, change).matrix + own)
    own = dummy[:, None] * regression.residuals[0].reshape(layout.n_units, -1) @ of_levels.T
    return values, _covariance(setup, found, change, regression.influence() @ change.T + own)


def _unit_residuals(setup: Setup, means: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """The unit means of the response less those of the slopes' terms and of the lag."""
    design, slopes = setup.design, _slopes(setup.design)
    residuals = means[:, -1] - means[:, : len(slopes)] @ estimates[slopes]
    if design.weights is not None and setup.model.lag:
        residuals -= estimates[-1] * (design.weights.values @ means[:, -1])
    return residuals


def _fixed_parts(setup: Setup, found: Components, means: np.ndarray) -> tuple[np.ndarray, Effects]:
    """The residuals and the effects."""
    regression, layout, none = found.regression, setup.design.layout, np.empty(0)
    part, missing = regression.parts[0], np.zeros(layout.n_units * layout.n_periods - len(layout.cells))
    resid, mix = part.disturbances(regression.combination), part.variables @ regression.combination
    if part.stratum.effects is None:
        periods = part.periods.levels @ mix if part.periods else none
        return resid, Effects(_unit_residuals(setup, means, regression.estimates), periods, missing, none)
    if setup.design.absorbed:
        return resid, Effects(np.zeros(layout.n_units), none, missing, part.stratum.effects @ mix)
    units, periods = np.split(part.stratum.effects @ mix, [layout.n_units])
    level = periods.mean() if len(periods) else 0
    return resid, Effects(units + level, periods - level, missing, none)


def _random_parts(setup: Setup, found: Components) -> tuple[np.ndarray, Effects]:
    layout, combination = setup.design.layout, found.regression.combination
    within, between = found.regression.parts
    residuals, phi = between.disturbances(combination), found.parameters["phi"]
    sizes = layout.n_periods if within.stratum.sizes is None else within.stratum.sizes
    if not layout.balanced:
        residuals /= np.sqrt(sizes / (1 + sizes * phi))
    units = residuals * sizes * phi / (1 + sizes * phi)
    missing = np.repeat(units, layout.n_periods - sizes)
    resid = within.disturbances(combination)
    resid += np.repeat(residuals, sizes)
    return resid, Effects(units, np.empty(0), missing, np.empty(0))


def _note_period_bias(setup: Setup) -> None:
    """Residuals that add up to 0 in each period are negatively correlated, which the moments take as data."""
    layout, weights = setup.design.layout, setup.design.weights
    if not (setup.model.error and setup.model.time_effects and weights is not None):
        return
    spread = 2 * mean_square_sum(weights) * weights.n
    bias = weights.values.sum() / weights.n * np.sqrt((layout.n_periods - 1) / spread)
    if bias > _NOTABLE_BIAS:
        remedy = "" if setup.endogenous else " panel_ml with fixed effects has no such bias."
        setup.notes.append(
            f"With {layout.n_periods:,} period effects and only {layout.n_units:,} units, spatial_error is "
            f"too low by roughly {bias:.1f} standard errors. The coefficients are not affected.{remedy}"
        )
