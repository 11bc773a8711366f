"""The `estimate` and `estimator-study` commands."""

from typing import Annotated

import typer

from lifederive.analyses.estimators import estimation, study
from lifederive.analyses.estimators.methods import ESTIMATORS
from lifederive.cli.data_options import reads_data
from lifederive.cli.options import (
    Confidence,
    Replications,
    Seed,
    TrueDistribution,
    Units,
    Workers,
    command,
    others,
)
from lifederive.core.results import Result
from lifederive.data.life_data import LifeData

_METHODS = f"One of {', '.join(ESTIMATORS)}."


@reads_data
@command(models=True)
def estimate(
    data: LifeData,
    method: Annotated[str, typer.Option(metavar="NAME", help=_METHODS)] = "modified_moment",
    family: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For mle and jackknife_mle; by default birnbaum_saunders."),
    ] = None,
    confidence: Confidence = 0.95,
) -> Result:
    """Moment, bias-reduced, jackknife and modified likelihood estimates from complete fatigue data."""
    return estimation.estimate(**locals())


@command(plot=True, models=True)
def estimator_study(
    true: TrueDistribution,
    n: Units,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{_METHODS} Repeat it to compare several; by default mle."),
    ] = None,
    replications: Replications = 2000,
    seed: Seed = 0,
    workers: Workers = 1,
) -> Result:
    """The bias and variance of estimators, by simulation."""
    return study.estimator_study(methods=method or "mle", **others(locals(), "method"), progress=True)
