"""The commands that choose between families."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lifederive.analyses.selection import comparison
from lifederive.analyses.selection.sample_size import simulate_sample_size
from lifederive.analyses.selection.settings import QUANTILES
from lifederive.analyses.selection.simulation import simulate_selection
from lifederive.cli.consequences import consequences
from lifederive.cli.data_options import locate, print_notes, reads_data
from lifederive.cli.options import (
    Confidence,
    Replications,
    Seed,
    Significance,
    TrueDistribution,
    Units,
    Workers,
    command,
    others,
)
from lifederive.core.errors import InputError
from lifederive.core.results import Result
from lifederive.data.life_data import LifeData
from lifederive.data.reading import read_data
from lifederive.models import misspecification
from lifederive.simulation.replication import workers_or_cluster

_Criterion = Annotated[str, typer.Option(help="The rule that selects: aic, bic or likelihood.")]
_TargetPcs = Annotated[
    float, typer.Option(help="The probability of correct selection that a sample size aims at.")
]
_Quantiles = Annotated[
    list[float] | None, typer.Option("--p", help="A quantile's probability. May be repeated.")
]
_CensorTime = Annotated[float | None, typer.Option(help="The test stops at this time (Type I).")]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Simulate on the Dask cluster with this scheduler.")
]


@reads_data
@command(plot=True, models=True)
def compare(
    data: LifeData,
    families: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FAMILY]...", help=f"By default {', '.join(comparison.DEFAULT_FAMILIES)}."),
    ] = None,
    criterion: _Criterion = "aic",
    pcs: _TargetPcs = 0.9,
    p: _Quantiles = None,
    confidence: Confidence = 0.95,
    significance: Significance = 0.05,
    replications: Annotated[
        int | None, typer.Option(help="Simulated samples: 0 for none; by default, a few seconds' worth.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = 1,
    scheduler: _Scheduler = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML page.")
    ] = None,
) -> Result:
    """Which model, how surely, how many units would settle it, and what the wrong one costs."""
    options = others(locals(), "families", "p", "workers", "scheduler", "report")
    with workers_or_cluster(workers, scheduler) as pool:
        chosen = families or comparison.DEFAULT_FAMILIES
        result = comparison.compare(families=chosen, p=p or QUANTILES, workers=pool, progress=True, **options)
    if report is not None:
        result.report(report)
    return result


@command(models=True)
def simulate(
    true: TrueDistribution,
    rivals: Annotated[
        list[str], typer.Argument(metavar="RIVAL...", help="The families that compete with it.")
    ],
    n: Annotated[int | None, typer.Option("--n", help="Units in a sample.")] = None,
    pcs: Annotated[
        float | None,
        typer.Option(help="In place of --n, find the units for this probability of correct selection."),
    ] = None,
    censor_time: _CensorTime = None,
    failures: Annotated[
        int | None, typer.Option(help="With --n, the test stops at this failure (Type II).")
    ] = None,
    failure_fraction: Annotated[
        float | None, typer.Option(help="With --pcs, the test stops when this fraction has failed.")
    ] = None,
    censoring: Annotated[
        str | None, typer.Option(metavar="FILE", help="Censor as these life data are.")
    ] = None,
    observed: Annotated[
        float | None, typer.Option(help="With --n, a log ratio to find the p-value of.")
    ] = None,
    max_n: Annotated[
        int | None, typer.Option(help="With --pcs, give up beyond so many units (10000).")
    ] = None,
    criterion: _Criterion = "aic",
    significance: Significance = 0.05,
    replications: Replications = 10_000,
    seed: Seed = 0,
    workers: Workers = 1,
    scheduler: _Scheduler = None,
) -> Result:
    """Simulate how often the true family is selected, or how many units that takes."""
    at_size = _given(n=n, failures=failures, observed=observed)
    for_size = _given(pcs=pcs, failure_fraction=failure_fraction, max_n=max_n)
    if pcs is None and n is None and censoring is None:
        raise InputError("give --n for a sample size to simulate, or --pcs to find one")
    if stray := for_size if pcs is None else at_size:
        flag = "--" + next(iter(stray)).replace("_", "-")
        raise InputError(f"{flag} needs --pcs" if pcs is None else f"{flag} does not go with --pcs")
    data = None if censoring is None else read_data(locate(censoring), positive=False)
    print_notes(() if data is None else data.notes)
    shared = _given(
        censor_time=censor_time, censoring=data, criterion=criterion, replications=replications, seed=seed
    )
    with workers_or_cluster(workers, scheduler) as pool:
        shared |= {"workers": pool, "progress": True}
        if pcs is None:
            return simulate_selection(true, rivals, significance=significance, **at_size, **shared)
        return simulate_sample_size(true, rivals, **for_size, **shared)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@command(models=True)
def misspecify(
    true: TrueDistribution,
    fitted: Annotated[str, typer.Argument(metavar="FITTED", help="The family that is fitted instead.")],
    n: Units = 100,
    pcs: _TargetPcs = 0.9,
    p: _Quantiles = None,
    censor_time: _CensorTime = None,
    confidence: Confidence = 0.95,
) -> Result:
    """Large-sample theory of fitting the wrong family: PCS, sample size, bias and coverage."""
    wrong = misspecification.misspecify(true, fitted, censor_time)
    return consequences(wrong, n, pcs, p or QUANTILES, confidence)
