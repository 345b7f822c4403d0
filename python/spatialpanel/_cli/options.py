"""A function's arguments as options, read from its signature and docstring so that the two never differ."""

import argparse
import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._data.quoting import split_outside

# An entry of a docstring's Args section, with its indented continuation.
_ENTRY = re.compile(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)
# Not inside a call or a quoted name, which a message gives as Python or as the user wrote it.
_KEYWORD = re.compile(r"(?<![^\s`])([a-z_]+)=(?!=)(True|False)?(?=(\S?))")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def headline(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0].replace("`", "")


def explanations(function: Callable[..., Any] | None) -> dict[str, str]:
    entries = _ENTRY.findall(inspect.getdoc(function) or "") if function else []
    return {name: " ".join(text.replace("`", "").replace("%", "%%").split()) for name, text in entries}


def add_options(
    group: argparse._ActionsContainer,
    function: Callable[..., Any],
    names: Sequence[str],
    like: Callable[..., Any] | None = None,
) -> None:
    """An option for each of `names`. One that is not given is not passed, so the function's default holds."""
    parameters, hints = inspect.signature(function).parameters, typing.get_type_hints(function)
    texts = explanations(like) | explanations(function)
    for name in names:
        default = parameters[name].default
        required = default is inspect.Parameter.empty
        shown = ("on" if default else "off") if isinstance(default, bool) else default
        text = texts.get(name, "") + ("" if required or default is None else f" Default: {shown}.")
        group.add_argument(
            flag(name), required=required, default=argparse.SUPPRESS, help=text, **_reading(hints[name])
        )


def in_flags(message: str, names: Sequence[str]) -> str:
    """A message with its Python keywords, such as `decimal=`, spelt as options."""

    def respell(found: re.Match[str]) -> str:
        name, switch, following = found.groups()
        if name not in names:
            return found[0]
        if switch:
            return flag(name if switch == "True" else f"no_{name}")
        return flag(name) + ("" if following in ".,;:" else " ")

    return _KEYWORD.sub(respell, message)


class _AllOrListed(argparse.Action):
    """True alone, or else the names that follow."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, values or True)


class _Pairs(argparse.Action):
    """A dict, from arguments of the form NAME=TEXT."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        names = [split_outside(value, "=")[0] for value in values]
        if bare := [name for name in names if name in values]:
            parser.error(f"{option_string} takes NAME=TEXT, but {bare[0]!r} has no =")
        setattr(
            namespace,
            self.dest,
            {name: pair[len(name) + 1 :] for name, pair in zip(names, values, strict=True)},
        )


def _reading(hint: Any) -> dict[str, Any]:
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    kinds = {typing.get_origin(kind) or kind for kind in (typing.get_args(hint) if union else (hint,))}
    if Sequence in kinds:
        return {"nargs": "*", "action": _AllOrListed} if bool in kinds else {"nargs": "+"}
    if Mapping in kinds:
        return {"nargs": "+", "action": _Pairs, "metavar": "NAME=TEXT"}
    if bool in kinds:
        return {"action": argparse.BooleanOptionalAction}
    return {"type": float if float in kinds else int if int in kinds and str not in kinds else str}
