"""`panel_ls` in plm, and `error_components` in nlme."""

import numpy as np

from spatialpanel._components.fit import ComponentsFit, PanelFit
from spatialpanel._components.lm_tests import serial_statistic

from .dummies import on_dummies
from .job import (
    CLOSED_FORM,
    INDEX,
    INTERCEPT,
    OPTIMISED,
    Inputs,
    Job,
    estimates,
    formula,
    log_likelihood,
    standard_errors,
    statistic,
)
from .nonspatial import nlme_code
from .sandwiches import Covariance, covariance_code

_MODELS = {"pooled": "pooling", "within": "within", "gls": "random"}


def panel_ls(fit: PanelFit, inputs: Inputs) -> Job:
    design = fit._design
    if design.absorbed is not None or design.observation_weights is not None or fit._options.get("slopes"):
        return on_dummies(fit, inputs)
    estimator, parameters = fit._options["estimator"], fit._estimates.parameters
    keys = [
        key
        for key in inputs.regressors(fit._design.with_dummies())
        if key != INTERCEPT or estimator != "within"
    ]
    two_way = fit._options["time_effects"] if estimator == "within" else "phi_time" in parameters
    covariance = covariance_code(fit, inputs, in_plm=True)
    notes = ["phi is plm's individual variance over its idiosyncratic one."] * (estimator == "gls")
    errors = list(fit.bse)[: len(keys)]
    if estimator == "gls" and two_way and not fit._design.layout.balanced:
        covariance, errors = Covariance(["covariance <- vcov(fit)"], [], []), []
        notes.append(
            "With two-way random effects and missing cells, plm's covariance lacks the error variance as a "
            "factor, so standard errors are not compared."
        )
    conversion = ["coefficients <- coef(fit)", *covariance.code]
    values = "coefficients, se = sqrt(pmax(diag(covariance), 0)), sigma2 = sigma2"
    if estimator == "gls":
        conversion += ["variances <- fit$ercomp$sigma2", 'sigma2 <- variances[["idios"]]']
        values += ', phi = variances[["id"]] / sigma2' + ', phi_time = variances[["time"]] / sigma2' * two_way
    else:
        conversion.append("sigma2 <- deviance(fit) / df.residual(fit)")
    rows = estimates(fit, keys, CLOSED_FORM)
    return Job(
        inputs=inputs,
        functions=["plm::plm", *covariance.functions],
        call=f"fit <- plm::plm({formula(keys, estimator == 'within')}, data, {INDEX}, "
        f'model = "{_MODELS[estimator]}", effect = "{"twoways" if two_way else "individual"}")',
        conversion=[*conversion, f"values <- c({values})"],
        quantities=rows + [row for row in standard_errors(rows, errors, CLOSED_FORM) if row.ours >= 0],
        notes=[*notes, *covariance.notes],
        memory=covariance.memory,
    )


def error_components(fit: ComponentsFit, inputs: Inputs) -> Job:
    design, layout, options = fit._design, fit._design.layout, fit._options
    keys, loading, own_notes = inputs.regressors(design), "1", []
    two_way, level = "phi_time" in fit._estimates.parameters, fit._estimates.value("phi")
    if design.extra is not None:
        own_notes.append(
            "nlme cannot estimate how the effects' variance follows covariates. It is given each unit's "
            "relative standard deviation at our slopes, which are not compared, and estimates the rest."
        )
        if level > 0:
            spreads = np.sqrt(fit._unit_variances / (level * fit._estimates.value("sigma2")))
            name = "the relative standard deviation of the unit's effect"
            loading = inputs.column(name, spreads[layout.cells // layout.n_periods], "z")
    function, call, conversion, notes = nlme_code(keys, loading, options["serial"], two_way)
    rows = [row for row in estimates(fit, keys, OPTIMISED) if not row.key.startswith("variance:")]
    rows += [*standard_errors(rows, list(fit.bse)[: len(keys)], OPTIMISED), log_likelihood(fit)]
    functions = [function]
    plain = not (two_way or options["serial"] or design.extra or fit.boundary)
    if plain and layout.balanced and layout.n_periods >= 3 and np.all(np.diff(layout.positions) == 1):
        functions.append("plm::pbltest")
        conversion.append(f'values["pbltest"] <- plm::pbltest({formula(keys)}, data, {INDEX})$statistic')
        rows.append(
            statistic("pbltest", "LM test for serial correlation", serial_statistic(design), OPTIMISED)
        )
        notes.append("The LM test is Baltagi and Li's: that of error_component_tests, with one variance.")
    return Job(
        inputs=inputs,
        functions=functions,
        call=call,
        conversion=conversion,
        quantities=rows,
        notes=[*notes, *own_notes],
        # Crossed effects make one dense group of all the rows.
        seconds=fit.nobs * (1e-7 * (layout.n_units + layout.n_periods) ** 2 if two_way else 1e-4),
        memory=40.0 * fit.nobs * (layout.n_units + layout.n_periods) * two_way,
    )
