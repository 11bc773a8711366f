"""The FILE argument and the options that say how to read it, for every command that takes life data."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from lifederive.cli.options import Command, with_signature
from lifederive.core.arguments import normalise
from lifederive.core.errors import InputError
from lifederive.data.datasets import bundled_files
from lifederive.data.life_data import LifeData
from lifederive.data.origin import counted
from lifederive.data.reading import read_data

_FILE_HELP = "A CSV, text or Excel file, or the name of a bundled data set such as shock_acceleration."


def _option(panel: str, name: str, metavar: str, text: str, repeats: bool = False) -> inspect.Parameter:
    option = typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=text, rich_help_panel=panel)
    annotation = Annotated[list[str] | None, option] if repeats else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_file = functools.partial(_option, "Reading the file")
_counts = functools.partial(_option, "Reading inspections and tables of counts")
_dates = functools.partial(_option, "Reading dates")

_FORMAT_OPTIONS = (
    _file("separator", "CHAR", "Between cells: a character, tab, space or none."),
    _file("decimal", "CHAR", "The decimal mark: . or ,"),
    _file("encoding", "NAME", "Of a text file, such as cp1252."),
    _file("sheet", "NAME", "The sheet of a workbook: its name, or its number from 1."),
)
_COLUMN_OPTIONS = (
    _file("time_column", "NAME", "The times: a column's name, or its number from 1."),
    _file("status_column", "NAME", "A column in which 1 means failed."),
    _file("censored_column", "NAME", "A column in which 1 means still running."),
    _file("count_column", "NAME", "The number of units in each row, or its weight."),
    _file("lower_column", "NAME", "The last time seen working."),
    _file("upper_column", "NAME", "The first time seen failed."),
    _file("entry_column", "NAME", "The age at which observation began (left truncation)."),
    _file("cutoff_column", "NAME", "The age by which a unit had to fail to be seen (right truncation)."),
    _file("stress_column", "NAME", "A stress. Repeat for several.", True),
    _file("ignore_column", "NAME", "A column to leave out. May be repeated.", True),
    _file("failed", "WORD", "A status that means failed; the others mean running. May be repeated.", True),
    _file("running", "WORD", "A status that means running, or blank; the others mean failed.", True),
    _file("left_censored", "WORD", "A status that means failed before the time given.", True),
    _counts("failed_when", "WHEN", "at the time given, by it, or between it and the time before."),
    _counts("failed_count_column", "NAME", "The number of units that failed."),
    _counts("running_count_column", "NAME", "The number that survived."),
    _counts("tested_column", "NAME", "The number tested or at risk, failures included."),
    _counts("table_rows", "KIND", "separate units, the same units followed, or cumulative failures."),
    _dates("start_column", "NAME", "The date on which each unit started."),
    _dates("end_column", "NAME", "The date on which it failed or was removed; empty if it runs on."),
    _dates("observed_until", "DATE", "The day on which observation ended, or a column of such days."),
    _dates("time_unit", "UNIT", "Of the ages: seconds, minutes, hours, days, weeks, months or years."),
    _dates("date_order", "ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024."),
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


def print_note(note: str) -> None:
    print(f"note: {note}", file=sys.stderr)


def _read_file(file: str, options: dict[str, Any]) -> LifeData:
    """The data may hold zero or negative values: the analysis refuses them, by row, in `as_life_data`."""
    data = read_data(locate(file), positive=False, **options)
    for note in data.origin.notes:
        print_note(note)
    if (unstarted := data.right_censored & (data.lower == 0)).any():
        rows = counted(int(unstarted.sum()), "row")
        print_note(f"{rows} still running at time 0: a family of positive times leaves that out")
    return data


def reads_data(command: Command) -> Command:
    """Turns each `LifeData` parameter of a command into a file argument, and adds the reading options.

    One that is `Annotated[LifeData | None, typer.Option()]` becomes an option that names a file.
    """
    parameters = inspect.signature(command).parameters.values()
    required = [parameter.name for parameter in parameters if parameter.annotation is LifeData]
    optional = [item.name for item in parameters if get_args(item.annotation)[:1] == (LifeData | None,)]

    def as_file(parameter: inspect.Parameter) -> inspect.Parameter:
        if parameter.name in optional:
            return parameter.replace(annotation=Annotated[str | None, get_args(parameter.annotation)[1]])
        metavar = "FILE" if len(required) == 1 else parameter.name.upper()
        return parameter.replace(annotation=Annotated[str, typer.Argument(metavar=metavar, help=_FILE_HELP)])

    def run(options: dict[str, Any], given: dict[str, Any]) -> None:
        files = [name for name in required + optional if given[name] is not None]
        if not files and (idle := [name for name, value in options.items() if value]):
            raise InputError(f"--{idle[0].replace('_', '-')} says how to read a file, and none is given")
        command(**given | {name: _read_file(given[name], options) for name in files})

    own = [as_file(item) if item.name in required + optional else item for item in parameters]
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
