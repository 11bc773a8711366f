"""Options and output that the commands share."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator, Sequence
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import typer
from typer.models import ParameterInfo

from lifederive.core.errors import InputError
from lifederive.core.results import Result
from lifederive.loading import load_models
from lifederive.models.composed.names import split_values
from lifederive.models.distribution import Distribution, family

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON alone.")]
Models = Annotated[
    list[Path] | None, typer.Option("--models", metavar="DIR", help="A folder written by `generate --model`.")
]
Seed = Annotated[int, typer.Option(help="Seed of the simulation.")]
Workers = Annotated[int, typer.Option(help="Number of parallel workers.")]
Confidence = Annotated[float, typer.Option(help="Confidence level of intervals.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a picture (.png, .svg or .pdf).")]
Units = Annotated[int, typer.Option("--n", help="Units in a sample.")]
Command = Callable[..., None]
Analysis = Callable[..., Result]
T = TypeVar("T")

_SHARED = {
    "confidence": Confidence,
    "significance": "Significance level of tests.",
    "replications": "Number of simulated samples.",
    "seed": Seed,
    "workers": Workers,
}
_PLOT = Parameter("plot", Parameter.KEYWORD_ONLY, default=None, annotation=Plot)
_MODELS = Parameter("models", Parameter.KEYWORD_ONLY, default=None, annotation=Models)
_JSON = Parameter("as_json", Parameter.KEYWORD_ONLY, default=False, annotation=Json)
DISTRIBUTION_HELP = "A family with its parameters, such as weibull:scale=10,shape=5."


class Group(NamedTuple):
    """In a parameter's annotation: it stands for the options of `build`, and is given what that returns."""

    build: Callable[..., Any]


def command(plot: bool = False, models: bool = False) -> Callable[[Analysis], Command]:
    """Prints the result that a function returns, and adds --json and, if asked, --plot and --models."""

    def decorate(function: Analysis) -> Command:
        def run(as_json: bool, **given: Any) -> None:
            load(given.get("models"))
            result = _called(function, given)
            save_plot(given.get("plot"), result)
            emit(result, as_json)

        return with_signature(
            function, run, [*_options(function), *[_PLOT] * plot, *[_MODELS] * models, _JSON]
        )

    return decorate


def offers(analysis: Callable[..., Any], /, **options: Any) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Makes options of arguments of `analysis`, with its defaults, and passes them on as `**given`.

    Each of the `options` is a help text, a Typer option or a whole annotation. The usual ones are implied.
    """
    arguments, options = inspect.signature(analysis).parameters, _SHARED | options
    progress = {"progress": True} if "progress" in arguments else {}

    def offered(argument: Parameter) -> Parameter:
        option = options[argument.name]
        option = typer.Option(help=option) if isinstance(option, str) else option
        if isinstance(option, ParameterInfo):
            option = Annotated[argument.annotation, option]
        return argument.replace(annotation=option)

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        *own, _ = inspect.signature(function).parameters.values()
        taken = [offered(argument) for name, argument in arguments.items() if name in options]
        return with_signature(function, functools.partial(function, **progress), [*taken, *own])

    return decorate


def with_signature(function: Callable[..., Any], run: Callable[..., T], options: Sequence[Parameter]) -> Any:
    """`run`, with the help of `function`, as Typer needs it to offer these options."""
    functools.update_wrapper(run, function)
    keywords = [option.replace(kind=Parameter.KEYWORD_ONLY) for option in options]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {option.name: option.annotation for option in options}
    return run


def _group(parameter: Parameter) -> Group | None:
    marks = getattr(parameter.annotation, "__metadata__", ())
    return next((mark for mark in marks if isinstance(mark, Group)), None)


def _options(function: Callable[..., Any]) -> Iterator[Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        yield from _options(group.build) if (group := _group(parameter)) else [parameter]


def _called(function: Callable[..., T], given: dict[str, Any]) -> T:
    groups = {name: _group(parameter) for name, parameter in inspect.signature(function).parameters.items()}
    values = {name: _called(group.build, given) if group else given[name] for name, group in groups.items()}
    return function(**values)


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
    name, assignments = split_values(text)
    return family(name)(**parse_assignments(assignments))


def _true(true: Annotated[str, typer.Argument(metavar="TRUE", help=DISTRIBUTION_HELP)]) -> Distribution:
    return parse_distribution(true)


TrueDistribution = Annotated[Distribution, Group(_true)]


def save_plot(path: Path | None, result: Any) -> None:
    if path is not None:
        from lifederive.plotting.canvas import save

        save(result.plot(), path)


def emit(result: Result, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
