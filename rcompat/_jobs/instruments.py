"""`gs2sls` in spatialreg, which has its simple moments and classical standard errors."""

from spatialpanel._instrumental.fit import InstrumentalFit

from . import sphet
from .job import (
    CLOSED_FORM,
    INTERCEPT,
    OPTIMISED,
    Inputs,
    Job,
    block,
    estimates,
    formula,
    logical,
    no_counterpart,
    standard_errors,
)
from .two_stage import Variables

_TWO_STAGES = """
    two_stages <- function(y, regressors, instruments) {
      second <- lm.fit(qr.fitted(qr(instruments, tol = 1e-9), regressors), y)
      residuals <- c(y - regressors %*% second$coefficients)
      list(coefficients = second$coefficients, residuals = residuals, unscaled = chol2inv(qr.R(second$qr)))
    }
"""


def gs2sls(fit: InstrumentalFit, inputs: Inputs) -> Job:
    design, options, weights = fit._design, fit._options, fit._design.weights
    lag, error, order = options["lag"], options["error"], options["instrument_order"]
    if design.absorbed:
        raise no_counterpart(
            "instruments with effects after |", "the effects as regressors, such as C(region)"
        )
    if options["moments"] == "efficient" if error else options["vcov"] != "classical" or design.extra:
        return sphet.spreg(fit, inputs)
    keys, separate = inputs.regressors(design), options["error_weights"]
    style = inputs.weights(separate if separate and not (lag or design.extra) else weights)
    # Then W leaves the constant alone, and spatialreg's instruments span the same space as ours.
    plain = style == "W" and weights is not None and weights.stochastic and INTERCEPT in keys and not separate
    if not (lag or design.extra):
        function, call, conversion = _error_only(keys, plain)
    elif plain and not design.extra and order in ((1,) if error else (1, 2)):
        function, call, conversion = _with_lag(keys, error, order)
    else:
        if separate:
            inputs.weights(separate, "listw2")
        function, call, conversion = _in_steps(
            Variables(fit, inputs, design), "listw2" if separate else "listw"
        )
    notes = ["In spatialreg, spatial_error is lambda and spatial_lag is rho."]
    if call.startswith("two_stages <-"):
        notes = [
            "spatialreg's own estimators use other instruments (gstsls is instrument_order=1 on one "
            "row-standardised W). So R runs the steps on ours: two-stage least squares by lm.fit"
            f"{', and the moment estimator by GMerrorsar' * error}."
        ]
    elif lag:
        notes.append("R's sigma2 and standard errors are put on our divisor, n, where R's is n - k.")
    precision = OPTIMISED._replace(relative=1e-4, estimate=1e-4) if error else CLOSED_FORM
    rows = estimates(fit, keys, precision)
    covered = [j for j, row in enumerate(rows) if row.key not in ("sigma2", "spatial_error")]
    return Job(
        inputs=inputs,
        functions=[function],
        call=call,
        conversion=[block(conversion)],
        quantities=rows + standard_errors([rows[j] for j in covered], list(fit.bse.iloc[covered]), precision),
        notes=notes,
    )


def _error_only(keys: list[str], plain: bool) -> tuple[str, str, str]:
    # scaleU steadies R's optimiser, but also centres the residuals. On weights that are not row-standardised,
    # R's own start can lead it to a minimum outside the admissible range.
    start = "scaleU = TRUE" if plain else f"pars = c(0, var(residuals(lm({formula(keys)}, data))))"
    call = (
        f"fit <- spatialreg::GMerrorsar({formula(keys)}, data, listw, zero.policy = TRUE, legacy = TRUE, "
        f"se.lambda = FALSE, {start})"
    )
    conversion = """
        errors <- setNames(fit$rest.se, names(fit$coefficients))
        values <- c(fit$coefficients, se = errors, sigma2 = fit$s2, spatial_error = fit$lambda[[1]])
    """
    return "spatialreg::GMerrorsar", call, conversion


def _with_lag(keys: list[str], error: bool, order: int) -> tuple[str, str, str]:
    function = "spatialreg::gstsls" if error else "spatialreg::stsls"
    options = "scaleU = TRUE" if error else f"W2X = {logical(order == 2)}"
    conversion = f"""
        coefficients <- setNames(fit$coefficients, c("spatial_lag", names(fit$coefficients)[-1]))
        variances <- diag(fit${"secstep_var" if error else "var"})
        # The divisor is n - k, except in the versions of gstsls that have a choice.
        if (!isFALSE(formals({function})$sig2n_k)) {{
          variances <- variances * (1 - length(coefficients) / nrow(data))
        }}
        values <- c(
          coefficients, se = setNames(sqrt(variances), names(coefficients)),
          sigma2 = mean(fit$residuals^2){", spatial_error = fit$lambda[[1]]" * error}
        )
    """
    return function, f"fit <- {function}({formula(keys)}, data, listw, {options})", conversion


def _in_steps(variables: Variables, second: str) -> tuple[str, str, str]:
    keys, model, error = variables.exogenous, variables.fit._model, variables.fit._model.error
    steps = [
        block(_TWO_STAGES),
        *variables.own_instruments(formula(keys), second),
        f"regressors <- model.matrix({formula(variables.keys + ['spatial_lag'] * model.lag)}, data)",
        "instruments <- cbind(included, as.matrix(data[excluded]))",
        "fit <- two_stages(data$y, regressors, instruments)",
    ]
    if error:
        steps += [
            "# These are orthogonal to what is exogenous, so GMerrorsar's own regression leaves them alone.",
            "data$u <- fit$residuals / sd(fit$residuals)",
            f"lambda <- spatialreg::GMerrorsar({formula(keys, response='u')}, data, {second}, "
            f"zero.policy = TRUE, se.lambda = FALSE, pars = c(0, 1))$lambda[[1]]",
            f"filtered <- function(x) x - lambda * lagged({second}, x)",
            "fit <- two_stages(c(filtered(data$y)), filtered(regressors), instruments)",
        ]
    conversion = f"""
        sigma2 <- mean(fit$residuals^2)
        errors <- setNames(sqrt(sigma2 * diag(fit$unscaled)), names(fit$coefficients))
        values <- c(fit$coefficients, se = errors, sigma2 = sigma2{", spatial_error = lambda" * error})
    """
    return "spatialreg::GMerrorsar" if error else "stats::lm.fit", "\n".join(steps), conversion
