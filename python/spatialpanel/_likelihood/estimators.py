"""`panel_ml` and `spatial_ml`."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

from .._data import Design, prepare
from .._derived import named_models
from .._runtime import kernels, progress_bar
from .._support.arguments import check_choice
from .._support.errors import InputError
from .absorbed import DEFAULT_EFFECTS, with_spanned_units, with_stated_effects
from .assemble import assemble
from .covariance import KINDS
from .fit import LikelihoodFit
from .identification import check_identified
from .locality import localise
from .model import Model, durbin_positions
from .robust import adjust, check_supported
from .search import estimate


@named_models
def panel_ml(
    formula: str,
    data: Any,
    weights: Any,
    *,
    unit: Hashable,
    time: Hashable,
    model: str | None = None,
    effects: str = DEFAULT_EFFECTS,
    time_effects: bool = False,
    error: bool = True,
    lag: bool = False,
    durbin: bool | Sequence[str] = False,
    serial: bool = False,
    power: float | None = None,
    vcov: str = "qml",
    estimator: str = "qml",
    traces: str = "auto",
    threads: int | None = None,
) -> LikelihoodFit:
    """Fit a spatial panel by exact quasi-maximum likelihood.

    Args:
        formula: Such as `"bc(sales) ~ bc(price) + log(income)"`. All `bc()` terms share one Box-Cox power.
            Fixed effects after a `|` are absorbed, as in `"y ~ x | county + region^year"`.
        data: A long table, with a row per unit and period. Models without a lag allow missing cells.
        weights: A `Weights`, joined to the table by id. A bare matrix is used as it is.
        unit: The column of unit ids.
        time: The column of periods.
        model: A usual name, in place of `lag`, `error` and `durbin`: "sar" (lag), "sem" (error), "sdm" (lag
            and Durbin terms), "sac" (lag and error), "slx" (Durbin terms), "sdem" (error and Durbin terms) or
            "gns" (all three). With a `durbin` list, only those regressors are lagged.
        effects: Unit effects: "random" (outside the spatial process), "kkp" (inside it), "fixed" or "pooled".
            They are fixed if the formula absorbs the units.
        time_effects: Add a fixed effect for each period.
        error: Let the errors follow a spatial autoregression.
        lag: Add the spatial lag of the response.
        durbin: Add the spatial lag of every regressor, or of those listed.
        serial: Let the errors follow an AR(1) in time.
        power: Fix the Box-Cox power. By default it is estimated.
        vcov: "robust" (or "cluster") allows each unit its own variances and serial correlation. The others
            assume one variance: "qml" (a sandwich that does not need normal errors), and "expected" or
            "observed" information.
        estimator: "qml", or "adjusted", whose spatial parameters stay consistent when a unit's variance is
            related to its place on the map. That implies robust standard errors, and has no likelihood.
        traces: "auto" probes the traces in the standard errors of large models; "exact" never does.
        threads: The number of threads; all available cores by default. It changes no result.
    """
    parts = Model(
        effects=effects, error=error, lag=lag, serial=serial, time_effects=time_effects, power=power
    )
    if unit is None or time is None:
        raise InputError(
            "A panel needs unit= and time= to name columns. For a cross-section, use spatial_ml."
        )
    parts = with_stated_effects(parts, formula, unit, time)
    design = prepare(
        formula, data, weights, unit=unit, time=time, time_effects=parts.time_effects, calendar=serial,
        gaps=not (lag or durbin is True), fixed=(parts.effects == "fixed", False), absorb=True,
    )  # fmt: skip
    return fit_design("panel_ml", design, parts, durbin, vcov, estimator, traces, threads)


@named_models
def spatial_ml(
    formula: str,
    data: Any,
    weights: Any,
    *,
    unit: Hashable = None,
    model: str | None = None,
    error: bool = True,
    lag: bool = False,
    durbin: bool | Sequence[str] = False,
    power: float | None = None,
    vcov: str = "qml",
    estimator: str = "qml",
    traces: str = "auto",
    threads: int | None = None,
) -> LikelihoodFit:
    """Fit a spatial cross-section by exact quasi-maximum likelihood.

    The arguments are those of `panel_ml`. Without `unit`, the rows of the table are those of the weights.
    """
    parts = Model(error=error, lag=lag, power=power)
    return fit_design(
        "spatial_ml",
        prepare(formula, data, weights, unit=unit, absorb=True),
        parts,
        durbin,
        vcov,
        estimator,
        traces,
        threads,
    )


def fit_design(
    function: str,
    design: Design,
    model: Model,
    durbin: object,
    vcov: str,
    estimator: str,
    traces: str,
    threads: int | None,
) -> LikelihoodFit:
    vcov = _covariance_kind(vcov, estimator)
    check_choice("traces", traces, ("auto", "exact"))
    model, design = with_spanned_units(model, design)
    model = dataclasses.replace(model, durbin=durbin_positions(durbin, design))
    check_identified(model, design)
    if vcov == "robust":
        check_supported(model, design, estimator == "adjusted")
    with kernels(threads) as context, progress_bar("Maximising the likelihood") as bar:

        def report(distance: float) -> None:
            bar.set_postfix_str(f"{distance:.2g} standard errors to go", refresh=False)
            bar.update()

        local, order = localise(design)
        found = estimate(local, model, context, report)
        if estimator == "adjusted":
            bar.set_description_str("Adjusting for unequal variances", refresh=False)
            found = adjust(found, report)
        bar.set_description_str("Computing standard errors", refresh=False)
        bar.update(0)
        return assemble(function, design, order, found, vcov, traces)


def _covariance_kind(vcov: str, estimator: str) -> str:
    check_choice("vcov", vcov, (*KINDS, "robust", "cluster"))
    check_choice("estimator", estimator, ("qml", "adjusted"))
    if estimator == "adjusted" and vcov in ("expected", "observed"):
        raise InputError(
            f'estimator="adjusted" has no likelihood, and so no {vcov} information: its standard errors are '
            "always robust. Leave vcov= out."
        )
    return "robust" if vcov == "cluster" or estimator == "adjusted" else vcov
