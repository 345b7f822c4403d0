"""`breusch_pagan` in lmtest, and `dpd_regression` where it is least squares or nlme's likelihood."""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from spatialpanel._results import Fit, Test

from .job import (
    CLOSED_FORM,
    INTERCEPT,
    OPTIMISED,
    Inputs,
    Job,
    estimates,
    formula,
    hypothesis,
    log_likelihood,
    logical,
    no_counterpart,
    standard_errors,
)
from .nonspatial import CONTROL

HTEST = "values <- c(statistic = test$statistic[[1]], df = test$parameter[[1]], pvalue = test$p.value[[1]])"


def breusch_pagan(test: Test, inputs: Inputs) -> Job:
    design, options = test._design, test._options
    assert design is not None
    if options["tuning"]:
        raise no_counterpart("the outlier-robust Breusch-Pagan test", "tuning=0, which is lmtest::bptest")
    keys = inputs.regressors(design)
    variables = [key for key in keys if key != INTERCEPT]
    if design.extra is not None:
        columns = zip(design.extra.names, design.extra.matrix.T, strict=True)
        variables = [inputs.column(name, values, "z") for name, values in columns]
    elif options["variance"] == "white":
        # Standardising spans the same terms, and keeps R from taking a badly scaled one for a duplicate.
        variables = [f"poly(scale(cbind({', '.join(variables)})), degree = 2, raw = TRUE)"]
    return Job(
        inputs=inputs,
        functions=["lmtest::bptest"],
        call=f"test <- lmtest::bptest({formula(keys)}, {formula(variables, True, response='')}, "
        f"studentize = {logical(options['studentize'])}, data = data)",
        conversion=[HTEST],
        quantities=hypothesis(test, CLOSED_FORM),
    )


def dpd_regression(fit: Fit, inputs: Inputs) -> Job:
    if fit._options["tuning"]:
        raise no_counterpart("the density power divergence regression", "tuning=0, which is lm or nlme::gls")
    keys = inputs.regressors(fit._design)
    if fit._design.extra is not None:
        return _variance_model(fit, inputs, keys)
    return Job(
        inputs=inputs,
        functions=["stats::lm"],
        call=f"fit <- stats::lm({formula(keys)}, data)",
        conversion=["values <- c(coef(fit), sigma2 = mean(residuals(fit)^2), llf = c(logLik(fit)))"],
        quantities=[*estimates(fit, keys, CLOSED_FORM), log_likelihood(fit)],
        notes=[
            "sigma2 divides by n. Our standard errors are a sandwich and lm's are not: they are left out."
        ],
    )


def _variance_model(fit: Fit, inputs: Inputs, keys: list[str]) -> Job:
    design, extra = fit._design, fit._design.extra
    assert extra is not None
    variables = [
        inputs.column(name, values, "z") for name, values in zip(extra.names, extra.matrix.T, strict=True)
    ]
    # nlme's optimiser stops short on covariates that are large or far from 0.
    functions = ", ".join(f"nlme::varExp(form = ~ c(scale({each})))" for each in variables)
    rows = [
        row._replace(key=key)
        for row, key in zip(estimates(fit, keys, OPTIMISED), [*keys, "sigma2", *variables], strict=True)
    ]
    expected = fit._options.get("vcov") == "expected"
    notes = [
        "varExp models the standard deviation, here on standardised covariates: its slopes are converted."
    ]
    if not expected:
        notes.append('The sandwich standard errors are left out. Those of vcov="expected" are nlme\'s.')

    def likelihood(values: Mapping[str, float]) -> float:
        slopes, variance = (np.array([values[key] for key in each]) for each in (keys, variables))
        scales = np.sqrt(values["sigma2"] * np.exp(extra.matrix @ variance))
        return float(stats.norm.logpdf(design.response, design.regressors @ slopes, scales).sum())

    return Job(
        inputs=inputs,
        functions=["nlme::gls"],
        call=f"fit <- nlme::gls({formula(keys)}, data, weights = "
        f"{f'nlme::varComb({functions})' if len(variables) > 1 else functions}, "
        f'method = "ML", control = nlme::glsControl({CONTROL}, returnObject = TRUE, apVar = FALSE))',
        conversion=[
            f"z <- subset(data, select = c({', '.join(variables)}))",
            "slopes <- 2 * unname(coef(fit$modelStruct$varStruct)) / sapply(z, sd)",
            "sigma2 <- fit$sigma^2 * exp(-sum(slopes * colMeans(z)))",
            "covariance <- vcov(fit) * (1 - length(coef(fit)) / nrow(data))",
            "values <- c(coef(fit), se = sqrt(diag(covariance)), sigma2 = sigma2, slopes, llf = fit$logLik)",
        ],
        quantities=[
            *rows,
            *standard_errors(rows, fit.bse.iloc[: len(keys) * expected], OPTIMISED),
            log_likelihood(fit),
        ],
        notes=notes,
        likelihood=likelihood,
    )
