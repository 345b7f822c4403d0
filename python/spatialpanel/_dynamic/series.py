"""Traces and diagonals of smooth functions of W, from their values at a few numbers.

A function is expanded in polynomials of W: Chebyshev's if W is similar to a symmetric matrix, and else
powers, on a circle around the eigenvalues. The polynomials' diagonals are found once, and serve any function.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from .. import _core
from .._weights import Network

# Gives a row of values for each of some functions, from the numbers that stand for W.
Functions = Callable[[np.ndarray], np.ndarray]
# What a sum of coefficients can lose to rounding, as a share of the function's size.
_ROUNDING = 1e-13
# The lower ends to try for the disc of an asymmetric W, and the margin to add, as shares of its radius.
_NARROWER, _SPARE, _FADING_STEPS = (-0.3, -0.5, -0.7), 0.1, 400


class Traces(NamedTuple):
    """tr f(W) is the real part of f(nodes) @ weights, for filters whose parameter is within `interval`."""

    nodes: np.ndarray
    weights: np.ndarray
    interval: tuple[float, float]

    def of(self, values: np.ndarray) -> np.ndarray:
        """The traces of functions whose values at the nodes lie along the last axis."""
        return (values @ self.weights).real


@dataclass(frozen=True)
class Polynomials:
    """The first `terms` of them, for eigenvalues between `low` and `high` or else within that diameter."""

    low: float
    high: float
    chebyshev: bool
    terms: int = 1

    @classmethod
    def around(cls, weights: Network, tight: bool) -> "Polynomials":
        """Only if `tight` is the lower end moved in from minus the spectral radius, which can take long."""
        radius, real = weights.radius or 1 / weights.spectrum.end(1), weights.symmetrizer is not None
        if not tight:
            return cls(-radius, radius, real)
        if real:
            return cls(1 / weights.interval[0], 1 / weights.interval[1], real)
        for low in _NARROWER:
            if _powers_fade(weights, cls(low * radius, radius, real)):
                return cls((low - _SPARE) * radius, radius, real)
        return cls(-radius, radius, real)

    def with_terms(self, terms: int) -> "Polynomials":
        return dataclasses.replace(self, terms=terms)

    @property
    def centre(self) -> float:
        return (self.high + self.low) / 2

    @property
    def reach(self) -> float:
        return (self.high - self.low) / 2

    @property
    def interval(self) -> tuple[float, float]:
        return 1 / self.low, 1 / self.high

    @cached_property
    def nodes(self) -> np.ndarray:
        """Twice as many as the terms, so that the terms left out do not fold back on those kept."""
        turns = np.arange(2 * self.terms) / (2 * self.terms)
        if self.chebyshev:
            return self.centre + self.reach * np.cos(np.pi * (turns + turns[1] / 2))
        return self.centre + self.reach * np.exp(2j * np.pi * turns)

    def expand(self, values: np.ndarray) -> np.ndarray:
        """The coefficients of functions whose values at the nodes lie along the last axis."""
        if self.chebyshev:
            coefficients = fft.dct(values)[..., : self.terms]
            coefficients[..., 0] /= 2
        else:
            coefficients = fft.fft(values)[..., : self.terms].real
        return coefficients / len(self.nodes)

    def traces(self, moments: np.ndarray) -> Traces:
        """From the trace of each polynomial."""
        count = len(self.nodes)
        weights = fft.dct(moments, 3, count) if self.chebyshev else fft.fft(moments, count)
        return Traces(self.nodes, weights / count, self.interval)

    def diagonals(
        self,
        neighbours: _core.Neighbours,
        colours: np.ndarray,
        probes: int,
        seed: int,
        context: _core.Context,
    ) -> np.ndarray:
        """A row per polynomial and a column per unit, with 0 where the colour is not among the `probes`."""
        signs = np.random.default_rng(seed).integers(0, 2, len(colours), dtype=np.int8) * 2.0 - 1
        return _core.probed_diagonals(
            neighbours, self.centre, self.reach, self.chebyshev, self.terms, colours, signs, probes, context
        )

    def column_means(self, neighbours: _core.Neighbours, units: int, context: _core.Context) -> np.ndarray:
        """The means of each polynomial's columns, exactly, laid out as the diagonals are."""
        means = np.full((self.terms, units), 1 / units)
        for term in range(1, self.terms):
            recurs = self.chebyshev and term > 1
            scale = (1 + recurs) / self.reach
            means[term] = neighbours.combine(means[term - 1], -self.centre * scale, scale, True, context)
            if recurs:
                means[term] -= means[term - 2]
        return means


def terms_needed(polynomials: Polynomials, functions: Functions, tolerance: float, most: int) -> int:
    """The fewest terms that leave out less than `tolerance` of each function; above `most` if none do."""
    trial = polynomials.with_terms(64)
    while True:
        with np.errstate(all="ignore"):
            values = functions(trial.nodes)
            rounding = _ROUNDING * abs(values).max()
            tails = np.cumsum(abs(trial.expand(values))[:, ::-1], axis=1).max(axis=0)
        needed = max(int(np.sum(~(tails <= tolerance + rounding))), 2)
        if 2 * needed <= trial.terms or trial.terms >= 2 * most:
            return needed
        trial = trial.with_terms(2 * trial.terms)


def _powers_fade(weights: Network, disc: Polynomials) -> bool:
    """Whether a disc holds the eigenvalues, and so firmly that powers do not grow even for a while."""
    vector = np.random.default_rng(0).standard_normal(weights.n)
    first = vector @ vector
    for _ in range(_FADING_STEPS):
        vector = (weights.values @ vector - disc.centre * vector) / disc.reach
        if vector @ vector > 10 * first:
            return False
    return True
