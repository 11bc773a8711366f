"""The `damage-boundary` command."""

from typing import Annotated

import typer

from lifederive.analyses.damage import boundary as damage
from lifederive.cli import options
from lifederive.cli.data_options import reads_data
from lifederive.data.life_data import LifeData


@reads_data
def damage_boundary(
    acceleration: LifeData,
    velocity: LifeData,
    family: Annotated[str, typer.Option(help="The family to fit to both tests.")],
    p: Annotated[float | None, typer.Option(help="Put the corner at this quantile, not at the mean.")] = None,
    confidence: options.Confidence = 0.95,
    method: Annotated[str, typer.Option(help="Of the intervals: wald or profile.")] = "wald",
    plot: options.Plot = None,
    models: options.Models = None,
    as_json: options.Json = False,
) -> None:
    """The damage boundary curve of a shock test, from critical accelerations and velocity changes."""
    options.load(models)
    result = damage.damage_boundary(acceleration, velocity, family, p=p, confidence=confidence, method=method)
    options.save_plot(plot, result)
    options.emit(result, as_json)
