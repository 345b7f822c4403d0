"""formulaic's operators, watched for the uses in which they do not do the arithmetic that they suggest."""

import copy
import math
from collections.abc import Callable
from typing import Any

from formulaic.parser import DefaultOperatorResolver

_MOST_PRODUCTS = 100_000


class Operators(DefaultOperatorResolver):
    """Records, by their code, the factors that are `squared`, `divided` and `subtracted` to no effect."""

    def __init__(self) -> None:
        super().__init__()
        self.squared: list[str] = []
        self.divided: list[tuple[str, str]] = []
        self.subtracted: list[str] = []

    @property
    def operators(self) -> list[Any]:
        return [self._watched(operator) for operator in super().operators]

    def _watched(self, operator: Any) -> Any:
        watchers: dict[str, Callable[..., None]] = {
            **dict.fromkeys(["*", ":", "in"], self._product),
            **dict.fromkeys(["**", "^"], self._power),
            "/": self._nesting,
            "-": self._difference,
        }
        if operator.symbol not in watchers:
            return operator

        def to_terms(*operands: Any, **options: Any) -> Any:
            watchers[operator.symbol](*operands)
            return operator.to_terms(*operands, **options)

        watched = copy.copy(operator)
        watched.to_terms = to_terms
        return watched

    def _product(self, left: Any, right: Any) -> None:
        _check_size(len(left) * len(right))
        self.squared += sorted({*_written(left)} & {*_written(right)})

    def _power(self, base: Any, exponent: Any) -> None:
        if str(power := next(iter(exponent), "")).isdecimal():
            _check_size(math.pow(max(len(base), 2), min(int(str(power)), 20)))
        if len(base) == 1:
            self.squared += _written(base)

    def _nesting(self, left: Any, right: Any) -> None:
        self._product(left, right)
        if len(left) == len(right) == len(_written(left)) == len(_written(right)) == 1:
            self.divided.append((_written(left)[0], _written(right)[0]))

    def _difference(self, *operands: Any) -> None:
        left, right = operands if len(operands) == 2 else ((), operands[0])
        self.subtracted += _written(term for term in right if term.degree == 1 and term not in left)


def _written(terms: Any) -> list[str]:
    """The factors that the formula spells out, unlike numbers and what "." stands for."""
    factors = (factor for term in terms for factor in term.factors)
    return [f.expr for f in factors if f.token is not None and f.eval_method.value != "literal"]


def _check_size(products: float) -> None:
    if products > _MOST_PRODUCTS:
        raise ValueError(f"it expands to more than {_MOST_PRODUCTS:,} products")
