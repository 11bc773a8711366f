"""The commands `fit-degradation` and `plan-degradation`."""

from typing import Annotated, Any

import typer

from lifederive.analyses.degradation import design
from lifederive.analyses.degradation.fit import fit_degradation
from lifederive.cli.data_options import locate, reads_table
from lifederive.cli.options import command, offers, parse_distribution, parse_numbers
from lifederive.core.results import Result

_MODEL = {"exponent": "A path moves by rate * time**exponent.", "p": "Which quantile of life."}
_COLUMN = typer.Option(
    metavar="NAME", help="The column's name, or its number from 1.", rich_help_panel="Reading the file"
)
_RATES = "The distribution of the rates: lognormal:mu=-5,sigma=0.3 or frechet:scale=0.006,shape=4."


@reads_table
@command(plot=True)
@offers(
    fit_degradation,
    threshold="The value at which a unit has failed.",
    family=Annotated[
        str | None, typer.Option(help="Of the rates: lognormal or frechet. By default, the more likely.")
    ],
    initial="The value at time 0, if it was not read.",
    transform="What is linear: identity, or log of the value.",
    **_MODEL,
    **{f"{role}_column": Annotated[str | None, _COLUMN] for role in ("unit", "time", "value")},
)
def degradation(
    file: Annotated[
        str, typer.Argument(help="A CSV, text or Excel file with the columns unit, time and value.")
    ],
    reading: dict[str, Any],
    **given: Any,
) -> Result:
    """Rates and a life quantile from measured degradation paths."""
    return fit_degradation(locate(file), **reading, **given)


@command(plot=True)
@offers(
    design.plan_degradation,
    distance="How far a path moves before the unit fails.",
    noise="Standard deviation of one reading.",
    operating_cost="Of running the test for one period.",
    reading_cost="Of one reading of one unit.",
    unit_cost="Of one unit.",
    budget="The most that the test may cost.",
    plan=Annotated[
        str | None, typer.Option(metavar="PERIODS,READINGS,N", help="Evaluate this plan instead.")
    ],
    period="Readings are a whole number of these apart.",
    replications="Simulated tests: 10,000 by default, fewer for a large test; 0 for only those "
    "that stand in for the formula.",
    **_MODEL,
)
def plan_degradation(rates: Annotated[str, typer.Argument(help=_RATES)], **given: Any) -> Result:
    """The best degradation test within a budget, and the price of mistaking the family of the rates."""
    given["plan"] = parse_numbers("--plan", given["plan"])
    return design.plan_degradation(parse_distribution(rates), **given)
