"""The embedded R: starting it, and running fixed code on objects.

Only rpy2's low-level interface is used, so conversion rules that the user has switched on change nothing.
"""

import functools
import locale
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from spatialpanel._support.errors import SpatialPanelWarning

NA_INTEGER = np.iinfo(np.int32).min

_IN_DEBIAN = ("Matrix", "lmtest", "nlme", "plm", "sf", "sp", "spData", "spatialreg", "spdep")
_INSTALL_R = (
    "R is not installed, or not on the PATH. Install it with `sudo apt-get install r-base r-base-dev` "
    "(Debian, Ubuntu), `brew install r` (macOS) or `winget install RProject.R` (Windows), or set R_HOME."
)
# The scope skips the user's workspace, whose objects could hide R's own functions.
_RUNNER = """
function(code, names, objects) {
  scope <- list2env(stats::setNames(objects, names), parent = parent.env(globalenv()))
  cautions <- character()
  failure <- character()
  value <- tryCatch(
    withCallingHandlers(
      eval(parse(text = code), scope),
      warning = function(w) {
        cautions <<- c(cautions, conditionMessage(w))
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")
    ),
    error = function(e) failure <<- conditionMessage(e)
  )
  list(value, enc2utf8(unique(cautions)), enc2utf8(failure))
}
"""


class RError(RuntimeError):
    """An error inside R, with R's message."""


class RUnavailableError(ImportError):
    """R, rpy2 or an R package is missing. The message has the command that installs it."""


class MismatchError(RUnavailableError):
    """R and rpy2 are both installed, but this rpy2 cannot load this R."""


class SlowRWarning(SpatialPanelWarning):
    """R is about to take minutes."""


class Outcome(NamedTuple):
    value: Any
    warnings: list[str]


@functools.cache
def interface() -> Any:
    """`rpy2.rinterface`, with R running."""
    try:
        from rpy2 import situation
    except ImportError as error:
        advice = (
            "The R bridge needs rpy2: `pip install 'spatialpanel[r]'`, or `pip install rpy2==3.5.17` if "
            "your R is older than 4.5."
        )
        raise RUnavailableError(advice if shutil.which("R") else f"{_INSTALL_R} {advice}") from error
    if not situation.get_r_home():
        raise RUnavailableError(_INSTALL_R)
    try:
        with _process_left_as_it_was():
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:  # rpy2 and cffi have no one class for a library that does not load.
        raise MismatchError(
            f"rpy2 cannot load this R ({error}). If R is older than 4.5, run `pip install rpy2==3.5.17`. "
            "Otherwise check R_HOME, and run `pip install --upgrade --force-reinstall --no-cache-dir rpy2`."
        ) from error
    return rinterface


@contextmanager
def _process_left_as_it_was() -> Iterator[None]:
    """Undo what starting R does to the rest of the process."""
    libraries = os.environ.get("LD_LIBRARY_PATH")
    locales, on_interrupt = locale.setlocale(locale.LC_ALL), signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        # R adopts the user's language, in which Python would then read the names of months.
        locale.setlocale(locale.LC_ALL, locales)
        if on_interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)
        # rpy2 exports R's library path. This process has no use for it, and worker processes would load the
        # system's libpython in place of their own.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if libraries is not None:
            os.environ["LD_LIBRARY_PATH"] = libraries


@functools.cache
def _runner() -> Any:
    base = interface().baseenv
    return base["eval"](base["str2lang"](_RUNNER), base)


def run(code: str, objects: Mapping[str, Any] | None = None) -> Outcome:
    """Evaluate `code`, which is always the package's own text, where `objects` are its variables."""
    objects = objects or {}
    value, warnings, failure = _runner()(code, vector(list(objects)), r_list(objects.values()))
    if len(failure):
        raise RError(f"R stopped with: {failure[0].strip()}")
    return Outcome(value, [" ".join(warning.split()) for warning in warnings])


def evaluate(code: str, **objects: Any) -> Any:
    return run(code, objects).value


def installed(package: str) -> bool:
    return bool(evaluate("nzchar(system.file(package = package))", package=package)[0])


def install_advice(packages: list[str]) -> str:
    quoted = ", ".join(f'"{package}"' for package in packages)
    advice = f"In R, run `install.packages({quoted if len(packages) == 1 else f'c({quoted})'})`"
    if all(package in _IN_DEBIAN for package in packages):
        names = " ".join(f"r-cran-{package.lower()}" for package in packages)
        advice += f", or on Debian and Ubuntu `sudo apt-get install {names}`"
    return f"{advice}."


def lacking(packages: list[str]) -> RUnavailableError:
    return RUnavailableError(f"R lacks {' and '.join(packages)}. {install_advice(packages)}")


def require(packages: Iterable[str]) -> dict[str, str]:
    """The versions of R and of `packages`, all of which must be installed."""
    packages = list(packages)
    if missing := [package for package in packages if not installed(package)]:
        raise lacking(missing)
    versions = evaluate(
        'c(format(getRversion()), vapply(packages, utils::packageDescription, "", fields = "Version"))',
        packages=vector(packages),
    )
    return dict(zip(["R", *packages], versions, strict=True))


def vector(values: Any) -> Any:
    """An array of numbers as R's doubles or integers; a list as text, in which None is missing."""
    r = interface()
    if not isinstance(values, np.ndarray):
        return r.StrSexpVector([r.NA_Character if value is None else value for value in values])
    kind, dtype = (r.FloatSexpVector, np.float64) if values.dtype.kind == "f" else (r.IntSexpVector, np.int32)
    if not len(values):
        return kind([])
    return kind.from_memoryview(np.array(values, dtype=dtype, order="C").data)


def r_list(items: Iterable[Any]) -> Any:
    return interface().baseenv["list"](*items)


def numbers(values: Any) -> np.ndarray:
    """A copy of an R vector of doubles or integers."""
    return np.array(values.memoryview()) if len(values) else np.empty(0)


def texts(values: Any) -> list[str | None]:
    encoded, missing = evaluate("list(enc2utf8(as.character(x)), as.integer(is.na(x)))", x=values)
    return [None if gap else text for text, gap in zip(encoded, numbers(missing), strict=True)]


def inherits(value: Any, *classes: str) -> bool:
    """Whether `value` is an R object of one of these classes."""
    return isinstance(value, interface().Sexp) and bool(
        evaluate("inherits(x, classes)", x=value, classes=vector(classes))[0]
    )


def for_user(value: Any) -> Any:
    """The object in rpy2's high-level class, which prints and indexes as it does in R."""
    # The first import runs rpy2's start-up again.
    with _process_left_as_it_was():
        from rpy2 import robjects

    with robjects.conversion.localconverter(robjects.default_converter) as converter:
        return converter.rpy2py(value)
