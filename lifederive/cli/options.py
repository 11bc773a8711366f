"""Options and output that the commands share."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from lifederive.core.errors import InputError
from lifederive.core.results import Result
from lifederive.models.catalogue import load_models
from lifederive.models.distribution import Distribution, family

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON alone.")]
Models = Annotated[
    list[Path] | None, typer.Option("--models", metavar="DIR", help="A folder written by `generate --model`.")
]
Seed = Annotated[int, typer.Option(help="Seed of the simulation.")]
Replications = Annotated[int, typer.Option(help="Number of simulated samples.")]
Workers = Annotated[int, typer.Option(help="Number of parallel workers.")]
Confidence = Annotated[float, typer.Option(help="Confidence level of intervals.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a picture (.png, .svg or .pdf).")]
Significance = Annotated[float, typer.Option(help="Significance level of tests.")]
Units = Annotated[int, typer.Option("--n", help="Units in a sample.")]
Command = Callable[..., None]

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
DISTRIBUTION_HELP = "A family with its parameters, such as weibull:scale=10,shape=5."


class Group(NamedTuple):
    """In a parameter's annotation: it stands for the options of `build`, and is given what that returns."""

    build: Callable[..., Any]


def command(plot: bool = False, models: bool = False) -> Callable[[Callable[..., Result]], Command]:
    """Prints the result that a function returns, and adds --json and, if asked, --plot and --models."""

    def decorate(function: Callable[..., Result]) -> Command:
        def run(
            as_json: bool, plot: Path | None = None, models: list[Path] | None = None, **given: Any
        ) -> None:
            load(models)
            result = _called(function, given)
            save_plot(plot, result)
            emit(result, as_json)

        shared = (
            [("plot", Plot, None)] * plot + [("models", Models, None)] * models + [("as_json", Json, False)]
        )
        added = [
            inspect.Parameter(name, _KEYWORD, default=value, annotation=kind) for name, kind, value in shared
        ]
        return with_signature(function, run, [*_options(function), *added])

    return decorate


def _group(parameter: inspect.Parameter) -> Group | None:
    marks = getattr(parameter.annotation, "__metadata__", ())
    return next((mark for mark in marks if isinstance(mark, Group)), None)


def _options(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        yield from (
            _options(group.build) if (group := _group(parameter)) else [parameter.replace(kind=_KEYWORD)]
        )


def _called(function: Callable[..., Any], given: dict[str, Any]) -> Any:
    groups = {name: _group(parameter) for name, parameter in inspect.signature(function).parameters.items()}
    return function(
        **{name: _called(one.build, given) if one else given[name] for name, one in groups.items()}
    )


def with_signature(
    function: Callable[..., Any], run: Command, options: Sequence[inspect.Parameter]
) -> Command:
    """`run`, with the help of `function`, as Typer needs it to offer these options."""
    functools.update_wrapper(run, function)
    run.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    run.__annotations__ = {option.name: option.annotation for option in options}
    return run


def others(options: dict[str, Any], *taken: str) -> dict[str, Any]:
    """Of a command's `locals()`, those that go to its analysis unchanged."""
    return {name: value for name, value in options.items() if name not in taken}


def load(folders: list[Path] | None) -> None:
    for folder in folders or ():
        load_models(folder)


def parse_assignments(text: str) -> dict[str, float]:
    """`scale=10,shape=5` as a dictionary."""
    values: dict[str, float] = {}
    for item in filter(str.strip, text.split(",")):
        name, _, number = map(str.strip, item.partition("="))
        if name in values:
            raise InputError(f"{name} is given twice in {text!r}")
        try:
            values[name] = float(number)
        except ValueError:
            raise InputError(f"expected name=number, such as shape=5, not {item!r}") from None
    return values


def parse_numbers(flag: str, text: str | None) -> Any:
    """`212,88` as a tuple of numbers, or None if the option was not given."""
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None


def parse_distribution(text: str) -> Distribution:
    """`weibull:scale=10,shape=5` as a distribution."""
    name, _, assignments = text.partition(":")
    return family(name)(**parse_assignments(assignments))


def _true(true: Annotated[str, typer.Argument(metavar="TRUE", help=DISTRIBUTION_HELP)]) -> Distribution:
    return parse_distribution(true)


TrueDistribution = Annotated[Distribution, Group(_true)]


def save_plot(path: Path | None, result: Any, **options: Any) -> None:
    if path is not None:
        from lifederive.plotting.canvas import save

        save(result.plot(**options), path)


def emit(result: Result, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
