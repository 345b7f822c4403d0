"""What the designs share: random streams, shocks and spatial processes."""

import math
import re
from collections.abc import Callable

import numpy as np
from scipy import special

from .. import _core
from .._runtime import kernels
from .._support.arguments import Seed, check_choice, number_between, seed_value
from .._support.errors import InputError
from .._support.phrases import counted
from .._weights import Network
from .._weights.spectrum import row_norm

Shape = int | tuple[int, ...]

_SHOCKS: dict[str, Callable[[np.random.Generator, Shape], np.ndarray]] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t": lambda rng, shape: _student(rng, 5, shape),
    "chi2": lambda rng, shape: (rng.chisquare(1, shape) - 1) / math.sqrt(2),
    "gamma": lambda rng, shape: (rng.standard_gamma(2, shape) - 2) / math.sqrt(2),
    "lognormal": lambda rng, shape: (rng.lognormal(-0.5, 1, shape) - 1) / math.sqrt(math.e - 1),
}
_STUDENT = re.compile(r"t ?\((.*)\)|t([\d.]+)")
# Up to this rate of convergence, iterating costs less than a factorisation of a large W.
_SLOWEST_RATE = 0.7


def generator(seed: Seed) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(seed_value(seed))


def standard_shocks(rng: np.random.Generator, kind: str, shape: Shape) -> np.ndarray:
    """Independent draws with mean 0 and variance 1, or a scale of 1 where there is no variance."""
    if isinstance(kind, str) and (student := _STUDENT.fullmatch(kind)):
        try:
            df = number_between("df", float(student[1] or student[2] or ""), 0)
        except ValueError:
            raise InputError(
                f'shocks={kind!r} needs a finite number of degrees of freedom above 0, as in "t(3)".'
            ) from None
        return _student(rng, df, shape)
    check_choice("shocks", kind, (*_SHOCKS, "t(3)"))
    return _SHOCKS[kind](rng, shape)


def _student(rng: np.random.Generator, df: float, shape: Shape) -> np.ndarray:
    return rng.standard_t(df, shape) * (math.sqrt((df - 2) / df) if df > 2 else 1.0)


def autoregressive(innovations: np.ndarray, serial: float) -> np.ndarray:
    """A stationary first-order process along each row, made in place."""
    if serial != 0:
        innovations[:, 0] /= math.sqrt(1 - serial**2)
        for period in range(1, innovations.shape[1]):
            innovations[:, period] += serial * innovations[:, period - 1]
    return innovations


def spread(weights: Network, name: str, parameter: float, block: np.ndarray) -> np.ndarray:
    """Solve (I - parameter W) x = block. `name` is the argument that gave the parameter."""
    matrix = weights.values
    rate = abs(number_between(name, parameter)) * row_norm(matrix) if parameter != 0 else 0
    if rate == 0:
        return block
    if rate <= _SLOWEST_RATE:
        scaled, solution = parameter * matrix, block
        for _ in range(math.ceil(math.log(1e-12) / math.log(rate))):
            solution = scaled @ solution
            solution += block
        return solution
    with kernels() as context:
        return filter_of(weights, name, parameter, context).solve(block, False, context)


def filter_of(weights: Network, name: str, parameter: float, context: _core.Context) -> _core.Filter:
    """I - parameter W, factorised. `name` is the argument that gave the parameter."""
    if abs(number_between(name, parameter)) * row_norm(weights.values) >= 1 - 1e-9:
        number_between(name, parameter, *weights.interval)
    spatial_filter = _core.Filter(weights.neighbours(), context)
    if not spatial_filter.update(parameter, context):
        raise InputError(f"{name}={parameter!r} is too close to the end of W's interval. Move it inwards.")
    return spatial_filter


def untransformed(values: np.ndarray, power: float) -> np.ndarray:
    """The positive response whose Box-Cox transform is `values`."""
    response = special.inv_boxcox(values, power)
    outside = int(np.count_nonzero(~(np.isfinite(response) & (response > 0))))
    if outside:
        raise InputError(
            f"With boxcox={power:g}, no positive y gives the bc(y) drawn in {counted(outside, 'row')}. "
            f"{'Raise' if power > 0 else 'Lower'} the intercept, or bring the power nearer to 0."
        )
    return response
