"""Effects that a panel plainly has, and that its spatial tests were not told of."""

import dataclasses
import math

import numpy as np
from scipy import special

from .._data import spans_periods
from .._data.rank import in_span
from .._likelihood.model import ERROR, has_period_effects
from .._likelihood.search import Estimate, estimate
from .._support.errors import InferenceWarning, warn

# Effects are plainly there if chance would seldom give as much evidence.
_PLAIN = 1e-3


def check_effects(least_squares: Estimate, unit_score: float) -> list[str]:
    """Warn of effects that distort the tests, and return that as notes. `unit_score` is standard normal."""
    design, model = least_squares.problem.design, least_squares.problem.model
    found = []
    if model.effects == "pooled" and _spans_units(least_squares):
        found.append(
            "The formula gives every unit an effect of its own, which the tests do not count among the lost "
            'observations, so they reject too often. Drop those terms, and pass effects="fixed".'
        )
    elif special.ndtr(-unit_score) < _PLAIN:
        found.append(
            "The data plainly have unit effects. The pooled tests take those for spatial dependence, as does "
            "error_given_effects if they are correlated with the regressors or over space. Pass "
            'effects="fixed".'
        )
    if spans_periods(design):
        found.append(
            "The formula gives every period an effect of its own, which makes the residuals look negatively "
            "correlated. Drop those terms, and pass time_effects=True."
        )
    elif not has_period_effects(model, design) and _has_period_effects(least_squares):
        found.append(
            "The data plainly have period effects, which the tests take for spatial dependence. Pass "
            "time_effects=True."
        )
    notes: list[str] = []
    for message in found:
        warn(message, InferenceWarning, notes)
    return notes


def _spans_units(least_squares: Estimate) -> bool:
    design, (units, periods) = least_squares.problem.design, least_squares.problem.shape
    levels = np.repeat(np.random.default_rng(0).random(units), periods)
    return len(design.names) >= units and bool(in_span(levels[:, None], design.regressors)[0])


def _has_period_effects(least_squares: Estimate) -> bool:
    """A spatial error makes the periods' means vary too, so any sign of them is tested again net of one."""
    if not _period_pvalue(least_squares) < _PLAIN:
        return False
    problem = least_squares.problem
    effects = "fixed" if problem.model.effects == "fixed" else "random"
    model = dataclasses.replace(problem.model, effects=effects, error=True)
    fit = estimate(problem.design, model, problem.context)
    return ERROR in fit.on_boundary or _period_pvalue(fit) < _PLAIN


def _period_pvalue(fit: Estimate) -> float:
    """The F test of period effects, in the residuals' filtered deviations from their units' means."""
    problem, (units, periods) = fit.problem, fit.problem.shape
    residuals = fit.likelihood.residuals.reshape(units, periods)
    deviations, constant = residuals - residuals.mean(axis=1, keepdims=True), np.ones(units)
    if error := fit.parameters[ERROR]:
        deviations, constant = (
            problem.neighbours.combine(each, 1, -error, False, problem.context)
            for each in (deviations, constant)
        )
    between = np.sum((constant @ deviations) ** 2) / (constant @ constant)
    rest = np.vdot(deviations, deviations) - between
    ratio = (units - 1) * between / rest if rest > 0 else math.nan
    return float(special.fdtrc(periods - 1, (units - 1) * (periods - 1), ratio))
