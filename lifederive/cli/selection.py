"""The commands that choose between families."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lifederive.analyses.selection import comparison
from lifederive.analyses.selection.sample_size import simulate_sample_size
from lifederive.analyses.selection.settings import QUANTILES
from lifederive.analyses.selection.simulation import simulate_selection
from lifederive.cli.consequences import consequences
from lifederive.cli.data_options import reads_data
from lifederive.cli.options import Confidence, TrueDistribution, Units, command, offers
from lifederive.cli.scheme_options import CensoringFile, SchemeOptions, censoring_of, is_type_one
from lifederive.core.errors import InputError
from lifederive.core.results import Result
from lifederive.data.life_data import LifeData
from lifederive.models import misspecification
from lifederive.simulation.replication import workers_or_cluster

_CRITERION = "The rule that selects: aic, bic or likelihood."
_TargetPcs = Annotated[
    float, typer.Option(help="The probability of correct selection that a sample size aims at.")
]
_Quantiles = Annotated[
    list[float] | None, typer.Option("--p", help="A quantile's probability. May be repeated.")
]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Simulate on the Dask cluster with this scheduler.")
]


@reads_data
@command(plot=True, models=True)
@offers(
    comparison.compare,
    data=LifeData,
    criterion=_CRITERION,
    pcs=_TargetPcs,
    replications="Simulated samples: 0 for none; by default, a few seconds' worth.",
)
def compare(
    families: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FAMILY]...", help=f"By default {', '.join(comparison.DEFAULT_FAMILIES)}."),
    ] = None,
    p: _Quantiles = None,
    scheduler: _Scheduler = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML page.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Print every table: tests, theory and simulations.")
    ] = False,
    **given: Any,
) -> Result:
    """Which model, how surely, how many units would settle it, and what the wrong one costs."""
    with workers_or_cluster(given.pop("workers"), scheduler) as pool:
        chosen = families or comparison.DEFAULT_FAMILIES
        result = comparison.compare(families=chosen, p=p or QUANTILES, workers=pool, **given)
    if report is not None:
        result.report(report)
    return result.full() if full else result


@reads_data
@command(models=True)
@offers(
    simulate_selection,
    true=TrueDistribution,
    rivals=Annotated[
        list[str], typer.Argument(metavar="RIVAL...", help="The families that compete with it.")
    ],
    n=typer.Option("--n", help="Units in a sample."),
    failures="With --n, the test stops at this failure (Type II).",
    observed="With --n, a log ratio to find the p-value of.",
    criterion=_CRITERION,
)
def simulate(
    scheme: SchemeOptions,
    pcs: Annotated[
        float | None,
        typer.Option(help="In place of --n, find the units for this probability of correct selection."),
    ] = None,
    failure_fraction: Annotated[
        float | None, typer.Option(help="With --pcs, the test stops when this fraction has failed.")
    ] = None,
    max_n: Annotated[
        int | None, typer.Option(help="With --pcs, give up beyond so many units (10000).")
    ] = None,
    censoring: CensoringFile = None,
    scheduler: _Scheduler = None,
    **given: Any,
) -> Result:
    """Simulate how often the true family is selected, or how many units that takes."""
    at_size = _given(**{name: given.pop(name) for name in ("n", "failures", "observed")})
    for_size = _given(pcs=pcs, failure_fraction=failure_fraction, max_n=max_n)
    if pcs is None and "n" not in at_size and censoring is None:
        raise InputError("give --n for a sample size to simulate, or --pcs to find one")
    if misplaced := for_size if pcs is None else at_size:
        flag = "--" + next(iter(misplaced)).replace("_", "-")
        raise InputError(f"{flag} needs --pcs" if pcs is None else f"{flag} does not go with --pcs")
    significance = given.pop("significance")
    if is_type_one(scheme) or not scheme:
        given |= {"censor_time": scheme.get("censor_time", [None])[0], "censoring": censoring}
    else:
        failures = at_size.pop("failures", None) if "n" in at_size else None
        fraction = (
            for_size.pop("failure_fraction", None) if failures is None else failures / max(at_size["n"], 1)
        )
        given["censoring"] = censoring_of(scheme, censoring, fraction)
    with workers_or_cluster(given["workers"], scheduler) as pool:
        given["workers"] = pool
        if pcs is None:
            return simulate_selection(significance=significance, **at_size, **given)
        return simulate_sample_size(**for_size, **given)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@reads_data
@command(models=True)
def misspecify(
    true: TrueDistribution,
    fitted: Annotated[str, typer.Argument(metavar="FITTED", help="The family that is fitted instead.")],
    scheme: SchemeOptions,
    n: Units = 100,
    pcs: _TargetPcs = 0.9,
    p: _Quantiles = None,
    failure_fraction: Annotated[
        float | None, typer.Option(help="The test stops when this fraction has failed (Type II).")
    ] = None,
    censoring: CensoringFile = None,
    confidence: Confidence = 0.95,
) -> Result:
    """Large-sample theory of fitting the wrong family: PCS, sample size, bias and coverage."""
    wrong = misspecification.misspecify(
        true, fitted, censoring=censoring_of(scheme, censoring, failure_fraction)
    )
    return consequences(wrong, n, pcs, p or QUANTILES, confidence)
