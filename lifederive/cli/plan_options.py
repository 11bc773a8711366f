"""Options of the commands that plan tests."""

from typing import Annotated, Any

import typer

from lifederive.core.errors import InputError


def option(panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, metavar=metavar)


_VALUES, TEST, _GOAL, GIVEN = "Planning values", "The test", "Criterion", "Evaluating a given plan"

Model = Annotated[
    str,
    typer.Argument(
        help="Life at the use stress, such as weibull:scale=11500,shape=1.667. "
        "With --intercept or --failure-probability, only its shapes: weibull:shape=1.667."
    ),
]
Relation = Annotated[
    str, option(_VALUES, "arrhenius (Celsius), arrhenius_kelvin, inverse_power or log_linear.")
]
Slope = Annotated[float, option(_VALUES, "Of the log scale. For Arrhenius, the activation energy in eV.")]
UseStress = Annotated[float, option(_VALUES, "The stress in service.")]
Intercept = Annotated[float | None, option(_VALUES, "Of the log scale.")]
FailureProbability = Annotated[float | None, option(_VALUES, "Of failing by time --t at the use stress.")]
Time = Annotated[float | None, option(_VALUES, "The time that --failure-probability refers to.")]
CensorTime = Annotated[float, option(TEST, "When the test stops; inf runs it until all have failed.")]
MaxStress = Annotated[float | None, option(TEST, "The highest stress allowed.")]
MinFailures = Annotated[
    str | None, option(TEST, "Expected at each stress: one number, or one each. 1 by default.", "LIST")
]
LowStress = Annotated[float | None, option(TEST, "Fix the low stress.")]
StressMultiple = Annotated[float | None, option(TEST, "Choose the low stress among multiples of this.")]
Criterion = Annotated[str, option(_GOAL, "quantile, reliability or first_failure.")]
Probability = Annotated[float | None, option(_GOAL, "Which quantile. 0.1 by default.")]
Horizon = Annotated[float | None, option(_GOAL, "For reliability: integrate its variance up to this time.")]
GroupSize = Annotated[int | None, option(_GOAL, "For first_failure: among this many units.")]
Stress = Annotated[str | None, option(GIVEN, "Its stresses, such as 95,120.", "LIST")]
Replications = Annotated[int, typer.Option(help="Check the plan on this many simulated tests.")]


def parse_numbers(flag: str, text: str | None) -> Any:
    """`212,88` as a tuple of numbers, or None if the option was not given."""
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None
