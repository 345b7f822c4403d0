"""`spatial_tests` in spdep and, for a panel, splm."""

from spatialpanel._results import Battery
from spatialpanel._support.probes import probe_count

from .job import CLOSED_FORM, OPTIMISED, Inputs, Job, block, formula, no_counterpart, statistic

_CROSS_SECTION = """
    fit <- lm({formula}, data)
    moran <- spdep::lm.morantest(fit, listw, zero.policy = TRUE)
    # spdep 1.3-2 renamed lm.LMtests.
    renamed <- "lm.RStests" %in% getNamespaceExports("spdep")
    lm_tests <- if (renamed) spdep::lm.RStests else spdep::lm.LMtests
    tests <- lm_tests(fit, listw, zero.policy = TRUE, test = "all")
"""
_CROSS_SECTION_VALUES = """
    ours <- c(err = "error", lag = "lag", Rerr = "error_robust", Rlag = "lag_robust", SARMA = "error_and_lag")
    statistics <- sapply(tests, function(test) test$statistic[[1]])
    names(statistics) <- ours[sub("LM|RS", "", sub("^adj", "R", names(tests)))]
    values <- c(moran = moran$statistic[[1]], statistics)
"""
# Rows are sorted by unit and then period, so the pooled weights link each row to its neighbours' same period.
STACKED_WEIGHTS = """
    periods <- length(unique(data$time))
    links <- listw_links[rep(seq_len(nrow(listw_links)), periods), ]
    period <- rep(seq_len(periods), each = nrow(listw_links))
    links[c("from", "to")] <- (links[c("from", "to")] - 1) * periods + period
    pooled <- as_listw(links, seq_len(nrow(data)), listw$style)
"""
_PDATA = 'panel <- plm::pdata.frame(data[c("unit", "time", all.vars({formula}))], c("unit", "time"))'
_PANEL = """
    moran <- spdep::lm.morantest(lm({formula}, data), pooled, zero.policy = TRUE)
    fit <- plm::plm({formula}, panel, model = "pooling")
    lm_test <- function(test) splm::slmtest(fit, listw, test)$statistic[[1]]
    bsk_test <- function(test) splm::bsktest({formula}, panel, listw = listw, test = test)$statistic[[1]]^2
    pooled_tests <- sapply(c(error = "lme", lag = "lml", error_robust = "rlme", lag_robust = "rlml"), lm_test)
    effects_tests <- c(effects = "LM1", error_given_effects = "CLMlambda", effects_given_error = "CLMmu")
    effects_tests <- sapply(effects_tests, bsk_test)
"""
_PANEL_VALUES = """
    values <- c(moran = moran$statistic[[1]], pooled_tests, effects_tests)
    values["error_and_lag"] <- values[["error"]] + values[["lag_robust"]]
    values["effects_and_error"] <- values[["error"]] + values[["effects"]]
"""


def spatial_tests(battery: Battery, inputs: Inputs) -> Job:
    design = battery._design
    assert design is not None
    if battery._options.get("effects") == "fixed" or battery._options.get("time_effects") or design.absorbed:
        raise no_counterpart("spatial_tests with fixed effects", "the pooled spatial_tests")
    model = formula(inputs.regressors(design))
    inputs.weights(design.weights, link_islands=True)
    # These two rest on a maximisation, and the second on a trace that is probed if there are many units.
    precisions = dict.fromkeys(("error_given_effects", "effects_given_error"), OPTIMISED)
    if probe_count(design.layout.n_units) < design.layout.n_units:
        precisions["effects_given_error"] = OPTIMISED._replace(relative=5e-3)
    quantities = [
        statistic(name, name, test.statistic, precisions.get(name, CLOSED_FORM))
        for name, test in battery.items()
        if not test.unavailable
    ]
    notes = [
        f"{name} is unavailable, so it is not compared." for name, test in battery.items() if test.unavailable
    ]
    if design.weights is not None and len(design.weights.islands):
        notes.append(
            "lm.morantest leaves islands out of the residuals' degrees of freedom, which makes its moments "
            "inexact. So each island is given a link of weight 0."
        )
    if design.layout.time_name is None:
        return Job(
            inputs=inputs,
            functions=["spdep::lm.morantest", "spdep::lm.LMtests"],
            call=block(_CROSS_SECTION).format(formula=model),
            conversion=[block(_CROSS_SECTION_VALUES)],
            quantities=quantities,
            notes=[
                *notes,
                "Moran's statistic is the standard deviate. Our p-value is two-sided; spdep's is not.",
            ],
        )
    rows = len(design.response)
    notes.append(
        "bsktest's statistics are normal deviates, and are squared here. effects_and_error is the sum of "
        'two of them, which equals its test = "LMH" when both are positive.'
    )
    return Job(
        inputs=inputs,
        functions=["splm::bsktest", "splm::slmtest", "spdep::lm.morantest"],
        setup=[block(STACKED_WEIGHTS), _PDATA.format(formula=model)],
        call=block(_PANEL).format(formula=model),
        conversion=[block(_PANEL_VALUES)],
        quantities=quantities,
        notes=notes,
        seconds=40 * (rows / 4000) ** 2,
        memory=40.0 * rows**2,
    )
