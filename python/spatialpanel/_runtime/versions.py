"""`show_versions`."""

import importlib.metadata
import math
import platform
import re
import subprocess

from .blas import libraries
from .limits import available_cores, available_memory
from .threads import most_threads, thread_count


def show_versions() -> None:
    """Print what a bug report needs: the versions of Python, R and libraries, and the limits found."""
    # The package defines its version after it has imported this module.
    from .. import __version__

    memory = available_memory()
    facts = [
        ("spatialpanel", __version__),
        ("Python", f"{platform.python_version()} ({platform.python_implementation()})"),
        ("System", platform.platform()),
        ("Cores", str(available_cores())),
        ("Default threads", str(min(thread_count(None), most_threads()))),
        ("Available memory", f"{memory / 1e9:.1f} GB" if math.isfinite(memory) else "unknown"),
        *[("BLAS", _described(library.info())) for library in libraries()],
        *[(name, _version(name)) for name in _requirements()],
        ("R", _r_version()),
    ]
    width = max(len(name) for name, _ in facts)
    print("\n".join(f"{name:{width}}  {fact}" for name, fact in facts))


def _described(blas: dict[str, object]) -> str:
    keys = ("internal_api", "version", "threading_layer", "architecture")
    return " ".join(str(blas[key]) for key in keys if blas.get(key))


def _requirements() -> list[str]:
    """The libraries that the package needs or can use."""
    try:
        lines = importlib.metadata.requires("spatialpanel") or []
    except importlib.metadata.PackageNotFoundError:
        # A source tree on the path has no metadata.
        lines = []
    names = (re.split(r"[^\w.-]", line)[0] for line in lines)
    return list(dict.fromkeys(["numpy", "scipy", "pandas", *names]))


def _version(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def _r_version() -> str:
    try:
        done = subprocess.run(["Rscript", "--version"], capture_output=True, timeout=20)
    except (OSError, subprocess.TimeoutExpired):
        return "not found"
    # Before R 4.2 this went to the standard error.
    version = re.search(rb"\d+\.\d+\.\d+", done.stdout + done.stderr)
    return version[0].decode() if version else "not found"
