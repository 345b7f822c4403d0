"""Checks of the arguments that many calls share."""

import math
import numbers
import secrets

import numpy as np

from .errors import InputError

Seed = int | np.random.Generator | None


def flag(name: str, value: object) -> bool:
    """`value` as a bool, if it is one: any text, even "False", would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} must be True or False.")
    return bool(value)


def whole_number(name: str, value: object, least: int) -> int:
    """`value` as an int, if it is a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def number_between(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it lies strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        bounds = [
            f"{word} {end:.6g}" for word, end in (("above", low), ("below", high)) if math.isfinite(end)
        ]
        raise InputError(f"{name}={value!r} must be a finite number {' and '.join(bounds)}".strip() + ".")
    return float(value)


def seed_value(seed: Seed) -> int:
    """A seed that results can record and kernels can take: drawn from a Generator, or fresh for None."""
    if seed is None:
        return secrets.randbits(32)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**64:
        raise InputError(
            f"seed={seed!r} must be a whole number from 0 to 2**64 - 1, a NumPy Generator or None."
        )
    return int(seed)


def check_choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    """Refuse an option that is not one of `choices`."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise InputError(f"{name}={value!r} is not an option. Use one of: {', '.join(map(repr, choices))}.")


def significance_level(alpha: object) -> float:
    if not (isinstance(alpha, numbers.Real) and 0 < float(alpha) < 1):
        raise InputError(f"alpha={alpha!r} must lie between 0 and 1. For 95% confidence, use alpha=0.05.")
    return float(alpha)
