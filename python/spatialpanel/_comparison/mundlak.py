"""Mundlak's form of Hausman's test: whether the regressors' unit means add to the random-effects model."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from .._components.least_squares import fit_design as fit_least_squares
from .._data import Absorbed, Design, Dummies, Projection, Source, period_regressors
from .._data.absorption import swept
from .._instrumental.panel_fit import PanelMomentsFit
from .._instrumental.refit import with_unit_means
from .._likelihood.estimators import fit_design as fit_likelihood
from .._likelihood.fit import LikelihoodFit
from .._results import Fit, Test
from .._runtime import kernels
from .._sandwich import ROBUST, Dependence, lies_within
from .._support.errors import InferenceWarning, InputError, muted, warn
from .._support.phrases import counted
from .spans import independent, regressed_on, rounding


def mundlak(fixed: Fit, random: Fit, robust: bool, threads: int | None, fields: dict[str, Any]) -> Test:
    """`fields` describe the test, but for what it compares."""
    dependence, design = _dependence(fixed, random)
    by_least_squares = not isinstance(random, LikelihoodFit | PanelMomentsFit)
    if by_least_squares:
        # Least squares has no variance= for the effects and no serial correlation. Clustering allows both.
        robust = robust or design.extra is not None or "serial" in random._estimates.parameters
        design = _net_of_periods(design) if random._options.get("time_effects") else design
    tested, means, own = _unit_means(fixed, random, design)
    larger = _with_columns(design, [f"unit mean of {name}" for name in tested], means)
    count, units = len(tested), design.layout.n_units
    free = units - count - own
    groups = min(units, *(int(codes.max()) + 1 for codes in dependence.groups(design).values()))
    if groups <= count < units:
        raise InputError(
            f"Mundlak's test of {counted(count, 'unit mean')} needs at least {count + 1} clusters, but the "
            f"data have {groups}. Use fewer regressors, or finer clusters."
        )
    if free < count:
        raise InputError(
            f"Mundlak's test of {counted(count, 'unit mean')} needs at least {units - free + count} units, "
            f"but the data have {units}. Use fewer regressors."
        )
    # The two fits have given every warning that applies.
    with muted():
        fit = _refit(random, larger, tested, dependence if robust else None, threads)
    estimates = fit._estimates
    places = [estimates.coefficients.index(name) for name in larger.names[-count:]]
    errors = estimates.errors[places]
    fields = fields | {"_facts": fields["_facts"] | {"Standard errors": fit._facts["Standard errors"]}}
    covariance = estimates.covariance[np.ix_(places, places)]
    correlations = covariance / np.outer(errors, errors) if np.all(errors > 0) else np.zeros((1, 1))
    if not (fit.converged and np.linalg.eigvalsh(correlations)[0] > 0):
        reason = "the fit with the regressors' unit means did not converge, or has no definite covariance"
        warn(f"The Hausman test is unavailable: {reason}.", InferenceWarning)
        return Test._unavailable(reason, count, **fields)
    ratios = estimates.values[places] / errors
    statistic = float(ratios @ np.linalg.solve(correlations, ratios))
    # The means' variances rest on the units alone, so a chi-square would reject too often. A sandwich
    # estimates their whole covariance, as in Hotelling's test; least squares' own already counts its slopes.
    df = min(free - (count - 1), groups - count) if robust else free
    scale = df / groups if robust or not by_least_squares else 1.0
    note = (
        f"The statistic is Wald's for {counted(count, 'unit mean')} added to the random-effects model. Its "
        f"p-value is from F({count}, {df}) = {scale * statistic / count:.3f}, which allows for the number of "
        f"{'units' if groups == units else 'clusters'}."
    )
    pvalue = float(special.fdtrc(count, df, scale * statistic / count))
    return Test(statistic=statistic, df=count, pvalue=pvalue, _notes=(note,), **fields)


def _dependence(fixed: Fit, random: Fit) -> tuple[Dependence, Design]:
    """What a robust test is to allow for, and the random-effects design with the clusters for that."""
    # Every other robust covariance here allows what clustering by unit does.
    wider = [
        fit
        for fit in (fixed, random)
        if fit._options.get("vcov") in ROBUST
        and (fit._options["vcov"] not in ("cluster", "robust") or fit._design.clusters)
    ]
    if not wider:
        return Dependence("cluster"), random._design
    kinds = list(dict.fromkeys(fit._facts["Standard errors"] for fit in wider))
    # A fit by moments can be given Conley's covariance only if it has it already.
    unable = isinstance(random, LikelihoodFit) or (
        isinstance(random, PanelMomentsFit) and random not in wider
    )
    if len(kinds) > 1 or unable:
        raise InputError(
            f"The fits' standard errors differ in kind: only one is {kinds[0]}. Give both the same ones."
        )
    dependence = Dependence.of(wider[0]._options)
    design = dataclasses.replace(random._design, clusters=wider[0]._design.clusters)
    units = design.layout.cells // design.layout.n_periods
    if not any(lies_within(units, codes).all() for codes in dependence.groups(design).values()):
        raise InputError(
            f"Hausman's test compares whole units, but standard errors that are {kinds[0]} split their "
            'rows. Refit with vcov="cluster", "two-way" or "hac", and any clusters holding whole units.'
        )
    return dependence, design


def _refit(
    random: Fit, design: Design, tested: list[str], dependence: Dependence | None, threads: int | None
) -> Fit:
    if isinstance(random, PanelMomentsFit):
        return with_unit_means(random, design, tested, dependence, threads)
    if not isinstance(random, LikelihoodFit):
        return fit_least_squares(design, "gls", False, dependence or Dependence(), threads)
    options = random._options
    vcov = "robust" if dependence else options["vcov"]
    return fit_likelihood(
        "panel_ml", design, random._model, options["durbin"], vcov, options.get("estimator", "qml"),
        options["traces"], threads,
    )  # fmt: skip


def _unit_means(fixed: Fit, random: Fit, design: Design) -> tuple[list[str], np.ndarray, int]:
    """The columns whose means add to the design, those means, and how many unit traits it already has."""
    names, columns = regressed_on(dataclasses.replace(random, _design=design), random._power)
    by_period = np.pad(period_regressors(design), (0, len(names) - len(design.names)))
    units = design.layout.cells // design.layout.n_periods
    sizes = np.bincount(units)
    means = np.column_stack([(np.bincount(units, column) / sizes)[units] for column in columns.T])
    slack = rounding(columns)
    varying = np.linalg.norm(columns - means, axis=0) > slack
    chosen = np.flatnonzero(varying & ~by_period & np.isin(names, fixed._estimates.coefficients))
    larger = np.hstack([columns, means[:, chosen]])
    larger = swept(design.absorbed, larger) if design.absorbed else larger
    kept = independent(larger, np.append(slack, slack[chosen]))
    chosen = chosen[kept[len(names) :]]
    if not len(chosen):
        raise InputError(
            "No regressor varies both within and between units, so there is no unit mean to test. Add one."
        )
    return [names[j] for j in chosen], means[:, chosen], int(np.sum(~varying)) + _absorbed_traits(design)


def _absorbed_traits(design: Design) -> int:
    """How many of the absorbed effects, beyond the constant, are the same in all of a unit's periods."""
    if design.absorbed is None:
        return 0
    larger = Absorbed(Absorbed.of_layout(design.layout, True, False).terms + design.absorbed.terms, {})
    with kernels() as context:
        added = Projection(larger, context).rank - Projection(design.absorbed, context).rank
    return design.layout.n_units - added - 1


def _with_columns(design: Design, names: list[str], columns: np.ndarray) -> Design:
    return dataclasses.replace(
        design,
        names=(*design.names, *names),
        regressors=np.asfortranarray(np.hstack([design.regressors, columns])),
        boxcox=np.pad(design.boxcox, (0, len(names))),
        terms=dataclasses.replace(
            design.terms, columns=design.terms.columns + (Source(None, None, ()),) * len(names)
        ),
    )


def _net_of_periods(design: Design) -> Design:
    """The design less its fixed period effects, which then need not be uncorrelated with the regressors."""
    layout, matrix = design.layout, np.column_stack([design.regressors, design.response])
    slack = rounding(design.regressors)
    effects = Dummies(layout, True, True).remove(np.array(matrix, order="F"))
    matrix -= effects[layout.cells % layout.n_periods]
    kept = np.flatnonzero(independent(matrix[:, :-1], slack) | (np.array(design.names) == "Intercept"))
    return dataclasses.replace(
        design,
        names=tuple(design.names[j] for j in kept),
        response=matrix[:, -1].copy(),
        regressors=np.asfortranarray(matrix[:, kept]),
        boxcox=design.boxcox[kept],
        terms=dataclasses.replace(design.terms, columns=tuple(design.terms.columns[j] for j in kept)),
    )
