"""Arithmetic on a fit's estimates, written with their names. It is parsed, and never run as code."""

import ast
import itertools
import re
from typing import NamedTuple

import numpy as np

from .._results import Estimates
from .._support.errors import InputError
from .._support.phrases import shown, suggestion

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|\w[\w.]*|\*\*|==|\S")
_OPERATORS = {sign: sign for sign in ("+", "-", "*", "/", "**", "(", ")", ",", "==")}
_OPERATORS |= {"^": "**", "=": "==", ";": ",", "\N{MINUS SIGN}": "-"}
_FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}


class Quantity(NamedTuple):
    """A function of the estimates: its value, its gradient in them, and whether it is linear."""

    value: float
    gradient: np.ndarray
    linear: bool = True


class Expressions:
    """The reader of expressions such as "log(a) + 2 * W(log(a))". A name may hold any characters."""

    def __init__(self, estimates: Estimates) -> None:
        self._values, self._labels = estimates.values, estimates.labels
        self._places: dict[tuple[str, ...], int] = {}
        for spelling in (lambda name: name.replace("`", ""), lambda name: f"`{name}`", str):
            self._places |= {_tokens(spelling(label)): j for j, label in enumerate(self._labels)}
        self._longest = max(map(len, self._places))

    def estimate(self, position: int) -> Quantity:
        gradient = np.zeros(len(self._values))
        gradient[position] = 1
        return Quantity(self._values[position], gradient)

    def quantity(self, text: str) -> Quantity:
        tree = self._parse(text)
        if isinstance(tree, ast.Compare):
            raise InputError(f"{shown(text)} is an equation. Test it with wald_test, or leave out the =.")
        if isinstance(tree, ast.Tuple):
            raise InputError(f"{shown(text)} holds several expressions. Pass them as a list.")
        return self._checked(self._evaluate(tree, text), text)

    def restrictions(self, text: str) -> list[Quantity]:
        """What the equations of `text` set to 0. A category's name stands for each of its columns."""
        stem = f"{text.strip()}["
        levels = [j for j, name in enumerate(self._labels) if name.startswith(stem) and "]:" not in name]
        if levels and _tokens(text) not in self._places:
            return [self.estimate(position) for position in levels]
        tree, found = self._parse(text), []
        for part in tree.elts if isinstance(tree, ast.Tuple) else [tree]:
            sides = (
                [part.left, *part.comparators] if isinstance(part, ast.Compare) else [part, ast.Constant(0)]
            )
            for left, right in itertools.pairwise(sides):
                found.append(self._checked(self._evaluate(ast.BinOp(left, ast.Sub(), right), text), text))
        return found

    def _parse(self, text: str) -> ast.expr:
        tokens, code, start = _tokens(text), [], 0
        while start < len(tokens):
            word, start = self._word(tokens, start, text)
            code.append(word)
        try:
            return ast.parse(" ".join(code), mode="eval").body
        except (SyntaxError, RecursionError):
            raise _unreadable(text) from None

    def _word(self, tokens: tuple[str, ...], start: int, text: str) -> tuple[str, int]:
        """The code for what begins at `start`, and where that ends. The longest name wins."""
        token = tokens[start]
        number = re.fullmatch(_NUMBER, token)
        if (end := self._name_end(tokens, start)) > start + bool(number):
            if tokens[end : end + 1] not in (("(",), ("[",), (":",)):
                return f"_{self._places[tokens[start:end]]}", end
        elif number:
            return repr(float(token)), start + 1
        elif token in _OPERATORS:
            return _OPERATORS[token], start + 1
        elif token in "<>!":
            raise InputError(f"{shown(text)} is no equation. Only restrictions written with = are tested.")
        name = "".join(tokens[start : _term_end(tokens, start)])
        advice = suggestion(name, self._labels, "names")
        if token in _FUNCTIONS and tokens[start + 1 : start + 2] == ("(",):
            inner, first = self._name_end(tokens, start + 2), "".join(tokens[start + 2 : start + 3])
            named = inner > start + 2
            if named and token != "exp" and tokens[inner : inner + 1] == (")",):
                # More likely a term that the model lacks than a function of a coefficient.
                advice = f"For the {token} of the coefficient, write {token}({name.removeprefix(token)})."
            elif named or first in _FUNCTIONS or not first.isidentifier():
                return token, start + 1
        raise InputError(f"The fit has no estimate named {shown(name)}. {advice}")

    def _name_end(self, tokens: tuple[str, ...], start: int) -> int:
        ends = range(min(len(tokens), start + self._longest), start, -1)
        return next((end for end in ends if tokens[start:end] in self._places), start)

    def _evaluate(self, node: ast.expr, text: str) -> Quantity:
        match node:
            case ast.Constant(value=float(value) | int(value)):
                return Quantity(np.float64(value), np.zeros(len(self._values)))
            case ast.Name(id=name) if name.startswith("_"):
                return self.estimate(int(name[1:]))
            case ast.UnaryOp(op=sign, operand=operand):
                operation = ast.Sub() if isinstance(sign, ast.USub) else ast.Add()
                return self._evaluate(ast.BinOp(ast.Constant(0), operation, operand), text)
            case ast.BinOp(left=left, op=operation, right=right) if type(operation) in _ARITHMETIC:
                return _combined(operation, self._evaluate(left, text), self._evaluate(right, text))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return _applied(name, self._evaluate(argument, text))
        raise _unreadable(text)

    def _checked(self, quantity: Quantity, text: str) -> Quantity:
        if not (np.isfinite(quantity.value) and np.isfinite(quantity.gradient).all()):
            raise InputError(f"{shown(text)} has no finite value at the estimates.")
        if not quantity.gradient.any():
            raise InputError(f"{shown(text)} has a part that depends on none of the estimates.")
        return quantity


def _tokens(text: str) -> tuple[str, ...]:
    return tuple(_TOKEN.findall(text.replace('"', "'")))


def _term_end(tokens: tuple[str, ...], start: int) -> int:
    """Where an unknown name ends: at the first operator outside its own brackets."""
    depth = 0
    for end, token in enumerate(tokens[start:], start):
        if end > start and depth == 0 and token in _OPERATORS and token != "(":
            return end
        depth += (token in "([") - (token in ")]")
    return len(tokens)


def _unreadable(text: str) -> InputError:
    return InputError(
        f"{shown(text)} cannot be read. Join the names of params and numbers by + - * / ** and parentheses, "
        'as in "2 * a + b".'
    )


@np.errstate(all="ignore")
def _combined(operation: ast.operator, left: Quantity, right: Quantity) -> Quantity:
    value = _ARITHMETIC[type(operation)](left.value, right.value)
    varying = left.gradient.any(), right.gradient.any()
    match operation:
        case ast.Add() | ast.Sub():
            slopes, linear = (1.0, 1.0 if isinstance(operation, ast.Add) else -1.0), True
        case ast.Mult():
            slopes, linear = (right.value, left.value), not all(varying)
        case ast.Div():
            slopes, linear = (1 / right.value, -value / right.value), not varying[1]
        case _:
            base = right.value * left.value ** (right.value - 1) if varying[0] else 0.0
            slopes, linear = (base, value * np.log(left.value) if varying[1] else 0.0), not any(varying)
    gradient = slopes[0] * left.gradient + slopes[1] * right.gradient
    return Quantity(value, gradient, linear and left.linear and right.linear)


@np.errstate(all="ignore")
def _applied(name: str, inner: Quantity) -> Quantity:
    value = _FUNCTIONS[name](inner.value)
    if not inner.gradient.any():
        return inner._replace(value=value)
    slope = value if name == "exp" else 1 / (inner.value if name == "log" else 2 * value)
    return Quantity(value, slope * inner.gradient, linear=False)
