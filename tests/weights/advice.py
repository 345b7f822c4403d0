"""Following a message to the letter."""

import ast
import re

import numpy as np
import pytest

import spatialpanel as spn


def said(call):
    """The message of the error or warning that `call` brings."""
    with pytest.raises((spn.InputError, spn.SpatialPanelWarning)) as caught:
        call()
    return str(caught.value)


def follow(message, **variables):
    """Run each assignment that the message gives as code, and return the variables."""
    scope, count = {"spn": spn, "np": np, **variables}, 0
    for found in re.finditer(r"\b(?:data|weights|shapes) = ", message):
        rest = message[found.start() :]
        ends = [end.end() for end in re.finditer(r"[)\]](?![.(\[]\w)", rest)]
        exec(next(rest[:end] for end in ends if _parses(rest[:end])), scope)
        count += 1
    assert count, message
    return scope


def option(message, name, position=0):
    """One of the values that the message offers for the argument `name`, as a keyword."""
    value = re.findall(rf"\b{name}=('[^']*'|[\w.+-]*\w)", message)[position]
    return {name: eval(value, {"np": np})}


def _parses(code):
    try:
        ast.parse(code)
    except SyntaxError:
        return False
    return True
