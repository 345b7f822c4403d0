"""`panel_ls` with weights, absorbed effects or varying slopes, and `effects_tests`: in plm or on dummies."""

import numpy as np

from spatialpanel._components.fit import PanelFit
from spatialpanel._components.varying_fit import VaryingFit
from spatialpanel._results import Battery

from .job import (
    CLOSED_FORM,
    INDEX,
    INTERCEPT,
    Inputs,
    Job,
    Quantity,
    block,
    estimates,
    formula,
    hypothesis,
    no_counterpart,
    standard_errors,
)
from .sandwiches import Covariance, covariance_code

# The slopes of this many units or periods are compared one by one, and the rest through the means.
_LISTED = 10
_FOR_PVCM = "plm <- plm::plm  # pvcm calls it by this name"
_ZERO_SUM = "zero_sum <- function(codes) contr.sum(length(unique(codes)))[factor(codes), , drop = FALSE]"
_SEPARATE = """
    slopes <- as.matrix(coef(fit))[, -1, drop = FALSE]
    errors <- as.matrix(fit$std.error)[, -1, drop = FALSE]
    sigma2 <- sum(residuals(fit)^2) / df.residual(fit)
    values <- c(colMeans(slopes), sigma2 = sigma2, slope = c(slopes, 0), error = c(errors, 0))
"""
_PLM_FITS = """
    pooled <- plm::plm({pooled}, data, {index}, model = "pooling")
    one_way <- plm::plm({model}, data, {index}, model = "within")
    two_way <- plm::plm({model}, data, {index}, model = "within", effect = "twoways")
    parts <- function(test) {{
      c(statistic = test$statistic[[1]], df = test$parameter[[1]], pvalue = test$p.value[[1]])
    }}
"""


def on_dummies(fit: PanelFit, inputs: Inputs) -> Job:
    """The regression with every effect written out, by lm."""
    design = fit._design
    if isinstance(fit, VaryingFit) and _is_separate(fit):
        return _separate(fit, inputs)
    keys = inputs.regressors(design.with_dummies())
    terms, columns = _effect_terms(fit, inputs, [key for key in keys if key != INTERCEPT])
    listed = [key for key in keys if key != INTERCEPT or not terms]
    constant = bool(terms) and (fit._unit_effects is not None or fit._period_effects is not None)
    call = f"fit <- lm({formula([*keys, *terms], constant)}, data"
    if design.observation_weights is not None:
        call += f", weights = {inputs.column('the observation weight', design.observation_weights, 'w')}"
    notes, errors = [], list(fit.bse)[: len(listed)]
    covariance = covariance_code(fit, inputs, in_plm=False)
    if isinstance(fit, VaryingFit):
        notes.append("The interactions' contrasts add up to 0, so that R's coefficients are the mean slopes.")
        if covariance.functions:
            covariance, errors = Covariance(["covariance <- vcov(fit)"], [], []), []
            notes.append("R has no robust covariance of mean slopes, so standard errors are not compared.")
    rows = estimates(fit, listed, CLOSED_FORM)
    return Job(
        inputs=inputs,
        functions=["stats::lm", *covariance.functions],
        setup=[_ZERO_SUM] * isinstance(fit, VaryingFit),
        call=f"{call})",
        conversion=[
            "coefficients <- coef(fit)",
            *covariance.code,
            "values <- c(coefficients, se = sqrt(pmax(diag(covariance), 0)), sigma2 = sigma(fit)^2)",
        ],
        quantities=rows + [row for row in standard_errors(rows, errors, CLOSED_FORM) if row.ours >= 0],
        notes=[*notes, *covariance.notes],
        seconds=2e-9 * fit.nobs * columns**2,
        memory=32.0 * fit.nobs * columns + covariance.memory,
    )


def _effect_terms(fit: PanelFit, inputs: Inputs, slopes: list[str]) -> tuple[list[str], int]:
    """R's terms for the fit's effects and varying slopes, and about how many columns they make."""
    design, terms, columns = fit._design, [], 0
    if design.absorbed is not None:
        for term in design.absorbed.terms:
            factor = f"factor({inputs.column(term.name, term.codes, 'f')})" if len(term.levels) > 1 else "1"
            named = zip(term.slope_names, term.slopes, strict=True)
            own = [inputs.column(f"{name}, shifted for {term.name}", values, "s") for name, values in named]
            terms += [factor] * term.constant + [f"{factor}:{key}".removeprefix("1:") for key in own]
            columns += term.size
        return terms, columns
    layout, varying = design.layout, fit._options["slopes"]
    for key, count, effects in (
        ("unit", layout.n_units, fit._unit_effects),
        ("time", layout.n_periods, fit._period_effects),
    ):
        factor, own = f"{'zero_sum' if varying else 'factor'}({key})", slopes * (varying in (key, "both"))
        terms += ([factor] * (effects is not None) + [f"{factor}:{each}" for each in own]) * (count > 1)
        columns += count * ((effects is not None) + len(own))
    return terms, columns


def _is_separate(fit: VaryingFit) -> bool:
    """Whether it is a plain regression with an intercept for each unit or period, as pvcm's are."""
    design, by_unit = fit._design, fit._options["slopes"] == "unit"
    if fit._options["slopes"] == "both" or design.observation_weights is not None:
        return False
    sizes = np.bincount(np.divmod(design.layout.cells, design.layout.n_periods)[0 if by_unit else 1])
    effects = fit._unit_effects is not None, fit._period_effects is not None
    return effects == (by_unit, not by_unit) and sizes.min() > len(fit._estimates.coefficients) + 1


def _separate(fit: VaryingFit, inputs: Inputs) -> Job:
    by_unit = fit._options["slopes"] == "unit"
    keys = [key for key in inputs.regressors(fit._design) if key != INTERCEPT]
    slopes, errors = fit.unit_slopes if by_unit else fit.time_slopes, fit.slope_errors.to_numpy()
    rows = estimates(fit, keys, CLOSED_FORM)
    for (level, term), value in np.ndenumerate(slopes.to_numpy()[:_LISTED]):
        place, error = 1 + level + term * len(slopes), errors[level, term]
        label = f"{slopes.columns[term]} in {slopes.index[level]}"
        rows.append(Quantity(f"slope{place}", label, value, CLOSED_FORM.estimate * error + 1e-9 * abs(value)))
        rows.append(Quantity(f"error{place}", f"std. error of {label}", error, CLOSED_FORM.relative * error))
    return Job(
        inputs=inputs,
        functions=["plm::pvcm"],
        setup=[_FOR_PVCM],
        call=f'fit <- plm::pvcm({formula(keys, True)}, data, {INDEX}, model = "within", '
        f'effect = "{"individual" if by_unit else "time"}")',
        conversion=[block(_SEPARATE)],
        quantities=rows,
        notes=["pvcm gives the mean slopes no standard errors, so those are not compared."],
        seconds=len(slopes) / 500,
    )


def effects_tests(tests: Battery, inputs: Inputs) -> Job:
    assert tests._design is not None
    keys, periods = inputs.regressors(tests._design), tests._options["time_effects"]
    layout, model = tests._design.layout, formula(keys, True)
    allowed, fixed = ["factor(time)"] * periods, "two_way" if periods else "one_way"
    calls = {
        "equal_slopes": f'plm::pooltest(one_way, plm::pvcm({model}, data, {INDEX}, model = "within"))',
        "unit_effects": f"plm::pFtest({fixed}, pooled)",
        "time_effects": "plm::pFtest(two_way, one_way)",
        "effects": 'plm::plmtest(pooled, effect = "individual", type = "bp")',
    }
    calls = {name: call for name, call in calls.items() if not tests[name].unavailable}
    functions, notes, columns = [call.partition("(")[0] for call in calls.values()], [], 0
    slopes = [key for key in keys if key != INTERCEPT]
    if not slopes:
        raise no_counterpart("these tests without a regressor", "the same tests with one")
    complete = tests["equal_slopes"].df == (layout.n_units - 1) * len(slopes)
    long = np.bincount(layout.cells // layout.n_periods).min() > len(slopes) + 1
    if "equal_slopes" in calls and (periods or not (complete and long)):
        shared, own = [*keys, *allowed, "factor(unit)"], [f"factor(unit):{key}" for key in slopes]
        table = f"anova(lm({formula(shared)}, data), lm({formula(shared + own)}, data))[2, ]"
        calls["equal_slopes"] = f"with({table}, list(statistic = F, parameter = Df, p.value = `Pr(>F)`))"
        functions[0], columns = "stats::anova", layout.n_units * len(keys)
        notes.append("pooltest takes neither period effects nor units that lack a slope, so R uses dummies.")
    return Job(
        inputs=inputs,
        functions=list(dict.fromkeys(functions)),
        setup=[_FOR_PVCM, block(_PLM_FITS).format(pooled=formula(keys + allowed), model=model, index=INDEX)],
        call="tests <- list(" + ", ".join(f"{name} = {call}" for name, call in calls.items()) + ")",
        conversion=["values <- unlist(lapply(tests, parts))"],
        quantities=[
            row._replace(key=f"{name}.{row.key}", label=f"{name}: {row.label}")
            for name in calls
            for row in hypothesis(tests[name], CLOSED_FORM)
        ],
        notes=notes,
        seconds=layout.n_units / 500 + 2e-9 * len(layout.cells) * columns**2,
        memory=32.0 * len(layout.cells) * columns,
    )
