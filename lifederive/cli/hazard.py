"""The `hazard-shape` command."""

from typing import Annotated

import typer

from lifederive.cli.options import DISTRIBUTION_HELP, command, parse_distribution
from lifederive.core.results import Result


@command(plot=True, models=True)
def hazard(distribution: Annotated[str, typer.Argument(help=DISTRIBUTION_HELP)]) -> Result:
    """The shape of a distribution's hazard, and the times at which it turns."""
    return parse_distribution(distribution).hazard_shape()
