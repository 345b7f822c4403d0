"""Samples from Burridge and Fingleton's grid, and their J tests.

The grid takes tens of millions of tests, and `j_test` spends a thousand times as long on checks and set-up as
on a statistic. So samples share their regressors, and go straight to the kernels that `j_test` calls.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

import spatialpanel as spn
from spatialpanel._instrumental.bootstrap import Resampling
from spatialpanel._instrumental.problem import Problem, Statistic
from spatialpanel._instrumental.process import Process
from spatialpanel._instrumental.specification import Compiled, Specification
from spatialpanel._results.hypothesis import bootstrap_pvalue
from spatialpanel._runtime import kernels
from spatialpanel._weights import as_network

PARAMETERS = (0.0, 0.3, 0.6, 0.9, 0.95)
LAGS_AND_ERRORS = tuple(itertools.product(PARAMETERS, PARAMETERS))
CORRELATIONS = (-0.5, 0.0, 0.5, 0.9, 0.95)
LEVEL, REPLICATES, CLIP = 0.05, 99, 0.97


@functools.cache
def maps(units: int) -> tuple[spn.Weights, spn.Weights]:
    """The null's weights, and their rival in Case 2. The paper prints neither of its maps."""
    if units == 26:
        ireland = spn.datasets.load("eire").weights
        return ireland, spn.Weights((ireland.sparse > 0).astype(float), ireland.ids)
    # The same seed gives `delaunay` these points, here in a square of about the European Union's area.
    kilometres = 2000 * np.random.default_rng(0).random((units, 2))
    return spn.simulate.delaunay(units, 0), spn.Weights.distance_band(
        kilometres, 300, decay=2, great_circle=False
    )


@functools.cache
def _multiplier(weights: spn.Weights, parameter: float) -> np.ndarray:
    return np.linalg.inv(np.eye(weights.n) - parameter * as_network(weights).values)


class Model(NamedTuple):
    """y = 1 + regressor + lag W y + u, with u = error W u + v."""

    regressor: np.ndarray
    weights: spn.Weights

    def responses(self, shocks: np.ndarray, cells: Iterable[tuple[float, float]]) -> np.ndarray:
        """The columns for `shocks` at the first lag and error, then those at the next, and so on."""
        level = functools.cache(
            lambda error: 1 + self.regressor[:, None] + _multiplier(self.weights, error) @ shocks
        )
        return np.hstack([_multiplier(self.weights, lag) @ level(error) for lag, error in cells])

    def specification(self, order: int) -> Specification:
        regressors = np.column_stack([np.ones(len(self.regressor)), self.regressor])
        return Specification(regressors, as_network(self.weights), as_network(self.weights), order)


class Rivals(NamedTuple):
    null: Model
    alternative: Model
    terms: int
    order: int
    instruments: str

    def pvalues(self, responses: np.ndarray) -> np.ndarray:
        """The chi-square test of each column. It is NaN where there are too few instruments."""
        with kernels(1) as context:
            problem = self._problem()
            statistic = Statistic(problem, context)
            if statistic.rank < problem.models[0].coefficients + problem.df:
                return np.full(responses.shape[1], np.nan)
            values = statistic.kernel.each(responses, context)
        return special.ndtr(-np.sqrt(values)) * 2 if self.terms == 1 else np.exp(-values / 2)

    def bootstrap_pvalues(self, responses: np.ndarray, seeds: Iterable[int]) -> np.ndarray:
        """The paper's bootstrap of each column: from the GS2SLS estimates, clipped."""
        problem, pvalues = self._problem(), []
        with kernels(1) as context:
            statistic, null = Statistic(problem, context), Compiled(problem.models[0], {}, context).kernel
            for response, seed in zip(responses.T - responses.mean(axis=0)[:, None], seeds, strict=True):
                statistic.response, fit = response, null.fit(response, context)
                process = Process(fit.residuals[:, 0], fit.final[-1, 0], fit.error[0], CLIP, CLIP)
                draws = Resampling(problem, process, False, int(seed)).run(
                    REPLICATES, statistic, None, context
                )
                value = statistic.kernel.observed(response, context)
                pvalues.append(bootstrap_pvalue(value, draws[np.isfinite(draws[:, 0])]))
        return np.array(pvalues)

    def _problem(self) -> Problem:
        units = len(self.null.regressor)
        models = [model.specification(self.order) for model in (self.null, self.alternative)]
        return Problem(
            np.arange(units, dtype=np.int64), np.zeros(units), models, self.terms, self.instruments
        )


def models(units: int, case: int, correlation: float, normals: np.ndarray) -> tuple[Model, Model]:
    """In Case 1 the models differ in their regressor. In Case 2 they differ in their weights."""
    own, other = normals
    return Model(own, maps(units)[0]), Model(
        correlation * own + np.sqrt(1 - correlation**2) * other, maps(units)[case - 1]
    )


def chi_square_rates(units: int, case: int, samples: int, rng: np.random.Generator) -> dict[tuple, float]:
    """Each cell's share of rejections, in `samples` samples that have the same regressors."""
    normals, shocks = rng.standard_normal((2, units)), rng.standard_normal((units, samples))
    # With one W the two kinds of instruments are the same. The paper has no powers for Case 1 at 200 units.
    orders, kinds = ((0, 1, 2), ("own",)) if case == 1 else ((1, 2), ("own", "null"))
    rates = ("size",) if (units, case) == (200, 1) else ("size", "power")
    found = {}
    for correlation in CORRELATIONS if case == 1 else (1.0,):
        pair = models(units, case, correlation, normals)
        if not found:
            under_null = pair[0].responses(shocks, LAGS_AND_ERRORS)
        responses = np.hstack([under_null, *(pair[1].responses(shocks, LAGS_AND_ERRORS) for _ in rates[1:])])
        for terms, order, kind in itertools.product((1, 2), orders, kinds):
            pvalues = Rivals(*pair, terms, order, kind).pvalues(responses).reshape(-1, samples)
            shares = np.where(np.isnan(pvalues).all(axis=1), np.nan, (pvalues <= LEVEL).mean(axis=1))
            for (rate, cell), share in zip(itertools.product(rates, LAGS_AND_ERRORS), shares, strict=True):
                found[kind, rate, terms, order, correlation, *cell] = share
    return found


def bootstrap_sizes(
    units: int, case: int, cells: Sequence[tuple], samples: int, rng: np.random.Generator
) -> dict[tuple, float]:
    """As `chi_square_rates`, for the cells (terms, order, correlation, lag, error)."""
    normals, shocks = rng.standard_normal((2, units)), rng.standard_normal((units, samples))
    found = {}
    for (terms, order, correlation), group in itertools.groupby(sorted(cells), lambda cell: cell[:3]):
        null, alternative = models(units, case, correlation, normals)
        own = list(group)
        responses = null.responses(shocks, [cell[3:] for cell in own])
        seeds = rng.integers(2**63, size=responses.shape[1])
        pvalues = Rivals(null, alternative, terms, order, "own").bootstrap_pvalues(responses, seeds)
        found |= dict(zip(own, (pvalues <= LEVEL).reshape(-1, samples).mean(axis=1), strict=True))
    return found
