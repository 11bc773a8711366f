"""The `estimate` and `estimator-study` commands."""

from typing import Annotated

import typer

from lifederive.analyses.fatigue import estimation, study
from lifederive.analyses.fatigue.estimators import ESTIMATORS
from lifederive.cli import options
from lifederive.cli.data_options import reads_data
from lifederive.data.life_data import LifeData

_METHODS = f"One of {', '.join(ESTIMATORS)}."


@reads_data
def estimate(
    data: LifeData,
    method: Annotated[str, typer.Option(metavar="NAME", help=_METHODS)] = "modified_moment",
    family: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For mle and jackknife_mle; by default birnbaum_saunders."),
    ] = None,
    confidence: options.Confidence = 0.95,
    models: options.Models = None,
    as_json: options.Json = False,
) -> None:
    """Moment, bias-reduced, jackknife and modified likelihood estimates from complete fatigue data."""
    options.load(models)
    options.emit(estimation.estimate(data, family, method=method, confidence=confidence), as_json)


def estimator_study(
    true: Annotated[str, typer.Argument(help=options.DISTRIBUTION_HELP)],
    n: Annotated[int, typer.Option("--n", help="Units in each sample.")],
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{_METHODS} Repeat it to compare several; by default mle."),
    ] = None,
    replications: options.Replications = 2000,
    seed: options.Seed = 0,
    workers: options.Workers = 1,
    plot: options.Plot = None,
    models: options.Models = None,
    as_json: options.Json = False,
) -> None:
    """The bias and variance of estimators, by simulation."""
    options.load(models)
    result = study.estimator_study(
        options.parse_distribution(true),
        method or "mle",
        n=n,
        replications=replications,
        seed=seed,
        workers=workers,
        progress=True,
    )
    options.save_plot(plot, result)
    options.emit(result, as_json)
