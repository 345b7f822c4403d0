"""Numbers rounded for reading, in parts that each renderer can align and typeset."""

import math
import numbers
from dataclasses import dataclass

_MOST_DIGITS = 12


@dataclass(frozen=True)
class Number:
    """`digits` times ten to the `exponent`, perhaps starred or in parentheses."""

    digits: str
    exponent: int | None = None
    stars: int = 0
    bracketed: bool = False

    @property
    def decimals(self) -> int:
        return len(self.digits.partition(".")[2])

    @property
    def head(self) -> str:
        """The text up to the last digit before any exponent."""
        return "(" * self.bracketed + self.digits

    @property
    def tail(self) -> str:
        exponent = "" if self.exponent is None else f"e{self.exponent:+03d}"
        return exponent + "*" * self.stars + ")" * self.bracketed

    def __str__(self) -> str:
        return self.head + self.tail


def significant(value: float, digits: int = 4, *, error: float = math.nan) -> Number | None:
    """Round to `digits` significant digits, or to more where the standard `error` resolves them."""
    if isinstance(value, numbers.Integral) or value == 0:
        return Number(str(int(value)))
    if not math.isfinite(value):
        return None if math.isnan(value) else Number(str(value))
    if 0 < error < abs(value):
        resolved = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        digits = max(digits, min(resolved, _MOST_DIGITS))
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if not -4 <= exponent < 7:
        return Number(mantissa, exponent)
    return Number(f"{value:.{max(digits - 1 - exponent, 0)}f}")


def fixed(value: float, decimals: int = 3) -> Number | None:
    """Round a statistic or a log-likelihood, whose differences matter whatever its size."""
    return Number(f"{value:z.{decimals}f}") if abs(value) < 1e12 else significant(value)


def rounded_to(value: float, decimals: int) -> Number | None:
    """Round an estimate to `decimals`. One that would read as 0 keeps two significant digits instead."""
    return significant(value, 2) if 0 < abs(value) <= 0.5 * 10.0**-decimals else fixed(value, decimals)


def probability(value: float) -> Number | None:
    return Number("<0.0001") if value < 1e-4 else fixed(value, 4)
