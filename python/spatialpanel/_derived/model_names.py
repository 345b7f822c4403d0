"""The usual names of spatial models: read from `model=`, and written in summaries."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .._support.arguments import check_choice, flag
from .._support.errors import InputError
from .equation import Equation

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Parts(NamedTuple):
    lag: bool
    error: bool
    durbin: bool


_MODELS = {
    "sar": (Parts(True, False, False), "Spatial autoregressive"),
    "sem": (Parts(False, True, False), "Spatial error"),
    "sdm": (Parts(True, False, True), "Spatial Durbin"),
    "sac": (Parts(True, True, False), "Spatial autoregressive combined"),
    "slx": (Parts(False, False, True), "Spatial lag of X"),
    "sdem": (Parts(False, True, True), "Spatial Durbin error"),
    "gns": (Parts(True, True, True), "General nesting spatial"),
}
# What `model=` means in plm and splm.
_EFFECTS = {"within": "fixed", "fixed": "fixed", "random": "random", "pooling": "pooled", "pooled": "pooled"}


def acronym(parts: Parts) -> str:
    """Such as "SDM"; empty for a model without space."""
    return next((name.upper() for name, (named, _) in _MODELS.items() if named == parts), "")


def full_name(parts: Parts) -> str:
    """Such as "Spatial Durbin (SDM)"; empty for a model without space."""
    short = acronym(parts)
    return short and f"{_MODELS[short.lower()][1]} ({short})"


def parts_of(equation: Equation) -> Parts:
    error = "spatial_error" in equation.estimates.parameters
    return Parts(equation.lag, error, any(slope.lagged for slope in equation.slopes))


def named_models(estimator: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Turn an estimator's `model=` into its `lag=`, `error=` and `durbin=`, before it runs.

    Only a wrapper can tell a default from a value that the caller gave, which `model=` must not overrule.
    """
    accepted = inspect.signature(estimator).parameters

    @functools.wraps(estimator)
    def wrapped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        if (model := options.pop("model", None)) is not None:
            options.update(_switches(_known(model, accepted), options, accepted))
        return estimator(*arguments, **options)

    return wrapped


def _known(model: object, accepted: Mapping[str, object]) -> str:
    """The model's key, if the estimator has all its parts."""
    name = model.lower().replace("sarar", "sac") if isinstance(model, str) else model
    offered = tuple(key for key, (parts, _) in _MODELS.items() if "durbin" in accepted or not parts.durbin)
    if isinstance(name, str) and name in _EFFECTS and "effects" in accepted:
        raise InputError(
            f"model={model!r} names unit effects, which are chosen with effects={_EFFECTS[name]!r}. "
            f"The spatial models are {', '.join(map(repr, offered))}."
        )
    check_choice("model", name, offered)
    return str(name)


def _switches(name: str, given: Mapping[str, Any], accepted: Mapping[str, object]) -> dict[str, Any]:
    parts = _MODELS[name][0]
    switches = {part: given.get(part, value) for part, value in parts._asdict().items() if part in accepted}
    durbin = switches.get("durbin", False)
    if isinstance(durbin, Iterable) and not isinstance(durbin, str):
        durbin = switches["durbin"] = list(durbin)
    asked = Parts(
        flag("lag", switches["lag"]),
        flag("error", switches["error"]),
        bool(durbin) if isinstance(durbin, bool | np.bool_ | list | str) else parts.durbin,
    )
    if clashes := [
        part for part, one, other in zip(Parts._fields, parts, asked, strict=True) if one != other
    ]:
        spelt = " and ".join(f"{part}={switches[part]!r}" for part in clashes)
        other = acronym(asked).lower()
        remedy = f"use model={other!r}" if other else "leave out the model's name"
        raise InputError(f"model={name!r} contradicts {spelt}. Leave {spelt} out, or {remedy}.")
    return switches
