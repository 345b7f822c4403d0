"""`moran` in spdep, and the tests of a fit in spdep, plm, lmtest and spatialreg."""

import dataclasses
import warnings

from spatialpanel._derived import EquationFit
from spatialpanel._derived.nested import nested_tests as our_nested_tests
from spatialpanel._derived.residuals.across_units import PESARAN
from spatialpanel._diagnostics.moran import Moran
from spatialpanel._likelihood import estimate
from spatialpanel._likelihood.fit import LikelihoodFit
from spatialpanel._results import Battery
from spatialpanel._runtime import kernels
from spatialpanel._support.errors import SpatialPanelWarning

from . import spatialreg
from .job import CLOSED_FORM, INDEX, OPTIMISED, Inputs, Job, block, formula, no_counterpart, statistic
from .likelihood import Specification
from .spdep import STACKED_WEIGHTS

_MORAN = """
    tests <- lapply(split(data, {periods}), function(rows) {{
      kept <- listw_links[listw_links$from %in% rows$unit & listw_links$to %in% rows$unit, ]
      kept[c("from", "to")] <- lapply(kept[c("from", "to")], match, rows$unit)
      own <- as_listw(kept, seq_len(nrow(rows)), listw$style)
      spdep::moran.test(rows$y, own, zero.policy = TRUE, adjust.n = FALSE, alternative = "two.sided")
    }})
"""
_MORAN_VALUES = """
    values <- c(sapply(tests, function(test) c(test$estimate[[1]], test$statistic[[1]])))
    names(values) <- paste(c("moran", "statistic"), rep(seq_along(tests), each = 2), sep = ".")
"""
_WALD = """
    estimates <- c(fit$coefficients, rho = fit$rho[[1]])
    covariance <- fit$resvar[c(2 + seq_along(fit$coefficients), 2), c(2 + seq_along(fit$coefficients), 2)]
    lags <- grep("^lag[.]", names(estimates), value = TRUE)
    own <- sub("^lag[.]", "", lags)
    rows <- function(names) 1 * outer(names, names(estimates), "==")
    wald <- function(value, slopes) sum(value * solve(slopes %*% covariance %*% t(slopes), value))
    zero <- function(names) wald(estimates[names], rows(names))
    values <- c(sar = zero(lags), slx = zero("rho"), nonspatial = zero(c(lags, "rho")))
"""
_COMMON_FACTOR = """
    slopes <- rows(lags) + fit$rho[[1]] * rows(own) + estimates[own] %*% rows("rho")
    values["sem"] <- wald(estimates[lags] + fit$rho[[1]] * estimates[own], slopes)
    error <- spatialreg::errorsarlm({formula}, data, listw, zero.policy = TRUE, tol.solve = 0)
    values["ratio"] <- spatialreg::LR.Sarlm(fit, error)$statistic[[1]]
"""


def moran(result: Moran, inputs: Inputs) -> Job:
    table, panel = result.tidy(), result._design.layout.time_name is not None
    if table["statistic"].isna().any():
        raise no_counterpart("Moran's I with periods that cannot be tested", "the other periods")
    inputs.weights(result._design.weights)
    return Job(
        inputs=inputs,
        functions=["spdep::moran.test"],
        call=block(_MORAN).format(periods="data$time" if panel else "1"),
        conversion=[block(_MORAN_VALUES)],
        quantities=[
            statistic(f"{name}.{number}", f"{name}{f' in {label}' * panel}", row[name], CLOSED_FORM)
            for number, (label, row) in enumerate(table.iterrows(), 1)
            for name in ("moran", "statistic")
        ],
        notes=["Islands count among the units, as with adjust.n = FALSE. Our p-value is two-sided."],
    )


def residual_tests(battery: Battery, inputs: Inputs) -> Job:
    fit: EquationFit = battery._options["fit"]
    equation, weights = fit._equation, battery._options["weights"]
    design, disturbance, layout = equation.design, equation.disturbance, equation.design.layout
    if fit._function == "spatial_ml" and len(fit._estimates.parameters) > 1 and weights is design.weights:
        assert isinstance(fit, LikelihoodFit)
        return _innovations(battery, spatialreg.spatial_ml(fit, inputs))
    special = disturbance.remove or design.absorbed or disturbance.scales is not None or disturbance.tuning
    plain = fit._estimates.parameters == ("sigma2",) and not (equation.spillovers or design.has_boxcox)
    nearest = "residual_tests after pooled or within least squares, with classical standard errors"
    if special or not plain or disturbance.robust or disturbance.endogenous:
        raise no_counterpart("the residual tests of this fit", nearest)
    keys, fixed = inputs.regressors(design), disturbance.units == "fixed"
    effects = ["factor(unit)"] * fixed + ["factor(time)"] * (disturbance.periods == "fixed")
    model, setup, calls = formula([*keys, *effects], bool(effects)), [], {}
    if not battery["moran"].unavailable and layout.balanced:
        inputs.weights(weights, link_islands=True)
        setup = [block(STACKED_WEIGHTS)] * (layout.n_periods > 1)
        listw = "pooled" if setup else "listw"
        calls["moran"] = f"spdep::lm.morantest(lm({model}, data), {listw}, zero.policy = TRUE)"
    if "cross_section" in battery and PESARAN in "".join(battery["cross_section"]._notes):
        panel = (
            f'plm::plm({formula(keys, fixed)}, data, {INDEX}, model = "{"within" if fixed else "pooling"}")'
        )
        calls["cross_section"] = f'plm::pcdtest({panel}, test = "cd")'
    if not (effects or battery["heteroscedasticity"].unavailable) and "Intercept" in design.names:
        calls["heteroscedasticity"] = f"lmtest::bptest({model}, data = data)"
    if not calls:
        raise no_counterpart("any of these residual tests", f"{nearest}, in a balanced panel")
    dummies = (layout.n_units * fixed + layout.n_periods) * ("moran" in calls)
    others = [name for name in battery if name not in calls]
    return Job(
        inputs=inputs,
        functions=[call.partition("(")[0] for call in calls.values()],
        setup=setup,
        call="\n".join(f"{name} <- {call}" for name, call in calls.items()),
        conversion=[f"values <- c({', '.join(f'{name} = {name}$statistic[[1]]' for name in calls)})"],
        quantities=[statistic(name, name, battery[name].statistic, CLOSED_FORM) for name in calls],
        notes=[f"R has no such form of {' or '.join(others)}, so that is not compared."] * bool(others),
        seconds=2e-9 * fit.nobs * dummies**2,
        memory=40.0 * fit.nobs * dummies,
    )


def _innovations(battery: Battery, job: Job) -> Job:
    """R has no test that allows for the spatial parameters, but its residuals are our innovations."""
    index = "spdep::moran(residuals(fit), listw, nrow(data), spdep::Szero(listw), zero.policy = TRUE)$I"
    # Near 0, the index is judged on a fixed scale.
    row = statistic("moran", "Moran's I", float(battery._facts["Moran's I"]), OPTIMISED)
    return dataclasses.replace(
        job,
        functions=[*job.functions, "spdep::moran"],
        conversion=[f"values <- c(moran = {index})"],
        quantities=[row._replace(tolerance=row.tolerance + 1e-4)],
        notes=["R has no such tests after a spatial model, so only the innovations' Moran's I is compared."],
        likelihood=None,
    )


def nested_tests(battery: Battery, inputs: Inputs) -> Job:
    fit, design = battery._options["fit"], battery._design
    assert design is not None and design.weights is not None
    durbin = isinstance(fit, LikelihoodFit) and fit._model.lag and fit._model.durbin and not fit._model.error
    small = design.weights.n <= spatialreg.MOST_DENSE_UNITS
    if not (durbin and small and fit._function == "spatial_ml" and not design.has_boxcox):
        nearest = f'spatial_ml with model="sdm" and no bc(), on up to {spatialreg.MOST_DENSE_UNITS:,} units'
        raise no_counterpart("the nested tests of this fit", nearest)
    job = spatialreg.spatial_ml(fit, inputs)
    covariance = Specification(fit, Inputs(design)).normal_covariance()
    estimates = dataclasses.replace(fit._estimates, covariance=covariance, df=None)
    ours = our_nested_tests(fit, dataclasses.replace(fit._equation, estimates=estimates))
    rows = [
        statistic(name, name, test.statistic, OPTIMISED)
        for name, test in ours.items()
        if not test.unavailable
    ]
    functions, conversion = list(job.functions), [block(_WALD)]
    if not ours["sem"].unavailable:
        with kernels() as context, warnings.catch_warnings(action="ignore", category=SpatialPanelWarning):
            error = estimate(
                design, dataclasses.replace(fit._model, lag=False, error=True, durbin=()), context
            )
        rows.append(statistic("ratio", "likelihood ratio against SEM", 2 * (fit.llf - error.llf), OPTIMISED))
        functions.append("spatialreg::LR.Sarlm")
        conversion.append(block(_COMMON_FACTOR).format(formula=formula(inputs.regressors(design))))
    note = 'The Wald statistics are formed from R\'s fit, and on both sides use vcov="expected".'
    return dataclasses.replace(
        job, functions=functions, conversion=conversion, quantities=rows, notes=[note], likelihood=None
    )
