"""The search for the highest maximum of the likelihood."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._data import Design
from .._support.errors import InputError
from .model import ERROR, LAG, NAMES, PHI, POWER, SERIAL, Model
from .problem import Problem
from .screen import Screen, log_determinant_series

Report = Callable[[float], object]

ITERATIONS = 200
_LARGEST_PHI = 1e12
_LARGEST_POWER = 10.0
# Open intervals are closed this far inside their ends.
_INSIDE = 1 - 1e-6
# Up to this many cells, and units if W is dense, further starts cost too little to go without.
_SMALL, _SMALL_DENSE = 10_000, 500
_RIVAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Estimate:
    """A maximum, with the kernels' likelihood left at it. Parameters are in the order of `model.NAMES`."""

    problem: Problem
    likelihood: _core.Likelihood
    maximum: _core.Maximum
    bounds: np.ndarray

    @property
    def parameters(self) -> np.ndarray:
        return self.maximum.parameters

    @property
    def converged(self) -> bool:
        return self.maximum.converged

    @property
    def llf(self) -> float:
        return self.problem.log_likelihood(self.maximum.value)

    @property
    def on_boundary(self) -> list[int]:
        return [j for j in self.problem.free if self.parameters[j] in self.bounds[:, j]]

    def restore(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, sigma2 and all five parameters in the user's units, and their Jacobian."""
        return self.problem.restore(self.likelihood.coefficients, self.likelihood.sigma2, self.parameters)


def _silent(distance: float) -> None:
    """Report to nobody."""


def estimate(design: Design, model: Model, context: _core.Context, report: Report = _silent) -> Estimate:
    """The maximum likelihood fit of a model."""
    problem = Problem(design, model, context)
    return highest(problem, bounds(problem), report)


def highest(problem: Problem, limits: np.ndarray, report: Report = _silent) -> Estimate:
    """Maximise the likelihood from every promising start, and keep the highest."""
    starts = _starts(problem, limits)
    likelihood = _core.Likelihood(problem.structure, problem.columns)
    best = climb(problem, likelihood, starts[0], limits, report) if starts else None
    if best is not None and len(starts) > 1:
        # The other starts need only come close enough to show whether they lead somewhere higher.
        for start in starts[1:]:
            rival = climb(problem, likelihood, start, limits, report, _RIVAL_TOLERANCE)
            if rival.maximum.value > best.maximum.value + 1e-7:
                best = climb(problem, likelihood, rival.parameters, rival.bounds)
        likelihood.evaluate(best.parameters, problem.context)
    _check_variation(problem, best)
    assert best is not None
    return best


def climb(
    problem: Problem,
    likelihood: _core.Likelihood,
    start: np.ndarray,
    limits: np.ndarray,
    report: Report = _silent,
    tolerance: float | None = None,
) -> Estimate:
    """The maximum nearest to `start`."""
    tolerance = tolerance or precision(problem)
    maximum = likelihood.maximise(start, limits[0], limits[1], tolerance, ITERATIONS, report, problem.context)
    found = Estimate(problem, likelihood, maximum, limits)
    # W's extreme eigenvalues are costly, so they are found only if the simple bounds prove too tight.
    if {ERROR, LAG} & set(found.on_boundary):
        wider = limits.copy()
        wider[:, [ERROR, LAG]] = bounds(problem, exact=True)[:, [ERROR, LAG]]
        if not np.array_equal(wider, limits):
            return climb(problem, likelihood, found.parameters, wider, report, tolerance)
    return found


def precision(problem: Problem) -> float:
    """In standard errors. Small problems go on to rounding; in large ones each step is a factorisation."""
    return float(np.clip(1e-13 * problem.shape[0] ** 2, 1e-8, 1e-3))


def bounds(problem: Problem, exact: bool = False) -> np.ndarray:
    """The lower and upper bound of each parameter; equal for those that are held."""
    model, weights = problem.model, problem.design.weights
    spatial = (-1.0, 1.0)
    if weights is not None and (model.error or model.lag):
        spatial = (
            weights.interval if exact or not weights.radius else (-1 / weights.radius, 1 / weights.radius)
        )
    ranges = np.empty((2, len(NAMES)))
    ranges[:, PHI] = 0, _LARGEST_PHI
    ranges[:, ERROR] = ranges[:, LAG] = _INSIDE * np.array(spatial)
    ranges[:, SERIAL] = -_INSIDE, _INSIDE
    ranges[:, POWER] = -_LARGEST_POWER, _LARGEST_POWER
    limits = np.zeros_like(ranges)
    limits[:, POWER] = 1.0 if model.power is None else model.power
    limits[:, problem.free] = ranges[:, problem.free]
    return limits


def _starts(problem: Problem, limits: np.ndarray) -> list[np.ndarray]:
    """Find the power and the serial parameter as if there were no space, then screen the rest."""
    model, small = problem.model, math.prod(problem.shape) <= _SMALL
    small &= not problem.dense or problem.shape[0] <= _SMALL_DENSE
    reach = max(limits[1, ERROR], limits[1, LAG]) / _INSIDE or 1.0
    series = log_determinant_series(problem, reach)
    starts = []
    for point in _modes_without_space(problem, limits, small):
        screen = Screen(problem, point, series, reach)
        starts += screen.starts(pooled=False)
        if small and model.has_phi:
            starts += screen.starts(pooled=True)
    if small and model.error and model.lag:
        starts += [start[[PHI, LAG, SERIAL, ERROR, POWER]] for start in starts[:1]]
    return starts


def _modes_without_space(problem: Problem, limits: np.ndarray, small: bool) -> Iterator[np.ndarray]:
    """Each mode in turn, with the columns left at its power and their missing cells predicted."""
    model, context = problem.model, problem.context
    if not ({SERIAL, POWER} & set(problem.free) or len(problem.missing)):
        problem.columns.set_power(limits[0, POWER], context)
        yield limits.mean(axis=0)
        return
    structure = problem.analyse("kkp" if model.has_phi else model.effects, error=False, lag=False)
    likelihood = _core.Likelihood(structure, problem.columns)
    serials = (0.3, 0.95) if small and model.serial else (0.3,)
    powers = (0.3, -1.0, 1.5) if small and POWER in problem.free else (0.3,)
    modes: list[_core.Maximum] = []
    for serial, power in itertools.product(serials, powers):
        start = np.array([1.0, 0, serial, 0, power])
        mode = likelihood.maximise(start, limits[0], limits[1], 1e-3 if small else 0.5, 50, _silent, context)
        if math.isfinite(mode.value) and all(abs(mode.value - other.value) > 1e-3 for other in modes):
            modes.append(mode)
            yield mode.parameters.copy()


def _check_variation(problem: Problem, found: Estimate | None) -> None:
    name = problem.design.response_name
    if found is None or not math.isfinite(found.maximum.value):
        remedy = " Try a power nearer to 0, or rescale the bc() variables." * bool(problem.logs)
        raise InputError(
            f"The likelihood is not finite: the model fits {name} exactly, or its values overflow.{remedy}"
        )
    response = problem.columns.values[-1]
    if found.parameters[PHI] == _LARGEST_PHI or found.likelihood.sigma2 * len(response) <= 1e-24 * (
        response @ response
    ):
        effects = " and unit effects" * (problem.model.effects != "pooled")
        raise InputError(
            f"The regressors{effects} fit {name} exactly, so there is no error to model. Look for a "
            "regressor that is computed from the response, or a response that does not change over time."
        )
