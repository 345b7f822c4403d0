"""`gs2sls`."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import linalg, special

from .._data import Design, prepare
from .._data.arrange import arrange
from .._derived import named_models
from .._likelihood.model import Model
from .._runtime import kernels
from .._sandwich import read_conley
from .._support.arguments import check_choice, flag, whole_number
from .._support.errors import InputError
from .._tables import as_frame
from .._weights import Network, as_network
from . import assemble, identification, roles
from .cross_section import Centring, cross_section
from .efficient import efficient
from .fit import InstrumentalFit
from .model_setup import Setup, check_covariance
from .moments import Moments
from .stratum import Filtered
from .strength import check_lag
from .two_stage import TwoStage
from .within import within_effects


@named_models
def gs2sls(
    formula: str,
    data: Any,
    weights: Any = None,
    *,
    unit: Hashable = None,
    error_weights: Any = None,
    model: str | None = None,
    lag: bool = True,
    error: bool = True,
    endogenous: Sequence[str] = (),
    instruments: Sequence[str] = (),
    instrument_order: int = 2,
    moments: str = "simple",
    vcov: str = "classical",
    points: Sequence[str] | None = None,
    great_circle: bool | None = None,
    kernel: str = "triangular",
    bandwidth: float | None = None,
    neighbours: int | None = None,
    threads: int | None = None,
) -> InstrumentalFit:
    """Fit y = Xb + spatial_lag Wy + u, u = spatial_error Mu + v, by Kelejian and Prucha's GS2SLS.

    Args:
        formula: Such as "crime ~ income + value". It lists every regressor, the endogenous ones too.
        data: A table with one row per unit.
        weights: W, and also M unless `error_weights` is given. A model with neither term needs none.
        unit: The column of ids that joins the table to the weights.
        error_weights: M, on the same units.
        model: "sar", "sem" or "sac", in place of `lag` and `error`.
        lag: Whether the model has the spatial lag.
        error: Whether it has the spatial error.
        endogenous: The terms of the formula that are correlated with the error.
        instruments: Terms outside the formula that explain those; at least as many.
        instrument_order: The instruments are the exogenous terms and their lags by W up to this power, and M
            times all of those.
        moments: "simple" counts the spatial error's moment conditions equally. "efficient" weights them, and
            gives that error a standard error.
        vcov: "classical" assumes one variance. "robust" does not, and implies efficient moments that do not
            either. "hac" (Conley's) also allows correlation among nearby units, and needs `error=False`.
        points: For "hac", the two columns of coordinates, such as ["lon", "lat"].
        great_circle: Whether those are longitude and latitude, with distances in kilometres.
        kernel: How correlation may fade with distance: "triangular", "uniform" or "parzen".
        bandwidth: The distance beyond which errors are uncorrelated.
        neighbours: In place of `bandwidth`, each unit's distance to this many nearest others.
        threads: By default, all cores.
    """
    lag, error = flag("lag", lag), flag("error", error)
    parts, order = Model(lag=lag, error=error), whole_number("instrument_order", instrument_order, 0)
    check_choice("moments", moments, ("simple", "efficient"))
    check_choice("vcov", vcov, ("classical", "robust", "hac"))
    check_covariance(vcov, parts)
    suspects, outside = roles.terms_of("endogenous", endogenous), roles.terms_of("instruments", instruments)
    if not (lag or error or suspects or outside or vcov != "classical"):
        raise InputError("With lag=False and error=False the model has no spatial term. Keep at least one.")
    if error_weights is not None and not error:
        raise InputError("error_weights= has no use with error=False. Drop one of the two.")
    frame, network = as_frame(data), None if weights is None and not (lag or error) else as_network(weights)
    extra = roles.instrument_formula(outside, frame)
    design = prepare(formula, frame, network, unit=unit, extra=extra, redundant_extra=True, absorb=True)
    separate, notes = _separate_weights(error_weights, design, frame, unit)
    positions = roles.endogenous_positions(suspects, design)
    notes += roles.check_roles(design, positions, lag)
    conley = read_conley(
        vcov, data, design.layout, points=points, great_circle=great_circle, kernel=kernel,
        bandwidth=bandwidth, neighbours=neighbours,
    )  # fmt: skip
    if moments == "efficient" and not error:
        notes.append("Without a spatial error there are no moments to weight.")
    with kernels(threads) as context:
        setup = Setup(
            design=design, model=parts, endogenous=positions, outside=outside, order=order, vcov=vcov,
            conley=conley, context=context, error_weights=separate, notes=notes,
        )  # fmt: skip
        fit = _fit(setup, "efficient" if error and vcov == "robust" else moments)
    fit._warn_of_boundary()
    return fit


def _fit(setup: Setup, weighting: str) -> InstrumentalFit:
    design, specification, used = setup.design, setup.specification, identification.estimated(setup)
    if design.absorbed:
        stratum, change = within_effects(setup, design.absorbed), np.eye(specification.coefficients)[used]
    else:
        centring = Centring.of(design, specification, design.regressors)
        stratum = cross_section(design.names, specification, design.response, centring, setup.context)
        change = centring.change(setup.model.lag)
    identification.check_variables(setup, [stratum])
    first = regression = filtered = identification.first_regression(setup, [Filtered(stratum)], used)
    identification.check_regression(setup, first)

    moments = None if specification.error is None else Moments(specification.error, setup.context)
    initial = parameters = {"sigma2": first.residual_squares / stratum.observations}
    if moments:
        start = moments.sample(first.residuals[0])
        error, variance = moments.matched(start.forms / stratum.units)
        initial = {"sigma2": variance, "spatial_error": error}
    if moments and weighting == "efficient":
        found = efficient(first, start, moments, setup.vcov == "robust")
        regression, filtered = found.regression, found.filtered
        parameters = {"sigma2": found.sigma2, "spatial_error": found.error}
        joint = linalg.block_diag(change, 1)
        covariance = assemble.Covariance(joint @ found.covariance @ joint.T)
    else:
        if moments:
            regression = filtered = TwoStage([Filtered(stratum, error)], used)
            parameters = {"sigma2": regression.residual_squares / stratum.units, "spatial_error": error}
        covariance = assemble.regression_covariance(setup, regression, change, parameters["sigma2"])

    names = [design.names[j] for j in used if j < len(design.names)]
    estimates = assemble.estimates(names, change @ regression.estimates, parameters, covariance)
    facts = {"Error weights": setup.error_weights.describe()} if setup.error_weights else {}
    facts |= {"Moments": weighting} if moments else {}
    options = {"error_weights": setup.error_weights, "moments": weighting}
    fields = assemble.shared_fields(setup, filtered, estimates, facts, options)
    if setup.model.lag and not (design.extra or design.absorbed):
        pvalue = special.chdtrc(1, (estimates.values[-1] / estimates.errors[-1]) ** 2)
        check_lag(setup, stratum, moments, fields["_first_stage"]["spatial_lag"], pvalue)
    assemble.note_missing_errors(setup, estimates, 'moments="efficient"')
    spatial = setup.model.lag or setup.model.error
    method = "generalised spatial " * spatial + "two-stage " * bool(spatial or design.extra) + "least squares"
    mix = stratum.plain @ regression.combination
    return InstrumentalFit(
        _title=assemble.title("Regression", setup, method),
        _notes=tuple(setup.notes),
        _resid=stratum.values(mix),
        _absorbed=None if stratum.effects is None else stratum.effects @ mix,
        _first_step=assemble.ordered(change @ first.estimates, len(names), initial),
        **fields,
    )


def _separate_weights(
    given: Any, design: Design, frame: Any, unit: Hashable
) -> tuple[Network | None, list[str]]:
    """The error weights in the design's order, or None if they are its weights; and notes on the join."""
    if given is None:
        return None, []
    try:
        _, joined, notes = arrange(frame, as_network(given), unit, None, calendar=False)
    except InputError as fault:
        raise InputError(f"In error_weights: {fault}") from None
    assert joined is not None and design.weights is not None
    if joined.equals(design.weights):
        return None, []
    return joined, [f"Error weights: {note}" for note in notes]
