"""`lifederive fit`."""

from typing import Annotated, Any

import typer

from lifederive.cli.data_options import print_note, reads_data
from lifederive.cli.fit_report import Report, bias_check, predictions
from lifederive.cli.options import Seed, Workers, command, offers
from lifederive.core.results import attempt
from lifederive.data.life_data import LifeData
from lifederive.inference.fit import fit as fit_family
from lifederive.simulation.goodness import goodness_of_fit

FamilyName = Annotated[str, typer.Option("--family", metavar="NAME", help="The family, such as weibull.")]
COVARIANCE = typer.Option(metavar="KIND", help="observed, expected or sandwich.")
METHOD = typer.Option(
    metavar="KIND", help="Of intervals: calibrated, profile or wald, which is shown beside calibrated."
)
Probabilities = Annotated[
    list[float] | None,
    typer.Option("--p", help="Estimate the time by which this fraction fails. May be repeated."),
]
Times = Annotated[
    list[float] | None, typer.Option("--t", help="Estimate the reliability at this time. May be repeated.")
]
CorrectBias = Annotated[bool, typer.Option("--correct-bias", help="Also give the estimates less their bias.")]
_REPLICATIONS = "Simulated samples for the goodness of fit; 0 for none. By default, about a second's worth."


@reads_data
@command(plot=True, models=True)
@offers(fit_family, family=FamilyName, covariance=COVARIANCE)
def fit(
    data: LifeData,
    p: Probabilities = None,
    t: Times = None,
    method: Annotated[str, METHOD] = "wald",
    replications: Annotated[int | None, typer.Option(help=_REPLICATIONS)] = None,
    seed: Seed = 0,
    workers: Workers = 1,
    correct_bias: CorrectBias = False,
    **given: Any,
) -> Report:
    """Fit a family: estimates, intervals and goodness of fit."""
    fitted = fit_family(data, **given)
    if data.stress is not None:
        print_note("the stress is ignored and all units are pooled; fit-alt uses it")
    estimates = predictions(fitted, p, t)
    goodness = attempt(
        lambda: goodness_of_fit(fitted, replications=replications, seed=seed, workers=workers, progress=True)
    )
    return Report(
        fitted, method, estimates, {**bias_check(fitted, correct_bias), "goodness_of_fit": goodness}
    )
