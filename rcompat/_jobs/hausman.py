"""`hausman` in plm or splm."""

import textwrap

import numpy as np

from spatialpanel._likelihood.fit import LikelihoodFit
from spatialpanel._results import Fit, Test

from .job import CLOSED_FORM, OPTIMISED, Inputs, Job, block, formula, hypothesis, statistic
from .likelihood import Specification
from .lmtest import HTEST

# R's own test for each pair of fits, which it applies to every coefficient that they share.
_TESTS = {("plm::plm", "plm::plm"): "plm::phtest", ("splm::spml", "splm::spreml"): "splm::sphtest"}
_FORMULA = """
    slopes <- all.vars({slopes})
    difference <- fixed$coefficients[slopes] - random$coefficients[slopes]
    variance <- fixed$covariance[slopes, slopes] - random$covariance[slopes, slopes]
    test <- list(statistic = abs(sum(difference * solve(variance, difference))), parameter = length(slopes))
    test$p.value <- pchisq(test$statistic, test$parameter, lower.tail = FALSE)
"""


def hausman(test: Test, fixed: Job, random: Job) -> Job:
    """The test, from the jobs of its two fits, which share their inputs."""
    jobs = {"fixed": fixed, "random": random}
    fits: list[Fit] = [test._options[role] for role in jobs]
    dummies = set(fits[0]._design.period_names)
    shared = [name for name in fits[0]._estimates.coefficients if name in fits[1]._estimates.coefficients]
    slopes = [name for name in shared if name not in dummies]
    function = _TESTS.get((fixed.functions[0], random.functions[0])) if slopes == shared else None
    # plm's test would take the classical covariances, whatever the fits report.
    if function == "plm::phtest" and any(fit._options["vcov"] != "classical" for fit in fits):
        function = None
    notes = [*fixed.notes, *random.notes]
    if function:
        call = f"test <- {function}(fixed$fit, random$fit)"
    else:
        keys = [fixed.quantities[fits[0]._estimates.coefficients.index(name)].key for name in slopes]
        call = block(_FORMULA).format(slopes=formula(keys, True, response=""))
        notes.append("No function in R tests this pair of fits, so the usual formula is applied to R's fits.")

    precision = CLOSED_FORM if function == "plm::phtest" else OPTIMISED
    lag = "spatial_lag" in fits[0]._estimates.parameters
    if (
        test._options["usual"]
        and not lag
        and all(fit._options.get("vcov") not in ("observed", "robust") for fit in fits)
    ):
        quantities = hypothesis(test, precision)
    else:
        quantities = [statistic("statistic", "statistic in R's form", _as_in_r(fits, slopes), precision)]
        notes.append(
            "R has only the usual formula, on the slopes and their expected information, and takes its "
            f"absolute value{'; splm treats the random-effects spatial lag as known' * lag}. Our statistic, "
            f"{test.statistic:.4f}, is another, so R's form is computed from our fits and compared instead."
        )
    for role, job in jobs.items():
        quantities += [
            row._replace(key=f"{role}.{row.key}", label=f"{role}: {row.label}") for row in job.quantities
        ]
    return Job(
        inputs=fixed.inputs,
        functions=list(dict.fromkeys([*filter(None, [function]), *fixed.functions, *random.functions])),
        setup=[
            f"{role} <- local({{\n{textwrap.indent(job.steps, '  ')}\n  environment()\n}})"
            for role, job in jobs.items()
        ],
        call=call,
        conversion=[HTEST, "values <- c(values, fixed = fixed$values, random = random$values)"],
        quantities=quantities,
        notes=notes,
        seconds=fixed.seconds + random.seconds,
        memory=max(fixed.memory, random.memory),
    )


def _as_in_r(fits: list[Fit], slopes: list[str]) -> float:
    values, covariances = [], []
    for fit in fits:
        estimates, covariance = fit._estimates, np.asarray(fit._estimates.covariance)
        if isinstance(fit, LikelihoodFit):
            covariance = Specification(fit, Inputs(fit._design)).normal_covariance()
            if fit._model.lag and fit._model.has_phi:
                # The coefficients depend on the other parameters through the lag alone.
                lag = estimates.position("spatial_lag")
                covariance = covariance - np.outer(covariance[lag], covariance[lag]) / covariance[lag, lag]
        places = [estimates.coefficients.index(name) for name in slopes]
        values.append(estimates.values[places])
        covariances.append(covariance[np.ix_(places, places)])
    difference = values[0] - values[1]
    return float(abs(difference @ np.linalg.solve(covariances[0] - covariances[1], difference)))
