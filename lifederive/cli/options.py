"""Options and output that the commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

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

DISTRIBUTION_HELP = "A family with its parameters, such as weibull:scale=10,shape=5."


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


def parse_distribution(text: str) -> Distribution:
    """`weibull:scale=10,shape=5` as a distribution."""
    name, _, assignments = text.partition(":")
    return family(name)(**parse_assignments(assignments))


def save_plot(path: Path | None, result: Any, **options: Any) -> None:
    if path is not None:
        from lifederive.plotting.canvas import save

        save(result.plot(**options), path)


def emit(result: Result, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
