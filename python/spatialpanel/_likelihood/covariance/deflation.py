"""Probes for dense weights, whose traces rest on a few broad patterns that random signs measure badly.

Those patterns become probes of their own, and the random probes are taken net of them. Whatever the patterns,
the traces and diagonals stay unbiased.
"""

from collections.abc import Iterator

import numpy as np

from ..problem import Problem

_ITERATIONS = 2


def deflated(problem: Problem, blocks: Iterator[np.ndarray], count: int, width: int) -> Iterator[np.ndarray]:
    """`count` leading directions of W + W' in blocks of `width`, then `blocks` without those directions."""
    basis = np.random.default_rng(0).standard_normal((problem.shape[0], count))
    for _ in range(_ITERATIONS):
        forward, backward = (
            problem.neighbours.combine(basis, 0, 1, transposed, problem.context)
            for transposed in (False, True)
        )
        basis = np.linalg.qr(forward + backward)[0]
    for first in range(0, count, width):
        yield np.ascontiguousarray(basis[:, first : first + width])
    for block in blocks:
        yield block - basis @ (basis.T @ block)
