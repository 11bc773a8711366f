"""The commands `fit-degradation` and `plan-degradation`."""

from typing import Annotated, Any

import typer

from lifederive.analyses.degradation import design
from lifederive.analyses.degradation.fit import fit_degradation
from lifederive.cli.data_options import locate, reads_table
from lifederive.cli.options import (
    Confidence,
    Seed,
    Workers,
    command,
    others,
    parse_distribution,
    parse_numbers,
)
from lifederive.core.results import Result

Exponent = Annotated[float, typer.Option(help="A path moves by rate * time**exponent.")]
Probability = Annotated[float, typer.Option(help="Which quantile of life.")]
Column = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The column's name, or its number from 1.", rich_help_panel="Reading the file"
    ),
]


@reads_table
@command(plot=True)
def degradation(
    file: Annotated[
        str, typer.Argument(help="A CSV, text or Excel file with the columns unit, time and value.")
    ],
    threshold: Annotated[float, typer.Option(help="The value at which a unit has failed.")],
    family: Annotated[
        str | None, typer.Option(help="Of the rates: lognormal or frechet. By default, the more likely.")
    ] = None,
    exponent: Exponent = 1.0,
    initial: Annotated[float | None, typer.Option(help="The value at time 0, if it was not read.")] = None,
    transform: Annotated[
        str, typer.Option(help="What is linear: identity, or log of the value.")
    ] = "identity",
    p: Probability = 0.1,
    confidence: Confidence = 0.95,
    unit_column: Column = None,
    time_column: Column = None,
    value_column: Column = None,
    *,
    reading: dict[str, Any],
) -> Result:
    """Rates and a life quantile from measured degradation paths."""
    return fit_degradation(locate(file), **others(locals(), "file", "reading"), **reading)


@command(plot=True)
def plan_degradation(
    rates: Annotated[
        str,
        typer.Argument(
            help="The distribution of the rates: lognormal:mu=-5,sigma=0.3 or frechet:scale=0.006,shape=4."
        ),
    ],
    distance: Annotated[float, typer.Option(help="How far a path moves before the unit fails.")],
    noise: Annotated[float, typer.Option(help="Standard deviation of one reading.")],
    operating_cost: Annotated[float, typer.Option(help="Of running the test for one period.")],
    reading_cost: Annotated[float, typer.Option(help="Of one reading of one unit.")],
    unit_cost: Annotated[float, typer.Option(help="Of one unit.")],
    budget: Annotated[float | None, typer.Option(help="The most that the test may cost.")] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="PERIODS,READINGS,N", help="Evaluate this plan instead.")
    ] = None,
    exponent: Exponent = 1.0,
    period: Annotated[float, typer.Option(help="Readings are a whole number of these apart.")] = 1.0,
    p: Probability = 0.1,
    replications: Annotated[
        int | None,
        typer.Option(help="Simulated tests: 10,000 by default, fewer for a large test; 0 for none."),
    ] = None,
    seed: Seed = 0,
    workers: Workers = 1,
) -> Result:
    """The best degradation test within a budget, and the price of mistaking the family of the rates."""
    options = others(locals(), "rates") | {"plan": parse_numbers("--plan", plan)}
    return design.plan_degradation(parse_distribution(rates), **options, progress=True)
