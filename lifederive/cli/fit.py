"""`lifederive fit`."""

from typing import Annotated

import typer

from lifederive.cli.data_options import print_notes, reads_data
from lifederive.cli.fit_report import Report, predictions
from lifederive.cli.options import Confidence, Json, Models, Plot, Seed, Workers, emit, load, save_plot
from lifederive.core.results import attempt
from lifederive.data.life_data import LifeData
from lifederive.inference.fit import fit as fit_family

FamilyName = Annotated[str, typer.Option("--family", metavar="NAME", help="The family, such as weibull.")]
Covariance = Annotated[str, typer.Option(metavar="KIND", help="observed, expected or sandwich.")]
Method = Annotated[str, typer.Option(metavar="KIND", help="Of intervals: wald or profile.")]
Probabilities = Annotated[
    list[float] | None,
    typer.Option("--p", help="Estimate the time by which this fraction fails. May be repeated."),
]
Times = Annotated[
    list[float] | None, typer.Option("--t", help="Estimate the reliability at this time. May be repeated.")
]


@reads_data
def fit(
    data: LifeData,
    family: FamilyName,
    p: Probabilities = None,
    t: Times = None,
    method: Method = "wald",
    covariance: Covariance = "observed",
    confidence: Confidence = 0.95,
    replications: Annotated[
        int | None,
        typer.Option(
            help="Simulated samples for the goodness of fit; 0 for none. By default, about a second's worth."
        ),
    ] = None,
    seed: Seed = 0,
    workers: Workers = 1,
    plot: Plot = None,
    models: Models = None,
    as_json: Json = False,
) -> None:
    """Fit a family: estimates, intervals and goodness of fit."""
    from lifederive.simulation.goodness import goodness_of_fit

    load(models)
    fitted = fit_family(data, family, covariance=covariance, confidence=confidence)
    if data.stress is not None:
        print_notes(("the stress is ignored and all units are pooled; fit-alt uses it",))
    estimates = predictions(fitted, p, t, method=method)
    goodness = attempt(
        lambda: goodness_of_fit(fitted, replications=replications, seed=seed, workers=workers, progress=True)
    )
    save_plot(plot, fitted)
    emit(Report(fitted, method, estimates, {"goodness_of_fit": goodness}), as_json)
