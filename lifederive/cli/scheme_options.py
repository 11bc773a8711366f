"""The options that describe how units are observed."""

from typing import Annotated, Any

import typer

from lifederive.cli.options import Group, parse_numbers
from lifederive.core.errors import InputError
from lifederive.data.life_data import LifeData
from lifederive.data.observing.scheme import Scheme

_PANEL = "How units are observed: a list has one value for each kind of unit"


def _list(text: str) -> Any:
    return typer.Option(metavar="LIST", help=text, rich_help_panel=_PANEL)


def _scheme_options(
    censor_time: Annotated[str | None, _list("When they leave, such as 9 (Type I) or 6,9,inf.")] = None,
    entry: Annotated[str | None, _list("The age at which they come under observation.")] = None,
    cutoff: Annotated[str | None, _list("They are in the sample only if they fail by this age.")] = None,
    inspections: Annotated[
        list[str] | None, _list("They are seen only at these ages. Repeat for each kind, or give it once.")
    ] = None,
    weight: Annotated[str | None, _list("The odds of the kinds; equal by default.")] = None,
    fixed: Annotated[
        bool, typer.Option("--fixed", help="The weights are exact shares, not odds.", rich_help_panel=_PANEL)
    ] = False,
) -> dict[str, Any]:
    lists = {"censor_time": censor_time, "entry": entry, "cutoff": cutoff, "weight": weight}
    given = {name: parse_numbers(f"--{name.replace('_', '-')}", text) for name, text in lists.items()}
    given["inspections"] = [parse_numbers("--inspections", text) for text in inspections or ()]
    return {name: value for name, value in (given | {"fixed": fixed}).items() if value}


SchemeOptions = Annotated[dict[str, Any], Group(_scheme_options)]
CensoringFile = Annotated[
    LifeData | None, typer.Option(metavar="FILE", help="As these life data were.", rich_help_panel=_PANEL)
]


def is_type_one(options: dict[str, Any]) -> bool:
    return set(options) == {"censor_time"} and len(options["censor_time"]) == 1


def censoring_of(
    options: dict[str, Any], data: LifeData | None, failure_fraction: float | None = None
) -> Scheme | LifeData | None:
    options = options | ({} if failure_fraction is None else {"failure_fraction": failure_fraction})
    if options and data is not None:
        flag = next(iter(options)).replace("_", "-")
        raise InputError(
            f"give one kind of censoring: --censoring takes it from the data, so leave out --{flag}"
        )
    return Scheme(**options) if options else data
