"""`dynamic_panel` in SDPDmod."""

import numpy as np

from spatialpanel._dynamic.fit import DynamicFit

from .job import (
    INDEX,
    Inputs,
    Job,
    Precision,
    Quantity,
    block,
    formula,
    logical,
    no_counterpart,
    standard_errors,
)

# SDPDm reads its log-determinant from a grid, and stops about this far from the maximum in the spatial lag.
_MISS = 0.005
_PRECISION = Precision(0.02, 0.005)
_VALUES = """
    keys <- c({keys})
    values <- c(
      setNames(as.double(fit$coefficients1), keys), se = setNames(as.double(fit$std1), keys),
      spatial_lag = fit$rho1[[1]], se.spatial_lag = fit$rho.se1[[1]], sigma2 = fit$sige1[[1]]
    )
"""
_TWO_WAY_NOTE = (
    "With time effects, SDPDmod 0.0.6 can be far from Lee and Yu's correction. On the cigarette data with "
    "Durbin terms it takes spatial_lag from 0.078 to 0.136, where their formula gives 0.077."
)


def dynamic_panel(fit: DynamicFit, inputs: Inputs) -> Job:
    _check_counterpart(fit)
    design, options = fit._design, fit._options
    assert design.weights is not None and design.extra is not None
    keys = []
    for position, source, lagged in fit._slopes:
        values = design.regressors[:, source]
        if lagged:
            values = (design.weights.values @ values.reshape(design.weights.n, -1)).ravel()
        keys.append(inputs.column(fit._estimates.coefficients[position], values))
    past = inputs.column(design.extra.names[0], design.extra.matrix[:, 0], "past")
    inputs.weights(design.weights)
    lags = ["time_lag", *["space_time_lag"] * options["space_time_lag"]]
    effect = "twoways" if options["time_effects"] else "individual"
    return Job(
        inputs=inputs,
        functions=["SDPDmod::SDPDm"],
        call=f"fit <- SDPDmod::SDPDm({formula(keys, True)}, data, spdep::listw2mat(listw), {INDEX}, "
        f'model = "sar", effect = "{effect}", dynamic = TRUE, LYtrans = TRUE, tlaginfo = list(ind = '
        f'match("{past}", names(data)), tl = TRUE, stl = {logical(options["space_time_lag"])}))',
        conversion=[block(_VALUES).format(keys=", ".join(f'"{key}"' for key in [*lags, *keys]))],
        quantities=_quantities(fit, keys),
        notes=[
            "In SDPDmod, spatial_lag is rho, and the corrected estimates are those whose names end in 1.",
            f"SDPDm can miss the maximum by {_MISS} in spatial_lag, so each tolerance holds what that would "
            "move the estimate by.",
            *[_TWO_WAY_NOTE] * options["time_effects"],
        ],
        seconds=5 + 15 * (design.layout.n_units / 400) ** 3,
        memory=40.0 * len(design.response) ** 2,
    )


def _check_counterpart(fit: DynamicFit) -> None:
    options, weights = fit._options, fit._design.weights
    if options["estimator"] != "large-t":
        raise no_counterpart("the adjusted estimator", 'this model with estimator="large-t"')
    if options["error"] or not options["lag"]:
        raise no_counterpart(
            "a dynamic panel with spatial errors, or without a spatial lag", "lag=True and error=False"
        )
    if not fit._slopes:
        raise no_counterpart("a dynamic panel without regressors", "this model with one")
    if options["time_effects"] and not (weights and weights.stochastic):
        raise no_counterpart(
            "a dynamic panel with time effects where the rows of W do not all sum to 1",
            "time_effects=False, or row-standardised weights without islands",
        )


def _quantities(fit: DynamicFit, keys: list[str]) -> list[Quantity]:
    estimates = fit._estimates
    with_lag = np.asarray(estimates.covariance)[estimates.position("spatial_lag")]
    moved = _MISS * abs(with_lag) / with_lag[estimates.position("spatial_lag")]
    tolerances = moved + _PRECISION.estimate * estimates.errors
    rows = list(map(Quantity, [*keys, *estimates.parameters], estimates.labels, estimates.values, tolerances))
    return rows + standard_errors(rows, estimates.errors[:-1].tolist(), _PRECISION)
