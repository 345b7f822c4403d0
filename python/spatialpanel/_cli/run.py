"""Running a command, and reporting on the standard streams."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._comparison import compare
from .._report import Summary
from .._report.document import one_line
from .._support.errors import InputError, SpatialPanelWarning
from . import files
from .options import in_flags
from .parser import TABLE_OPTIONS, WEIGHTS_FILES, build_parser, keywords

# The last two are what a shell reports for SIGINT and SIGPIPE.
_MISTAKE, _INTERRUPTED, _CLOSED = 2, 130, 141
_IN_PLACE_OF_CODE = {
    r"weights\.subset\(": "On the command line, --subset keeps the units of W that DATA holds.",
    r"Weights\(weights, (ids|data)|in ids=": "On the command line, --ids-from-data takes the ids from DATA.",
    r"W with ids=": "On the command line, ids= is --map-id.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    names = [*TABLE_OPTIONS, *files.FILE_OPTIONS, "binary", "normalize", "layer", "snap"]

    def report(kind: str, message: object) -> None:
        text = one_line(str(message))
        hints = [hint for code, hint in _IN_PLACE_OF_CODE.items() if re.search(code, text)]
        print(f"spatialpanel: {kind}:", in_flags(text, names), *hints, file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", SpatialPanelWarning)
        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        try:
            arguments = build_parser().parse_args(argv)
            if "dataset" in arguments:
                _print(files.write_dataset(arguments.dataset))
            else:
                names += keywords(arguments.command)
                _run(arguments)
        except BrokenPipeError:
            # Python flushes again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _CLOSED
        except (InputError, ImportError, OSError, MemoryError) as error:
            report("error", str(error) or "There is not enough memory.")
            return _MISTAKE
        except KeyboardInterrupt:
            return _INTERRUPTED
    return 0


def _run(arguments: argparse.Namespace) -> None:
    if output := getattr(arguments, "output", None):
        files.check_output(output, arguments)
    result = _result(arguments)
    if isinstance(result, str):
        _print(result)
        return
    summary = result if isinstance(result, Summary) else result.summary()
    if output:
        summary.write(output)
    else:
        _print(getattr(summary, f"as_{arguments.format or 'text'}")())


def _result(arguments: argparse.Namespace) -> Any:
    command, given = arguments.command, vars(arguments)
    options = {name: given[name] for name in keywords(command) if name in given}
    fits = [files.load_fit(path) for path in given.get("saved", ())]
    if command.function is compare:
        return compare(dict(zip(_headings(arguments.saved), fits, strict=True)), **options)
    if target := given.get("save"):
        files.check_target(target)
    table = None
    if given.get("data") is not None:
        table = options["data"] = files.read_data(arguments)
    if fits and (layout := fits[0]._design.layout).unit_name is not None:
        # Weights are joined to DATA's units, or else to the fit's.
        arguments.unit = layout.unit_name
        table = layout.units.to_frame(index=False, name=layout.unit_name) if table is None else table
    for name in WEIGHTS_FILES:
        if given.get(name) is not None:
            options[name] = files.read_weights(given[name], table, arguments)
    result = command.function(*fits, **options)
    if target:
        files.save_fit(result, target)
    return result


def _headings(paths: list[str]) -> list[str]:
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else paths


def _print(text: str) -> None:
    # Redirected output would otherwise take Windows' legacy code page, which lacks many letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(text.rstrip("\n"), flush=True)
