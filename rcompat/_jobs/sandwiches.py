"""The covariances of `panel_ls` in R: plm's own where it has them, and otherwise the sandwich package's."""

from typing import NamedTuple

import numpy as np

from spatialpanel._components.fit import PanelFit
from spatialpanel._sandwich import Conley, Dependence
from spatialpanel._weights.geometry import EARTH_RADIUS_KM

from .job import Inputs, block

_TRANSFORMED = """
    transformed <- lm(as.numeric(plm::pmodel.response(fit)) ~ model.matrix(fit)[, names(coef(fit))] - 1)
    names(transformed$coefficients) <- names(coef(fit))
"""
_WEIGHTED_SUMS = """
    influence <- rowsum(sandwich::estfun({model}), data${group}) %*% sandwich::bread({model}) / nrow(data)
    covariance <- crossprod(influence, kernel %*% influence)
"""
_KERNELS = {
    "uniform": "1",
    "triangular": "(1 - z)",
    "parzen": "ifelse(z <= 0.5, 1 - 6 * z^2 + 6 * z^3, 2 * (1 - z)^3)",
}


class Covariance(NamedTuple):
    """R code that leaves the matrix `covariance`."""

    code: list[str]
    functions: list[str]
    notes: list[str]
    memory: float = 0.0


def covariance_code(fit: PanelFit, inputs: Inputs, in_plm: bool) -> Covariance:
    """For the R object `fit`, which is a plm fit or else one of lm."""
    dependence, layout = Dependence.of(fit._options), fit._design.layout
    if not dependence.robust:
        return Covariance(["covariance <- vcov(fit)"], [], [])
    # plm counts lags in periods that have data, and not on the calendar.
    skips = bool(dependence.lags) and layout.positions[-1] >= layout.n_periods
    if in_plm and not (dependence.cluster or dependence.conley or skips):
        function, arguments = {
            "cluster": ("plm::vcovHC", 'method = "arellano", type = "HC0", cluster = "group"'),
            "two-way": ("plm::vcovDC", 'type = "HC0"'),
            "driscoll-kraay": ("plm::vcovSCC", f'type = "HC0", maxlag = {dependence.lags}'),
        }[dependence.vcov]
        named = [function] * (dependence.vcov != "cluster")
        return Covariance([f"covariance <- {function}(fit, {arguments})"], named, [])
    model, code = ("transformed", [block(_TRANSFORMED)]) if in_plm else ("fit", [])
    if dependence.vcov in ("cluster", "two-way"):
        groups = dependence.groups(fit._design).items()
        keys = ", ".join(f'"{inputs.column(f"the cluster by {name}", codes, "g")}"' for name, codes in groups)
        code.append(
            f'covariance <- sandwich::vcovCL({model}, data[c({keys})], type = "HC0", cadjust = FALSE)'
        )
        return Covariance(code, ["sandwich::vcovCL"], [])
    if dependence.conley is None:
        code.append(
            f"kernel <- pmax(1 - as.matrix(dist(sort(unique(data$time)))) / ({dependence.lags} + 1), 0)"
        )
        group, count = "time", layout.n_periods
    else:
        code += conley_kernel(dependence.conley, inputs, layout.cells // layout.n_periods)
        group, count = "unit", layout.n_units
    note = "plm has no such covariance, so R weights the scores of its own fit by a full kernel matrix."
    code.append(block(_WEIGHTED_SUMS).format(model=model, group=group))
    return Covariance(code, ["sandwich::estfun"], [note], 64.0 * count**2)


def conley_kernel(conley: Conley, inputs: Inputs, units: np.ndarray) -> list[str]:
    sphere = " on the unit sphere" * conley.spherical
    keys = ", ".join(
        f'"{inputs.column(f"coordinate {axis}{sphere}", values[units], "c")}"'
        for axis, values in enumerate(conley.coordinates.T, 1)
    )
    code = [f"distances <- as.matrix(dist(data[!duplicated(data$unit), c({keys})]))"]
    code += [f"distances <- 2 * {EARTH_RADIUS_KM} * asin(pmin(distances / 2, 1))"] * conley.spherical
    reach = conley.bandwidth or f"apply(distances, 1, function(row) sort(row)[{conley.neighbours} + 1])"
    return [
        *code,
        f"z <- ifelse(distances > 0, distances / {reach}, 0)",
        f"kernel <- ifelse(z <= 1 + 1e-9, {_KERNELS[conley.kernel]}, 0)",
    ]
