"""`panel_gm` in splm, or in plm if it has fixed effects and no spatial error."""

from spatialpanel._instrumental.panel_fit import PanelMomentsFit

from .job import (
    CLOSED_FORM,
    INDEX,
    INTERCEPT,
    OPTIMISED,
    Inputs,
    Job,
    block,
    formula,
    logical,
    no_counterpart,
)
from .two_stage import OWN_INSTRUMENTS_NOTE, Variables, right_side

_COEFFICIENTS = """
    terms <- sub("^lambda$", "spatial_lag", {terms})
    coefficients <- setNames(as.numeric(fit$coefficients), terms)
    errors <- setNames(sqrt(diag(as.matrix(fit$vcov))), terms)
"""
_WITH_ERROR = """
    parameters <- c(spatial_error = fit$rho[1], sigma2 = fit$rho[2])
    parameters[["phi"]] <- (fit$rho[3] / fit$rho[2] - 1) / {periods}
"""
_WITHOUT_ERROR = """
    parameters <- c(sigma2 = fit$sigmav[[1]], phi = (fit$sigma1[[1]] / fit$sigmav[[1]] - 1) / {periods})
"""
_RESCALED = "errors <- errors * sqrt({variance} * (nrow(data) - length(terms)) / sum(fit$residuals^2))"
_WITHIN = """
    coefficients <- coef(fit)
    errors <- sqrt(diag({covariance}))
    values <- c(coefficients, se = errors, sigma2 = sum(residuals(fit)^2) / df.residual(fit))
"""
_CLUSTERED = 'plm::vcovHC(fit, method = "arellano", type = "HC0", cluster = "group")'
_NO_ERRORS = "R has no such standard errors for this model, so only the estimates are compared."


def panel_gm(fit: PanelMomentsFit, inputs: Inputs) -> Job:
    design, model = fit._design, fit._model
    if design.absorbed:
        raise no_counterpart(
            "instruments with effects after |", "the effects as regressors, such as C(region)"
        )
    if not (model.error or model.lag or fit._endogenous):
        raise no_counterpart(
            "panel_gm without space or instruments", "panel_ls, which gives the same estimates"
        )
    if model.effects == "fixed" and not model.error:
        return _in_plm(fit, inputs)
    if model.error and fit._options["vcov"] == "robust":
        raise no_counterpart("a panel's moments under unequal variances", 'vcov="classical", or error=False')
    if not design.layout.balanced:
        raise no_counterpart(
            "these random effects with missing cells", 'effects="fixed", or the complete units'
        )
    if model.time_effects and model.error and design.weights and not design.weights.stochastic:
        raise no_counterpart(
            "period effects with rows of W that do not sum to 1", "C(time) in the formula in their place"
        )
    if "Intercept" not in design.names:
        raise no_counterpart("this model without an intercept", "this model with one")
    return _in_splm(fit, inputs)


def _in_splm(fit: PanelMomentsFit, inputs: Inputs) -> Job:
    design, model, options = fit._design, fit._model, fit._options
    variables, fixed = Variables(fit, inputs, design.with_dummies()), model.effects == "fixed"
    exogenous, setup = formula(variables.exogenous), []
    notes = [
        "In splm, spatial_error is rho and spatial_lag is lambda; phi is computed from its two variances."
    ]
    arguments = [f'model = "{"within" if fixed else "random"}"', f"spatial.error = {logical(model.error)}"]
    if model.error:
        arguments.append(f'moments = "{"fullweights" if options["moments"] == "all" else "initial"}"')
    else:
        arguments.append('method = "ec2sls"')
    style = inputs.weights(design.weights, link_islands=True) if model.lag or model.error else None
    arguments += ["listw = listw"] * bool(style)
    # Then splm's own instruments, two lags of everything exogenous, span the same space as ours.
    native = model.lag and model.error and options["instrument_order"] == 1 and not model.time_effects
    native &= bool(variables.outside) == bool(variables.endogenous) and len(variables.exogenous) > 1
    if native and style == "W" and design.weights and design.weights.stochastic:
        arguments.append("lag = TRUE")
        if variables.endogenous:
            arguments.append(f"endog = {right_side(variables.endogenous)}")
            arguments.append(f"instruments = {right_side(variables.outside)}, lag.instruments = TRUE")
    elif variables.instrumented:
        setup = variables.own_instruments(exogenous)
        if model.error and not fixed:
            # Of the regressors, splm splits into deviations and means only those that are listed here too.
            setup.append("excluded <- c(excluded, colnames(included)[-1])")
        arguments.append(f"endog = {right_side(variables.instrumented)}, instruments = reformulate(excluded)")
        notes += [OWN_INSTRUMENTS_NOTE] * bool(style)
    # Exogenous random effects are the one case whose coefficients splm leaves without names.
    terms = (
        "names(fit$coefficients)"
        if fixed or variables.instrumented
        else f"colnames(model.matrix({exogenous}, data))"
    )
    parameters = block(_WITH_ERROR if model.error else _WITHOUT_ERROR).format(periods=design.layout.n_periods)
    conversion = [block(_COEFFICIENTS).format(terms=terms), parameters]
    if not model.error or (fixed and not variables.instrumented):
        # Without a spatial error, splm's last regression is divided by sigma.
        conversion.append(_RESCALED.format(variance='parameters[["sigma2"]]' if model.error else 1))
        notes.append(
            "R's standard errors are put on sigma2, where R's rest on the last regression's RSS / (NT - k)."
        )
    if "phi" in fit.boundary:
        notes.append("splm lets phi be negative, where we stop at 0, so the two fits differ.")
    classical = options["vcov"] == "classical"
    return Job(
        inputs=inputs,
        functions=["splm::spgm"],
        setup=setup,
        call=f"fit <- splm::spgm({exogenous}, data, {INDEX}, {', '.join(arguments)})",
        conversion=[*conversion, "values <- c(coefficients, se = errors, parameters)"],
        quantities=variables.quantities(OPTIMISED if model.error else CLOSED_FORM, errors=classical),
        notes=notes + [_NO_ERRORS] * (not classical),
    )


def _in_plm(fit: PanelMomentsFit, inputs: Inputs) -> Job:
    variables, model, vcov = Variables(fit, inputs, fit._design), fit._model, fit._options["vcov"]
    if model.lag:
        inputs.weights(fit._design.weights)
    exogenous = [key for key in variables.exogenous if key != INTERCEPT]
    regressors = " + ".join(exogenous + variables.instrumented)
    setup = variables.own_instruments(formula(exogenous, intercept=True))
    written = f"y ~ {regressors} | " + "".join(f"{key} + " for key in exogenous)
    setup.append(f'both <- paste0("{written}", paste(excluded, collapse = " + "))')
    effect = "twoways" if model.time_effects else "individual"
    return Job(
        inputs=inputs,
        functions=["plm::plm"],
        setup=setup,
        call=f'fit <- plm::plm(as.formula(both), data, {INDEX}, model = "within", effect = "{effect}")',
        conversion=[block(_WITHIN).format(covariance=_CLUSTERED if vcov == "robust" else "vcov(fit)")],
        quantities=variables.quantities(CLOSED_FORM, errors=vcov != "hac"),
        notes=[OWN_INSTRUMENTS_NOTE] * model.lag + [_NO_ERRORS] * (vcov == "hac"),
    )
