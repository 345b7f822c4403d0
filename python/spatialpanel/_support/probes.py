"""Probe vectors for traces and diagonals."""

from collections.abc import Iterator

import numpy as np

# Up to this many units, every unit is a probe of its own and traces are exact.
_EXACT_UNITS = 500


def signed_probes(colours: np.ndarray, count: int, width: int, seed: int) -> Iterator[np.ndarray]:
    """Blocks of up to `width` of the `count` probes. Each has random signs on one colour, and 0 elsewhere.

    The probes run along axis 1; the other axes are those of `colours`.
    """
    signs = np.random.default_rng(seed).integers(0, 2, colours.shape, dtype=np.int8) * 2.0 - 1
    for first in range(0, count, width):
        chosen = np.arange(first, min(first + width, count)).reshape(-1, *[1] * (colours.ndim - 1))
        yield (colours[:, None] == chosen) * signs[:, None]


def probe_count(units: int, effort: float = 1) -> int:
    """`effort` times the probes that usually make a trace good to a thousandth, and at most one per unit."""
    usual = units if units <= _EXACT_UNITS else max(2, round(140 / units**0.27))
    # Two sets of a quarter as many would cost half as much as the exact answer.
    return units if 4 * effort * usual >= units else int(effort * usual)
