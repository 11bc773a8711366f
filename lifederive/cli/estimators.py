"""The `estimate` and `estimator-study` commands."""

from typing import Annotated, Any

import typer

from lifederive.analyses.estimators import estimation, study
from lifederive.analyses.estimators.methods import ESTIMATORS
from lifederive.cli.data_options import reads_data
from lifederive.cli.options import TrueDistribution, Units, command, offers, parse_numbers
from lifederive.core.results import Result
from lifederive.data.life_data import LifeData

_METHODS = f"One of {', '.join(ESTIMATORS)}."
_ORDER = "For mmle1 to mmle3: the failure, from 1, whose cdf is matched. By default the first."
_Family = Annotated[
    str | None, typer.Option(metavar="NAME", help="For mle and jackknife_mle; by default birnbaum_saunders.")
]
_Methods = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help=f"{_METHODS} Repeat it to compare several; by default mle."),
]


@reads_data
@command(models=True)
@offers(
    estimation.estimate,
    data=LifeData,
    method=typer.Option(metavar="NAME", help=_METHODS),
    family=_Family,
    order=_ORDER,
)
def estimate(**given: Any) -> Result:
    """Moment, bias-reduced, jackknife and modified likelihood estimates from complete fatigue data."""
    return estimation.estimate(**given)


@command(plot=True, models=True)
@offers(study.estimator_study, true=TrueDistribution, n=Units, order=_ORDER)
def estimator_study(
    method: _Methods = None,
    family: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A family to fit, whose hazard is then studied. May be repeated."),
    ] = None,
    hazard_at: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Times at which to study fitted hazards, such as 1,2,4."),
    ] = None,
    **given: Any,
) -> Result:
    """The bias and variance of estimators, by simulation."""
    times = parse_numbers("--hazard-at", hazard_at)
    return study.estimator_study(methods=method or "mle", families=family or None, hazard_at=times, **given)
