"""Period effects, which R's functions estimate only as plain dummies, and so with a bias."""

import dataclasses

from spatialpanel._likelihood import estimate
from spatialpanel._likelihood.assemble import assemble
from spatialpanel._likelihood.fit import LikelihoodFit
from spatialpanel._results import Fit
from spatialpanel._runtime import kernels

CONTRASTS = """
    # Lee and Yu's transformation: N - 1 orthonormal contrasts of the units remove the period effects.
    contrasts <- qr.Q(qr(contr.helmert(max(data$unit))))
    data <- do.call(rbind, lapply(split(data, data$time), function(period) {
      variables <- as.matrix(period[!names(period) %in% c("unit", "time", "unit_id", "time_id")])
      data.frame(unit = seq_len(ncol(contrasts)), time = period$time[1], crossprod(contrasts, variables))
    }))
"""
CONTRAST_WEIGHTS = """
    dense <- crossprod(contrasts, spdep::listw2mat(listw) %*% contrasts)
    links <- data.frame(from = c(row(dense)), to = c(col(dense)), weight = c(dense))
    listw <- as_listw(links, seq_len(ncol(contrasts)), "B")
"""
CONTRASTS_NOTE = (
    "R's period effects are plain dummies, which bias the other estimates when N is small. So they are "
    "removed in R by Lee and Yu's transformation, with any intercept, and R fits what is left."
)
DUMMIES_NOTE = (
    "These are not the fit's own numbers. R has no unbiased period effects for a panel with gaps or weights "
    "whose rows do not sum to 1, so both sides fit the model with plain dummies instead."
)


def needs_dummies(fit: Fit) -> bool:
    """Whether R cannot be given the contrasts whose likelihood the fit maximises."""
    if not (isinstance(fit, LikelihoodFit) and fit._model.time_effects):
        return False
    model, design = fit._model, fit._design
    if not (model.error or model.lag):
        return not design.layout.balanced and model.effects != "fixed"
    keeps_constant = design.weights is not None and design.weights.stochastic
    return not (design.layout.balanced and keeps_constant)


def with_dummies(fit: Fit) -> Fit:
    """The fit again, with its period effects as plain regressors."""
    if not isinstance(fit, LikelihoodFit):
        return fit
    design = fit._design
    if fit._model.effects == "fixed":
        design = dataclasses.replace(design, period_names=design.period_names[1 - design.layout.n_periods :])
    design, model = design.with_dummies(), dataclasses.replace(fit._model, time_effects=False)
    with kernels() as context:
        return assemble(fit._function, design, None, estimate(design, model, context), "expected", "auto")
