"""Commands for small samples: the inverse Gaussian failure rate, the Weibull shape, the index C_L."""

from typing import Annotated

import typer

from lifederive.analyses.failure_rate import study as rate_study
from lifederive.analyses.failure_rate.estimates import failure_rate_estimates
from lifederive.analyses.performance import power_study
from lifederive.analyses.performance.index_test import performance_test
from lifederive.analyses.performance.shape import weibull_shape
from lifederive.cli.data_options import reads_data
from lifederive.cli.options import (
    Confidence,
    Replications,
    Seed,
    Significance,
    TrueDistribution,
    Workers,
    command,
)
from lifederive.core.results import Result
from lifederive.data.life_data import LifeData

Units = Annotated[int, typer.Option("--n", "-n", help="Units in a sample.")]
Times = Annotated[
    list[float] | None, typer.Option("--t", "-t", help="A time. May be repeated; by default five quantiles.")
]
ConformingRate = Annotated[float, typer.Option(help="The fraction that must outlive the lower limit.")]


@reads_data
@command(plot=True)
def failure_rate(
    data: LifeData,
    t: Times = None,
    mean: Annotated[float | None, typer.Option(help="The mean, if it is known.")] = None,
    shape: Annotated[float | None, typer.Option(help="The shape, if it is known.")] = None,
) -> Result:
    """Inverse Gaussian failure rate and reliability, by predictive density and by maximum likelihood."""
    return failure_rate_estimates(**locals())


@command(models=True)
def failure_rate_study(
    true: TrueDistribution,
    n: Units,
    t: Times = None,
    known: Annotated[str | None, typer.Option(help="A parameter taken as known: mean or shape.")] = None,
    contamination: Annotated[
        float, typer.Option(help="Fraction of units with half or twice the mean.")
    ] = 0.0,
    replications: Replications = 10_000,
    seed: Seed = 0,
    workers: Workers = 1,
) -> Result:
    """Bias, MSE and relative efficiency of the two failure rate estimates, by simulation."""
    return rate_study.failure_rate_study(**locals(), progress=True)


@reads_data
@command()
def shape(
    data: LifeData,
    confidence: Confidence = 0.95,
    null_shape: Annotated[float, typer.Option(help="The shape to test; 1 is the exponential.")] = 1.0,
) -> Result:
    """The Weibull shape from a few failures, with an exact interval."""
    return weibull_shape(**locals())


@reads_data
@command()
def performance(
    data: LifeData,
    lower_limit: Annotated[float, typer.Option(help="The life that a conforming unit reaches.")],
    conforming_rate: ConformingRate = 0.9,
    significance: Significance = 0.05,
    method: Annotated[str, typer.Option(help="calibrated, or paper for the published rule.")] = "calibrated",
    shape: Annotated[float | None, typer.Option(help="The Weibull shape, if it is known.")] = None,
    estimator: Annotated[
        str, typer.Option(help="Of the shape: max-p-value or least-squares.")
    ] = "max-p-value",
    virtual: Annotated[int, typer.Option(help="Number of virtual samples to pool with the data.")] = 0,
    virtual_method: Annotated[str, typer.Option(help="weibull, bootstrap or diffusion.")] = "weibull",
    replications: Replications = 20_000,
    seed: Seed = 0,
    workers: Workers = 1,
) -> Result:
    """Test whether enough units outlive a lower limit, by the lifetime performance index."""
    return performance_test(**locals(), progress=True)


@command(models=True)
def performance_study(
    true: TrueDistribution,
    n: Units,
    failures: Annotated[int | None, typer.Option(help="Stop each test at this failure.")] = None,
    conforming_rate: ConformingRate = 0.9,
    true_conforming_rate: Annotated[
        float | None, typer.Option(help="Where power is measured; by default a tenth as many fall short.")
    ] = None,
    significance: Significance = 0.05,
    virtual: Annotated[
        list[int] | None,
        typer.Option(help="A number of virtual samples. May be repeated; by default 3 and 6."),
    ] = None,
    replications: Replications = 10_000,
    seed: Seed = 0,
    workers: Workers = 1,
) -> Result:
    """Size and power of the performance test, with and without virtual samples."""
    return power_study.performance_study(**locals(), progress=True)
