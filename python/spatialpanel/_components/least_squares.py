"""`panel_ls`: its options, and the choice of an estimator."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from .._data import Design, has_absorbed, stated_effects
from .._runtime import kernels
from .._sandwich import Dependence, checked_lags, read_conley
from .._support.arguments import check_choice, flag
from .._support.errors import InputError
from .._tables import as_frame
from .absorbed import absorbing
from .estimators import ESTIMATORS
from .fit import PanelFit
from .inputs import panel_design
from .shrinkage import shrinkage_notes
from .sweep import Columns, columns_of
from .varying import varying_slopes
from .varying_fit import SLOPES


def panel_ls(
    formula: str,
    data: Any,
    *,
    unit: Hashable,
    time: Hashable,
    estimator: str = "pooled",
    time_effects: bool = False,
    slopes: str | None = None,
    observation_weights: Hashable = None,
    vcov: str = "classical",
    cluster: str | Sequence[str] | None = None,
    lags: int | None = None,
    points: Sequence[str] | None = None,
    great_circle: bool | None = None,
    kernel: str = "triangular",
    bandwidth: float | None = None,
    neighbours: int | None = None,
    threads: int | None = None,
) -> PanelFit:
    """Fit a panel by least squares. It may be unbalanced.

    Args:
        formula: Such as `"log(output) ~ log(capital) + log(labour)"`. Fixed effects after a bar are absorbed,
            as in `"y ~ x | county + region^year"`.
        data: A long table, with a row per unit and period.
        unit: The column of unit ids.
        time: The column of periods.
        estimator: "pooled" (no unit effects), "within" (fixed effects) or "gls" (random effects, with Swamy
            and Arora's variance components).
        time_effects: Add period effects: dummies if pooled, fixed if within, random under GLS.
        slopes: "unit", "time" or "both" gives each unit, each period or both its own slopes and intercept.
            The coefficients are then the slopes' means.
        observation_weights: A column by which to weight each row's squared residual, such as population.
        vcov: "classical"; "cluster" or "robust", for any variances and correlation within a unit; "two-way",
            within a period too; "hac" (Conley), between nearby units too; or "driscoll-kraay", between all
            units in nearby periods.
        cluster: A column to cluster on in place of the unit, or two for two-way clustering.
        lags: How many periods apart "driscoll-kraay" allows correlation; by default the fourth root of their
            number.
        points: For "hac", the columns of each unit's coordinates, such as longitude and latitude.
        great_circle: Whether those are degrees, with distances in kilometres on the globe.
        kernel: How "hac" weights a pair by its distance: "triangular", "uniform" or "parzen".
        bandwidth: The distance beyond which "hac" takes errors to be uncorrelated.
        neighbours: In place of a bandwidth, each unit's distance to this many nearest others.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    check_choice("estimator", estimator, tuple(ESTIMATORS))
    check_choice("slopes", slopes, (None, *SLOPES))
    time_effects = flag("time_effects", time_effects)
    dependence = Dependence.asked(vcov, cluster, lags, unit, time)
    if estimator == "gls":
        _refuse_under_gls(formula, slopes, observation_weights)
    stated = stated_effects(formula, unit, time)
    estimator, time_effects = "within" if stated[0] else estimator, time_effects or stated[1]
    fixed, frame = estimator == "within", as_frame(data)
    design = panel_design(
        formula,
        frame,
        unit,
        time,
        time_effects=time_effects and estimator == "pooled" and not (stated[1] or slopes),
        fixed=(fixed, time_effects and (fixed or slopes is not None)),
        calendar=vcov == "driscoll-kraay" and lags != 0,
        observation_weights=observation_weights,
        clusters=dependence.cluster,
        absorb=True,
    )
    if slopes and design.absorbed:
        raise InputError(
            "slopes= allows unit and period effects only. Drop the others, or drop slopes= and write the "
            f"slopes after the | too, as in y ~ z | {unit}[x1, x2] + region^{time}."
        )
    conley = read_conley(
        vcov, frame, design.layout, points=points, great_circle=great_circle, kernel=kernel,
        bandwidth=bandwidth, neighbours=neighbours,
    )  # fmt: skip
    lags = checked_lags(lags, design.layout) if vcov == "driscoll-kraay" else None
    dependence = dependence._replace(lags=lags, conley=conley)
    return fit_design(design, estimator, time_effects, dependence, threads, slopes, observation_weights)


def _refuse_under_gls(formula: str, slopes: str | None, observation_weights: Hashable) -> None:
    given = {
        "effects after the |": has_absorbed(formula),
        "slopes=": slopes is not None,
        "observation_weights=": observation_weights is not None,
    }
    for what in filter(given.__getitem__, given):
        raise InputError(
            f'estimator="gls" has random effects, and cannot take {what} as well. Use "within" or "pooled".'
        )


def fit_design(
    design: Design,
    estimator: str,
    time_effects: bool,
    dependence: Dependence,
    threads: int | None,
    slopes: str | None = None,
    observation_weights: Hashable = None,
) -> PanelFit:
    """`observation_weights` names the column that the design's came from."""
    options = {"estimator": estimator, "time_effects": time_effects, "slopes": slopes}
    options |= {"observation_weights": observation_weights, **dependence._asdict()}
    shared = {"_function": "panel_ls", "_design": design, "_options": options}
    with kernels(threads) as context:
        if slopes:
            fit: PanelFit = varying_slopes(Columns(design, context), dependence, shared)
        else:
            projected = design.absorbed or (estimator == "within" and design.observation_weights is not None)
            solve = absorbing if projected else ESTIMATORS[estimator]
            fit = solve(columns_of(design, context), time_effects, dependence, shared)
    return replace(fit, _notes=fit._notes + shrinkage_notes(design, options))
