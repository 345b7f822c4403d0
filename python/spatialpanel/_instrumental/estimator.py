"""`gs2sls`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import linalg, special

from .. import _core
from .._data import Design, check_row_sums, prepare
from .._data.arrange import arrange
from .._data.rank import ROUNDING
from .._likelihood.model import Model
from .._results import Estimates
from .._runtime import kernels
from .._support.arguments import whole_number
from .._support.errors import BoundaryWarning, InputError, warn
from .._support.phrases import counted
from .._tables import as_frame
from .._weights import Network, as_network
from .fit import InstrumentalFit
from .specification import Compiled, Specification, reach
from .strength import check_strength, first_stage


def gs2sls(
    formula: str,
    data: Any,
    weights: Any,
    *,
    unit: Hashable = None,
    error_weights: Any = None,
    lag: bool = True,
    error: bool = True,
    instrument_order: int = 2,
    threads: int | None = None,
) -> InstrumentalFit:
    """Fit y = Xb + spatial_lag Wy + u, u = spatial_error Mu + v, by Kelejian and Prucha's GS2SLS.

    Args:
        formula: Such as "crime ~ income + value".
        data: A table with one row per unit.
        weights: W, and also M unless `error_weights` is given.
        unit: The column of ids that joins the table to the weights.
        error_weights: M, on the same units.
        lag: Whether the model has the spatial lag.
        error: Whether it has the spatial error.
        instrument_order: The instruments are X and its lags by W up to this power, and M times all of those.
        threads: By default, all cores.
    """
    model, order = Model(lag=lag, error=error), whole_number("instrument_order", instrument_order, 0)
    if not (lag or error):
        raise InputError("With lag=False and error=False the model has no spatial term. Keep at least one.")
    if error_weights is not None and not error:
        raise InputError("error_weights= has no use with error=False. Drop one of the two.")
    frame = as_frame(data)
    design = prepare(formula, frame, as_network(weights), unit=unit)
    separate, notes = _separate_weights(error_weights, design, frame, unit)
    specification = Specification(
        design.regressors,
        design.weights if lag else None,
        (separate or design.weights) if error else None,
        order,
    )
    _check_model(design, specification)
    with kernels(threads) as context:
        compiled = Compiled(specification, {}, context)
        _check_instruments(specification, compiled)
        fits = compiled.kernel.fit(design.response, context)
        _check_fit(design, fits)
        estimates, first_step = _in_user_units(design, model, compiled, fits)
        if lag:
            strength = first_stage(design.response, compiled, fits)
            pvalue = special.chdtrc(1, (estimates.values[-1] / estimates.errors[-1]) ** 2)
            notes += check_strength(strength, pvalue, design.response, specification, compiled, context)
            notes += check_row_sums(design, [design.response_name])

    redundant = compiled.offered - compiled.rank
    facts: dict[str, str | float] = {"Error weights": separate.describe()} if separate else {}
    facts["Instruments"] = f"{compiled.rank}" + f", after dropping {redundant} redundant" * bool(redundant)
    if lag:
        facts["First-stage F"] = strength
    terms = " and ".join(["a spatial lag"] * bool(lag) + ["spatial errors"] * bool(error))
    fit = InstrumentalFit(
        _title=f"Regression with {terms}, by generalised spatial two-stage least squares",
        _function="gs2sls",
        _design=design,
        _options={"error_weights": separate, "lag": lag, "error": error, "instrument_order": order},
        _facts=facts,
        _notes=(
            *notes,
            f"This estimator gives no standard error for sigma2{' or spatial_error' * bool(error)}.",
        ),
        _estimates=estimates,
        _resid=fits.residuals[:, 0].copy(),
        _model=model,
        _first_step=first_step,
        boundary=_out_of_range(specification, estimates, compiled.bound),
        instruments=compiled.rank,
        redundant_instruments=redundant,
    )
    for caution in fit._cautions():
        warn(caution, BoundaryWarning)
    return fit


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


def _check_model(design: Design, specification: Specification) -> None:
    if design.has_boxcox:
        raise InputError(
            "gs2sls does not estimate a Box-Cox power. Use log() in place of bc(), or spatial_ml."
        )
    for term, weights in (("lag", specification.lag), ("error", specification.error)):
        if weights is not None and not weights.link_count:
            raise InputError(
                f"The weights of the spatial {term} link no units. Use other weights, or {term}=False."
            )


def _check_instruments(specification: Specification, compiled: Compiled) -> None:
    units = len(specification.regressors)
    if compiled.rank < specification.coefficients:
        raise InputError(
            f"The model is not identified: it has {counted(specification.coefficients, 'coefficient')} with "
            f"the spatial lag, but only {counted(compiled.rank, 'independent instrument')}. Add a regressor "
            "that varies among neighbours, raise instrument_order, or use spatial_ml."
        )
    if specification.lag is not None and compiled.rank >= units:
        raise InputError(
            f"The instruments fit any variable exactly in {counted(units, 'unit')}, so they would not "
            f"correct the spatial lag's bias. Use at least {units + 1:,} units and as many more as there are "
            "further instruments, fewer regressors, or a lower instrument_order."
        )


def _check_fit(design: Design, fits: _core.InstrumentalFits) -> None:
    if np.isnan(fits.first).any():
        raise InputError(
            f"The model is not identified: on the instruments, the spatial lag of {design.response_name} is "
            "a combination of the regressors. Drop any regressor that is that lag, or use spatial_ml."
        )
    response = design.response
    if not np.sqrt(fits.sigma2[0]) > 1e-12 * np.ptp(response) + 4 * ROUNDING * abs(response[0]):
        raise InputError(
            f"The model fits {design.response_name} exactly, or its values overflow, so there is no error to "
            "model. Look for a regressor that is computed from the response."
        )


def _in_user_units(
    design: Design, model: Model, compiled: Compiled, fits: _core.InstrumentalFits
) -> tuple[Estimates, np.ndarray]:
    """The final estimates, and those of the first step in the same order."""
    count, errors = len(design.names), [fits.error[0]] * bool(model.error)
    change = linalg.block_diag(compiled.basis.to_original, np.eye(int(model.lag)))

    def ordered(coefficients: np.ndarray, sigma2: float) -> np.ndarray:
        return np.insert(change @ coefficients[:, 0], count, [sigma2, *errors])

    values = ordered(fits.final, fits.sigma2[0])
    root = linalg.solve_triangular(fits.triangle[:, :-1], change.T, trans="T")
    covered = np.r_[:count, len(values) - model.lag : len(values)]
    covariance = np.full((len(values), len(values)), np.nan)
    covariance[np.ix_(covered, covered)] = fits.sigma2[0] * (root.T @ root)
    parameters = ("sigma2", *["spatial_error"] * bool(model.error), *["spatial_lag"] * bool(model.lag))
    estimates = Estimates(
        coefficients=design.names, parameters=parameters, values=values, covariance=covariance
    )
    return estimates, ordered(fits.first, fits.moment_sigma2[0] if model.error else fits.sigma2[0])


def _out_of_range(specification: Specification, estimates: Estimates, bound: float) -> tuple[str, ...]:
    names = ["spatial_error"] * (abs(estimates.value("spatial_error")) >= bound)
    weights, lag = specification.lag, estimates.value("spatial_lag")
    # The interval needs W's extreme eigenvalues, so it is found only if the lag is beyond the sure range.
    if weights is not None and abs(lag) >= reach(weights) and lag / weights.spectrum.end(np.sign(lag)) >= 1:
        names.append("spatial_lag")
    return tuple(names)
