"""`spatial_ml` in spatialreg."""

from spatialpanel._likelihood.fit import LikelihoodFit
from spatialpanel._likelihood.model import own_regressors

from .job import INTERCEPT, Inputs, Job, block, formula
from .likelihood import IMPACTS, Specification
from .nonspatial import least_squares

# Beyond this many units R's eigenvalues are too slow, and with them go its analytic standard errors.
MOST_DENSE_UNITS = 1000
_FUNCTIONS = {(True, False): "errorsarlm", (False, True): "lagsarlm", (True, True): "sacsarlm"}
_SLX_IMPACTS = """
    impacts <- spatialreg::impacts(spatialreg::lmSLX({formula}, data, listw, Durbin = {durbin}))$impacts
    terms <- all.vars({terms})
    values <- c(values, unlist(lapply(impacts[c("direct", "indirect", "total")], setNames, terms)))
"""


def spatial_ml(fit: LikelihoodFit, inputs: Inputs) -> Job:
    design, model, weights = fit._design, fit._model, fit._design.weights
    if weights is None or not (model.error or model.lag):
        return _least_squares(Specification(fit, inputs))
    # Otherwise spatialreg's Durbin= would also lag the intercept, or misstate the impacts.
    native = weights.standardised and weights.stochastic and "Intercept" in design.names
    specification = Specification(fit, inputs, lag_columns=not native)
    keys, notes, dense = specification.keys, specification.notes, weights.n <= MOST_DENSE_UNITS
    lagged = [key for key in keys if key.startswith("lag.")] if native else []
    arguments = [formula([key for key in keys if key not in lagged]), "data", "listw"]
    if lagged:
        sources = [key.removeprefix("lag.") for key in lagged]
        arguments.append(f"Durbin = {formula(sources, True, response='')}")
    if not dense:
        raw = weights.links.matrix if weights.normalization == "row" else weights.matrix
        symmetric = specification.style in ("W", "B") and (raw != raw.T).nnz == 0
        arguments.append(f'method = "{"Matrix" if symmetric else "LU"}"')
        if not (weights.standardised and model.error != model.lag):
            interval = f"0.9999 * c(-1, 1) / {weights.radius:.12g}"
            names = ("interval1", "interval2") if model.error and model.lag else ("interval",)
            arguments += [f"{name} = {interval}" for name in names]

    fields = {"spatial_error": "lambda"} if model.error else {}
    fields |= {"spatial_lag": "rho"} if model.lag else {}
    values = ["fit$coefficients", "sigma2 = fit$s2", f"llf = c(fit$LL){specification.jacobian}"]
    values += [f"{name} = fit${field}[[1]]" for name, field in fields.items()]
    errors = [*keys, *fields] if dense else [] if model.lag else keys
    if errors:
        values.append("se = setNames(fit$rest.se, names(fit$coefficients))")
    values += [f"se.{name} = fit${field}.se[[1]]" for name, field in fields.items() if dense]
    notes.append(f"In spatialreg, {' and '.join(f'{name} is {field}' for name, field in fields.items())}.")
    quantities, conversion = specification.quantities(errors), []
    if not dense:
        notes.append(
            f"Beyond {MOST_DENSE_UNITS:,} units R approximates the impacts and the standard errors that "
            "involve a spatial parameter, so those are not compared."
        )
    elif model.durbin and not native:
        notes.append(
            "spatialreg's Durbin impacts need an intercept and rows of W that sum to 1, so are not compared."
        )
    elif model.spillovers and own_regressors(design):
        own = [key for key in keys if key != INTERCEPT and key not in lagged]
        conversion += [
            f"impacts <- spatialreg::impacts(fit{', listw = listw)' if model.lag else ')$impacts'}",
            f"terms <- all.vars({formula(own, True, response='')})",
        ]
        values.append('unlist(lapply(impacts[c("direct", "indirect", "total")], setNames, terms))')
        quantities += specification.impacts(IMPACTS if weights.stochastic else ["direct"])
        if not weights.stochastic:
            notes.append(
                "spatialreg's total impact is the coefficient over 1 - rho, which holds only if every row "
                "of W sums to 1. So only the direct impacts are compared."
            )
    function = f"spatialreg::{_FUNCTIONS[bool(model.error), bool(model.lag)]}"
    # tol.solve = 0, since R would otherwise take a variance of another scale than 1 for a singularity.
    return Job(
        inputs=inputs,
        functions=[function],
        setup=specification.setup,
        call=f"fit <- {function}({', '.join(arguments)}, zero.policy = TRUE, tol.solve = 0)",
        conversion=[*conversion, "values <- c(\n  " + ",\n  ".join(values) + "\n)"],
        quantities=quantities,
        notes=notes,
        seconds=10 * (weights.n / 25_000) ** 1.3 * (10 if len(fields) == 2 else 1),
        likelihood=specification.likelihood,
    )


def _least_squares(specification: Specification) -> Job:
    """A model without a spatial lag or error, and the impacts of its Durbin terms where R's are exact."""
    job, keys, weights = least_squares(specification), specification.keys, specification.design.weights
    lagged = [key.removeprefix("lag.") for key in keys if key.startswith("lag.")]
    if lagged and weights and weights.standardised and weights.stochastic and INTERCEPT in keys:
        own = [key for key in keys if not key.startswith("lag.")]
        durbin, terms = (formula(each, True, response="") for each in (lagged, own))
        job.functions = [*job.functions, "spatialreg::lmSLX"]
        job.conversion = [
            *job.conversion,
            block(_SLX_IMPACTS).format(formula=formula(own), durbin=durbin, terms=terms),
        ]
        job.quantities += specification.impacts()
    return job
