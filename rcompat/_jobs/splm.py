"""`panel_ml` in splm."""

import numpy as np

from spatialpanel._likelihood.fit import LikelihoodFit

from .job import INDEX, Inputs, Job, block, formula, logical, no_counterpart
from .likelihood import Specification
from .nonspatial import mixed_model, within

_FIXED_VALUES = """
    spatial <- setNames(fit$spat.coef, c(lambda = "spatial_lag", rho = "spatial_error")[names(fit$spat.coef)])
    coefficients <- c(spatial, fit$coefficients[-seq_along(spatial)])
    covariance <- structure(fit$vcov, dimnames = rep(list(names(coefficients)), 2))
    dense <- spdep::listw2mat(listw)
    log_determinant <- function(x) determinant(diag(nrow(dense)) - x * dense)$modulus[[1]]
    per_period <- sum(sapply(spatial, log_determinant)) - nrow(dense) / 2 * (log(2 * pi * fit$sigma2) + 1)
    values <- c(
      coefficients, se = sqrt(diag(covariance)), sigma2 = fit$sigma2,
      llf = (length(unique(data$time)) - 1) * per_period{jacobian}
    )
"""
_RANDOM_VALUES = """
    coefficients <- fit$coefficients
    covariance <- fit$vcov
    parameters <- c(fit$errcomp, fit$arcoef)
    ours <- c(phi = "phi", rho = "spatial_error", psi = "serial", lambda = "spatial_lag")
    values <- c(
      coefficients, se = sqrt(diag(as.matrix(covariance))), sigma2 = fit$sigma2$idios[[1]],
      setNames(parameters, ours[names(parameters)]), llf = fit$logLik[[1]]{jacobian}
    )
"""
# splm sums a power series. 400 terms make it exact to rounding for a lag up to _LARGEST_LAG.
_IMPACTS = """
    traces <- spatialreg::trW(splm::listw2dgCMatrix(listw), m = 400, type = "mult")
    # spatialreg 1.4 asks whether any regressor is a factor, which splm does not record.
    fit <- structure(fit, class = c("splm_ML", "splm"), have_factor_preds = FALSE)
    traces <- structure(traces * length(unique(data$time)), n = nrow(data))
    impacts <- splm::impacts(fit, tr = traces, R = NULL)
    terms <- all.vars({terms})
    values <- c(values, unlist(lapply(impacts[c("direct", "indirect", "total")], setNames, terms)))
"""
_LARGEST_LAG = 0.95


def panel_ml(fit: LikelihoodFit, inputs: Inputs) -> Job:
    model, layout = fit._model, fit._design.layout
    spatial = model.error or model.lag
    if model.effects == "fixed" and model.serial:
        raise no_counterpart("fixed effects with serial correlation", 'serial=False, or effects="random"')
    if spatial and not layout.balanced:
        raise no_counterpart(
            "a spatial panel with missing cells",
            "error=False on these rows, or this model on the complete units. "
            + fit._design.balancing_advice().removesuffix("."),
        )
    if spatial and model.serial and np.any(np.diff(layout.positions) != 1):
        raise no_counterpart(
            "a spatial panel with serial correlation across skipped periods",
            "serial=False, or this model on a run of consecutive periods",
        )
    specification = Specification(fit, inputs)
    if not spatial:
        return within(specification) if model.effects == "fixed" else mixed_model(specification)
    job = _fixed(specification) if model.effects == "fixed" else _random(specification)
    if model.lag:
        _add_impacts(job, specification)
    return job


def _random(specification: Specification) -> Job:
    model, keys, notes = specification.model, specification.keys, specification.notes
    errors = "sem" * model.error + "2" * (model.error and model.effects == "kkp")
    errors += "sr" * model.serial + "re" * model.has_phi
    notes.append("In splm, spatial_error is rho, spatial_lag is lambda and serial is psi.")
    if model.lag:
        notes.append("splm's standard errors treat the spatial lag as known, so they are not compared.")
    rows = len(specification.design.response)
    return Job(
        inputs=specification.inputs,
        functions=["splm::spreml"],
        setup=specification.setup,
        call=f"fit <- splm::spreml({formula(keys)}, data, {INDEX}, w = spdep::listw2mat(listw), "
        f'errors = "{errors or "ols"}", lag = {logical(model.lag)})',
        conversion=[block(_RANDOM_VALUES).format(jacobian=specification.jacobian)],
        quantities=specification.quantities([] if model.lag else keys),
        notes=notes,
        # spreml forms NT x NT matrices in every evaluation.
        seconds=150 * (rows / 4000) ** 2 * (3 if model.serial else 1) * (2 if model.lag else 1),
        memory=40.0 * rows**2 if model.error else 40.0 * specification.design.layout.n_units**2,
        likelihood=specification.likelihood,
    )


def _fixed(specification: Specification) -> Job:
    design, model, keys = specification.design, specification.model, specification.keys
    setup, notes = specification.setup, specification.notes
    if not keys:
        raise no_counterpart("a spatial fixed-effects model without regressors", "this model with one")
    notes += [
        "In splm, spatial_error is rho and spatial_lag is lambda. LeeYu = TRUE gives our degrees of freedom.",
        "spml omits constants from its log-likelihood, or gives none, so it is computed from R's estimates.",
    ]
    units = design.layout.n_units
    return Job(
        inputs=specification.inputs,
        functions=["splm::spml"],
        setup=setup,
        call=f'fit <- splm::spml({formula(keys, True)}, data, {INDEX}, listw = listw, model = "within", '
        f'lag = {logical(model.lag)}, spatial.error = "{"b" if model.error else "none"}", LeeYu = TRUE)',
        conversion=[block(_FIXED_VALUES).format(jacobian=specification.jacobian)],
        quantities=specification.quantities([*keys, "spatial_error", "spatial_lag"]),
        notes=notes,
        seconds=60 * (units / 2500) ** 3 * (10 if model.time_effects else 1),
        memory=80.0 * units**2,
        likelihood=specification.likelihood,
    )


def _add_impacts(job: Job, specification: Specification) -> None:
    design, model = specification.design, specification.model
    plain = not (model.durbin or model.time_effects) and "Intercept" in design.names and len(design.names) > 1
    weights, lag = design.weights, specification.fit._estimates.value("spatial_lag")
    if plain and weights and weights.stochastic and weights.standardised and abs(lag) <= _LARGEST_LAG:
        terms = formula(specification.keys, True, response="")
        job.conversion = [*job.conversion, block(_IMPACTS).format(terms=terms)]
        job.quantities += specification.impacts()
    else:
        job.notes.append(
            "Impacts are compared only where splm's are exact: with an intercept, rows of W that sum to 1, "
            f"a lag within {_LARGEST_LAG}, and no Durbin terms or time effects."
        )
