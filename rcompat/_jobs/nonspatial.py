"""Likelihoods without a spatial error or lag, in nlme, plm and base R."""

from .job import INDEX, Job, block, formula
from .likelihood import Specification

CONTROL = "tolerance = 1e-10, msTol = 1e-12, maxIter = 200, msMaxIter = 500"
_SERIAL = "serial <- coef(fit$modelStruct$corStruct, unconstrained = FALSE)[[1]]"
_SIGMA_NOTE = "nlme's sigma is that of the AR(1) process, so sigma2 is its square times 1 - serial^2."


def least_squares(specification: Specification) -> Job:
    rows = "nrow(data)"
    return _regression(specification, "stats::lm", f"({formula(specification.keys)}, data)", rows)


def within(specification: Specification) -> Job:
    two_way = specification.model.time_effects
    arguments = (
        f'({formula(specification.keys, True)}, data, {INDEX}, model = "within", '
        f'effect = "{"twoways" if two_way else "individual"}")'
    )
    return _regression(specification, "plm::plm", arguments, "df.residual(fit) + length(coef(fit))")


def _regression(specification: Specification, function: str, arguments: str, rows: str) -> Job:
    conversion = f"""
        rows <- {rows}
        sigma2 <- sum(residuals(fit)^2) / rows
        coefficients <- coef(fit)
        covariance <- vcov(fit) * df.residual(fit) / rows
        llf <- -rows / 2 * (log(2 * pi * sigma2) + 1){specification.jacobian}
        values <- c(coefficients, se = sqrt(diag(covariance)), sigma2 = sigma2, llf = llf)
    """
    specification.notes.append(
        "R's error variance is put on the likelihood's divisor, which does not subtract the coefficients."
    )
    return Job(
        inputs=specification.inputs,
        functions=[function],
        setup=specification.setup,
        call=f"fit <- {function}{arguments}",
        conversion=[block(conversion)],
        quantities=specification.quantities(specification.keys),
        notes=specification.notes,
    )


def mixed_model(specification: Specification) -> Job:
    model = specification.model
    if not (model.has_phi or model.serial):
        return least_squares(specification)
    function, call, conversion, notes = nlme_code(
        specification.keys, "1" if model.has_phi else None, model.serial, jacobian=specification.jacobian
    )
    return Job(
        inputs=specification.inputs,
        functions=[function],
        setup=specification.setup,
        call=call,
        conversion=conversion,
        quantities=specification.quantities(specification.keys),
        notes=[*specification.notes, *notes],
        seconds=len(specification.design.response) / (5000 if model.serial else 20_000),
        likelihood=specification.likelihood,
    )


def nlme_code(
    keys: list[str], loading: str | None, serial: bool, two_way: bool = False, jacobian: str = ""
) -> tuple[str, str, list[str], list[str]]:
    """The function, call, conversion and notes. `loading` multiplies the unit effects; None omits them."""
    function = "nlme::gls" if loading is None else "nlme::lme"
    arguments = [formula(keys), "data"]
    conversion = [_SERIAL if serial else "serial <- 0", "sigma2 <- fit$sigma^2 * (1 - serial^2)"]
    values = "coefficients, se = sqrt(diag(covariance)), sigma2 = sigma2" + ", serial = serial" * serial
    if loading is None:
        conversion += [
            "coefficients <- coef(fit)",
            "covariance <- vcov(fit) * (1 - length(coefficients) / nrow(data))",
        ]
    else:
        conversion += [
            "coefficients <- nlme::fixef(fit)",
            "covariance <- vcov(fit)",
            "ratios <- unname(diag(as.matrix(fit$modelStruct$reStruct[[1]]))) / (1 - serial^2)",
        ]
        values += ", phi = ratios[1]" + ", phi_time = ratios[length(ratios)]" * two_way
        if two_way:
            units = "factor(unit)" if loading == "1" else f"factor(unit):{loading}"
            blocks = f"nlme::pdIdent(~ {units} - 1), nlme::pdIdent(~ factor(time) - 1)"
            arguments[1] = "cbind(data, all = 1)"
            arguments.append(f"random = list(all = nlme::pdBlocked(list({blocks})))")
        else:
            arguments.append(f"random = ~ {loading}{' - 1' * (loading != '1')} | unit")
    if serial:
        arguments.append(f"correlation = nlme::corAR1(0.3, form = ~ time | {'all / ' * two_way}unit)")
    # Where nlme stops short, its last point is kept, so that the two likelihoods can be compared.
    arguments += [
        'method = "ML"',
        f"control = {function}Control({CONTROL}, returnObject = TRUE, apVar = FALSE)",
    ]
    conversion.append(f"values <- c({values}, llf = fit$logLik{jacobian})")
    return function, f"fit <- {function}({', '.join(arguments)})", conversion, [_SIGMA_NOTE] * serial
