"""The steps of `panel_gm`: the spatial error and the variances from first residuals, and then the regression.

They follow Kapoor, Kelejian and Prucha, "Panel data models with spatially correlated error components", and
Mutl and Pfaffermayr, "The Hausman test in a Cliff and Ord panel model".
"""

from dataclasses import dataclass

import numpy as np

from .._support.errors import InputError
from .._support.phrases import counted
from . import identification
from .between import Between
from .efficient import Efficient, efficient
from .model_setup import Setup
from .moments import Moments, at
from .stratum import Filtered, Stratum
from .two_stage import TwoStage


@dataclass(frozen=True, eq=False)
class Components:
    """The last regression, and its parameters in the order of `params`. `robust` estimated the error."""

    regression: TwoStage
    parameters: dict[str, float]
    robust: Efficient | None = None


def fixed_effects(setup: Setup, within: Stratum) -> Components:
    identification.check_variables(setup, [within])
    first = identification.first_regression(setup, [Filtered(within)], identification.estimated(setup))
    identification.check_regression(setup, first)
    if not setup.model.error:
        return Components(first, {"sigma2": _mean_square(first)})
    moments = _moments(setup)
    start = moments.sample(first.residuals[0])
    if setup.vcov == "robust":
        found = efficient(first, start, moments, robust=True)
        return Components(found.regression, {"sigma2": found.sigma2, "spatial_error": found.error}, found)
    error, sigma2 = moments.matched(start.forms / within.units / within.layers)
    return Components(
        TwoStage([Filtered(within, error)], first.used), {"sigma2": sigma2, "spatial_error": error}
    )


def random_effects(setup: Setup, within: Stratum, means: Between, weighted: bool) -> Components:
    """`weighted` says whether the moments of the unit means count too."""
    layout, sizes = setup.design.layout, within.sizes
    between = means.stratum(None if sizes is None else np.sqrt(sizes))
    identification.check_variables(setup, [within, between])
    # Balanced means are not weighted in their table, so that it serves every value of phi.
    repeats = layout.n_periods if sizes is None else 1
    inside = _alone(setup, within, " within units")
    identification.check_regression(setup, inside)
    robust = None
    if setup.model.error:
        error, sigma2, total, robust = _with_error(setup, inside, between, weighted)
        phi = (total / sigma2 - 1) / layout.n_periods
    else:
        error, sigma2 = 0.0, _mean_square(inside)
        phi = _swamy_arora(_alone(setup, between, " in the unit means"), sigma2 / repeats, sizes) / repeats
    phi = max(phi, 0.0)
    if sizes is None:
        last = Filtered(between, error, np.sqrt(repeats / (1 + repeats * phi)))
    else:
        last = Filtered(means.stratum(np.sqrt(sizes / (1 + sizes * phi))))
    regression = identification.first_regression(
        setup, [Filtered(within, error), last], identification.estimated(setup)
    )
    parameters = {"sigma2": sigma2, "phi": phi} | ({"spatial_error": error} if setup.model.error else {})
    return Components(regression, parameters, robust)


def _with_error(
    setup: Setup, inside: TwoStage, between: Stratum, weighted: bool
) -> tuple[float, float, float, Efficient | None]:
    """The error, sigma2, T times the variance of a filtered unit mean, and any robust fit of the error."""
    moments, within, periods = _moments(setup), inside.parts[0], setup.design.layout.n_periods
    if setup.instrumented:
        residuals = [inside.residuals[0], _alone(setup, between, " in the unit means").residuals[0]]
    else:
        parts = [within, Filtered(between, scale=np.sqrt(periods))]
        pooled = identification.first_regression(setup, parts, identification.estimated(setup))
        residuals = [part.disturbances(pooled.combination) for part in parts]
    start = moments.sample(residuals[0])
    own = start.forms / between.units / (periods - 1)
    of_means = moments.sample(residuals[1]).forms * periods / between.units
    if setup.vcov == "robust":
        start = start if setup.instrumented else moments.sample(inside.residuals[0])
        found = efficient(inside, start, moments, robust=True)
        return found.error, float(at(own[0], found.error)), float(at(of_means[0], found.error)), found
    error, sigma2 = moments.matched(own)
    total = float(at(of_means[0], error))
    if weighted:
        precisions = np.array([periods - 1, (sigma2 / max(total, 1e-8 * sigma2)) ** 2])
        error, (sigma2, total) = moments.weighted([own, of_means], precisions)
        if not sigma2 > 0:
            raise InputError('The weighted moments give sigma2 no positive value. Use moments="within".')
    return error, sigma2, total, None


def _swamy_arora(between: TwoStage, noise: float, sizes: np.ndarray | None) -> float:
    """The effects' variance over `noise`, which is the remainders' in each row of the means' regression."""
    free = between.observations - len(between.used)
    excess = between.residual_squares / noise - free
    if sizes is None:
        return excess / free
    (fitted,) = between.on_columns(between.fitted)
    leverages = np.sum((between.parts[0].stratum.table @ fitted) ** 2, axis=1)
    return excess / float(sizes @ (1 - leverages))


def _alone(setup: Setup, stratum: Stratum, where: str) -> TwoStage:
    """A stratum's own regression, on the regressors that vary in it."""
    used = identification.varying(setup, stratum)
    if stratum.observations <= len(used):
        raise InputError(
            f"The variance components need more observations than coefficients{where}, but there are "
            f"{stratum.observations:,} for {counted(len(used), 'coefficient')}. Use fewer regressors or more "
            "data."
        )
    return identification.first_regression(setup, [Filtered(stratum)], used, where)


def _mean_square(regression: TwoStage) -> float:
    return regression.residual_squares / (regression.observations - len(regression.used))


def _moments(setup: Setup) -> Moments:
    assert setup.design.weights is not None
    return Moments(setup.design.weights, setup.context)
