"""Plain, versioned pickles for the objects that users keep.

A pickle names `restore`, a kind and a format version, and never a class, so any module but this one may move.
"""

import dataclasses
from typing import Any, ClassVar, Self

from ._support.errors import InputError
from ._support.plain import from_plain, to_plain

_KINDS: dict[str, type["Stored"]] = {}


class Stored:
    """Base of every picklable class: `class Layout(Stored, kind="layout")`.

    The state is the dataclass's fields, which leaves cached properties out; other classes override `_state`
    and `_from_state`. When the state changes, raise `version=` and override `_migrate`.
    """

    _kind: ClassVar[str]
    _version: ClassVar[int]

    def __init_subclass__(cls, *, kind: str | None = None, version: int = 1) -> None:
        super().__init_subclass__()
        if kind is None:
            return
        # The same name may register again, as it does when a module is reloaded.
        if _KINDS.get(kind, cls).__qualname__ != cls.__qualname__:
            raise TypeError(f"The kind {kind!r} already belongs to {_KINDS[kind].__qualname__}.")
        cls._kind, cls._version = kind, version
        _KINDS[kind] = cls

    def _state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        restored = cls.__new__(cls)
        restored.__dict__.update(state)
        return restored

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Turn a state of format `version` into one of format `version + 1`."""
        raise InputError(f"This {cls._kind} was saved in format {version}, which can no longer be read.")

    def __reduce__(self) -> tuple[Any, ...]:
        if "_kind" not in vars(type(self)):
            raise TypeError(f"{type(self).__qualname__} declares no kind, so it cannot be pickled.")
        return restore, (self._kind, self._version, to_plain(self._state(), keep=Stored))


def restore(kind: str, version: int, state: dict[str, Any]) -> Stored:
    """Rebuild a pickled object. Users' files name this function: never move or rename it."""
    cls = _KINDS.get(kind)
    if cls is None or version > cls._version:
        raise InputError(
            f"This pickle holds a {kind!r} in format {version}, which this release of spatialpanel does not "
            "know. Upgrade to the release that saved it, or a later one."
        )
    state = from_plain(state)
    for older in range(version, cls._version):
        state = cls._migrate(state, older)
    return cls._from_state(state)
