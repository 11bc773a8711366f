"""The FILE argument and the options that say how to read it, for every command that takes life data."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from lifederive.cli.options import Command, with_signature
from lifederive.core.arguments import normalise
from lifederive.core.errors import InputError
from lifederive.data.datasets import bundled_files
from lifederive.data.life_data import LifeData
from lifederive.data.reading import read_data

_FILE_HELP = "A CSV, text or Excel file, or the name of a bundled data set such as shock_acceleration."


def _option(name: str, metavar: str, text: str, repeats: bool = False) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the file")
    annotation = Annotated[list[str] | None, option] if repeats else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_FORMAT_OPTIONS = (
    _option("separator", "CHAR", "Between cells: a character, tab, space or none."),
    _option("decimal", "CHAR", "The decimal mark: . or ,"),
    _option("encoding", "NAME", "Of a text file, such as cp1252."),
    _option("sheet", "NAME", "The sheet of a workbook: its name, or its number from 1."),
)
_COLUMN_OPTIONS = (
    _option("time_column", "NAME", "The times: a column's name, or its number from 1."),
    _option("status_column", "NAME", "A column in which 1 means failed."),
    _option("censored_column", "NAME", "A column in which 1 means still running."),
    _option("count_column", "NAME", "The number of units in each row."),
    _option("lower_column", "NAME", "The last time seen working."),
    _option("upper_column", "NAME", "The first time seen failed."),
    _option("entry_column", "NAME", "The age at which observation began."),
    _option("stress_column", "NAME", "A stress. Repeat for several.", repeats=True),
    _option("ignore_column", "NAME", "A column to leave out. May be repeated.", repeats=True),
    _option("failed", "WORD", "A status that means failed; the others mean running. May be repeated.", True),
)


def locate(file: str) -> str | os.PathLike[str]:
    """The file of this name or, only if there is none, the bundled data set."""
    if os.path.exists(file):
        return file
    bundled = bundled_files()
    if normalise(file) not in bundled:
        raise InputError(
            f"there is no file {file}, nor a bundled data set of that name ({', '.join(bundled)})"
        )
    return bundled[normalise(file)]


def print_notes(notes: tuple[str, ...]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def reads_data(command: Command) -> Command:
    """Turns each `LifeData` parameter of a command into a file argument, and adds the reading options.

    The data may hold zero or negative values: the analysis refuses them, by row, in `as_life_data`.
    """
    parameters = inspect.signature(command).parameters.values()
    files = [parameter.name for parameter in parameters if parameter.annotation is LifeData]

    def as_argument(parameter: inspect.Parameter) -> inspect.Parameter:
        metavar = "FILE" if len(files) == 1 else parameter.name.upper()
        return parameter.replace(annotation=Annotated[str, typer.Argument(metavar=metavar, help=_FILE_HELP)])

    def run(options: dict[str, Any], given: dict[str, Any]) -> None:
        for name in files:
            given[name] = read_data(locate(given[name]), positive=False, **options)
            print_notes(given[name].notes)
        command(**given)

    own = [as_argument(parameter) if parameter.name in files else parameter for parameter in parameters]
    return _extended(command, own, (*_FORMAT_OPTIONS, *_COLUMN_OPTIONS), run)


def reads_table(command: Command) -> Command:
    """Adds --separator, --decimal, --encoding and --sheet, and passes them as the dictionary `reading`."""
    own = [item for item in inspect.signature(command).parameters.values() if item.name != "reading"]
    return _extended(command, own, _FORMAT_OPTIONS, lambda options, given: command(reading=options, **given))


def _extended(
    command: Command,
    own: list[inspect.Parameter],
    added: tuple[inspect.Parameter, ...],
    run: Callable[[dict[str, Any], dict[str, Any]], None],
) -> Command:
    def extended(**given: Any) -> None:
        run({option.name: given.pop(option.name) for option in added}, given)

    return with_signature(command, extended, [*own, *added])
