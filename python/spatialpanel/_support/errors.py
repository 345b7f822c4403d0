"""The package's error and warning classes."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

_MUTED = ContextVar("muted", default=False)


class InputError(ValueError):
    """A fault in the data, the weights or the arguments that the caller can mend."""


class SpatialPanelWarning(UserWarning):
    """Base class of every warning that the package gives."""


class ConvergenceWarning(SpatialPanelWarning):
    """The optimiser stopped before it reached an optimum."""


class BoundaryWarning(SpatialPanelWarning):
    """An estimate lies on, or outside, the edge of its admissible range."""


class InferenceWarning(SpatialPanelWarning):
    """Standard errors or p-values rest on a condition that the data do not meet."""


class DataWarning(SpatialPanelWarning):
    """Part of the table was left out or read in a way that the caller should know of."""


class WeightsWarning(SpatialPanelWarning):
    """The weights were used as given, but look unintended."""


def users_frame() -> tuple[FrameType, int]:
    """The innermost frame outside the package, and its stack level as seen from this function's caller."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] == "spatialpanel":
        level, frame = level + 1, frame.f_back
    return frame, level


def warn(message: str, category: type[SpatialPanelWarning], notes: list[str] | None = None) -> None:
    """Warn at the user's own line, however deep the cause was found, and add to a summary's `notes`."""
    if notes is not None:
        notes.append(message)
    if not _MUTED.get():
        warnings.warn(message, category, stacklevel=users_frame()[1])


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Keep `warn` quiet during an auxiliary fit. Unlike a filter, this leaves other threads alone."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)
