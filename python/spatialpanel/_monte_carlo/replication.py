"""One replication: its random stream, its numbers, and what went wrong in it."""

import numbers
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.state import ProcessSetting
from .._support.errors import InputError
from .._support.phrases import shown

Experiment = Callable[[np.random.Generator], Mapping[Any, Any] | pd.Series]

_heard: ContextVar[set[str] | None] = ContextVar("heard", default=None)


class Replication(NamedTuple):
    number: int
    values: dict[Hashable, float]
    warnings: frozenset[str]
    # The exception's class and message, and its traceback. Both are empty on success.
    failure: str = ""
    trace: str = ""


def replicate(experiment: Experiment, seed: int, chunk: range) -> list[Replication]:
    with _listening:
        return [_one(experiment, seed, number) for number in chunk]


def _one(experiment: Experiment, seed: int, number: int) -> Replication:
    heard: set[str] = set()
    token = _heard.set(heard)
    try:
        returned = experiment(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))))
    except Exception as error:
        return Replication(
            number, {}, frozenset(heard), f"{type(error).__name__}: {error}", traceback.format_exc()
        )
    finally:
        _heard.reset(token)
    return Replication(number, _as_numbers(returned), frozenset(heard))


def _as_numbers(returned: object) -> dict[Hashable, float]:
    advice = 'It must return a mapping of names to numbers, such as {"pvalue": test.pvalue} or fit.params.'
    if not isinstance(returned, Mapping | pd.Series):
        raise InputError(f"The experiment returned {type(returned).__name__}. {advice}")
    values: dict[Hashable, float] = {}
    for name, value in returned.items():
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(f"The experiment returned {type(value).__name__} for {shown(name)}. {advice}")
        if name in values:
            raise InputError(f"The experiment returned {shown(name)} twice. Give each number its own name.")
        values[name] = float(value)
    if not values:
        raise InputError(f"The experiment returned no numbers. {advice}")
    return values


@contextmanager
def _listen() -> Iterator[None]:
    """Hand each warning to its thread's replication, so that no process's filters can change a result."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def record(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
            heard = _heard.get()
            if heard is None:
                show(message, category, *more, **named)
            else:
                heard.add(category.__name__)

        warnings.simplefilter("always")
        warnings.showwarning = record
        yield


_listening = ProcessSetting(_listen)
