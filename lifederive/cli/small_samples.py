"""Commands for small samples: the inverse Gaussian failure rate, the Weibull shape, the index C_L."""

from typing import Annotated, Any

import typer

from lifederive.analyses.failure_rate import study
from lifederive.analyses.failure_rate.estimates import failure_rate_estimates
from lifederive.analyses.performance import power_study
from lifederive.analyses.performance.index_test import performance_test
from lifederive.analyses.performance.shape import weibull_shape
from lifederive.cli.data_options import reads_data
from lifederive.cli.options import DISTRIBUTION_HELP, TrueDistribution, command, offers, parse_distribution
from lifederive.core.errors import InputError
from lifederive.core.results import Result
from lifederive.data.life_data import LifeData

Units = Annotated[int, typer.Option("--n", "-n", help="Units in a sample.")]
Times = Annotated[
    list[float] | None, typer.Option("--t", "-t", help="A time. May be repeated; by default five quantiles.")
]
_CONFORMING = "The fraction that must outlive the lower limit."


@reads_data
@command(plot=True)
@offers(
    failure_rate_estimates, data=LifeData, t=Times, mean="The mean, if known.", shape="The shape, if known."
)
def failure_rate(**given: Any) -> Result:
    """Inverse Gaussian failure rate and reliability, by predictive density and by maximum likelihood."""
    return failure_rate_estimates(**given)


@command(models=True)
@offers(
    study.failure_rate_study,
    true=TrueDistribution,
    n=Units,
    t=Times,
    known="A parameter taken as known: mean or shape.",
    contamination="Fraction of units with half or twice the mean.",
    contamination_side="both, low for half the mean alone, or high for twice it.",
)
def failure_rate_study(**given: Any) -> Result:
    """Bias, MSE and relative efficiency of the two failure rate estimates, by simulation."""
    return study.failure_rate_study(**given)


@reads_data
@command()
@offers(weibull_shape, data=LifeData, null_shape="The shape to test; 1 is the exponential.")
def shape(**given: Any) -> Result:
    """The Weibull shape from a few failures, with an exact interval."""
    return weibull_shape(**given)


@reads_data
@command()
@offers(
    performance_test,
    data=LifeData,
    lower_limit="The life that a conforming unit reaches.",
    conforming_rate=_CONFORMING,
    method="calibrated, or paper for the published rule.",
    shape="The Weibull shape, if it is known.",
    virtual="Number of virtual samples to pool with the data.",
    virtual_method="weibull, bootstrap or diffusion.",
)
def performance(
    estimator: Annotated[
        str, typer.Option(help="Of the shape: max-p-value or least-squares.")
    ] = "max-p-value",
    **given: Any,
) -> Result:
    """Test whether enough units outlive a lower limit, by the lifetime performance index."""
    return performance_test(estimator=estimator, **given)


@reads_data
@command(models=True)
@offers(
    power_study.performance_study,
    n=Units,
    failures="Stop each test at this failure.",
    conforming_rate=_CONFORMING,
    true_conforming_rate="Where power is measured; by default a tenth as many fall short.",
    lower_limit="Measure power at this limit instead. It is needed with --data.",
    virtual=Annotated[
        list[int] | None,
        typer.Option(help="A number of virtual samples. May be repeated; by default 3 and 6."),
    ],
    experiments="Split the samples into so many, for paired t-tests. 30 with --data.",
)
def performance_study(
    true: Annotated[
        str | None, typer.Argument(metavar="TRUE", help=f"{DISTRIBUTION_HELP} Or give --data.")
    ] = None,
    data: Annotated[
        LifeData | None, typer.Option(metavar="FILE", help="Complete data to resample, in place of TRUE.")
    ] = None,
    **given: Any,
) -> Result:
    """Size and power of the performance test, with and without virtual samples."""
    if (true is None) == (data is None):
        raise InputError("give either TRUE, such as weibull:scale=10,shape=2, or --data to resample")
    return power_study.performance_study(data if true is None else parse_distribution(true), **given)
