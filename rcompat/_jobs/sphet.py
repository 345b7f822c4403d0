"""`gs2sls` in sphet: efficient moments, endogenous regressors, and robust or Conley standard errors."""

import numpy as np

from spatialpanel._instrumental.fit import InstrumentalFit

from .job import CLOSED_FORM, INTERCEPT, OPTIMISED, Inputs, Job, block, formula, logical, no_counterpart
from .sandwiches import conley_kernel
from .two_stage import OWN_INSTRUMENTS_NOTE, Variables, right_side

_KERNELS = {"triangular": "Triangular", "uniform": "Rectangular", "parzen": "Parzen"}
# sphet takes no unit without neighbours, so each lists its nearest, which may have no weight.
_DISTANCE = """
    z <- ifelse(z <= 1 + 1e-9, pmin(z, 1 - 1e-12), z) + diag(Inf, nrow(z))
    near <- lapply(seq_len(nrow(z)), function(unit) unname(which(z[unit, ] <= max(1, min(z[unit, ])))))
    near <- structure(near, class = "nb", region.id = seq_along(near))
    scaled <- lapply(seq_along(near), function(unit) z[unit, near[[unit]]])
    distance <- structure(list(neighbours = near, weights = scaled), class = "distance")
"""
_VALUES = """
    ours <- c(lambda = "spatial_lag", rho = "spatial_error")
    terms <- rownames(as.matrix(fit$coefficients))
    terms <- ifelse(terms %in% names(ours), ours[terms], terms)
    coefficients <- setNames(as.numeric(fit$coefficients), terms)
    errors <- setNames(sqrt(diag(as.matrix(fit$var)){factor}), terms)
    shocks <- as.numeric(fit$residuals){filtered}
    values <- c(coefficients, se = errors, sigma2 = mean(shocks^2))
"""


def spreg(fit: InstrumentalFit, inputs: Inputs) -> Job:
    design, options, model = fit._design, fit._options, fit._model
    variables, separate, vcov = Variables(fit, inputs, design), options["error_weights"], options["vcov"]
    style = inputs.weights(design.weights, link_islands=True) if model.lag or model.error else None
    second = "listw2" if separate else "listw"
    if separate:
        inputs.weights(separate, second, link_islands=True)
    arguments, setup = [f"het = {logical(vcov == 'robust')}"], []
    notes = [
        "In sphet, spatial_error is rho and spatial_lag is lambda. sigma2 is computed from its residuals."
    ]
    # Then sphet's own instruments, two lags of everything exogenous, span the same space as ours.
    native = model.lag and options["instrument_order"] + model.error == 2 and not separate
    if native and style == "W" and design.weights and design.weights.stochastic and _is_usual(variables):
        kind = "sarar" if model.error else "ivhac" if vcov == "hac" else "lag"
        exogenous = formula(variables.exogenous)
        arguments.append("listw = listw")
        if variables.endogenous:
            arguments.append(f"endog = {right_side(variables.endogenous)}")
            arguments.append(f"instruments = {right_side(variables.outside)}, lag.instr = TRUE")
    else:
        kind = "error" if model.error else "ols"
        instrumented, exogenous = _with_an_endogenous_column(variables)
        setup += variables.own_instruments(exogenous, second)
        # sphet asks for weights even where it uses none.
        arguments.append(f"listw = {second if model.error else 'Matrix::Diagonal(nrow(data))'}")
        arguments.append(f"endog = {right_side(instrumented)}, instruments = reformulate(excluded)")
        notes += [OWN_INSTRUMENTS_NOTE] * (model.lag or model.error)
    if conley := options["conley"]:
        setup += [*conley_kernel(conley, inputs, np.arange(fit.nobs)), block(_DISTANCE)]
        arguments.append(
            f'HAC = TRUE, distance = distance, type = "{_KERNELS[conley.kernel]}", bandwidth = 1'
        )
        notes.append("R computes the distances, and hands them to sphet as shares of the bandwidth.")
    if rescaled := vcov == "classical" and not model.error:
        notes.append("R's standard errors are put on our divisor, n, where R's is n - k.")
    filtered = (
        f'\nshocks <- shocks - coefficients[["spatial_error"]] * spdep::lag.listw({second}, shocks, TRUE)'
    )
    conversion = block(_VALUES).format(
        factor=" * (1 - length(terms) / nrow(data))" * rescaled, filtered=filtered * model.error
    )
    return Job(
        inputs=inputs,
        functions=["sphet::spreg"],
        setup=setup,
        call=f'fit <- sphet::spreg({exogenous}, data, model = "{kind}", {", ".join(arguments)})',
        conversion=[conversion],
        quantities=variables.quantities(OPTIMISED if model.error else CLOSED_FORM),
        notes=notes,
        memory=64.0 * fit.nobs**2 * bool(conley),
    )


def _is_usual(variables: Variables) -> bool:
    """Whether there is an intercept, a regressor to lag, and a use for any outside instruments."""
    exogenous = variables.exogenous
    return (
        INTERCEPT in exogenous
        and len(exogenous) > 1
        and bool(variables.outside) == bool(variables.endogenous)
    )


def _with_an_endogenous_column(variables: Variables) -> tuple[list[str], str]:
    """sphet takes instruments only for an endogenous regressor, so an exogenous one may be its own."""
    if variables.instrumented:
        return variables.instrumented, formula(variables.exogenous)
    if variables.keys == [INTERCEPT]:
        raise no_counterpart("this model without regressors", "this model with one")
    return variables.keys[-1:], formula(variables.keys[:-1])
