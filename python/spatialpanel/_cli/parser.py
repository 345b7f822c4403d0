"""The grammar of the command line."""

import argparse
import inspect
from collections.abc import Mapping
from typing import Any, NoReturn

from .. import __version__, datasets
from .._support.errors import InputError
from .._tables import read_table
from .commands import ESTIMATORS, ON_FITS, ON_WEIGHTS, TESTS, Command
from .options import add_options, flag, headline

FORMATS = ("text", "json", "csv", "latex", "html", "markdown")
TABLE_OPTIONS = ("sheet", "encoding", "separator", "decimal")
WEIGHTS_FILES = ("weights", "error_weights")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working when an option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="spatialpanel",
        description="Spatial and panel econometrics, from files to tables.",
        epilog=_example("dataset cigarettes", f"{ESTIMATORS[0].name} {ESTIMATORS[0].example}"),
    )
    parser.add_argument("--version", action="version", version=f"spatialpanel {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (*ESTIMATORS, *TESTS, *ON_FITS, *ON_WEIGHTS):
        summary = headline(command.function)
        child = commands.add_parser(
            command.name,
            help=summary,
            description=summary,
            epilog=_example(f"{command.name} {command.example}"),
        )
        child.set_defaults(command=command)
        (_add_fits if command in ON_FITS else _add_files)(child, command)
        if inspect.signature(command.function).return_annotation is not str:
            _add_output(child.add_argument_group("output"), command)
    summary = "Write a bundled data set, and its weights, to the current folder."
    child = commands.add_parser(
        "dataset", help=summary, description=summary, epilog=_example("dataset cigarettes")
    )
    child.add_argument("dataset", choices=datasets.names())
    return parser


def keywords(command: Command) -> list[str]:
    """The function's arguments that are passed on as they were typed."""
    return [
        name
        for name, parameter in inspect.signature(command.function).parameters.items()
        if (parameter.kind is parameter.KEYWORD_ONLY or name == "formula")
        and name not in (*WEIGHTS_FILES, "executor")
    ]


def _example(*calls: str) -> str:
    return "example:\n" + "\n".join(f"  spatialpanel {call}" for call in calls)


def _add_output(group: argparse._ArgumentGroup, command: Command) -> None:
    either = group.add_mutually_exclusive_group()
    either.add_argument("--format", choices=FORMATS, help="Default: text. For Word, use --output.")
    either.add_argument(
        "--output", metavar="FILE", help="Write to a .tex, .docx, .html, .md, .txt, .csv or .json file."
    )
    if command in ESTIMATORS:
        group.add_argument(
            "--save", metavar="FILE", help="Keep the fit, for the commands that take saved fits."
        )


def _add_fits(parser: argparse.ArgumentParser, command: Command) -> None:
    parameters = inspect.signature(command.function).parameters
    for name, parameter in parameters.items():
        if parameter.kind is not parameter.KEYWORD_ONLY and name != "data":
            several = parameter.kind is parameter.VAR_POSITIONAL or name == "fits"
            parser.add_argument(
                "saved",
                metavar=name.upper(),
                nargs="+" if several else 1,
                action="extend",
                help=f"{'Files' if several else 'A file'} written by an estimator's --save.",
            )
    add_options(parser, command.function, keywords(command), command.like)
    _add_inputs(parser, parameters)


def _add_files(parser: argparse.ArgumentParser, command: Command) -> None:
    if names := keywords(command):
        model = parser.add_argument_group("model", "A formula is Python code: run only those that you trust.")
        add_options(model, command.function, names, command.like)
    _add_inputs(parser, inspect.signature(command.function).parameters)


def _add_inputs(parser: argparse.ArgumentParser, parameters: Mapping[str, inspect.Parameter]) -> None:
    """DATA and the weights, as far as the function takes them."""
    if "weights" in parameters:
        group = parser.add_argument_group("weights")
        group.add_argument(
            "--weights",
            metavar="FILE",
            required=parameters["weights"].default is inspect.Parameter.empty,
            help="A map, a table of links, a matrix, or a file of GeoDa, ArcGIS, Stata, R or MATLAB.",
        )
        if "error_weights" in parameters:
            group.add_argument(flag("error_weights"), metavar="FILE", help="Other weights for the errors.")
        _add_weights_options(group)
    if "data" in parameters:
        parser.add_argument(
            "data",
            metavar="DATA",
            nargs=None if parameters["data"].default is inspect.Parameter.empty else "?",
            help="A CSV, Excel, Stata, R, SPSS, SAS, dBASE, Parquet or Feather file.",
        )
        add_options(parser.add_argument_group("reading DATA"), read_table, TABLE_OPTIONS)


def _add_weights_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--normalize", choices=("row", "spectral", "none"), default="row", help="Default: row."
    )
    group.add_argument(
        "--binary", action="store_true", help="Give every link the weight 1, as for GeoDa's distances."
    )
    either = argparse.BooleanOptionalAction
    group.add_argument(
        "--distances", action=either, help="The values are distances, to be inverted; or are not."
    )
    group.add_argument("--symmetric", action=either, help="Add each link's reverse; or keep them one-way.")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    group.add_argument("--drop-diagonal", **switch, help="Leave out each unit's link to itself.")
    group.add_argument(
        "--ids-from-data", **switch, help="The units of W are those of --unit, in the order of DATA's rows."
    )
    for name in ("sheet", "encoding", "decimal"):
        group.add_argument(f"--weights-{name}", metavar=name.upper(), help=f"As --{name}, for the weights.")
    group.add_argument("--subset", action="store_true", help="Keep only the units that DATA holds.")
    group.add_argument("--contiguity", choices=("queen", "rook"), help="For a map. Default: queen.")
    group.add_argument("--map-id", metavar="COLUMN", help="The map's ids. Default: the --unit column's name.")
    group.add_argument("--snap", type=float, metavar="WIDTH", help="Bridge a map's gaps up to this width.")
    group.add_argument("--layer", help="The layer of a GeoPackage that has several.")
