"""The traces that score tests need of the projection M off absorbed effects."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._likelihood.problem import Problem

# Up to these sizes, the effects' products are formed and the traces are exact.
_MOST_EFFECTS, _MOST_ENTRIES = 2000, 30_000_000
# Probes keep their noise in a standardised score to about this.
_NOISE, _MOST_PROBES = 0.03, 100


class Hidden(NamedTuple):
    """What the effects beyond the units' own take from tr(MC) and from tr(MCMC), for a symmetric C."""

    first: float
    second: float
    exact: bool


def hidden_traces(problem: Problem, space: Callable[[Any], Any], time: np.ndarray | None = None) -> Hidden:
    """C is `space` across the units, which must take sparse blocks, times any matrix over the periods.

    With H the projection on those effects, they take tr(HC), and 2 tr(HCC) - tr(HCHC).
    """
    absorption = problem.absorption
    assert absorption
    if absorption.grouped is None:
        return Hidden(0.0, 0.0, True)
    (members, profiles), (units, periods) = absorption.grouped, problem.shape
    own, image = absorption.unit_terms, space(members)
    spaces = [sparse.csr_array(each) for each in (members.T @ members, members.T @ image, image.T @ image)]
    if absorption.size <= _MOST_EFFECTS and max(each.nnz for each in spaces) * periods**2 <= _MOST_ENTRIES:
        kept = np.eye(periods) - own @ own.T
        times = [kept] * 3 if time is None else [kept, time, time @ time]
        plain, once, twice = (
            (profiles.T @ sparse.kron(across, over, format="csr") @ profiles).toarray()
            for across, over in zip(spaces, times, strict=True)
        )
        factor = linalg.cho_factor(plain)
        moved = linalg.cho_solve(factor, once)
        second = 2 * np.trace(linalg.cho_solve(factor, twice)) - np.vdot(moved, moved.T)
        return Hidden(float(np.trace(moved)), float(second), True)

    def on_effects(grid: np.ndarray) -> np.ndarray:
        rest = grid.reshape(-1, 1).copy()
        absorption.remove(rest)
        return np.asarray(grid - grid @ own @ own.T - rest.reshape(grid.shape))

    count = min(math.ceil(absorption.size / problem.structure.observations / _NOISE**2) + 1, _MOST_PROBES)
    rng, sums = np.random.default_rng(0), np.zeros(3)
    for _ in range(count):
        probe = on_effects(rng.integers(0, 2, (units, periods)) * 2.0 - 1)
        moved = space(probe if time is None else probe @ time)
        sums += np.vdot(probe, probe), np.vdot(probe, moved), np.vdot(moved, 2 * moved - on_effects(moved))
    first, second = sums[1:] * absorption.size / sums[0]
    return Hidden(float(first), float(second), False)
