"""The covariance of the estimates: Yang's sandwich, or the inverse of an information matrix."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ..._results.factored import Matrix, mark_unknown
from ..._runtime import kernels
from ..._runtime.blas import single_threaded_blas
from ..._support.errors import InferenceWarning, warn
from ..model import NAMES, PHI, POWER
from ..periods import Spread, reported_covariance
from ..search import Estimate
from .information import Information, Observed, Sample

KINDS = {
    "qml": "QML sandwich, valid for non-normal errors",
    "expected": "expected information, assuming normal errors",
    "observed": "observed information, assuming normal errors",
}
# Probes are added until the standard errors' own relative standard error is below the first.
_TARGET_ERROR, _TOLERATED_ERROR = 1.5e-3, 2.5e-3
_LARGEST_EFFORT = 64
_SWAPS = 8
# Smaller samples are not worth a thread. Two larger ones take too much memory, and too long to interrupt.
_UNITS_ABREAST, _CELLS_ABREAST = range(2000, 300_000), 3_000_000
_LARGE_EXPANSION_ERROR = 0.5
_LARGE_INFORMATION_RATIO = 2.0

_Probed = TypeVar("_Probed", Observed, Sample)


class Covariance:
    """`matrix`, over the fit's `params`, and what a summary says of it.

    With `exact`, no trace is probed, however long that takes.
    """

    def __init__(self, found: Estimate, kind: str, exact: bool) -> None:
        self.facts: dict[str, str | float] = {"Standard errors": KINDS[kind]}
        if kind == "qml" and POWER in found.problem.free and found.problem.design.response_boxcox:
            self.facts["Standard errors"] = "QML sandwich; the estimated power assumes normal errors"
        self.notes: list[str] = []
        self._found, self._kind = found, kind
        self._information = information = Information(found, kind)
        # On a bound the likelihood need not be concave, so the Hessian takes such a parameter as known.
        self._held = [information.place(parameter) for parameter in found.on_boundary]

        hessians, (first, second) = self._samples(math.inf if exact else 1)
        # A product of diagonals takes one from each sample, since a noisy one's square would be too large.
        heavy = information.heavy_tails(first, second).sum(axis=0)
        observed = (hessians[0].matrix + hessians[1].matrix) / 2
        products = (first.products + second.products).sum(axis=0) / 2
        bread, matrix = self._combine(observed, products, (first.skewed + second.skewed) / 2 + heavy)
        spread = information.period_spread(bread, (first, second)) if found.problem.lists_periods else None
        self.matrix = self._reported(matrix, spread)
        self._describe(observed, products)

    def _samples(self, effort: float) -> tuple[tuple[Observed, Observed], tuple[Sample, Sample]]:
        """Pairs that agree closely enough. More probes go to the pair that causes more of the error."""
        information, efforts = self._information, [effort, effort]
        hessians, samples = _pair(information.observed, effort), self._first_samples(effort)
        if hessians[0].exact and samples[0].exact:
            return hessians, samples
        while (error := math.hypot(*(errors := self._probe_errors(hessians, samples)))) > _TARGET_ERROR:
            improvable = [j for j in (0, 1) if efforts[j] < _LARGEST_EFFORT and errors[j] > _TARGET_ERROR / 2]
            if not improvable:
                break
            worse = max(improvable, key=errors.__getitem__)
            efforts[worse] = min(efforts[worse] * max(errors[worse] / _TARGET_ERROR, 2), _LARGEST_EFFORT)
            if worse == 0:
                hessians = _pair(information.observed, efforts[0])
            else:
                samples = _pair(information.sample, efforts[1])
        if not (hessians[0].exact and samples[0].exact):
            self.notes.append(
                "Estimates and the log-likelihood are exact. Standard errors use probed traces, with a "
                f'relative error of about {max(error, 1e-3):.1%}; traces="exact" removes it.'
            )
        if error > _TOLERATED_ERROR:
            warn(self.notes[-1], InferenceWarning)
        return hessians, samples

    def _first_samples(self, effort: float) -> tuple[Sample, Sample]:
        """Much of a sample is NumPy's work, on one thread. So the two run side by side if they can."""
        problem, draw = self._found.problem, self._information.sample
        whole, (units, periods) = problem.context, problem.shape
        if effort > 1 or whole.threads < 2 or units not in _UNITS_ABREAST or units * periods > _CELLS_ABREAST:
            return _pair(draw, effort)
        try:
            with kernels(whole.threads // 2) as problem.context, ThreadPoolExecutor(1) as pool:
                second = pool.submit(single_threaded_blas()(draw), effort, 2)
                first = draw(effort, 1)
                return first, first if first.exact else second.result()
        finally:
            problem.context = whole

    def _probe_errors(self, hessians: Sequence[Observed], samples: Sequence[Sample]) -> tuple[float, float]:
        """The largest relative error of a standard error that each pair causes, from its difference.

        One difference can be small by chance, so the samples' groups of units change sides to give several.
        """
        products = np.array([sample.products for sample in samples])
        heavy = np.array([self._information.heavy_tails(sample, sample) for sample in samples])
        groups = np.arange(products.shape[1])

        def variances(hessian: int, side: int, swap: np.ndarray) -> np.ndarray:
            chosen = swap ^ side, groups
            excess = samples[side].skewed + heavy[chosen].sum(axis=0)
            matrix = self._combine(hessians[hessian].matrix, products[chosen].sum(axis=0), excess)[1]
            return self._reported(matrix, None).diagonal()

        swaps = np.random.default_rng(0).integers(0, 2, (_SWAPS, len(groups)))
        swaps[0] = 0
        return (
            _relative_error([[variances(side, 0, swaps[0])] for side in (0, 1)]),
            _relative_error([[variances(0, side, swap) for swap in swaps] for side in (0, 1)]),
        )

    def _combine(
        self, observed: np.ndarray, products: np.ndarray, excess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The bread and the covariance. `excess` is what non-normality adds to the scores'."""
        information = self._information
        held = self._held if information.uses_hessian else []
        matrix = observed if information.uses_hessian else information.expected(products)
        bread = information.bread(inverse := _inverse(matrix, held))
        variance = information.expected(products) + excess if self._kind == "qml" else matrix
        return bread, inverse if bread is inverse and variance is matrix else bread @ variance @ bread.T

    def _reported(self, covariance: np.ndarray, spread: Spread | None) -> Matrix:
        matrix = reported_covariance(self._found, covariance, spread)
        held = [place - len(covariance) for place in self._held if self._information.uses_hessian]
        mark_unknown(matrix, held)
        return matrix

    def _describe(self, observed: np.ndarray, products: np.ndarray) -> None:
        problem = self._found.problem
        if np.isnan(self.matrix.diagonal()).all():
            names = ", ".join(["sigma2", *(NAMES[j] for j in problem.free)])
            warn(
                "There are no standard errors, since the information matrix is not positive definite: the "
                f"data do not tell apart {names}. Drop a part of the model.",
                InferenceWarning,
                self.notes,
            )
        if self._kind == "qml":
            shown = 1 + (PHI in problem.free and PHI not in self._found.on_boundary)
            for name, shape in zip(("Error", "Effect")[:shown], self._information.shapes, strict=False):
                self.facts[f"{name} skewness, excess kurtosis"] = "{:.2f}, {:.2f}".format(*shape)
        if self._kind != "observed" and POWER in problem.free and problem.design.response_boxcox:
            self._describe_expansion(observed, self._information.expected(products))

    def _describe_expansion(self, observed: np.ndarray, expected: np.ndarray) -> None:
        """The power's score is expanded to first order, which fails in two ways."""
        remedy = 'Compare vcov="observed", and use profile() for the power\'s interval.'
        self.facts["Box-Cox Delta_0"] = size = self._information.scores.expansion_error()
        variances = [_inverse(information, self._held)[-1, -1] for information in (observed, expected)]
        ratio = math.sqrt(max(variances) / min(variances)) if min(variances) > 0 else 1.0
        if size > _LARGE_EXPANSION_ERROR:
            warn(
                "The standard errors treat the errors as small beside the response's level, but Delta_0 is "
                f"{size:.2g}, where it should be well below 1. {remedy}",
                InferenceWarning,
                self.notes,
            )
        elif ratio > _LARGE_INFORMATION_RATIO:
            warn(
                "The standard errors assume that the regressors identify the Box-Cox power, but they say "
                "little of it: its expected and observed standard errors differ by a factor of "
                f"{ratio:.1f}. {remedy}",
                InferenceWarning,
                self.notes,
            )


def _pair(draw: Callable[[float, int], _Probed], effort: float) -> tuple[_Probed, _Probed]:
    """Two independent draws, or an exact one twice."""
    first = draw(effort, 1)
    return first, first if first.exact else draw(effort, 2)


def _relative_error(sides: list[list[np.ndarray]]) -> float:
    """The largest error of a standard error from two sides' mean. Each has several sets of variances."""
    errors = np.diff(sides, axis=0)[0] / np.sum(sides, axis=0) / 2
    return float(np.nanmax(np.sqrt(np.mean(errors**2, axis=0)), initial=0))


def _inverse(information: np.ndarray, held: list[int]) -> np.ndarray:
    """The inverse over all but the `held` parameters, or NaN if it is not positive definite."""
    free = np.delete(np.arange(len(information)), held)
    block, inverse = information[np.ix_(free, free)], np.zeros_like(information)
    if not (np.isfinite(block).all() and np.diag(block).min() > 0):
        return inverse + np.nan
    scales = np.outer(*[np.diag(block) ** -0.5] * 2)
    values, vectors = np.linalg.eigh(block * scales)
    if values[0] <= 1e-13:
        return inverse + np.nan
    inverse[np.ix_(free, free)] = (vectors / values) @ vectors.T * scales
    return inverse
